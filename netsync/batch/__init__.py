"""Running notebooks through papermill, and sweeps over many studies."""
