"""One file a model, with its parameters, validity and methods; and the registry."""
