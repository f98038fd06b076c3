"""A design as a linear programme, whose constraints are values. `problem.py` is the way in."""
