"""Plane geometry on shapely's shapes. Points and directions are complex numbers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from femsolve.base.errors import InputError, Key
from femsolve.importers.boards.artwork import SEGMENTS_PER_CIRCLE, Hole

NOTHING = shapely.Polygon()
Interval = tuple[float, float]


def pieces(shape: BaseGeometry) -> list[shapely.Polygon]:
    """Its polygons, without the lines and points that clipping leaves."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return list(
        parts[(shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)]
    )


def gathered(polygons: Iterable[shapely.Polygon]) -> BaseGeometry:
    """Polygons that do not overlap, as one shape."""
    return shapely.MultiPolygon(list(polygons))


def united(shapes: Sequence[BaseGeometry] | np.ndarray) -> BaseGeometry:
    """Fast where most of them lie apart, as vias do."""
    array = np.array(shapes, object)
    if not len(array):
        return NOTHING
    crowded = np.bincount(shapely.STRtree(array).query(array, "intersects")[0], minlength=len(array)) > 1
    return gathered([*shapely.get_parts(array[~crowded]), *pieces(shapely.union_all(array[crowded]))])


def dot(at: complex) -> shapely.Point:
    return shapely.Point(at.real, at.imag)


def segment(start: complex, end: complex) -> shapely.LineString:
    return shapely.LineString([(start.real, start.imag), (end.real, end.imag)])


def corners(shape: BaseGeometry) -> np.ndarray:
    """(n,) complex."""
    return shapely.get_coordinates(shape) @ np.array([1, 1j])


def oblong(origin: complex, forward: complex, along: Interval, across: Interval) -> shapely.Polygon:
    """A rectangle in the frame whose first axis is `forward`, and whose second points to its left."""
    points = [origin + forward * complex(along[i], across[j]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    return shapely.Polygon([(p.real, p.imag) for p in points])


def extent(shape: BaseGeometry) -> float:
    """The diagonal of its bounding box."""
    left, bottom, right, top = shape.bounds
    return float(np.hypot(right - left, top - bottom))


def crossings(shape: BaseGeometry, origin: complex, direction: complex, reach: float) -> list[Interval]:
    """The stretches of a line that lie in the shape, as ascending distances from `origin`, within `reach` of it."""
    parts = shapely.get_parts(
        shape.intersection(segment(origin - reach * direction, origin + reach * direction))
    )
    distances = [((corners(part) - origin) / direction).real for part in parts if part.length > 0]
    merged: list[Interval] = []
    for low, high in sorted((float(d.min()), float(d.max())) for d in distances):
        if merged and low <= merged[-1][1] + 1e-9 * reach:
            low = merged.pop()[0]
        merged.append((low, high))
    return merged


def chord(shape: BaseGeometry, origin: complex, direction: complex) -> Interval | None:
    """The stretch that holds `origin`, if any does."""
    reach = extent(shape)
    found = crossings(shape, origin, direction, reach)
    return next((span for span in found if span[0] - 1e-9 * reach <= 0 <= span[1] + 1e-9 * reach), None)


def piece_at(shape: BaseGeometry, at: complex, within: float) -> shapely.Polygon | None:
    """The nearest polygon, if it is so near."""
    polygons = pieces(shape)
    distances = shapely.distance(polygons, dot(at))
    return polygons[distances.argmin()] if polygons and distances.min() <= within else None


def hole_shapes(holes: Sequence[Hole]) -> np.ndarray:
    """(holes,) polygons."""
    axes = [shapely.LineString([h.at, h.end]) if h.end else shapely.Point(h.at) for h in holes]
    radii = np.array([hole.diameter / 2 for hole in holes])
    return shapely.buffer(np.array(axes, object), radii, quad_segs=SEGMENTS_PER_CIRCLE // 4)


def area_shape(area: Mapping[str, Any], unit: float, key: Key) -> BaseGeometry:
    """Of an evaluated `Area`, whose lengths are in a unit of so many millimetres."""
    if "min" in area:
        if np.any(np.subtract(area["max"], area["min"]) <= 0):
            raise InputError("max must be above min along x and y", (*key, "max"))
        return shapely.box(*np.multiply([*area["min"], *area["max"]], unit))
    if "center" in area:
        centre = shapely.Point(np.multiply(area["center"], unit))
        return centre.buffer(area["radius"] * unit, quad_segs=SEGMENTS_PER_CIRCLE // 4)
    if (
        len(area["points"]) < 3
        or not (polygon := shapely.Polygon(np.multiply(area["points"], unit))).is_valid
    ):
        raise InputError("a polygon needs three or more corners, and must not cross itself", (*key, "points"))
    return polygon
