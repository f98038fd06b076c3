"""What Numba compiles, once for all models. Importing any of it loads Numba, so only `cache.compiled` does."""
