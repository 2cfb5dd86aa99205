"""Joins outlines that nearly coincide, and cuts them where they cross. Points are complex numbers."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.spatial import KDTree

from femsolve.meshing.layered.curves import feet
from femsolve.meshing.plates.fitting import as_pairs


def sides_of(paths: list[np.ndarray]) -> np.ndarray:
    """(n, 2) the segments of some polylines."""
    return np.concatenate([np.zeros((0, 2), complex), *(np.c_[path[:-1], path[1:]] for path in paths)])


def as_lines(segments: np.ndarray) -> np.ndarray:
    """(n,) Shapely's lines through points (n, m)."""
    return np.asarray(shapely.linestrings(as_pairs(segments)))


def _through(segments: np.ndarray, points: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Lead segments (n, 2) through the points within `reach`. Returns the pieces (m, 2), and each one's segment."""
    point, segment = shapely.STRtree(as_lines(segments)).query(
        shapely.points(as_pairs(points)), "dwithin", reach
    )
    starts, ends = segments[segment].T
    shares = ((points[point] - starts) / (ends - starts)).real
    inner = (shares > 0) & (shares < 1) & (points[point] != ends)
    owner = np.r_[np.arange(len(segments)), segment[inner]]
    order = np.lexsort((np.r_[np.zeros(len(segments)), shares[inner]], owner))
    owner, starts = owner[order], np.r_[segments[:, 0], points[point[inner]]][order]
    is_last = np.diff(owner, append=-1) != 0
    return np.c_[starts, np.where(is_last, segments[owner, 1], np.roll(starts, -1))], owner


def _gathered(points: np.ndarray, reach: float, fixed: int = 0) -> np.ndarray:
    """Each of `points` (n,) moved onto an earlier one within `reach` that stays. The first `fixed` all stay."""
    pairs = KDTree(as_pairs(points)).query_pairs(reach, output_type="ndarray")
    pairs = pairs[pairs[:, 1] >= fixed]
    target = list(range(len(points)))
    for first, second in pairs[np.lexsort((np.abs(np.diff(points[pairs])[:, 0]), pairs[:, 1]))].tolist():
        if target[second] == second and target[first] == first:
            target[second] = first
    return points[target]


def _distinct(segments: np.ndarray) -> np.ndarray:
    points, ends = np.unique(segments, return_inverse=True)
    keys = np.unique(np.sort(ends.reshape(-1, 2), 1) @ [len(points), 1])
    return points[np.stack(np.divmod(keys, len(points)), 1)]


class Network:
    """Segments that meet at their ends only. What is added gives way to what is there."""

    def __init__(self, tiny: float) -> None:
        self.segments, self._tiny = np.zeros((0, 2), complex), tiny

    def add(self, paths: list[np.ndarray], tolerance: float) -> list[np.ndarray]:
        """Add polylines, which may move by `tolerance`. Returns them as they lie now; some may have shrunk away."""
        reach, sides = max(tolerance, self._tiny), sides_of(paths)
        owner = np.repeat(np.arange(len(paths)), [len(path) - 1 for path in paths])
        known = np.unique(self.segments)
        sides = self._moved(sides, known, reach)
        owner, sides = (x[sides[:, 0] != sides[:, 1]] for x in (owner, sides))
        if not len(sides):
            return [path[:0] for path in paths]
        points = np.unique(sides)
        sides, source = _through(sides, np.union1d(known, points), reach)
        if len(known):
            self.segments = _through(self.segments, points, self._tiny)[0]
        self.segments = self._uncrossed(_distinct(np.vstack([self.segments, sides])))
        parts = np.split(sides, np.searchsorted(owner[source], np.arange(1, len(paths))))
        return [np.r_[part[:, 0], part[-1:, 1]] for part in parts]

    def _moved(self, sides: np.ndarray, known: np.ndarray, reach: float) -> np.ndarray:
        """Ends move onto a known point, or else onto a known segment, or else onto each other."""
        points, ends = np.unique(sides, return_inverse=True)
        ends, bend = ends.reshape(-1, 2), np.zeros(len(points), complex)
        np.add.at(bend, ends, np.exp(1j * np.angle(np.diff(sides))) * [1, -1])
        priority = np.abs(bend).round(6)  # corners stay where they are
        if len(known):
            gaps, nearest = KDTree(as_pairs(known)).query(as_pairs(points), distance_upper_bound=reach)
            points[gaps < reach] = known[nearest[gaps < reach]]
            free = np.flatnonzero(gaps >= reach)
            point, segment = shapely.STRtree(as_lines(self.segments)).query_nearest(
                shapely.points(as_pairs(points[free])), reach, all_matches=False
            )
            own, (start, end) = free[point], self.segments[segment].T
            points[own] = (
                start + (end - start) * feet(as_pairs(points[own]), as_pairs(self.segments[segment]))[0]
            )
            priority[own] += 10
        order = np.argsort(-priority, kind="stable")
        points[order] = _gathered(np.r_[known, points[order]], reach, len(known))[len(known) :]
        return points[ends]

    def _uncrossed(self, segments: np.ndarray) -> np.ndarray:
        lines = as_lines(segments)
        first, second = shapely.STRtree(lines).query(lines)
        is_apart = (first < second) & (segments[first, :, None] != segments[second, None]).all((1, 2))
        first, second = first[is_apart], second[is_apart]
        crosses = shapely.crosses(lines[first], lines[second])
        if not crosses.any():
            return segments
        (start, end), others = segments[first[crosses]].T, segments[second[crosses]]
        low, high = ((others - start[:, None]) / (end - start)[:, None]).imag.T
        crossings = others[:, 0] + np.diff(others)[:, 0] * low / np.where(low == high, 1, low - high)
        known = np.unique(segments)
        points = _gathered(np.r_[known, crossings], self._tiny, len(known))[len(known) :]
        return _distinct(_through(segments, np.unique(points), 2 * self._tiny)[0])
