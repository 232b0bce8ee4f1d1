"""Parameters, checks and methods that several built-in models share."""
