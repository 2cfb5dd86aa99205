"""Triangulates the profile of a body of revolution, with triangles that are long where the part does not change.

Vertices stand in rows across the axis: one through each corner of the profile, and more between them.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import gmsh
import numpy as np

from femsolve.meshing.kernel.session import TOLERANCE
from femsolve.meshing.revolved.profile import Profile
from femsolve.meshing.tetrahedral import fences
from femsolve.meshing.topology import TRIANGLE_EDGES, find_rows

_GROWTH = 1.0
"""How fast the size may grow with distance from a re-entrant corner."""
_RADIAL_SIZE = 0.9
"""Over the radius, outside a wall or interface: the field there falls as 1 / radius."""
_AXIAL_SIZE = 0.7
"""Over the largest cell: every cell here spans its whole step along the axis, where a free one seldom does."""
_CORNER_SIZE = 0.33
"""Over the corner's radius or the width of the gap beside it, whichever is less."""
_SHORT_SIDE = 3.0
"""The most that the size at a corner may be, over its shortest side."""
_SLACK = 0.2
"""A length may exceed a whole number of cells by this much of one."""


@dataclass(frozen=True, eq=False)
class ProfileMesh:
    points: np.ndarray
    """(n, 2) radius and height."""
    triangles: np.ndarray
    """(m, 3) ascending in each row."""
    volume: np.ndarray
    """(m,) tags."""
    edges: np.ndarray
    """(k, 2) those that lie on the profile's sides, ascending in each row."""
    side: np.ndarray
    """(k,) index into the profile's sides."""


def triangulate_profile(profile: Profile, limits: np.ndarray) -> ProfileMesh | None:
    """`limits` (sides,) are the largest cells beside each side. None if the triangles do not fit the sides."""
    sizes = _Sizes(profile, limits)
    sides = profile.sides
    heights = _divided(np.unique(sides[..., 1]), sizes.along)
    rows = [_row(profile, sizes, height) for height in heights]
    points = np.c_[np.concatenate(rows), np.repeat(heights, [len(row) for row in rows])]

    chains = [np.flatnonzero(on) for on in (fences.distances(points, sides) < 0.1 * TOLERANCE).T]
    edges = np.concatenate([np.c_[chain[:-1], chain[1:]] for chain in chains])
    sheared = points + 1e-4 * points[:, :1] * [0, 1]  # so that every rectangle is cut along the same diagonal
    try:
        triangles = gmsh.algorithm.triangulate(sheared.ravel(), edges.ravel() + 1).astype(int) - 1
    except Exception:
        return None
    triangles = np.sort(triangles.reshape(-1, 3), 1)
    spans = points[triangles[:, 1:]] - points[triangles[:, :1]]
    is_flat = np.abs(np.linalg.det(spans)) < 0.1 * TOLERANCE * np.abs(spans).max((1, 2))
    volume = np.where(is_flat, -1, profile.volumes_at(points[triangles].mean(1)))
    triangles, volume = triangles[volume >= 0], volume[volume >= 0]
    if (find_rows(triangles[:, TRIANGLE_EDGES].reshape(-1, 2), edges) < 0).any():
        return None
    side = np.repeat(np.arange(len(sides)), [len(chain) - 1 for chain in chains])
    return ProfileMesh(points, triangles, volume, edges, side)


class _Sizes:
    """The wanted length of an edge along the axis and across it."""

    def __init__(self, profile: Profile, limits: np.ndarray) -> None:
        self.sides, self.limits = profile.sides, limits
        self.corners, self.corner_sizes = _reentrant_corners(profile)

    def _limit(self, low: float, high: float) -> float:
        """Of the sides that reach into this range of heights."""
        reaches = (self.sides[:, 0, 1] < high) & (self.sides[:, 1, 1] > low)
        return float(self.limits[reaches].min(initial=np.inf))

    def _near_corners(self, distances: np.ndarray) -> np.ndarray:
        return (self.corner_sizes + _GROWTH * distances).min(1, initial=np.inf)

    def along(self, heights: np.ndarray) -> np.ndarray:
        """(n,) at ascending heights (n,) with no corner between them."""
        sizes = self._near_corners(np.abs(heights[:, None] - self.corners[:, 1]))
        radii = _crossings(self.sides, heights)
        spread, rise = np.abs(self.sides[:, 1] - self.sides[:, 0]).T
        on_cones = _RADIAL_SIZE * radii * rise / np.maximum(spread, 1e-300)
        sizes = np.minimum(sizes, np.nanmin(on_cones, axis=1, initial=np.inf))
        return np.minimum(sizes, _AXIAL_SIZE * self._limit(heights[0], heights[-1]))

    def across(self, radii: np.ndarray, height: float, from_axis: bool) -> np.ndarray:
        """(n,) at radii (n,) of one row."""
        points = np.c_[radii, np.full(len(radii), height)]
        sizes = self._near_corners(np.linalg.norm(points[:, None] - self.corners, axis=2))
        sizes = sizes if from_axis else np.minimum(sizes, _RADIAL_SIZE * radii)
        return np.minimum(sizes, self._limit(height - TOLERANCE, height + TOLERANCE))


