"""Free-form faces through their parameters: how they turn, and their points nearest to given ones.

The kernel searches a whole spline for each nearest point, which takes up to a tenth of a second. Here a grid
of samples gives the start, and Gauss-Newton steps for all points at once give the rest.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import gmsh
import numpy as np

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_LINES = np.array([0.03, 0.29, 0.52, 0.76, 0.97])
"""Where a face is measured along each parameter, as shares of the other's range."""
_RULER_POINTS = (61, 157, 409, 1063, 2767, 7193, 18701)
"""Tried in turn. They are primes, so that no coil looks straight to two of them."""
_RULER_CHANGE = 2e-3
"""A line is resolved when more points lengthen it by less than this share."""
_GRID_TURN = np.radians(15)
"""Between samples. A tangent plane is then within 1% of the radius of curvature from its own patch."""
_LEAST_SAMPLES, _MOST_SAMPLES = 10, 2000
"""Along one parameter."""
_CANDIDATES = 8
"""The nearest sample may lie on the next turn of a tight coil, so the patches of this many are compared."""
_OUTLINE_POINTS = 33
"""On each edge of a face."""
_STEPS = 40
_SETTLED, _ROUNDING = 1e-4, 1e-10
"""A foot is found when it moves by less than the first times its distance, plus the second."""
_CLOSED = 1e-5
"""Opposite sides that are this near are a seam. It is the kernel's tolerance, in working units."""


@dataclass(frozen=True, eq=False)
class Ruler:
    """A face along one of its parameters."""

    parameters: np.ndarray
    """(n,) ascending over the whole range."""
    lengths: np.ndarray
    """(n,) the mean distance travelled up to each."""
    turns: np.ndarray
    """(n,) the mean angle through which the direction has turned."""
    is_closed: bool

    def divided(self) -> np.ndarray:
        """The ends (m,) of intervals that are each short and nearly straight."""
        steps = self.turns / _GRID_TURN + _LEAST_SAMPLES * self.lengths / self.lengths[-1]
        count = int(min(steps[-1], _MOST_SAMPLES))
        return np.interp(np.linspace(0, steps[-1], count + 1), steps, self.parameters)


