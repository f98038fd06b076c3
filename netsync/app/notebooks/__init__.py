"""Running the notebooks through papermill, and the pages of their results. `reproduce.py` is the way in."""
