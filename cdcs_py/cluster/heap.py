"""Keeping a worker's freed memory for its next iteration.

Dask's nanny starts a worker with MALLOC_TRIM_THRESHOLD_ set. The GNU C library then maps every
large array afresh, and the page faults take as long as the arithmetic.
"""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from malloc.h
FIRST_MMAP_THRESHOLD = 2**17  # the library's default
# Left alone, it raises that as far as this, and keeps the threshold for trimming at twice as much.
LAST_MMAP_THRESHOLD = 2**25


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Allocate as a process without that variable does, and then go back."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    chosen = "MALLOC_MMAP_THRESHOLD_" in os.environ  # by the user, since Dask does not set it
    if chosen or not trim.isdecimal() or platform.libc_ver()[0] != "glibc":
        yield
        return
    _set_thresholds(2 * LAST_MMAP_THRESHOLD, LAST_MMAP_THRESHOLD)
    try:
        yield
    finally:
        _set_thresholds(min(int(trim), 2**31 - 1), FIRST_MMAP_THRESHOLD)


def _set_thresholds(trim: int, mmap: int) -> None:
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(M_TRIM_THRESHOLD, trim)
    mallopt(M_MMAP_THRESHOLD, mmap)
