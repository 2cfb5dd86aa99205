"""Pairs the sides of a periodic cell, and makes Gmsh give them the same triangles."""

from __future__ import annotations

import gmsh
import numpy as np

from femsolve.base.errors import InputError
from femsolve.meshing.faces import at_extreme
from femsolve.meshing.geometry.assembly import Assembly, face_neighbours, fragment, plane_of, winners
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE, Entity
from femsolve.meshing.shapes.drawing import Body
from femsolve.meshing.topology import find_points

occ = gmsh.model.occ
_MATCH = 10 * TOLERANCE


def imprint(bodies: list[Body], pieces: list[list[Entity]], periods: np.ndarray) -> list[list[Entity]]:
    """Cut opposite sides by each other's outlines until they are divided alike.

    A cut that reaches a corner of the cell must travel on round the other sides, hence the several rounds.
    """
    for _ in range(len(periods) + 1):
        sides = face_neighbours(sorted(winners(bodies, pieces)))
        planes = {face: plane_of(face) for face, volumes in sides.items() if len(volumes) == 1}
        tools = []
        for shift in (*periods, *-periods):
            matched = dict(_congruent(list(planes), shift))
            for face in planes:
                if face not in matched and _lands_on_another(face, shift, planes):
                    tools += occ.copy([(2, face)])
                    occ.translate(tools[-1:], *shift)
        if not tools:
            break
        pieces = fragment(bodies, pieces, tools)
    return pieces


def find_pairs(assembly: Assembly, periods: np.ndarray) -> list[tuple[int, int, int]]:
    pairs = []
    for number, period in enumerate(periods):
        found = _congruent(assembly.outer_faces(), period)
        if not found:
            raise InputError(
                "this vector maps no outer face onto another; it must span the cell from side to side",
                ("periodic", "vectors", number),
            )
        pairs += [(face, image, number) for face, image in found]
    return pairs


def tie_meshes(assembly: Assembly, periods: np.ndarray) -> None:
    for face, image, number in assembly.pairs:
        shift = np.eye(4)
        shift[:3, 3] = periods[number]
        with session.activity(f"pairing the periodic sides of {assembly.names_at([(2, face)])}"):
            gmsh.model.mesh.setPeriodic(2, [image], [face], shift.ravel())


def _congruent(faces: list[int], shift: np.ndarray) -> list[tuple[int, int]]:
    """The faces that `shift` maps onto others, corner for corner, each with its image."""
    centers = np.array([occ.getCenterOfMass(2, face) for face in faces])
    result = []
    for face, center in zip(faces, centers, strict=True):
        # A face and the one that fills its hole may have the same centre.
        for partner in np.flatnonzero(np.linalg.norm(centers - center - shift, axis=1) < 100 * _MATCH):
            own, other = _landmarks(face), _landmarks(faces[partner])
            same = len(own) == len(other) and (find_points(other, own + shift, _MATCH) >= 0).all()
            if same and faces[partner] != face:
                result.append((face, faces[partner]))
                break
    return result


def _landmarks(face: int) -> np.ndarray:
    """The ends and centres (n, 3) of a face's curves."""
    curves = session.below(2, face)
    ends = [session.curve_points(curve, 2) for curve in curves]
    return np.concatenate([*ends, [occ.getCenterOfMass(1, curve) for curve in curves]])


def _lands_on_another(face: int, shift: np.ndarray, planes: dict[int, np.ndarray | None]) -> bool:
    plane = planes[face]
    if plane is None or abs(plane[:3] @ shift) < _MATCH:
        return False
    low, high = session.bounds([(2, face)]) + shift
    for other, candidate in planes.items():
        if at_extreme(candidate, plane[:3], plane[3] + plane[:3] @ shift, _MATCH):
            start, end = session.bounds([(2, other)])
            overlap = np.minimum(high, end) - np.maximum(low, start)
            if overlap.min() > -_MATCH and (overlap > _MATCH).sum() >= 2:
                return True
    return False
