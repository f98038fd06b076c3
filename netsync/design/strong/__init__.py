"""Links for strong coupling, searched for in the full system. `design.py` is the way in."""