def _reentrant_corners(profile: Profile) -> tuple[np.ndarray, np.ndarray]:
    """The corners (n, 2) with half a turn or more of one volume around them, and the cell size (n,) at each."""
    sides = profile.sides
    vertices, ends = np.unique(sides.reshape(-1, 2), axis=0, return_inverse=True)
    ends = ends.reshape(-1, 2)
    lengths = np.linalg.norm(sides[:, 1] - sides[:, 0], axis=1)
    is_interface = np.bincount(np.concatenate(list(profile.walls.values())), minlength=len(sides)) == 2
    corners, sizes = [], []
    for vertex in np.flatnonzero(vertices[:, 0] > 0):
        point, (own, end) = vertices[vertex], np.nonzero(ends == vertex)
        angles = np.sort(np.angle((sides[own, 1 - end] - point) @ [1, 1j]))
        openings = np.diff(angles, append=angles[0] + 2 * np.pi)
        middles = angles + openings / 2
        probes = point + 10 * TOLERANCE * np.c_[np.cos(middles), np.sin(middles)]
        if (openings[profile.volumes_at(probes) >= 0] > 0.99 * np.pi).any():
            apart = ~np.isin(ends, ends[own]).any(1)
            gaps = np.r_[fences.distances(point[None], sides[apart])[0], lengths[own[is_interface[own]]]]
            corners.append(point)
            sizes.append(min(_CORNER_SIZE * gaps.min(initial=point[0]), _SHORT_SIDE * lengths[own].min()))
    return np.reshape(corners, (-1, 2)), np.array(sizes)


def _crossings(sides: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """(n, sides) the radius of each side at heights (n,); NaN if it lies in a row or does not reach there."""
    (r0, z0), (r1, z1) = np.moveaxis(sides, 0, -1)
    fraction = (heights[:, None] - z0) / np.where(z1 > z0, z1 - z0, np.nan)
    return np.where((fraction >= 0) & (fraction <= 1), r0 + fraction * (r1 - r0), np.nan)


def _divided(stops: np.ndarray, size: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Ascending `stops`, with as many values between each two as `size` asks for."""
    result = [stops[:1]]
    for low, high in itertools.pairwise(stops):
        samples = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 129))) / 2
        density = 1 / size((samples[1:] + samples[:-1]) / 2)
        cells = np.r_[0, np.cumsum(density * np.diff(samples))]
        count = max(int(np.ceil(cells[-1] - _SLACK)), 1)
        result += [np.interp(np.arange(1, count) * cells[-1] / count, cells, samples), np.array([high])]
    return np.concatenate(result)


def _row(profile: Profile, sizes: _Sizes, height: float) -> np.ndarray:
    """The radii of the vertices at one height."""
    sides = profile.sides
    radii = np.r_[0, sides[sides[..., 1] == height, 0], _crossings(sides, np.array([height]))[0]]
    radii = np.sort(radii[~np.isnan(radii)])
    radii = radii[np.r_[True, np.diff(radii) > 0.1 * TOLERANCE]]
    result = [radii[:0]]
    for stops in np.c_[radii[:-1], radii[1:]]:
        probes = np.array([[stops.mean(), height + step] for step in (-TOLERANCE / 2, TOLERANCE / 2)])
        if (profile.volumes_at(probes) >= 0).any():
            result.append(_divided(stops, partial(sizes.across, height=height, from_axis=stops[0] == 0)))
    return np.unique(np.concatenate([*result, radii[1:]]))
