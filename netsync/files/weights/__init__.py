"""Weight files, in all their formats. `read.py` chooses the reader."""
