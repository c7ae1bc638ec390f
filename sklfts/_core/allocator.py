"""Let a job on a Dask worker reuse the memory that it frees.

Dask starts its workers with ``MALLOC_TRIM_THRESHOLD_``, under which glibc maps and
unmaps every temporary array. A fit then takes half as long again.
"""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
#: glibc maps blocks from the first size on at its start, and learns up to the second.
_FIRST_MMAP_THRESHOLD, _LAST_MMAP_THRESHOLD = 2**17, 2**25


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Suspend such trimming; afterwards restore it, and hand the memory back."""
    setting = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    ours = setting.isdecimal() and "MALLOC_MMAP_THRESHOLD_" not in os.environ
    if not ours or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    libc.mallopt(_M_MMAP_THRESHOLD, _LAST_MMAP_THRESHOLD)
    libc.mallopt(_M_TRIM_THRESHOLD, 2 * _LAST_MMAP_THRESHOLD)
    try:
        yield
    finally:
        libc.mallopt(_M_MMAP_THRESHOLD, _FIRST_MMAP_THRESHOLD)
        libc.mallopt(_M_TRIM_THRESHOLD, min(int(setting), 2**31 - 1))
        libc.malloc_trim(0)
