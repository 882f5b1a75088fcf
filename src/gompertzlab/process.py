"""Settings for the processes that are ours: the command, its kernels and the tests."""

import atexit
import gc
import os


def tune() -> None:
    """Call this before NumPy loads. Importing the library changes none of these."""
    # Our matrices are tiny, and idle threads spin on the core that another notebook needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", os.environ.get("OMP_NUM_THREADS", "1"))
    # Each full collection walks through all that the libraries hold, as does the last on exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
