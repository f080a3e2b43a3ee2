"""Speed, memory and accuracy, measured by hand. Nothing here is a test."""

import os

# One thread for us and for the peers. NumPy and Numba read these when they are first imported.
for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"
