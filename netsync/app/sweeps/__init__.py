"""Many studies on a Dask cluster, and their table of results. `sweep.py` is the way in."""
