"""Settings of the process that suit netrtk's work. A program that imports netrtk is left to choose its own."""

import ctypes
import gc
import os
import platform
import sys

_BLAS_VARIABLES = "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"
# The numbers of glibc's M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX, with their values.
_ALLOCATOR_SETTINGS = (-1, 64 << 20), (-3, 32 << 20), (-8, 1)
_COLLECTION_THRESHOLDS = 10_000, 10, 30
_SWITCH_INTERVAL_S = 0.0005


def tune_process() -> None:
    """Call it before numpy is imported."""
    # The matrices are small: more threads only wait for each other, and would change the rounding from run to run.
    os.environ.update(dict.fromkeys(_BLAS_VARIABLES, "1"))
    # A collection stops all rovers. Little of what netrtk discards has cycles, so it can be much rarer than usual.
    gc.set_threshold(*_COLLECTION_THRESHOLDS)
    # An epoch lets go of the interpreter's lock thousands of times, and waits this long whenever another thread has it.
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    # Else each matrix of a few megabytes is handed back to the kernel and faulted in again, for a tenth of all time.
    if platform.system() == "Linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting in _ALLOCATOR_SETTINGS:
            mallopt(*setting)
