"""The release's number. The package's metadata is built from this file."""

__version__ = "0.3.0"