class Chart:
    """One face of the current model. Lengths are in working units."""

    def __init__(self, tag: int) -> None:
        self.tag = tag
        self.low, self.high = np.array(gmsh.model.getParametrizationBounds(2, tag))

    def points(self, parameters: np.ndarray) -> np.ndarray:
        """(..., 3) at parameters (..., 2)."""
        return np.reshape(gmsh.model.getValue(2, self.tag, parameters.ravel()), (*parameters.shape[:-1], 3))

    def slopes(self, parameters: np.ndarray) -> np.ndarray:
        """(n, 2, 3) at parameters (n, 2)."""
        return np.reshape(gmsh.model.getDerivative(2, self.tag, parameters.ravel()), (-1, 2, 3))

    @cached_property
    def rulers(self) -> tuple[Ruler, Ruler]:
        return self._ruler(0), self._ruler(1)

    @cached_property
    def is_closed(self) -> np.ndarray:
        """(2,) for each parameter."""
        return np.array([ruler.is_closed for ruler in self.rulers])

    @cached_property
    def _poles(self) -> np.ndarray:
        """(2, 2) whether the side at the low and the high end of each parameter is a single point."""
        sides = [[np.c_[np.full(5, end), _LINES], np.c_[_LINES, np.full(5, end)]] for end in (0, 1)]
        return (
            np.ptp(self.points(self.low + (self.high - self.low) * np.array(sides)), axis=2).max(2) < _CLOSED
        )

    def kept(self, parameters: np.ndarray) -> np.ndarray:
        """Parameters (..., 2), brought within their bounds: across a seam, or else to the side."""
        wrapped = self.low + (parameters - self.low) % (self.high - self.low)
        return np.where(self.is_closed, wrapped, np.clip(parameters, self.low, self.high))

    def _ruler(self, axis: int) -> Ruler:
        before = 0.0
        for count in _RULER_POINTS:
            shares = np.stack(np.meshgrid(np.linspace(0, 1, count), _LINES), -1)
            parameters = self.low + (self.high - self.low) * (shares[..., ::-1] if axis else shares)
            points = self.points(parameters)
            chords = np.diff(points, axis=1)
            lengths = np.linalg.norm(chords, axis=2)
            if lengths.sum() < (1 + _RULER_CHANGE) * before:
                break
            before = lengths.sum()
        first, second = chords[:, :-1], chords[:, 1:]
        angles = np.arctan2(np.linalg.norm(np.cross(first, second), axis=2), (first * second).sum(2)).mean(0)
        angles = np.r_[angles[0], angles, angles[-1]]
        return Ruler(
            parameters[0, :, axis],
            np.r_[0, np.cumsum(lengths.mean(0))],
            np.r_[0, np.cumsum(angles[:-1] + angles[1:]) / 2],
            bool(np.abs(points[:, 0] - points[:, -1]).max() < _CLOSED),
        )

    @cached_property
    def _grid(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For each patch: the parameters (n, 2) of its middle, its widths (n, 2), point and slopes."""
        u, v = (ruler.divided() for ruler in self.rulers)
        corners = np.stack(np.meshgrid(u, v), -1)
        widths = (corners[1:, 1:] - corners[:-1, :-1]).reshape(-1, 2)
        middles = corners[:-1, :-1].reshape(-1, 2) + widths / 2
        return middles, widths, self.points(middles), self.slopes(middles)

    def within_outline(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Masks (n,) of parameters (n, 2): those within a polygon of the edges, and those too near it to tell."""
        uses = Counter(abs(tag) for _, tag in gmsh.model.getBoundary([(2, self.tag)], False, False))
        paths = []
        for curve, count in uses.items():
            (first,), (last,) = gmsh.model.getParametrizationBounds(1, curve)
            along = np.linspace(first, last, _OUTLINE_POINTS)
            paths += [gmsh.model.reparametrizeOnSurface(1, curve, along, self.tag, n) for n in range(count)]
        outline = (np.reshape(paths, (len(paths), -1, 2)) - self.low) @ (1 / (self.high - self.low) * [1, 1j])
        points = (parameters - self.low) @ (1 / (self.high - self.low) * [1, 1j])
        winding, is_near = np.zeros((2, len(points)), bool)
        for path in outline:
            start, along = path[:-1], np.diff(path) + 1e-150
            sag = np.abs((np.diff(along) / along[1:]).imag * along[1:]).max()
            for rows in np.array_split(np.arange(len(points)), 1 + len(points) // 256):
                offsets = points[rows, None] - start
                local = offsets / along
                is_near[rows] |= (np.abs((local - local.real.clip(0, 1)) * along) < sag + 1e-4).any(1)
                above = points[rows, None].imag >= path.imag
                crosses = (above[:, :-1] != above[:, 1:]) & ((local.imag > 0) == above[:, :-1])
                winding[rows] ^= crosses.sum(1) % 2 == 1
        # A ray may slip through where two edges meet, if the kernel has left a gap there.
        ends = outline[:, [0, -1]].ravel()
        gaps = ends - ends[:, None] + np.diag(np.full(len(ends), np.inf))
        rises = np.abs(gaps[np.arange(len(ends)), np.abs(gaps).argmin(1)].imag)
        return winding, is_near | (np.abs(points.imag[:, None] - ends.imag) <= rises + 1e-12).any(1)

    def balls(self) -> tuple[np.ndarray, np.ndarray]:
        """The centres (n, 3) and radii (n,) of balls that cover the face, with room to spare."""
        _, widths, places, slopes = self._grid
        return places, 0.75 * (widths * np.linalg.norm(slopes, axis=2)).sum(1)

    @cached_property
    def _tree(self) -> KDTree:
        from scipy.spatial import KDTree  # Slow to import, and most models have no free-form face.

        return KDTree(self._grid[2])

    def _start(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Parameters (n, 2) near the feet of points (n, 3), and the widths (n, 2) of their patches."""
        near = self._tree.query(points, _CANDIDATES)[1]
        middles, widths, places, slopes = (column[near.ravel()] for column in self._grid)
        offsets = np.repeat(points, _CANDIDATES, 0) - places
        steps = np.clip(_least_squares(slopes, offsets), -0.45 * widths, 0.45 * widths)  # off any pole
        misses = offsets - np.einsum("na,nai->ni", steps, slopes)
        best = _squares(misses).reshape(near.shape).argmin(1) + _CANDIDATES * np.arange(len(points))
        return (middles + steps)[best], widths[best]

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The feet (n, 3) of points (n, 3) within the parameters' bounds, and their parameters (n, 2)."""
        parameters, widths = self._start(points)
        feet, damping = self.points(parameters), np.ones((len(points), 1))
        rows, far = np.arange(len(points)), np.array([-np.inf, np.inf])[:, None, None]
        for _ in range(_STEPS):
            at, offsets = parameters[rows], points[rows] - feet[rows]
            slopes = self.slopes(at)
            pull = np.einsum("nai,ni->na", slopes, offsets)
            slopes[~self.is_closed & np.where(pull > 0, at >= self.high, at <= self.low)] = 0
            steps = _least_squares(slopes, offsets)
            steps *= damping[rows] / np.maximum(np.abs(steps / widths[rows]).max(1, keepdims=True), 1)
            distances = np.sqrt(_squares(offsets))
            moves = np.sqrt(_squares(np.einsum("na,nai->ni", steps, slopes)))
            going = moves > _SETTLED * distances + _ROUNDING
            # At a pole the other parameter has no slope, and could no longer be put right.
            lowest, highest = np.where(
                self._poles[:, None], 0.9 * (np.array([[self.low], [self.high]]) - at), far
            )
            steps = steps.clip(lowest, highest)
            rows, trial = rows[going], self.kept(at + steps)[going]
            if not len(rows):
                break
            reached = self.points(trial)
            better = np.sqrt(_squares(points[rows] - reached)) < distances[going] + 0.01 * _ROUNDING
            parameters[rows[better]], feet[rows[better]] = trial[better], reached[better]
            damping[rows[~better]] *= 0.3
        return feet, parameters


def chart_of(tag: int) -> Chart:
    """Kept from call to call. Tags are used again as the model changes, so a face is known by some points."""
    chart = Chart(tag)
    probes = chart.low + (chart.high - chart.low) * np.c_[_LINES, np.roll(_LINES, 2)]
    return _known(tag, probes.tobytes() + chart.points(probes).tobytes())


@lru_cache(maxsize=1024)
def _known(tag: int, _marks: bytes) -> Chart:
    return Chart(tag)


def _squares(vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ni,ni->n", vectors, vectors)


def _least_squares(slopes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The steps (n, 2) along slopes (n, 2, 3) that best make up offsets (n, 3); none along a slope of zero."""
    first, second = slopes[:, 0], slopes[:, 1]
    a, c = ((1 + 1e-12) * _squares(slope) + 1e-100 for slope in (first, second))
    b = np.einsum("ni,ni->n", first, second)
    p, q = np.einsum("nai,ni->an", slopes, offsets)
    return np.c_[c * p - b * q, a * q - b * p] / (a * c - b * b)[:, None]
