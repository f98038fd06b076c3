"""A design's report, as one HTML page. `writing.py` is the way in."""
