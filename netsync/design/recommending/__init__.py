"""From networks to weights that are confirmed, in one call. `policy.py` is the way in."""
