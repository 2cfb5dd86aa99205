"""Turns flat inner sheets that stand for a foil into solids, where the foil's two sides carry currents of their own."""

from __future__ import annotations

from dataclasses import dataclass, replace

import gmsh
import numpy as np

from femsolve.meshing.faces import FaceLayout, coplanar
from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE
from femsolve.meshing.metal.sections import THIN_FOIL, lossy_faces
from femsolve.meshing.shapes.drawing import Body
from femsolve.project.boundaries import Trait
from femsolve.project.model import Condition

occ = gmsh.model.occ


@dataclass(frozen=True, eq=False)
class Foil:
    condition: Condition
    start: np.ndarray
    """(3,) from the sheet to one side of the solid, in working units."""
    across: np.ndarray
    """(3,) from there to its other side."""


def find_foils(job: Job, assembly: Assembly, layout: FaceLayout) -> dict[str, Foil]:
    """The sheets to thicken, by name."""
    faces: dict[str, list[int]] = {}
    for tag in lossy_faces(assembly.surfaces):
        faces.setdefault(assembly.surfaces[tag].name, []).append(tag)
    foils = {}
    for name in sorted(layout.sheets.intersection(faces)):
        tags = faces[name]
        condition, plane = assembly.surfaces[tags[0]].condition, assembly.planes[tags[0]]
        if condition is None or condition.thickness is None or plane is None or name not in condition.faces:
            continue
        thickness = condition.thickness / job.length_unit
        inner = [tag for tag in tags if not layout.faces[tag].outer]
        is_whole = all(
            tag in assembly.surfaces and assembly.surfaces[tag].condition == condition
            for tag, face in layout.faces.items()
            if name in face.owners
        )
        is_thick = (thickness > THIN_FOIL * job.skin_depths[str(condition.material)]).any()
        if inner and is_whole and is_thick and coplanar(layout, tags):
            across = plane[:3] * thickness * assembly.scale
            foils[name] = Foil(condition, (_side(job, assembly, inner, plane) - 1) / 2 * across, across)
    return foils


def _side(job: Job, assembly: Assembly, faces: list[int], plane: np.ndarray) -> float:
    """Where the foil grows: 1 along the normal, -1 against it, 0 both ways.

    It grows away from lumped ports and elements that end on it, or else out of the denser material, as on a board.
    """

    def side_of(entity: session.Entity) -> float:
        height = plane[:3] @ occ.getCenterOfMass(*entity) - plane[3]
        return float(np.sign(height)) if abs(height) > TOLERANCE else 0.0

    def is_lumped(tag: int) -> bool:
        surface = assembly.surfaces[tag]
        if surface.port is not None:
            return job.ports[surface.port].kind == "lumped"
        return surface.has(Trait.LUMPED)

    curves = {curve for face in faces for curve in session.below(2, face)}
    feeds = [t for t in assembly.surfaces if is_lumped(t) and not curves.isdisjoint(session.below(2, t))]
    if len(fed := {side_of((2, tag)) for tag in feeds} - {0.0}) == 1:
        return -fed.pop()
    sides = assembly.neighbours[max(faces, key=lambda face: round(occ.getMass(2, face), 6))]
    first, second = (job.densities[assembly.regions[volume].material] for volume in sides)
    return 0.0 if first == second else -side_of((3, sides[int(second > first)]))


def thicken(job: Job, bodies: list[Body], foils: dict[str, Foil]) -> tuple[Job, list[Body]]:
    """From freshly drawn bodies. As a sheet does, a foil wins over every dielectric, wherever it stands in the list."""
    solids = []
    for body in (body for body in bodies if body.name in foils):
        foil = foils[body.name]
        with session.activity(f"giving '{body.name}' its thickness", foil.condition.key):
            occ.translate(body.entities, *foil.start)
            made = [entity for entity in occ.extrude(body.entities, *foil.across) if entity[0] == 3]
        solids.append(replace(body, material=foil.condition.material, entities=made))
    occ.synchronize()
    rest = [body for body in bodies if body.name not in foils]
    last = max(n for n, body in enumerate(rest) if body.is_solid and body.material not in job.metals) + 1
    conditions = []
    for condition in job.conditions:
        names = tuple(name for name, foil in foils.items() if foil.condition is condition)
        conditions.append(replace(condition, faces=tuple(f for f in condition.faces if f not in names)))
        conditions += [replace(condition, faces=names, thickness=None)] if names else []
    return replace(job, conditions=tuple(conditions)), [*rest[:last], *solids, *rest[last:]]
