"""Has glibc give large buffers back to the system. With another C library nothing changes.

By default, once a buffer of 30 MB has been freed, the next ones come from the heap of whichever
thread asks, and stay there. A flood of the largest documents then takes half as much memory again.
"""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGE_BYTES = 4 * 2**20


def return_large_buffers() -> None:
    if platform.libc_ver()[0] == "glibc":
        for parameter in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            ctypes.CDLL(None).mallopt(parameter, _LARGE_BYTES)
