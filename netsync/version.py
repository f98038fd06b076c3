"""The release. It has a file of its own so that any room can know it without importing the whole package."""

__version__ = "0.3.0"
