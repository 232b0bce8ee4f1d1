"""One file a pattern file format."""
