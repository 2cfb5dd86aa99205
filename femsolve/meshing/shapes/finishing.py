"""Fillets, chamfers and shells."""

from __future__ import annotations

import gmsh
import numpy as np

from femsolve.meshing.faces import SIDES, at_extreme, fit_plane
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE, Entity
from femsolve.meshing.shapes.primitives import ShapeError, Spec, scaled

occ = gmsh.model.occ
_EDGE_REACH = 1e-3
"""How far `at` may be from an edge, as a fraction of the shape's size."""


def fillet(solids: list[Entity], spec: Spec, scale: float) -> list[Entity]:
    result: list[Entity] = []
    for solid, edges in _choose_edges(solids, spec, scale).items():
        result += occ.fillet([solid], list(edges), [spec["radius"] * abs(scale)]) if edges else [(3, solid)]
    return result


def chamfer(solids: list[Entity], spec: Spec, scale: float) -> list[Entity]:
    result: list[Entity] = []
    distance = [spec["distance"] * abs(scale)]
    for solid, edges in _choose_edges(solids, spec, scale).items():
        result += occ.chamfer([solid], list(edges), list(edges.values()), distance) if edges else [(3, solid)]
    return result


def shell(solids: list[Entity], spec: Spec, scale: float) -> list[Entity]:
    """Hollow out each solid, leaving a wall inside its surface."""
    result = []
    for _, solid in solids:
        occ.synchronize()
        volume = occ.getMass(3, solid)
        points = {face: session.face_points(face) for face in session.below(3, solid)}
        everywhere = np.concatenate(list(points.values()))
        opened = []
        for side in spec.get("open", ()):
            direction = SIDES[side] * np.sign(scale)
            reach = (everywhere @ direction).max()
            found = [
                face
                for face in points
                if at_extreme(fit_plane(points[face], TOLERANCE), direction, reach, TOLERANCE)
            ]
            if not found:
                raise ShapeError(f"the shape has no flat face at {side} to leave open")
            opened += found
        wall = occ.addThickSolid(solid, opened, -spec["thickness"] * abs(scale))
        if opened:
            occ.remove([(3, solid)], recursive=True)
        else:  # With no opening, the kernel returns the hollow instead of the wall.
            hollow, wall = wall, occ.cut([(3, solid)], occ.copy(wall))[0]
            occ.remove(hollow, recursive=True)
        if not 0 < sum(occ.getMass(*part) for part in wall) < volume * (1 - 1e-9):
            raise ShapeError("the shell leaves no hollow; make its `thickness` smaller")
        result += wall
    return result


def is_sound(solids: list[Entity]) -> bool:
    """Where roundings overlap, the kernel reports success but turns faces inside out."""
    occ.synchronize()
    faces = [face for _, solid in solids for face in session.below(3, solid)]
    return bool(faces) and all(occ.getMass(2, face) > 0 for face in faces)


def _choose_edges(solids: list[Entity], spec: Spec, scale: float) -> dict[int, dict[int, int]]:
    """For each solid, its chosen edges, each with one of its faces."""
    occ.synchronize()
    edges = {solid: _creases(solid) for _, solid in solids}
    if not any(edges.values()):
        raise ShapeError("the shape has no edge to round or bevel")
    if not spec.get("edges"):
        return edges
    curves = [curve for found in edges.values() for curve in found]
    reach = _EDGE_REACH * float(np.ptp(session.bounds(solids), axis=0).max())
    chosen = set()
    for choice in spec["edges"]:
        if "along" in choice:
            along = session.unit(choice["along"])
            directions = [session.direction_of(curve) for curve in curves]
            hits = [d is not None and abs(d @ along) > 1 - 1e-8 for d in directions]
        else:
            gaps = session.distances(scaled(choice["at"], scale), 1, curves, reach)
            hits = list(gaps <= min(reach, gaps.min() + TOLERANCE))
        if not any(hits):
            raise ShapeError(f"no edge matches {dict(choice)}; edges are chosen before the shape is moved")
        chosen |= {curve for curve, hit in zip(curves, hits, strict=True) if hit}
    return {solid: {c: f for c, f in found.items() if c in chosen} for solid, found in edges.items()}


def _creases(solid: int) -> dict[int, int]:
    """The edges where two faces meet at an angle; seams and smooth joins cannot be rounded."""
    faces: dict[int, list[int]] = {}
    for face in session.below(3, solid):
        for curve in session.below(2, face):
            faces.setdefault(curve, []).append(face)
    result = {}
    for curve, pair in faces.items():
        if len(pair) == 2:
            middle = session.curve_points(curve, 3)[1:2]
            first, second = (session.closest(face, middle)[1][0] for face in pair)
            if abs(first @ second) < 1 - 1e-6:
                result[curve] = pair[0]
    return result
