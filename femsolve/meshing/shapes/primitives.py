"""The basic solids and sheets. Each builder takes the shape's entry and the factor for its lengths.

A negative factor draws the shape inverted through the origin; see `transforms.drawing_scale`.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import gmsh
import numpy as np

from femsolve.meshing.faces import fit_plane
from femsolve.meshing.kernel.session import TOLERANCE, Entity, unit

Spec = Mapping[str, Any]
occ = gmsh.model.occ


class ShapeError(Exception):
    """The numbers describe no shape. The caller adds the shape's name and key."""


def scaled(value: Any, scale: float) -> np.ndarray:
    return np.array(value, float) * scale


def box(spec: Spec, scale: float) -> list[Entity]:
    low, high = np.sort(scaled([spec["min"], spec["max"]], scale), axis=0)
    if (high - low).min() < TOLERANCE:
        raise ShapeError("the box has no thickness; draw a sheet with `rectangle`")
    return [(3, occ.addBox(*low, *(high - low)))]


def cylinder(spec: Spec, scale: float) -> list[Entity]:
    base, axis, radius = *scaled([spec["base"], spec["axis"]], scale), scaled(spec["radius"], abs(scale))
    if radius.ndim == 0:
        body = [(3, occ.addCylinder(*base, *axis, float(radius)))]
    else:
        normal = unit(axis)
        first = np.array(spec.get("major_axis", np.eye(3)[np.argmin(np.abs(normal))]), float)
        first = unit(first - (first @ normal) * normal)
        major = first if radius[0] >= radius[1] else np.cross(normal, first)
        end = occ.addDisk(*base, radius.max(), radius.min(), zAxis=list(normal), xAxis=list(major))
        body = [entity for entity in occ.extrude([(2, end)], *axis) if entity[0] == 3]
    if spec.get("inner_radius"):
        body = occ.cut(body, [(3, occ.addCylinder(*base, *axis, spec["inner_radius"] * abs(scale)))])[0]
    return body


def cone(spec: Spec, scale: float) -> list[Entity]:
    if spec["radius"] == spec.get("top_radius", 0):
        return cylinder(spec, scale)
    base, axis = scaled([spec["base"], spec["axis"]], scale)
    return [
        (3, occ.addCone(*base, *axis, spec["radius"] * abs(scale), spec.get("top_radius", 0) * abs(scale)))
    ]


def sphere(spec: Spec, scale: float) -> list[Entity]:
    return [(3, occ.addSphere(*scaled(spec["center"], scale), spec["radius"] * abs(scale)))]


def torus(spec: Spec, scale: float) -> list[Entity]:
    radii = scaled([spec["radius"], spec["tube_radius"]], abs(scale))
    return [(3, occ.addTorus(*scaled(spec["center"], scale), *radii, zAxis=list(unit(spec["axis"]))))]


def rectangle(spec: Spec, scale: float) -> list[Entity]:
    low, high = np.sort(scaled([spec["min"], spec["max"]], scale), axis=0)
    sides = np.diag(high - low)[high - low > TOLERANCE]
    if len(sides) != 2:
        raise ShapeError("`min` and `max` of a rectangle must be equal along exactly one axis")
    return polygon({"points": [low, low + sides[0], low + sides[0] + sides[1], low + sides[1]]}, 1.0)


def disk(spec: Spec, scale: float) -> list[Entity]:
    center, normal = scaled(spec["center"], scale), list(unit(spec["normal"]))

    def full(radius: float) -> list[Entity]:
        rim = occ.addCircle(*center, radius * abs(scale), zAxis=normal)
        return [(2, occ.addPlaneSurface([occ.addCurveLoop([rim])]))]

    sheet = full(spec["radius"])
    return occ.cut(sheet, full(spec["inner_radius"]))[0] if spec.get("inner_radius") else sheet


def polygon(spec: Spec, scale: float) -> list[Entity]:
    points = scaled(spec["points"], scale)
    points = points[np.linalg.norm(points - np.roll(points, -1, 0), axis=1) > TOLERANCE]
    if len(points) < 3 or np.linalg.svd(points - points[0], compute_uv=False)[1] < TOLERANCE:
        raise ShapeError("a polygon needs three points that are not in line")
    plane = fit_plane(points, TOLERANCE)
    if plane is None:
        raise ShapeError("the points of a polygon must lie in one plane")
    if _crosses_itself(points, plane[:3]):
        raise ShapeError("the polygon crosses itself; list its points in order around the outline")
    corners = [occ.addPoint(*point) for point in points]
    lines = [occ.addLine(a, b) for a, b in itertools.pairwise([*corners, corners[0]])]
    return [(2, occ.addPlaneSurface([occ.addCurveLoop(lines)]))]


def _crosses_itself(points: np.ndarray, normal: np.ndarray) -> bool:
    across = np.cross(normal, np.roll(points, -1, 0) - points)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    side = across @ points.T - (across * points).sum(1, keepdims=True)  # of point j from the line of side i
    side[np.abs(side) < TOLERANCE] = 0
    straddles = side * np.roll(side, -1, 1) < 0
    return bool((straddles & straddles.T).any())


PRIMITIVES: dict[str, Callable[[Spec, float], list[Entity]]] = {
    builder.__name__: builder for builder in (box, cylinder, cone, sphere, torus, rectangle, disk, polygon)
}
