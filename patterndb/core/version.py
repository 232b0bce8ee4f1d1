"""The package's version, and the version of the store format that it writes."""

__version__ = "2.0.0.dev0"
FORMAT_VERSION = 2
