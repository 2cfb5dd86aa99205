"""Turns flat inner sheets that stand for a foil into solids, where the foil's two sides carry currents of their own."""

from __future__ import annotations

from dataclasses import dataclass, replace

import gmsh
import numpy as np

from femsolve.meshing.faces import FaceLayout
from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE
from femsolve.meshing.metal.foils import after_dielectrics, is_lumped, thick_foils, without_thickness
from femsolve.meshing.shapes.drawing import Body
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
    foils = {}
    for name, (condition, inner) in thick_foils(job, assembly.surfaces, layout).items():
        plane = assembly.planes[inner[0]]
        assert plane is not None and condition.thickness is not None
        across = plane[:3] * (condition.thickness / job.length_unit) * assembly.scale
        foils[name] = Foil(condition, (_side(job, assembly, inner, plane) - 1) / 2 * across, across)
    return foils


def _side(job: Job, assembly: Assembly, faces: list[int], plane: np.ndarray) -> float:
    """Where the foil grows: 1 along the normal, -1 against it, 0 both ways.

    It grows away from lumped ports and elements that end on it, or else out of the denser material, as on a board.
    """

    def side_of(entity: session.Entity) -> float:
        height = plane[:3] @ occ.getCenterOfMass(*entity) - plane[3]
        return float(np.sign(height)) if abs(height) > TOLERANCE else 0.0

    curves = {curve for face in faces for curve in session.below(2, face)}
    lumped = (tag for tag, surface in assembly.surfaces.items() if is_lumped(job, surface))
    feeds = [t for t in lumped if not curves.isdisjoint(session.below(2, t))]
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
    last = after_dielectrics(job, [body.material if body.is_solid else None for body in rest])
    job = without_thickness(job, {name: foil.condition for name, foil in foils.items()})
    return job, [*rest[:last], *solids, *rest[last:]]
