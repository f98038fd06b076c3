"""The full nonlinear system, its locked orbits, and the judge of its starts. `judge.py` is the way in."""
