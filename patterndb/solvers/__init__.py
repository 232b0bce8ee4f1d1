"""What a model and a method are: the decorator, the registry and plugins."""
