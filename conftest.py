"""Settings that the tests and nbval's kernels share."""

import os

os.environ.update(NETSYNC_PROGRESS="0", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

# On a new machine this builds the font cache, which a notebook would otherwise announce in its output.
import matplotlib.font_manager  # noqa: E402, F401
