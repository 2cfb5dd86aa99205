"""Removes a solid's slivers and small features. The kernel extends the faces around each until they meet."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import gmsh
import numpy as np

from femsolve.meshing.bodies.sewing import connected
from femsolve.meshing.kernel import session

occ = gmsh.model.occ
_DEPTH = 0.27
"""The most volume that a feature may have, over its area and the size limit. A round or square hole as wide as the
limit has 0.25. A wide window in a thin wall, whose faces are as narrow, has more."""
_FULL_TURN = 1.5 * np.pi
"""Round faces that turn further are a hole or a pin, and not a fillet."""


@dataclass(frozen=True, eq=False)
class SmallFeature:
    kind: str
    """Such as "a fillet of radius"; `size` follows it."""
    size: float
    at: np.ndarray
    area: float
    marks: np.ndarray
    """The centre (faces, 3) of each face, by which it is found again once the solid has changed."""


@dataclass
class Simplified:
    solid: int
    removed: list[SmallFeature] = field(default_factory=list)
    stuck: list[SmallFeature] = field(default_factory=list)
    """Holes, pins and fillets that the kernel could not remove."""


def _width(face: int) -> float:
    """Of the rectangle that has the face's area and perimeter, or else of the disk that has its area."""
    area = abs(occ.getMass(2, face))
    half = sum(occ.getMass(1, curve) for curve in session.below(2, face)) / 2
    if half**2 < 3.99 * area:
        return 2 * np.sqrt(area / np.pi)
    return 2 * area / (half + np.sqrt(max(half**2 - 4 * area, 0))) if area else 0.0


def _bend(face: int) -> tuple[float, float]:
    """A face's least radius at its middle, and the angle through which it turns around that."""
    if gmsh.model.getType(2, face) == "Plane":
        return np.inf, 0.0
    low, high = np.array(gmsh.model.getParametrizationBounds(2, face))
    steps = np.linspace(0.005, 0.995, 13)[:, None]
    bends = [(np.inf, 0.0)]
    for along in np.eye(2):
        parameters = low + (high - low) * (steps * along + 0.5 * (1 - along))
        normals = np.reshape(gmsh.model.getNormal(face, parameters.ravel()), (-1, 3))
        angle = np.linalg.norm(np.diff(normals, axis=0), axis=1).sum()
        length = np.linalg.norm(np.diff(session.evaluate(2, face, parameters), axis=0), axis=1).sum()
        bends += [(length / angle, angle)] if angle > 1e-3 else []
    return min(bends)


def _feature(kind: str, size: float, faces: list[int]) -> SmallFeature:
    marks = np.array([occ.getCenterOfMass(2, face) for face in faces])
    areas = np.abs([occ.getMass(2, face) for face in faces]) + 1e-300
    return SmallFeature(kind, size, areas @ marks / areas.sum(), areas.sum(), marks)


def _groups(faces: list[int]) -> list[list[int]]:
    return [[tag for _, tag in group] for group in connected([(2, face) for face in faces])]


def remove_slivers(solid: int, reach: float) -> Simplified:
    """Faces narrower than `reach`. A thin film keeps its rim."""
    result = Simplified(solid)
    if reach > 0:
        widths = {face: width for face in session.below(3, solid) if (width := _width(face)) < reach}
        for faces in _groups(list(widths)):
            _remove(
                result, [_feature("a sliver of width", max(map(widths.__getitem__, faces)), faces)], reach
            )
    return result


def remove_features(solid: int, size: float) -> Simplified:
    """Holes and pins of less diameter, fillets of less radius, and chamfers, steps and slots of less width."""
    result = Simplified(solid)
    rounds = _round_features(solid, size)
    if rounds and not _remove(result, rounds, size):
        result.stuck = [
            feature for feature in rounds if len(rounds) == 1 or not _remove(result, [feature], size)
        ]
    widths = {face: width for face in session.below(3, result.solid) if (width := _width(face)) < size}
    groups = _groups(list(widths))
    narrow = [_feature("a chamfer, step or slot of width", max(widths[f] for f in g), g) for g in groups]
    for feature in narrow:
        _remove(result, [feature], size)
    gone = np.reshape([mark for feature in result.removed for mark in feature.marks], (-1, 3))
    result.stuck = [f for f in result.stuck if not (np.abs(gone - f.marks[0]).max(1) < 1e-3 * size).any()]
    return result


def _round_features(solid: int, size: float) -> list[SmallFeature]:
    faces = session.below(3, solid)
    bends = {face: bend for face in faces if (bend := _bend(face))[0] < size * (1 - 1e-6)}
    edges = functools.cache(lambda face: set(session.below(2, face)))
    found = []
    for group in _groups(list(bends)):
        rim = set.union(*map(edges, group))
        floors = [face for face in faces if face not in bends and edges(face) <= rim and _width(face) < size]
        radius = max(bends[face][0] for face in group)
        # Exporters split a hole's wall in two.
        is_hole = any(bends[face][1] > _FULL_TURN for face in group) or any(
            len(edges(a) & edges(b)) > 1 and bends[a][1] + bends[b][1] > _FULL_TURN
            for a in group
            for b in group
            if a < b
        )
        if not is_hole:
            found.append(_feature("a fillet of radius", radius, group))
        elif 2 * radius < size * (1 - 1e-6):
            found.append(_feature("a hole or pin of diameter", 2 * radius, group + floors))
    return found


def _remove(result: Simplified, features: list[SmallFeature], size: float) -> bool:
    """All or none. The kernel may report success and change nothing, or far too much."""
    faces = session.below(3, result.solid)
    centres = np.array([occ.getCenterOfMass(2, face) for face in faces])
    chosen = set()
    for feature in features:
        for mark in feature.marks:
            near = [faces[n] for n in np.flatnonzero(np.abs(centres - mark).max(1) < 1e-3 * size)]
            if not near:
                return False
            chosen |= {face for face in near if min(_width(face), _bend(face)[0]) < size}
    if len(chosen) == len(faces):
        return False
    try:
        made = occ.defeature([result.solid], sorted(chosen), removeVolume=False)
    except Exception:  # Gmsh raises nothing more specific.
        return False
    made = [entity for entity in made if entity != (3, result.solid)]
    occ.synchronize()
    is_done = len(made) == 1 and len(session.below(*made[0])) <= len(faces) - len(chosen)
    if is_done:
        volume = occ.getMass(3, result.solid)
        allowed = _DEPTH * size * sum(feature.area for feature in features) + 1e-7 * volume
        is_done = abs(occ.getMass(*made[0]) - volume) < allowed
    occ.remove([(3, result.solid)] if is_done else made, recursive=True)
    occ.synchronize()
    if is_done:
        result.solid = made[0][1]
        result.removed += features
    return is_done
