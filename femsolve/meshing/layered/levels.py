"""The planes of a layered mesh: the model's own, and more that grade the slabs toward its sharp edges."""

from __future__ import annotations

import numpy as np

from femsolve.meshing.layered.cells import NEAR
from femsolve.meshing.layered.features import Features
from femsolve.meshing.layered.outlines import Outlines
from femsolve.meshing.layered.plane import TO_HIGH, TO_LOW
from femsolve.meshing.layered.rows import GROWTH

_STRETCH = 1.6
"""How much thicker than wanted a slab may be, to spare a further one."""
_OFF_CENTRE = 0.44
"""A slab that is centred on a symmetric field would hide its error from every odd degree."""


def _first_slabs(outlines: Outlines, features: Features) -> np.ndarray:
    """(planes,) the thickness of the slabs beside each: the row width that nine tenths of its edges reach."""
    lengths = np.linalg.norm(np.diff(outlines.points[outlines.curves], axis=1), axis=2)[:, 0]
    order = np.argsort(features.width)
    totals = np.cumsum(features.live[order] * lengths[order, None], 0)
    return np.where(totals[-1] > 0, features.width[order][(totals > 0.1 * totals[-1]).argmax(0)], np.inf)


def find_levels(
    outlines: Outlines, features: Features, largest: float, fineness: float
) -> tuple[np.ndarray, ...]:
    """The heights (planes,), and of each slab its grading and the slab of the outlines that holds it."""
    given, first = outlines.heights, _first_slabs(outlines, features) / fineness

    def wanted(height: float) -> float:
        return float(np.maximum(first, (GROWTH - 1) * np.abs(given - height)).min())

    def cuts(low: float, high: float, limit: float) -> list[float]:
        below, above = wanted(low), wanted(high)
        if high - low > _STRETCH * min(below, above) and min(below, above) < limit:
            step = min(below, above, _OFF_CENTRE * (high - low))
            middle = low + step if below <= above else high - step
            return [*cuts(low, middle, limit), middle, *cuts(middle, high, limit)]
        count = max(int(np.ceil((high - low) / limit - 1e-6)), 1)
        return list(
            low
            + (high - low)
            * (np.arange(1, count) / count) ** (np.log(_OFF_CENTRE) / np.log(0.5)) ** (2 / count)
        )

    limits = np.minimum(outlines.slab_size, largest) / fineness
    inner = [cut for n, limit in enumerate(limits) for cut in cuts(given[n], given[n + 1], limit)]
    heights = np.sort(
        np.r_[given, inner if inner or len(given) > 2 else given @ [1 - _OFF_CENTRE, _OFF_CENTRE]]
    )
    distances = np.abs(heights[:, None] - given[features.sharp.any(0)]).min(1, initial=np.inf)
    is_near = np.c_[distances[:-1], distances[1:]] < NEAR * np.diff(heights)[:, None]
    return heights, is_near @ [TO_LOW, TO_HIGH], np.searchsorted(given, heights[:-1], "right") - 1
