"""How the current in flat metal divides between its two sides, judged by the metal around it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import shapely

from femsolve.meshing.metal.shapes import MetalPatch, outline, plane_axes

_FRINGE = 2.0
"""The capacitance over permittivity, per length, that a strip's edges add to each side."""
_RATIOS = np.array([1, 1.3, 1.7, 2.3, 3, 4, 5])
"""Few, so that faces share terms. Beyond the last, the quiet side's impedance would not be passive."""
_LEAST_OVERLAP = 0.3
"""Of the length of the flat metal. Other metal that faces less of it only crosses it."""


class Surroundings:
    """The flat faces of all metal and electric walls."""

    def __init__(self, walls: Mapping[int, MetalPatch], tolerance: float) -> None:
        self._walls = {tag: wall for tag, wall in walls.items() if wall.plane is not None}
        self._tolerance = tolerance
        self._seen: dict[bytes, tuple[np.ndarray, ...]] = {}

    def _across(self, axis: np.ndarray) -> tuple[np.ndarray, ...]:
        """The tags, heights, bounds (n, 2, 2) and outlines of the faces across an axis."""
        if axis.tobytes() not in self._seen:
            own = {tag: wall for tag, wall in self._walls.items() if wall.is_across(axis)}
            lines = [wall.segments @ plane_axes(axis) for wall in own.values()]
            self._seen[axis.tobytes()] = (
                np.array(list(own), int),
                np.array([wall.height(axis) for wall in own.values()]),
                np.reshape([[x.min((0, 1)), x.max((0, 1))] for x in lines], (-1, 2, 2)),
                np.array([shapely.multilinestrings(x) for x in lines], object),
            )
        return self._seen[axis.tobytes()]

    def current_ratio(self, faces: Mapping[int, MetalPatch], axis: np.ndarray, width: float) -> float:
        """The current on the upper side over that on the lower, of the metal that has these level faces.

        Each side takes current in proportion to its capacitance to the nearest metal that faces it.
        """
        levels = [patch.height(axis) for patch in faces.values()]
        low, high = min(levels), max(levels)
        lines = outline(faces.values()) @ plane_axes(axis)
        if not len(lines):
            return 1.0
        start, end = lines.min((0, 1)), lines.max((0, 1))
        tags, heights, bounds, outlines = self._across(axis)
        overlap = np.minimum(bounds[:, 1], end) - np.maximum(bounds[:, 0], start)
        faces_it = (overlap.min(1) > self._tolerance) & (
            overlap.max(1) > _LEAST_OVERLAP * (end - start).max()
        )
        gaps = [
            gap[faces_it & (gap > self._tolerance)].min(initial=np.inf)
            for gap in (heights - high, low - heights)
        ]
        is_level = (heights > low - self._tolerance) & (heights < high + self._tolerance)
        beside = outlines[is_level & ~np.isin(tags, list(faces)) & (overlap.min(1) > -min(gaps))]
        rim = shapely.multilinestrings(lines)
        shapely.prepare(rim)
        near = beside[shapely.dwithin(rim, beside, min(*gaps, 1e100) * (1 - 1e-12))]
        if not shapely.dwithin(rim, near, self._tolerance).all():
            return 1.0  # coplanar metal draws the current to the edges
        above, below = (width / gap + _FRINGE for gap in gaps)
        return _nearest(above / below, np.r_[_RATIOS, 1 / _RATIOS])


def _nearest(ratio: float, choices: np.ndarray) -> float:
    return float(choices[np.abs(np.log(np.divide(choices, ratio))).argmin()])
