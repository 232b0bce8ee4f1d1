"""The built-in models, one a file. A file's name is its model's."""
