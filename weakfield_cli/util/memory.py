"""How the C library's allocator treats the memory that NumPy frees."""

import contextlib
import ctypes
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # the numbers of glibc's `mallopt`
_KEPT_BYTES, _MAPPED_FROM = 2**27, 2**25


def keep_freed_memory() -> None:
    """Each block of rows frees its arrays, and the next would have the system clear the same pages again.

    This holds for the whole process, so commands ask for it, and the library does not.
    """
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):  # another C library
            library = ctypes.CDLL(None)
            library.mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
            library.mallopt(_MMAP_THRESHOLD, _MAPPED_FROM)
