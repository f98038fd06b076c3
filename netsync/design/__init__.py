"""Choosing the links between networks."""
