"""What the parent process may ask of the child."""

from __future__ import annotations

from femsolve.meshing.assign import assign
from femsolve.meshing.cad.assembly import assemble, discard_unmeshed, fragment
from femsolve.meshing.cad.drawing import draw
from femsolve.meshing.cad.generate import generate
from femsolve.meshing.cad.sizing import refuse_absurd
from femsolve.meshing.job import Job
from femsolve.meshing.mesh import Mesh


def mesh(job: Job) -> Mesh:
    bodies, scale = draw(job)
    refuse_absurd(job, bodies, scale)
    pieces = fragment(bodies, [body.entities for body in bodies], [])
    assembly, layout = assemble(job, bodies, pieces, scale)
    assembly.surfaces = assign(layout, job, [], assembly.warnings)
    discard_unmeshed(assembly)
    return generate(job, assembly)
