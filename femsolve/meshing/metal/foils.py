"""Which sheets stand for a foil so thick that its two sides carry currents of their own. Those become solids."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from femsolve.meshing.faces import FaceLayout, coplanar
from femsolve.meshing.job import Job
from femsolve.meshing.mesh import Surface
from femsolve.meshing.metal.sections import THIN_FOIL, lossy_faces
from femsolve.project.boundaries import Trait
from femsolve.project.model import Condition


def thick_foils(
    job: Job, surfaces: Mapping[int, Surface], layout: FaceLayout
) -> dict[str, tuple[Condition, list[int]]]:
    """The condition and the inner faces of each flat sheet to thicken, by name."""
    faces: dict[str, list[int]] = {}
    for tag in lossy_faces(surfaces):
        faces.setdefault(surfaces[tag].name, []).append(tag)
    foils = {}
    for name in sorted(layout.sheets.intersection(faces)):
        tags = faces[name]
        condition = surfaces[tags[0]].condition
        if condition is None or condition.thickness is None or name not in condition.faces:
            continue
        thickness = condition.thickness / job.length_unit
        inner = [tag for tag in tags if not layout.faces[tag].outer]
        is_whole = all(
            tag in surfaces and surfaces[tag].condition == condition
            for tag, face in layout.faces.items()
            if name in face.owners
        )
        is_thick = (thickness > THIN_FOIL * job.skin_depths[str(condition.material)]).any()
        if inner and is_whole and is_thick and coplanar(layout, tags):
            foils[name] = condition, inner
    return foils


def is_lumped(job: Job, surface: Surface) -> bool:
    """Whether it is a lumped port or element, from which a foil grows away."""
    if surface.port is not None:
        return job.ports[surface.port].kind == "lumped"
    return surface.has(Trait.LUMPED)


def after_dielectrics(job: Job, materials: Sequence[str | None]) -> int:
    """The foils' place among shapes of these materials, None for a sheet. As sheets do, they win over dielectrics."""
    return max(n for n, material in enumerate(materials) if material and material not in job.metals) + 1


def without_thickness(job: Job, foils: Mapping[str, Condition]) -> Job:
    """With these foils, by name, under conditions that suit solids."""
    conditions = []
    for condition in job.conditions:
        names = tuple(name for name, own in foils.items() if own is condition)
        conditions.append(replace(condition, faces=tuple(f for f in condition.faces if f not in names)))
        conditions += [replace(condition, faces=names, thickness=None)] if names else []
    return replace(job, conditions=tuple(conditions))
