"""How the sections of lossy faces follow a small change of the geometry, for derivatives."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femsolve.meshing.job import Job, make_job
from femsolve.meshing.kernel.child import run_in_child
from femsolve.meshing.mesh import Mesh, Surface
from femsolve.meshing.metal.sections import sections_of
from femsolve.project.model import Model

_JUMP = 0.1
"""A larger relative change comes from a choice that has tipped over, and is no slope."""


def _sections(job: Job) -> dict[int, tuple[str, tuple[float, ...]]]:
    """The name and the `Condition.section` of each face that has one, by tag."""
    if job.has_plates:
        from femsolve.meshing.plates.build import stack_up  # SciPy's spatial package is slow to import.

        if (stacked := stack_up(job)) is not None:
            return sections_of(stacked.surfaces)
    return dict(run_in_child("sections", job))


@dataclass(frozen=True, eq=False)
class SectionMotion:
    faces: tuple[tuple[str, np.ndarray, np.ndarray], ...] = ()
    """Each face's name, its section, and the change of that."""

    @classmethod
    def between(cls, mesh: Mesh, model: Model, moved: Model) -> SectionMotion:
        """For a `mesh` of `model`."""
        surfaces, pml_thickness = mesh.surfaces, max(max(region.pml_thickness) for region in mesh.regions)
        if model.mesh_file is not None or not any(s.condition and s.condition.section for s in surfaces):
            return cls()
        jobs = (
            replace(make_job(own), pml_thickness=pml_thickness / own.length_unit) for own in (model, moved)
        )
        before, after = map(_sections, jobs)
        faces = []
        for tag in before.keys() & after.keys():
            (name, old), (_, new) = before[tag], after[tag]
            if np.allclose(new, old, _JUMP, 0):
                finite = np.isfinite(old)
                faces.append((name, np.array(old), np.where(finite, new, 0) - np.where(finite, old, 0)))
        return cls(tuple(faces))

    def apply(self, surfaces: tuple[Surface, ...], factor: float) -> tuple[Surface, ...]:
        def moved(surface: Surface) -> Surface:
            condition = surface.condition
            if condition is None or not condition.section:
                return surface
            changes = [
                change
                for name, old, change in self.faces
                if name == surface.name and np.allclose(old, condition.section, 1e-5, 0)
            ]
            section = np.array(condition.section) + (factor * np.mean(changes, 0) if changes else 0)
            return replace(surface, condition=replace(condition, section=tuple(section.tolist())))

        return tuple(map(moved, surfaces))
