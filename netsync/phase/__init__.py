"""Coupled cycles and their phase equations. `coupled.py` is the way in."""
