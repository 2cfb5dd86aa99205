"""Sets apart the whole circles that touch nothing. Most outlines of a board are such, and they need no snapping."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from femsolve.meshing.plates.fitting import as_pairs, fit_circle
from femsolve.meshing.plates.snapping import as_lines, sides_of
from femsolve.meshing.topology import components

_CLEAR = 3.0
"""In tolerances. Snapping and fitting bring nothing to a circle from farther away."""


@dataclass(frozen=True, eq=False)
class Circles:
    """Of some paths. Those that agree within the tolerance are one circle."""

    first: np.ndarray
    """(paths,) the first path that is the same circle; itself if it is no circle."""
    centres: np.ndarray
    """(paths,) complex."""
    radii: np.ndarray
    """(paths,) zero where it is no circle."""
    is_alone: np.ndarray
    """(paths,) whether it is a circle that keeps clear of all other outlines."""


def find_circles(paths: list[np.ndarray], tolerance: float) -> Circles:
    fits = [(path[0] == path[-1] and fit_circle(path, tolerance)) or (0j, 0.0) for path in paths]
    centres, radii = np.array([fit[0] for fit in fits]), np.array([fit[1] for fit in fits])
    own, first = np.flatnonzero(radii), np.arange(len(paths))
    if not len(own):
        return Circles(first, centres, radii, radii > 0)
    alike = KDTree(np.c_[as_pairs(centres[own]), radii[own]]).query_pairs(
        tolerance, p=1, output_type="ndarray"
    )
    first[own] = own[components(len(own), alike)]
    own, margin, is_alone = own[first[own] == own], _CLEAR * tolerance, radii > 0

    places, reach = as_pairs(centres[own]), (radii[own] + margin)[:, None]
    boxes = shapely.box(*(places - reach).T, *(places + reach).T)
    one, other = own[shapely.STRtree(boxes).query(boxes)]
    apart = np.abs(centres[one] - centres[other])
    gaps = np.maximum(apart - radii[one] - radii[other], np.abs(radii[one] - radii[other]) - apart)
    sag = 2e-3 * np.maximum(radii[one], radii[other])  # of the polygons, which stand for them at first
    is_alone[one[(gaps < margin + sag) & (one != other)]] = False

    sides = sides_of([path for path, radius in zip(paths, radii, strict=True) if not radius])
    one, side = shapely.STRtree(as_lines(sides)).query(shapely.points(places), "dwithin", reach[:, 0])
    one = own[one]
    is_alone[one[np.abs(sides[side] - centres[one, None]).max(1) > 0.998 * radii[one] - margin]] = False
    return Circles(first, centres, radii, is_alone[first])
