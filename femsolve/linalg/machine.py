"""How much memory this process holds, and how much it may take."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import psutil

_CONTAINER_FILES = (
    ("memory.max", "memory.current", "memory.stat"),
    ("memory/memory.limit_in_bytes", "memory/memory.usage_in_bytes", "memory/memory.stat"),
)


def resident_memory() -> int:
    return int(psutil.Process().memory_info().rss)


def peak_memory() -> int:
    """The most that this process has held so far, in bytes."""
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    if sys.platform == "linux":  # getrusage would count the parent's memory from before the fork
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _container_room(root: Path = Path("/sys/fs/cgroup")) -> float:
    """What the control groups of this process, and their parents, still allow; file cache counts as free."""
    try:
        groups = [line.split(":", 2)[2] for line in Path("/proc/self/cgroup").read_text().splitlines()]
    except OSError:
        groups = []
    room = np.inf
    for group in {folder for path in map(Path, ["/", *groups]) for folder in (path, *path.parents)}:
        for names in ([Path(name) for name in files] for files in _CONTAINER_FILES):
            try:
                limit, used, stat = (
                    (root / n.parent / group.relative_to("/") / n.name).read_text() for n in names
                )
                cache = int(dict(line.split() for line in stat.splitlines()).get("inactive_file", 0))
                room = min(room, int(limit) - int(used) + cache)
            except (OSError, ValueError):
                continue
    return room


def memory_limit(asked: float | None, sharers: int = 1) -> float:
    """The most that this process may hold: `asked`, but no more than its share of what the machine has."""
    free = min(float(psutil.virtual_memory().available), _container_room())
    return min(np.inf if asked is None else asked, resident_memory() + 0.95 * free / sharers)


def spare_memory(asked: float | None) -> float:
    """What one solver may take, within a limit of `asked`; the rest is for the other solver and the vectors."""
    return 0.45 * (memory_limit(asked) - resident_memory())
