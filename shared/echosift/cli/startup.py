"""Settings for the command's own process. The library leaves its host's alone."""

import atexit
import ctypes
import gc
import io
import os
import sys

_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


def tune_process() -> None:
    """Call it before NumPy is imported."""
    # The matrices are small: BLAS threads only fight each other and the other workers.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    # JSON and CSV are UTF-8 whatever the locale, which may have no letter for a zone's name or for ±.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    # Full collections walk all that is imported, again and again at the start and at the end.
    gc.set_threshold(*gc.get_threshold()[:2], 200)
    atexit.register(gc.freeze)
    # glibc hands large blocks back to the kernel at once, and then pays page faults for each new sweep.
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt:
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)  # the most that it allows
        mallopt(_M_TRIM_THRESHOLD, 384 * 2**20)  # what a whole carrier frees at its end
        mallopt(_M_ARENA_MAX, 1)  # the heap of any other thread is handed back regardless
