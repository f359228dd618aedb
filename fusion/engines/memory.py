"""A setting of the allocator, for the processes that are ours."""

import ctypes
import platform
from functools import cache


@cache
def keep_freed_memory() -> None:
    """glibc gives large arrays back to the system, and at 100,000 ships fetching them again is a sixth of a step."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_max = -1, -4
        ctypes.CDLL(None).mallopt(trim_threshold, 2_000_000_000)
        ctypes.CDLL(None).mallopt(mmap_max, 0)
