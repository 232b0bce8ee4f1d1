"""One array: how it is cut into chunks, how those are encoded, and how it is read lazily."""
