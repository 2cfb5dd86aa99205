"""Adds absorbing layers by extruding the model's sides, one axis after another.

Later extrusions take in the sides of the earlier layers, which makes the edge and corner blocks.
"""

from __future__ import annotations

from dataclasses import replace

import gmsh
import numpy as np

from femsolve.meshing.assign import LAYER_WALL, misplaced_layer
from femsolve.meshing.faces import SIDES, at_extreme
from femsolve.meshing.geometry.assembly import Assembly, face_neighbours, plane_of
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE
from femsolve.meshing.mesh import Surface
from femsolve.project.boundaries import Trait

occ = gmsh.model.occ


def add_layers(job: Job, assembly: Assembly, sheets: frozenset[str]) -> None:
    """`sheets` names the sheets: a layer passes behind those of metal that lie on its side."""
    chosen = [face for face, surface in assembly.surfaces.items() if _is_pml(surface)]
    if not chosen:
        return
    points = np.concatenate([session.face_points(face) for face in assembly.outer_faces()])
    reach = {side: float((points @ direction).max()) for side, direction in SIDES.items()}

    def lies_on(face: int, side: str) -> bool:
        return at_extreme(assembly.planes[face], SIDES[side], reach[side], 10 * TOLERANCE)

    for face in chosen:
        if not any(lies_on(face, side) for side in SIDES):
            center = np.array(occ.getCenterOfMass(2, face)) / assembly.scale
            raise misplaced_layer(assembly.names_at([(2, face)]), center, assembly.surfaces[face])
    for side in [side for side in SIDES if any(lies_on(face, side) for face in chosen)]:
        surfaces = {face: assembly.surfaces[face] for face in assembly.outer_faces() if lies_on(face, side)}
        base = [face for face, surface in surfaces.items() if _is_pml(surface) or surface.name in sheets]
        with session.activity(f"adding the absorbing layer at {side}"):
            _extrude(job, assembly, base, SIDES[side])
    for face, sides in assembly.neighbours.items():
        inside = all(any(assembly.regions[volume].pml_thickness) for volume in sides)
        if inside and face in assembly.surfaces and _is_pml(assembly.surfaces[face]):
            del assembly.surfaces[face]


def _is_pml(surface: Surface) -> bool:
    return surface.has(Trait.LAYER)


def _extrude(job: Job, assembly: Assembly, base: list[int], direction: np.ndarray) -> None:
    axis = int(np.abs(direction).argmax())
    meeting: dict[int, list[int]] = {}
    for face in assembly.neighbours.keys() - set(base):
        for curve in session.below(2, face):
            meeting.setdefault(curve, []).append(face)
    rims = {curve for face in base for curve in session.below(2, face)}
    depth = job.pml_depth * job.pml_thickness * assembly.scale
    made = occ.extrude([(2, face) for face in base], *(direction * depth))
    occ.synchronize()

    for face, sides in face_neighbours([tag for dim, tag in made if dim == 3]).items():
        if face in base:
            source = assembly.neighbours[face][0]
            thickness = list(assembly.regions[source].pml_thickness)
            thickness[axis] = job.pml_thickness * job.length_unit
            x, y, z = thickness
            assembly.regions[sides[0]] = replace(
                assembly.regions[source], pml_thickness=(x, y, z), pml_follows=job.pml_follows
            )
            assembly.sizes[3, sides[0]] = assembly.sizes.get((3, source), np.inf)
            assembly.neighbours[face].append(sides[0])
            continue
        assembly.neighbours[face], assembly.planes[face] = sides, plane_of(face)
        roots = rims.intersection(session.below(2, face))
        sources = sorted(source for curve in roots for source in meeting.get(curve, []))
        surface = _continued(assembly, sources, len(sides), direction) if roots else LAYER_WALL
        if surface is not None:
            assembly.surfaces[face] = surface


def _continued(assembly: Assembly, sources: list[int], sides: int, direction: np.ndarray) -> Surface | None:
    """The Surface of a face in a layer, from the faces that end on the curve that it grew from."""
    for source in (face for face in sources if len(assembly.neighbours[face]) == sides):
        surface, plane = assembly.surfaces.get(source), assembly.planes[source]
        if (
            surface is None
            or surface.port is not None
            or (plane is not None and abs(plane[:3] @ direction) > 0.999)
        ):
            continue
        if not surface.has(Trait.LUMPED):
            return surface
    return LAYER_WALL if sides == 1 else None
