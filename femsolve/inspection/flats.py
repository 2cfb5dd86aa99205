"""Polygons as triangles, for a picture."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import shapely

_TILE_POINTS = 400
"""GEOS takes quadratic time to triangulate a polygon with holes, so a larger one is cut up first."""


def polygons_of(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def _tiles(polygon: shapely.Polygon, depth: int = 0) -> Iterator[shapely.Polygon]:
    if shapely.get_num_coordinates(polygon) <= _TILE_POINTS or depth > 20:
        yield polygon
        return
    low, high = np.reshape(polygon.bounds, (2, 2))
    step = (high - low) / 2 * np.eye(2)[np.argmax(high - low)]
    for half in (shapely.box(*low, *(high - step)), shapely.box(*(low + step), *high)):
        for part in polygons_of(polygon.intersection(half)):
            yield from _tiles(part, depth + 1)


def triangulated(geometry: shapely.Geometry, height: float, sag: float) -> tuple[np.ndarray, np.ndarray]:
    """Points (n, 3) and triangles (m, 3). Outlines may move by `sag`."""
    parts = (tile for polygon in polygons_of(geometry) for tile in _tiles(polygon))
    tiles = shapely.simplify(list(parts), sag)
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(tiles)).reshape(-1, 4, 2)[:, :3]
    points, numbers = np.unique(corners @ [1, 1j], return_inverse=True)
    return np.c_[points.real, points.imag, np.full(len(points), height)], numbers.reshape(-1, 3)
