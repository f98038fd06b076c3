"""Model files. `read` chooses the format, and each format has a folder."""
