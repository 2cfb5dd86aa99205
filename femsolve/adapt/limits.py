"""Whether a pass fits within the limits of memory and time."""

from __future__ import annotations

import math
import platform
from dataclasses import dataclass, replace

from femsolve.adapt.memory import pass_memory
from femsolve.adapt.protocol import Analysis, RunOptions
from femsolve.base.watch import Watch
from femsolve.fem.space import Space
from femsolve.linalg.machine import memory_limit, release_memory, resident_memory
from femsolve.linalg.shelf import disk_room
from femsolve.project.model import Model

_LEAST_FIRST_PASS = 3.0
"""Seconds. Merely starting the mesher takes one or two."""
_MOST_KEPT_BACK = 0.3
"""Of `max_time`, for writing the results."""


@dataclass(frozen=True)
class Shortfall:
    reason: str


def agreed(shortfall: Shortfall | None, options: RunOptions) -> Shortfall | None:
    """The first that any rank sees."""
    return shortfall if options.ranks is None else next(filter(None, options.ranks.gather(shortfall)), None)


def within_memory(
    analysis: Analysis, space: Space, options: RunOptions, vectors: int | None
) -> RunOptions | Shortfall:
    """The options with which a pass on this space fits: with its factors on disk, if they must be."""
    ranks = 1 if options.ranks is None else options.ranks.count
    neighbours = 1 if options.ranks is None else options.ranks.gather(platform.node()).count(platform.node())
    need = pass_memory(analysis, space, options.solver, vectors, ranks)
    release_memory()
    held, limit = resident_memory(), memory_limit(analysis.model.adapt.max_memory, neighbours)
    spills, shortfall = held + need.in_memory > limit, None
    if spills and not (held + need.with_disk <= limit and need.on_disk <= disk_room()):
        least = need.with_disk if need.on_disk <= disk_room() else need.in_memory
        text = f"{space.size:,} unknowns need about {(held + least) / 1e9:.2f} GB of memory"
        text += " on each rank" * (ranks > 1) + " even with their factors on disk" * bool(
            least < need.in_memory
        )
        shortfall = Shortfall(f"{text}, and the limit is {limit / 1e9:.2f} GB")
    return agreed(shortfall, options) or replace(options, on_disk=spills)


def watch_for(model: Model, options: RunOptions, saving_time: float | None) -> Watch:
    """For the next pass. `saving_time` is that of the last pass's checkpoint; None before the first pass."""
    limit, ranks = model.adapt.max_time, options.ranks
    if limit is None:
        return Watch(math.inf, options.stages.on_progress)
    limit -= options.opening_time
    if saving_time is None:
        limit = max(limit, _LEAST_FIRST_PASS)
    else:
        limit -= min(options.closing_time + saving_time, _MOST_KEPT_BACK * limit)
    any_rank = None if ranks is None else lambda is_late: any(ranks.gather(is_late))
    return Watch(options.stages.started + limit, options.stages.on_progress, any_rank)
