"""The board's area from the lines drawn round it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from femsolve.importers.boards import tangles
from femsolve.importers.boards.figures import as_xy
from femsolve.importers.boards.merging import merged

_GAP = 0.025
"""Loose ends this near, in mm, are joined: a little more than layout programs let pass, and one mil."""


def board_area(
    lines: Sequence[np.ndarray], copper: Iterable[BaseGeometry], warnings: list[str]
) -> BaseGeometry | None:
    """The area inside the lines, less the cut-outs. Each line is an array of complex points."""
    paths = [as_xy(line) for line in lines if np.any(line != line[0])]
    if not paths:
        return None
    _join_ends(paths)
    points = [path.view(complex).ravel() for path in paths]
    tangles.check_segments(
        np.concatenate([line[:-1] for line in points]), np.concatenate([line[1:] for line in points])
    )
    network = shapely.union_all([shapely.LineString(path) for path in paths])
    faces, cuts, loose, _ = shapely.polygonize_full(shapely.get_parts(network))
    faces = shapely.get_parts(faces)
    solid = shapely.polygons(shapely.get_exterior_ring(faces))
    inside = shapely.STRtree(shapely.point_on_surface(faces)).query(solid, "contains")[1]
    area = merged(faces[np.bincount(inside, minlength=len(faces)) % 2 == 1])
    stray = [line for line in (*loose.geoms, *cuts.geoms) if line.length > _GAP]
    if stray:
        x, y = _loose_end(stray)
        # If the outer contour is the open one, what closes is only its cut-outs.
        if area.is_empty or area.envelope.area < shapely.MultiLineString(stray).envelope.area / 2:
            warnings.append(f"the board's outline is open at ({x:g}, {y:g}) mm, so it is not used")
            return None
        warnings.append(f"lines of the outline that enclose nothing are left out, as at ({x:g}, {y:g}) mm")
    if area.is_empty:
        warnings.append("the board's outline encloses nothing, so it is not used")
        return None
    metal = [layer for layer in copper if not layer.is_empty]
    if metal and not any(area.intersects(layer) for layer in metal):
        warnings.append("the board's outline holds none of the copper, so it is not used")
        return None
    return area


def _join_ends(paths: list[np.ndarray]) -> None:
    """Close the small gaps between ends that meet no other."""
    ends = np.array([path[side] for path in paths for side in (0, -1)])
    _, first, counts = np.unique(ends, axis=0, return_index=True, return_counts=True)
    loose = first[counts == 1]
    if len(loose) < 2:
        return
    distances, nearest = KDTree(ends[loose]).query(ends[loose], k=min(3, len(loose)))
    free = np.ones(len(loose), bool)
    for one in np.argsort(distances[:, 1], kind="stable"):
        for distance, other in zip(distances[one, 1:], nearest[one, 1:], strict=True):
            own = loose[one] // 2 == loose[other] // 2 and len(paths[loose[one] // 2]) == 2
            if distance <= _GAP and free[one] and free[other] and not own:
                paths[loose[other] // 2][-(loose[other] % 2)] = ends[loose[one]]
                free[[one, other]] = False


def _loose_end(lines: list[BaseGeometry]) -> tuple[float, float]:
    ends = shapely.get_coordinates(shapely.MultiLineString(lines).boundary)
    x, y = ends[0] if len(ends) else lines[0].coords[0]
    return x, y
