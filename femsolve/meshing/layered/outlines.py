"""A layered model as plain arrays, in metres: curves that part the plane into zones, and each zone's layers."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from femsolve.meshing.layered.curves import curve_points, curve_tangents
from femsolve.meshing.mesh import Region, Surface
from femsolve.meshing.topology import find_points


@dataclass(frozen=True, eq=False)
class Outlines:
    """Planes lie at the `heights`, and slabs between them. Curves meet at their ends only."""

    frame: np.ndarray
    """(3, 3) rows: two directions of the plane, then the axis. It is right-handed."""
    heights: np.ndarray
    points: np.ndarray
    """(points, 2)."""
    curves: np.ndarray
    """(curves, 2) the points at the ends of each."""
    bends: np.ndarray
    """(curves, knots, 2); see `curves`. None turns by much more than a right angle."""
    sides: np.ndarray
    """(curves, 2) the zones to the left and to the right."""
    wall: np.ndarray
    """(curves, slabs) index into `surfaces` of the upright face there, or -1."""
    wall_size: np.ndarray
    """(curves,) the largest cell along each."""
    region: np.ndarray
    """(zones, slabs) index into `regions`, or -1 for metal and the outside."""
    floor: np.ndarray
    """(zones, planes) index into `surfaces` of the level face there, or -1."""
    zone_size: np.ndarray
    """(zones,) the largest cell."""
    slab_size: np.ndarray
    regions: tuple[Region, ...]
    surfaces: tuple[Surface, ...]
    periods: np.ndarray
    """(0, 1 or 2, 2) lattice vectors, which lie in the plane."""
    warnings: tuple[str, ...]
    remoteness: np.ndarray | None = None
    """(curves, planes) the distance from the nearest signal. Only a board's files tell signals from ground."""

    def at(self, curves: np.ndarray | slice, along: np.ndarray) -> np.ndarray:
        """Points (n, m, 2) of n curves at shares (m,) or (n, m)."""
        return curve_points(self.points[self.curves[curves]], self.bends[curves], along)

    def tangents(self, along: np.ndarray) -> np.ndarray:
        """(curves, m, 2) unit vectors at shares (m,)."""
        return curve_tangents(self.points[self.curves], self.bends, along)

    @cached_property
    def extent(self) -> float:
        return float(np.ptp(self.points, axis=0).max())

    @cached_property
    def shifts(self) -> np.ndarray:
        """(n, 2) to the cell itself and to its periodic neighbours."""
        return np.array(list(itertools.product((0, -1, 1), repeat=len(self.periods)))) @ self.periods

    @cached_property
    def is_bent(self) -> np.ndarray:
        """(curves,)."""
        return np.asarray(self.bends.any((1, 2)))

    @cached_property
    def arcs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The bent curves (n,), and the centre (n, 2) and radius (n,) of the circle through three points of each."""
        own = np.flatnonzero(self.is_bent)
        start, middle, end = (self.at(own, np.array([0, 0.5, 1])) @ [1, 1j]).T
        ratio = (middle - start) / (end - start)
        offset = (
            (end - start) * (np.abs(ratio) ** 2 - ratio) / (-2j * np.where(ratio.imag, ratio.imag, 1e-12))
        )
        return own, (start + offset)[:, None].view(float), np.abs(offset)

    @cached_property
    def parallel_arcs(self) -> np.ndarray:
        """(2, n) pairs of arcs with one centre and one bearing, the second one larger but not by far."""
        own, centres, radii = self.arcs
        places = shapely.points(centres)
        first, second = shapely.STRtree(places).query(places, "dwithin", 0.05 * radii)
        bearings = (self.at(own, np.array([0.5]))[:, 0] - centres) / radii[:, None]
        is_beside = np.linalg.norm(bearings[first] - bearings[second], axis=1) < 0.05
        is_beside &= (radii[first] < radii[second]) & (radii[second] < 4 * radii[first])
        return own[np.array([first, second])[:, is_beside]]

    @cached_property
    def is_meshed(self) -> np.ndarray:
        """(zones,) whether any slab holds a field."""
        return np.asarray((self.region >= 0).any(1))

    @cached_property
    def partner(self) -> np.ndarray:
        """(curves,) the curve on the opposite periodic side, or -1."""
        middles = np.pad(self.at(slice(None), np.array([0.5]))[:, 0], ((0, 0), (0, 1)))
        partner = np.full(len(middles), -1)
        for period in np.pad(np.vstack([self.periods, -self.periods]), ((0, 0), (0, 1))):
            partner = np.maximum(partner, find_points(middles, middles + period, 1e-7 * self.extent))
        return partner


def condensed(outlines: Outlines) -> Outlines:
    """With one zone for all that are alike, and without the curves that then part nothing."""
    traits = np.c_[outlines.region, outlines.floor, outlines.zone_size]
    _, first, zone = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    sides = zone.ravel()[outlines.sides]
    keep = (sides[:, 0] != sides[:, 1]) | (outlines.wall >= 0).any(1)
    kept, curves = np.unique(outlines.curves[keep], return_inverse=True)
    return replace(
        outlines,
        points=outlines.points[kept],
        curves=curves.reshape(-1, 2),
        bends=outlines.bends[keep],
        sides=sides[keep],
        wall=outlines.wall[keep],
        wall_size=outlines.wall_size[keep],
        region=outlines.region[first],
        floor=outlines.floor[first],
        zone_size=outlines.zone_size[first],
    )
