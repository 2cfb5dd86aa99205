"""How much memory this process holds, and how much it may take."""

from __future__ import annotations

import contextlib
import ctypes
import sys
from pathlib import Path

import numpy as np
import psutil

from femsolve.base.container import memory_room


def resident_memory() -> int:
    return int(psutil.Process().memory_info().rss)


def release_memory() -> None:
    """Give back what the C library keeps for reuse, so that `resident_memory` is what is in use."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)


def peak_memory() -> int:
    """The most that this process has held so far, in bytes."""
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    if sys.platform == "linux":  # getrusage would count the parent's memory from before the fork
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def memory_limit(asked: float | None, sharers: int = 1) -> float:
    """The most that this process may hold: `asked`, but no more than its share of what the machine has."""
    free = min(float(psutil.virtual_memory().available), memory_room())
    return min(np.inf if asked is None else asked, resident_memory() + 0.95 * free / sharers)


def spare_memory(asked: float | None) -> float:
    """What one solver may take, within a limit of `asked`; the rest is for the other solver and the vectors."""
    return 0.45 * (memory_limit(asked) - resident_memory())
