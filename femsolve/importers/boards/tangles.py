"""Refuses scribbles: a few thousand lines can cross millions of times, and merging them would never end."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import shapely

from femsolve.base import limits
from femsolve.base.errors import InputError

_FEWEST_SEEN = 5
"""Fewer crossings in a sample than this say nothing of the whole."""


def check_segments(starts: np.ndarray, ends: np.ndarray) -> None:
    """Of straight segments between complex points."""

    def parted(line: np.ndarray, other: np.ndarray) -> np.ndarray:
        along = (ends[line] - starts[line]).conj()
        first, second = ((along * (points[other] - starts[line])).imag for points in (starts, ends))
        return first * second < 0

    _check(len(starts), 200_000, lambda one, other: parted(one, other) & parted(other, one))


def check_polygons(polygons: np.ndarray) -> None:
    """Two polygons cross if one cuts the other in two. Their least rectangles stand in for them, at a bounded cost."""
    hulls = shapely.oriented_envelope(polygons)
    _check(
        len(hulls),
        5_000,
        lambda one, other: shapely.get_num_geometries(shapely.difference(hulls[one], hulls[other])) > 1,
    )


def _check(count: int, samples: int, cross: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
    pairs = count * (count - 1) / 2
    if pairs <= limits.BOARD_CROSSINGS:
        return
    samples = min(samples, 20 * count)
    seen = cross(*np.random.default_rng(0).integers(count, size=(2, samples))).sum()
    if seen >= _FEWEST_SEEN and seen / samples * pairs > limits.BOARD_CROSSINGS:
        raise InputError(
            f"its lines cross each other more often than the limit of {limits.BOARD_CROSSINGS:,} times"
        )
