"""Keeps Python and glibc from holding on to freed memory. Another C library is left as it is.

In glibc each thread has a heap of its own, which never shrinks. And once a buffer of 30 MB has been
freed, the next ones come from those heaps too. A flood of the largest documents then takes half as
much memory again.
"""

import ctypes
import gc
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGE_BYTES = 4 * 2**20
_glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def limit_heaps() -> None:
    """Makes glibc use one heap, and map large buffers apart. Call it before any thread starts."""
    if _glibc:
        _glibc.mallopt(_M_TRIM_THRESHOLD, _LARGE_BYTES)
        _glibc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        _glibc.mallopt(_M_ARENA_MAX, 1)


def spare_what_is_loaded() -> None:
    """Exempts all that start-up made from garbage collection, which then takes a few ms, not 50."""
    gc.freeze()


def give_back() -> None:
    """Collects garbage, and returns the heap's free pages to the system."""
    gc.collect()
    if _glibc:
        _glibc.malloc_trim(0)
