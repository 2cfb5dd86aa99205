"""What the control groups of a Linux container or batch job allow. Elsewhere there are no such limits."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path

_ROOT = Path("/sys/fs/cgroup")
_MEMORY_FILES = (
    ("", "memory.max", "memory.current", ""),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
"""For versions 2 and 1: the controller's folder, the limit, the use, and the prefix of hierarchical counts."""


def _folders(root: Path) -> Iterator[Path]:
    """Of this process's groups and their parents."""
    try:
        groups = [line.split(":", 2)[2] for line in Path("/proc/self/cgroup").read_text().splitlines()]
    except OSError:
        groups = []
    for group in {folder for path in map(Path, ["/", *groups]) for folder in (path, *path.parents)}:
        yield root.joinpath(*group.parts[1:])


def memory_room(root: Path = _ROOT) -> float:
    """The bytes that may still be taken. The file cache counts as free, since the kernel reclaims it."""
    room = math.inf
    for controller, limit, used, prefix in _MEMORY_FILES:
        for folder in _folders(root / controller):
            with contextlib.suppress(OSError, ValueError):
                stat = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                names = (f"{prefix}inactive_file", f"{prefix}active_file", "slab_reclaimable")
                cache = sum(int(stat.get(name, 0)) for name in names)
                room = min(room, int((folder / limit).read_text()) - int((folder / used).read_text()) + cache)
    return room


def cpu_quota(root: Path = _ROOT) -> float:
    """How many cores' worth of time may be used."""
    cores = math.inf
    for controller, names in (("", ["cpu.max"]), ("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"])):
        for folder in _folders(root / controller):
            with contextlib.suppress(OSError, ValueError):  # without a quota the files say "max" or -1
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                if quota > 0:
                    cores = min(cores, quota / period)
    return cores
