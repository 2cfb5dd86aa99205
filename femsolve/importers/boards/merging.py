"""The union of many polygons, in a time near to linear for the shapes that boards have."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from shapely.geometry.base import BaseGeometry

from femsolve.importers.boards import tangles
from femsolve.importers.boards.figures import NOTHING

_PLANES = 8
"""So many of the largest polygons are searched for others that lie wholly in them, as via pads do in a plane."""
_HEAVY_POINTS = 2_000
"""A polygon with more points joins a union last, so that it is traversed once."""
_NEIGHBOURS = 50
"""With more overlapping boxes a polygon than this on average, sorting into groups costs more than it saves."""
_SLIVER_WIDTH = 1e-8
"""Holes and islands thinner than this, in mm, come from rounding."""


def merged(shapes: Sequence[BaseGeometry] | np.ndarray) -> BaseGeometry:
    """A valid polygon or multipolygon. The shapes must be valid."""
    parts = _uncovered(polygons_of(shapes))
    if len(parts) > 1:
        groups = _touching_groups(parts)
        parts = polygons_of(
            [parts[group[0]] if len(group) == 1 else _union(parts[group]) for group in groups]
        )
    if len(parts) == 0:
        return NOTHING
    return parts[0] if len(parts) == 1 else shapely.multipolygons(parts)


def polygons_of(shapes: Sequence[BaseGeometry] | np.ndarray) -> np.ndarray:
    """The single polygons in the shapes, without lines, points and slivers."""
    parts = np.asarray(shapes, object)
    while (several := shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = np.concatenate((parts[~several], shapely.get_parts(parts[several])))
    return parts[_wider(parts, _SLIVER_WIDTH)]


def _wider(polygons: np.ndarray, width: float) -> np.ndarray:
    return shapely.area(polygons) > width * shapely.length(polygons) / 2


def _uncovered(parts: np.ndarray) -> np.ndarray:
    if len(parts) <= _PLANES:
        return parts
    keep = np.ones(len(parts), bool)
    for index in np.argsort(-shapely.area(parts), kind="stable")[:_PLANES]:
        if keep[index]:
            shapely.prepare(parts[index])
            keep[index] = False
            keep[keep] = ~shapely.contains_properly(parts[index], parts[keep])
            keep[index] = True
    return parts[keep]


def near_pairs(parts: np.ndarray, reach: float) -> np.ndarray | None:
    """The indices (2, n) of shapes at most `reach` apart, or None if too many of their boxes overlap."""
    tree, sizes = shapely.STRtree(parts), shapely.get_num_coordinates(parts)
    rank = np.argsort(np.argsort(sizes, kind="stable"))
    boxes = shapely.box(*(shapely.bounds(parts) + reach * np.array([-1, -1, 1, 1])).T)
    found, count = [np.empty((2, 0), int)], 0
    for start in range(0, len(parts), 64):
        pairs = tree.query(boxes[start : start + 64])
        pairs[0] += start
        count += pairs.shape[1]
        if count > _NEIGHBOURS * len(parts):
            return None
        found.append(pairs[:, rank[pairs[0]] > rank[pairs[1]]])
    pairs = np.concatenate(found, axis=1)
    larger, smaller = parts[pairs]
    shapely.prepare(larger)
    near = shapely.dwithin(larger, smaller, reach) if reach else shapely.intersects(larger, smaller)
    shapely.destroy_prepared(parts)
    return pairs[:, near]


def _touching_groups(parts: np.ndarray) -> list[np.ndarray]:
    pairs = near_pairs(parts, 0)
    if pairs is None:
        tangles.check_polygons(parts)
        return [np.arange(len(parts))]
    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (len(parts),) * 2)
    labels = connected_components(graph, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _union(parts: np.ndarray) -> BaseGeometry:
    heavy = shapely.get_num_coordinates(parts) > _HEAVY_POINTS
    if heavy.any() and not heavy.all():
        whole = shapely.union(shapely.union_all(parts[heavy]), merged(parts[~heavy]))
    else:
        whole = shapely.union_all(parts)
    return shapely.multipolygons([without_slits(part, _SLIVER_WIDTH) for part in shapely.get_parts(whole)])


def without_slits(polygon: BaseGeometry, width: float) -> BaseGeometry:
    """Without the holes whose mean width is less."""
    if not shapely.get_num_interior_rings(polygon):
        return polygon
    rings = shapely.get_rings(polygon)
    wide = _wider(shapely.polygons(rings[1:]), width)
    return polygon if wide.all() else shapely.Polygon(rings[0], list(rings[1:][wide]))
