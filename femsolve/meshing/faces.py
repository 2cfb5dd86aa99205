"""The faces of a model and the selectors that choose among them, for CAD models and ready meshes alike."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from femsolve.base.errors import InputError, Key
from femsolve.project.model import Selector

SIDES = {
    f"{axis}{end}": sign * np.eye(3)[n]
    for n, axis in enumerate("xyz")
    for end, sign in (("min", -1.0), ("max", 1.0))
}
"""The outward direction of each of a shape's sides."""

POINT_REACH = 1e-3
"""How far `at` may be from a face, as a fraction of the model's size."""

_PARALLEL = 1e-6


@dataclass(frozen=True)
class ModelFace:
    """A face that touches meshed cells."""

    outer: bool
    """Whether it has cells on one side only."""
    plane: np.ndarray | None
    """(4,) unit normal n and offset d of the plane n . x = d; None if the face is curved."""
    owners: frozenset[str]
    """The solids that it bounds and the sheets that it is part of."""
    metal: tuple[str, str] | None = None
    """Name and material of the metal shape that covers it."""


@dataclass(frozen=True)
class FaceLayout:
    """All faces of a model, by tag. Lengths are in working units."""

    faces: Mapping[int, ModelFace]
    axes: Mapping[str, np.ndarray]
    """For every shape, its own x, y and z as columns (3, 3)."""
    sheets: frozenset[str]
    reach: Callable[[str, np.ndarray], float]
    """How far a shape extends along a unit vector."""
    locate: Callable[[np.ndarray], list[int]]
    """The faces on which a point lies."""
    scale: float
    """Working units per project unit."""
    tolerance: float


def fit_plane(points: np.ndarray, tolerance: float) -> np.ndarray | None:
    """The plane (4,) through points (n, 3), or None if they stray from it."""
    center = points.mean(0)
    normal = np.linalg.svd(points - center, full_matrices=False)[2][2]
    if np.abs((points - center) @ normal).max() > tolerance:
        return None
    return np.append(normal, normal @ center)


def at_extreme(plane: np.ndarray | None, direction: np.ndarray, offset: float, tolerance: float) -> bool:
    """Whether `plane` is the plane direction . x = offset."""
    if plane is None:
        return False
    sign = np.sign(plane[:3] @ direction)
    parallel = np.abs(sign * plane[:3] - direction).max() < _PARALLEL
    return bool(parallel and abs(sign * plane[3] - offset) < tolerance)


def coplanar(layout: FaceLayout, tags: list[int]) -> bool:
    first = layout.faces[tags[0]].plane
    return first is not None and all(
        at_extreme(layout.faces[tag].plane, first[:3], first[3], layout.tolerance) for tag in tags
    )


def shape_named(layout: FaceLayout, selector: Selector) -> str | None:
    """The shape that `NAME` or `NAME.side` refers to."""
    if not isinstance(selector, str):
        return None
    name, _, side = selector.rpartition(".")
    return name if selector not in layout.axes and side.lower() in SIDES else selector


def select(layout: FaceLayout, selector: Selector, key: Key, warnings: list[str]) -> list[int]:
    """The faces of any selector but `outer`; never empty."""
    if not isinstance(selector, str):
        return (
            _select_point(layout, selector, key) if "at" in selector else _select_plane(layout, selector, key)
        )
    name = shape_named(layout, selector)
    if name not in layout.axes:
        close = difflib.get_close_matches(str(name), layout.axes, 1, 0.0)
        hint = f"; did you mean '{close[0]}'?" if close else ""
        raise InputError(f"no drawn shape is named '{name}'{hint}", key)
    owned = [tag for tag, face in layout.faces.items() if name in face.owners]
    if not owned:
        raise InputError(
            f"'{selector}' selects nothing: no face of '{name}' touches the meshed volume. "
            "Move it onto or into a solid that is not a metal",
            key,
        )
    return owned if name == selector else _select_side(layout, selector, owned, key, warnings)


def _select_side(
    layout: FaceLayout, selector: str, owned: list[int], key: Key, warnings: list[str]
) -> list[int]:
    name, _, side = selector.rpartition(".")

    def facing(direction: np.ndarray) -> list[int]:
        reach = layout.reach(name, direction)
        return [t for t in owned if at_extreme(layout.faces[t].plane, direction, reach, layout.tolerance)]

    by_global_axes, by_own_axes = facing(SIDES[side.lower()]), facing(layout.axes[name] @ SIDES[side.lower()])
    if by_global_axes and by_own_axes and by_global_axes != by_own_axes:
        warnings.append(
            f"'{selector}' is taken along the global axis, which is not the face that was {side} before "
            f"'{name}' was turned or mirrored. Use {{at: [x, y, z]}} to choose a face beyond doubt."
        )
    if not by_global_axes and not by_own_axes:
        raise InputError(
            f"'{selector}' selects nothing: '{name}' has no flat face there that touches the meshed volume. "
            "Choose another side, or a point on the face with {at: [x, y, z]}",
            key,
        )
    return by_global_axes or by_own_axes


def _select_plane(layout: FaceLayout, selector: Mapping[str, float], key: Key) -> list[int]:
    ((axis, position),) = selector.items()
    direction, outer = SIDES[f"{axis}max"], {t: f.plane for t, f in layout.faces.items() if f.outer}
    found = [t for t in outer if at_extreme(outer[t], direction, position * layout.scale, layout.tolerance)]
    if not found:
        planes = [p for p in outer.values() if p is not None and abs(p[:3] @ direction) > 1 - _PARALLEL]
        levels = [p[3] * (p[:3] @ direction) / layout.scale for p in planes]
        nearest = min(levels, key=lambda level: abs(level - position), default=None)
        hint = "" if nearest is None else f"; the nearest is at {axis} = {round(nearest, 12) + 0.0:.9g}"
        raise InputError(
            f"no outer face lies in the plane {axis} = {position:g}{hint}. For an inner face, draw a sheet",
            key,
        )
    return found


def _select_point(layout: FaceLayout, selector: Mapping[str, list[float]], key: Key) -> list[int]:
    point = list(selector["at"])
    found = layout.locate(np.array(point, float) * layout.scale)
    if not found:
        raise InputError(f"no face passes through {point}; give a point on the face", key)
    if len(found) > 1 and not coplanar(layout, found):
        raise InputError(f"{point} lies on an edge between faces; give a point inside the face", key)
    return found
