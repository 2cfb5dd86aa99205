"""From an assembly to a valid curved mesh, with smaller cells wherever an attempt fails."""

from __future__ import annotations

from dataclasses import replace

import gmsh
import numpy as np

from femsolve.meshing.blending import Shape, jacobian_ratio
from femsolve.meshing.cad import curving, kernel, splitting
from femsolve.meshing.cad.assembly import Assembly
from femsolve.meshing.cad.linear import Linear, read_linear
from femsolve.meshing.cad.sizing import SizeField
from femsolve.meshing.job import Job
from femsolve.meshing.mesh import Mesh
from femsolve.meshing.topology import find_rows
from femsolve.meshing.finish import finish
from femsolve.meshing.untangle import untangle
from femsolve.project.errors import SolveError

MIN_RATIO = 0.1
"""No cell's least Jacobian is below this fraction of its greatest."""
_ATTEMPTS = 6
_OPTIONS = {
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.LcIntegrationPrecision": 1e-3,
    "Mesh.MinimumCirclePoints": 3,
    "Mesh.MinimumCurvePoints": 2,
    "Mesh.Algorithm": 6,
    "Mesh.Algorithm3D": 1,
    "Mesh.RandomSeed": 1,
    "Mesh.Smoothing": 3,
}


def generate(job: Job, assembly: Assembly) -> Mesh:
    field = SizeField(job, assembly)
    kernel.set_options(_OPTIONS)
    names = assembly.names_at([(3, tag) for tag in assembly.regions])
    for _ in range(_ATTEMPTS):
        with kernel.activity(f"meshing {names}"):
            gmsh.model.mesh.clear()
            gmsh.model.mesh.setSizeCallback(field)
            gmsh.model.mesh.generate(3)
            if job.polish:
                gmsh.model.mesh.optimize("Netgen")
            linear = read_linear(list(assembly.regions), list(assembly.neighbours), field.curves)
            linear, shape, ratio = _curved(linear, assembly, field)
        bad = np.flatnonzero(ratio < MIN_RATIO)
        if not len(bad):
            return _to_mesh(job, assembly, field, linear, shape)
        corners = shape.points[shape.cells[bad]]
        field.add(corners.mean(1), np.array([0.5 * field(3, 0, *c, 0) for c in corners.mean(1)]))
    raise SolveError("meshing", f"curved cells of {names} stay invalid")


def _curved(linear: Linear, assembly: Assembly, field: SizeField) -> tuple[Linear, Shape, np.ndarray]:
    shape = curving.curve(linear, assembly.planes, field.bent, field.periods)
    for _ in range(3):
        cells = shape.curved_cells()
        edges = splitting.edges_to_split(shape, linear, cells[jacobian_ratio(shape.nodes(cells), 3) < 0.3])
        if not len(edges):
            break
        linear = splitting.split(linear, shape, edges, field.periods)
        shape = curving.curve(linear, assembly.planes, field.bent, field.periods)
    paired = {face for pair in assembly.pairs for face in pair[:2]}
    return linear, shape, untangle(shape, curving.freedom(shape, linear, assembly.planes, paired))[1]


def _to_mesh(job: Job, assembly: Assembly, field: SizeField, linear: Linear, shape: Shape) -> Mesh:
    metres = job.length_unit / assembly.scale
    regions = list(dict.fromkeys(assembly.regions.values()))
    region_of = np.zeros(max(assembly.regions) + 1, int)
    region_of[list(assembly.regions)] = [regions.index(region) for region in assembly.regions.values()]
    surface_of = np.full(max(assembly.neighbours) + 1, -1)
    surface_of[list(assembly.surfaces)] = np.arange(len(assembly.surfaces))
    marks = np.full(len(shape.topology.faces), -1)
    marks[find_rows(shape.topology.faces, linear.triangles)] = surface_of[linear.face]
    errors = [
        curving.shape_error(shape, linear, tag, assembly.planes[tag] is not None, field.bent)
        for tag in assembly.surfaces
    ]
    return finish(
        shape,
        metres,
        region_of[linear.volume],
        marks[shape.topology.cell_faces],
        tuple(regions),
        tuple(
            replace(s, shape_error=e * metres)
            for s, e in zip(assembly.surfaces.values(), errors, strict=True)
        ),
        job.periods * job.length_unit,
        assembly.warnings,
    )
