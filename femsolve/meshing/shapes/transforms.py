"""Rigid motions, mirrors and repeats. Each changes its entities in place."""

from __future__ import annotations

import gmsh
import numpy as np

from femsolve.meshing.kernel.session import Entity, unit
from femsolve.meshing.shapes.primitives import ShapeError, Spec, scaled

occ = gmsh.model.occ
_ORIGIN = (0.0, 0.0, 0.0)


def drawing_scale(spec: Spec, scale: float) -> float:
    """The factor with which to draw a shape before `place` moves it.

    Gmsh's own scaling and mirroring turn every surface into a spline. So a uniform `scale` goes into the
    drawing, and a mirror image is the shape drawn inverted through the origin and then given half a turn.
    """
    return scale * float(_factors(spec)[0]) * (-1 if "mirror" in spec else 1)


def _factors(spec: Spec) -> np.ndarray:
    return np.broadcast_to(np.array(spec.get("scale", {}).get("factor", 1), float), 3)


def place(entities: list[Entity], spec: Spec, scale: float) -> tuple[list[Entity], np.ndarray]:
    """Apply a shape's transforms. Returns all its copies, and its own axes as the columns of a matrix."""
    axes = np.eye(3)
    if "scale" in spec:
        factors = _factors(spec)
        if np.ptp(factors) > 0:
            occ.dilate(entities, *_ORIGIN, *(factors / factors[0]))
        origin = scaled(spec["scale"].get("origin", _ORIGIN), -scale if "mirror" in spec else scale)
        occ.translate(entities, *((1 - factors) * origin))
    if "mirror" in spec:
        normal = unit(spec["mirror"]["normal"])
        occ.rotate(entities, *_ORIGIN, *normal, np.pi)
        occ.translate(
            entities, *(2 * normal * (normal @ scaled(spec["mirror"].get("origin", _ORIGIN), scale)))
        )
        axes = axes - 2 * np.outer(normal, normal)
    if "rotate" in spec:
        axes = _rotate(entities, spec["rotate"], scale) @ axes
    if "translate" in spec:
        occ.translate(entities, *scaled(spec["translate"], scale))
    for pattern in spec.get("repeat", ()):
        entities = _repeat(entities, pattern, scale)
    if "frame" in spec:
        axes = _move_to_frame(entities, spec["frame"], scale) @ axes
    return entities, axes


def _rotation(axis: np.ndarray, angle: float) -> np.ndarray:
    cross = np.cross(np.eye(3), axis)
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def _rotate(entities: list[Entity], spec: Spec, scale: float, times: int = 1) -> np.ndarray:
    axis, angle = unit(spec["axis"]), np.radians(spec["angle"]) * times
    occ.rotate(entities, *scaled(spec.get("origin", _ORIGIN), scale), *axis, angle)
    return _rotation(axis, angle)


def _repeat(entities: list[Entity], pattern: Spec, scale: float) -> list[Entity]:
    result = list(entities)
    for n in range(1, int(pattern["count"])):
        copy = occ.copy(entities)
        if "rotate" in pattern:
            _rotate(copy, pattern["rotate"], scale, n)
        if "offset" in pattern:
            occ.translate(copy, *scaled(pattern["offset"], n * scale))
        result += copy
    return result


def _move_to_frame(entities: list[Entity], frame: Spec, scale: float) -> np.ndarray:
    """Two rotations, because a general affine map would turn every surface into a spline."""
    z = unit(frame.get("z", (0, 0, 1)))
    x = unit(frame.get("x", (1, 0, 0) if abs(z[0]) < 1 - 1e-9 else (0, 1, 0)))
    x = x - (x @ z) * z
    if np.linalg.norm(x) < 1e-9:
        raise ShapeError("`x` and `z` of the frame are parallel")
    sine = np.hypot(z[0], z[1])
    hinge = np.array([-z[1], z[0], 0]) / sine if sine > 1e-14 else np.array([1.0, 0, 0])
    tilt = np.arctan2(sine, z[2])
    tilted = _rotation(hinge, tilt)
    turn = np.arctan2(x @ tilted[:, 1], x @ tilted[:, 0])
    occ.rotate(entities, *_ORIGIN, *hinge, tilt)
    occ.rotate(entities, *_ORIGIN, *z, turn)
    occ.translate(entities, *scaled(frame.get("origin", _ORIGIN), scale))
    return _rotation(z, turn) @ tilted
