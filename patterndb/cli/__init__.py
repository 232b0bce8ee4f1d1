"""The patterndb command."""
