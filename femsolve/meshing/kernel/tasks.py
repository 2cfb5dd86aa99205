"""What the parent process may ask of the child."""

from __future__ import annotations

import copy

import gmsh
import numpy as np

from femsolve.base.errors import SolveError
from femsolve.meshing.assign import assign
from femsolve.meshing.faces import FaceLayout
from femsolve.meshing.geometry import periodic
from femsolve.meshing.geometry.assembly import Assembly, assemble, fragment
from femsolve.meshing.geometry.foils import find_foils, thicken
from femsolve.meshing.geometry.following import follow
from femsolve.meshing.geometry.layering import find_levels, read_outlines
from femsolve.meshing.geometry.merging import simplify
from femsolve.meshing.geometry.metal import size_metal
from femsolve.meshing.geometry.mirrors import find_mirrors
from femsolve.meshing.geometry.piece import mesh_piece
from femsolve.meshing.geometry.pml import add_layers
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.layered.outlines import Outlines
from femsolve.meshing.mesh import Mesh
from femsolve.meshing.metal.sections import sections_of
from femsolve.meshing.revolved.revolving import mesh_revolved
from femsolve.meshing.shapes.drawing import Body, draw
from femsolve.meshing.shapes.faceting import facet_file
from femsolve.meshing.tetrahedral.generate import generate
from femsolve.meshing.tetrahedral.sizing import refuse_absurd
from femsolve.meshing.tetrahedral.surface_mesh import SurfaceMesh


def mesh(job: Job, layered: Job | None = None) -> Mesh | Outlines | None:
    """Given the job for a `layered` mesh, a layered model gives its outlines instead.

    None if the model was cut at its mirror planes, and the piece could not be meshed.
    """
    bodies, scale = draw(job)
    refuse_absurd(job, bodies, scale)
    assembly = _assemble(job, bodies, scale)
    with session.activity("looking for layers"):
        if layered is not None and (levels := find_levels(layered, assembly)) is not None:
            return read_outlines(layered, assembly, levels) or mesh(job)
    uncut = copy.deepcopy(assembly)
    uncut.regions = simplify(job, assembly)
    periodic.tie_meshes(assembly, job.periods * scale)
    with session.activity(f"meshing {assembly.names_at([(3, tag) for tag in assembly.regions])}"):
        if (revolved := mesh_revolved(job, assembly)) is not None:
            return revolved
    try:
        with session.activity("looking for mirror planes"):
            if job.tensors is not None and (reflections := find_mirrors(job, assembly)):
                return mesh_piece(job, assembly, uncut, reflections)
    except SolveError:
        return None
    return generate(job, assembly)


def outlines(job: Job) -> Outlines | None:
    """None if the model is not layered."""
    assembly = _assemble(job, *draw(job))
    levels = find_levels(job, assembly)
    return None if levels is None else read_outlines(job, assembly, levels)


def motion(job: Job, moved_job: Job, surface_mesh: SurfaceMesh) -> np.ndarray:
    """The displacement (points, 3) of `surface_mesh.points`, in metres."""
    gmsh.model.add("before")
    bodies, scale = draw(job)
    assembly = _assemble(job, bodies, scale)
    gmsh.model.add("after")
    moved = _assemble(moved_job, *draw(moved_job, scale))
    return follow(assembly, moved, surface_mesh, job.length_unit / scale)


def sections(job: Job) -> dict[int, tuple[str, tuple[float, ...]]]:
    """The name and the `Condition.section` of each face that has one, by tag."""
    return sections_of(_assemble(job, *draw(job)).surfaces)


def export(job: Job, path: str) -> None:
    """Write each solid, less what later solids take from it, and each sheet, in millimetres."""
    bodies, _ = draw(job, job.length_unit * 1e3)
    solids = [body for body in bodies if body.is_solid]
    fragment(solids, [body.entities for body in solids], [])
    with session.activity("writing the STEP file"):
        gmsh.write(path)


facets = facet_file


def _assemble(job: Job, bodies: list[Body], scale: float) -> Assembly:
    assembly, layout, pieces = _assigned(job, bodies, scale)
    if foils := find_foils(job, assembly, layout):
        job, bodies = thicken(job, draw(job, scale)[0], foils)
        assembly, layout, pieces = _assigned(job, bodies, scale)
    with session.activity("measuring the metal"):
        size_metal(job, assembly, bodies, pieces)
    add_layers(job, assembly, layout.sheets)
    assembly.pairs = periodic.find_pairs(assembly, job.periods * scale)
    return assembly


def _assigned(
    job: Job, bodies: list[Body], scale: float
) -> tuple[Assembly, FaceLayout, list[list[session.Entity]]]:
    """With a Surface on each face that has one. Also the pieces of each body."""
    periods = job.periods * scale
    pieces = fragment(bodies, [body.entities for body in bodies], [])
    if len(periods):
        pieces = periodic.imprint(bodies, pieces, periods)
    assembly, layout = assemble(job, bodies, pieces, scale)
    pairs = periodic.find_pairs(assembly, periods)
    assembly.surfaces = assign(layout, job, [pair[:2] for pair in pairs], assembly.warnings)
    return assembly, layout, pieces
