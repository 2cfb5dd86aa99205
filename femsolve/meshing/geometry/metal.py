"""Reads the metal's shapes from the CAD model, for `meshing.metal`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache

import gmsh
import numpy as np

from femsolve.meshing.geometry.assembly import Assembly, face_neighbours, plane_of, winners
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE, Entity
from femsolve.meshing.metal.sections import Sections, lossy_faces
from femsolve.meshing.metal.shapes import MetalPatch, Solid
from femsolve.meshing.shapes.drawing import Body
from femsolve.meshing.topology import components

occ = gmsh.model.occ
_POINTS_PER_CURVE = 17
_ROUND = 0.02
"""The most that the curvature of a round face varies, as a spline's does."""


def size_metal(job: Job, assembly: Assembly, bodies: list[Body], pieces: list[list[Entity]]) -> None:
    """Give the conditions of the lossy faces their `section`."""
    if not lossy_faces(assembly.surfaces):
        return
    segments = cache(_segments)

    @cache
    def patch(face: int) -> MetalPatch:
        plane = assembly.planes[face] if face in assembly.planes else plane_of(face)
        curves = [int(curve) for curve in gmsh.model.getAdjacencies(2, face)[1]]
        lines = [segments(curve) for curve in curves]
        return MetalPatch(
            occ.getMass(2, face),
            plane,
            np.concatenate([np.zeros((0, 2, 3)), *lines]),
            np.repeat(curves, [len(own) for own in lines]).astype(int),
            _radius(face) if plane is None else 0.0,
        )

    sections = Sections(job, assembly.surfaces, patch, assembly.scale, 2 * TOLERANCE)
    for solid in _solids(assembly, winners(bodies, pieces), patch):
        sections.add_solid(solid)
    sections.add_sheets([face for face, volumes in assembly.neighbours.items() if len(volumes) == 2])
    sections.add_walls(lambda face: _is_post(face, patch(face), assembly.neighbours[face][0]))
    assembly.surfaces = sections.surfaces()
    assembly.warnings += sections.warnings()


def _solids(
    assembly: Assembly, winner: dict[int, Body], patch: Callable[[int], MetalPatch]
) -> Iterator[Solid]:
    """The connected pieces of each metal shape that have a lossy face."""
    metal = sorted(set(winner) - set(assembly.regions))
    sides, lossy = face_neighbours(metal), set(lossy_faces(assembly.surfaces))
    links = [pair for pair in sides.values() if len(pair) == 2 and winner[pair[0]] is winner[pair[1]]]
    labels = components(max(winner) + 1, np.array(links, int).reshape(-1, 2))
    skins: dict[int, list[int]] = {}
    for face, volumes in sides.items():
        for label in labels[volumes].tolist() if volumes not in links else ():
            skins.setdefault(label, []).append(face)
    for label, faces in skins.items():
        if not lossy.isdisjoint(faces):
            yield Solid(
                sum(occ.getMass(3, tag) for tag in metal if labels[tag] == label),
                {face: patch(face) for face in faces},
                frozenset(face for face in faces if len(sides[face]) == 2),
            )


def _segments(curve: int) -> np.ndarray:
    points = session.curve_points(curve, 2 if gmsh.model.getType(1, curve) == "Line" else _POINTS_PER_CURVE)
    return np.stack([points[:-1], points[1:]], 1)


def _radius(face: int) -> float:
    """Of a face whose sharpest curvature is the same everywhere and is the only one of its size; else zero."""
    places = session.face_parameters(face, (3, 3))
    if not len(places) or gmsh.model.getType(2, face) == "Sphere":
        return 0.0
    sharpest = np.abs(gmsh.model.getPrincipalCurvatures(face, places.ravel())[:2]).max(0)
    return float(1 / sharpest.mean()) if np.ptp(sharpest) < _ROUND * sharpest.min() else 0.0


def _is_post(face: int, patch: MetalPatch, volume: int) -> bool:
    """Whether a round face curves away from the volume that it bounds, and goes all the way round."""
    curves = [abs(tag) for _, tag in gmsh.model.getBoundary([(2, face)], False, True)]
    if len(set(curves)) == len(curves):  # it has no seam
        return False
    place = session.face_parameters(face, (3, 3))[0]
    point, normal = session.evaluate(2, face, place)[0], np.array(gmsh.model.getNormal(face, place))
    slopes = np.reshape(gmsh.model.getSecondDerivative(2, face, place), (3, 3))[:2] @ normal
    speeds = (np.reshape(gmsh.model.getDerivative(2, face, place), (2, 3)) ** 2).sum(1)
    inward = normal * np.sign((slopes / speeds).sum())
    return not gmsh.model.isInside(3, volume, point + 1e-3 * patch.radius * inward)
