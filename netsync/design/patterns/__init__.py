"""The links that hold an assembly in a pattern. `design.py` is the way in."""
