"""The first mesh of a model."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from femsolve.meshing.job import Job, make_job, mirror_tensors
from femsolve.meshing.kernel.child import KernelCrash, run_in_child
from femsolve.meshing.layered.build import mesh_outlines
from femsolve.meshing.layered.mesh import LayeredMesh
from femsolve.meshing.layered.mirrors import find_mirrors
from femsolve.meshing.layered.outlines import Outlines
from femsolve.meshing.layered.sketch import NotLayered
from femsolve.meshing.layered.tetrahedra import cut_into_tetrahedra
from femsolve.meshing.mesh import Mesh
from femsolve.meshing.ready.build import read_mesh
from femsolve.meshing.seams import find_seams, shared_edges
from femsolve.meshing.sharp import edge_exponents
from femsolve.meshing.tetrahedral.unfolding import unfold
from femsolve.project.model import Model

_LAYERED_DENSITY = 1.2
"""Over that of tetrahedra. No layered cell then spans half a wave, whose symmetry would hide its error."""

_SHEET_EDGE = 0.5
"""The exponent at the edge of a thin wall."""


def build_mesh(
    model: Model,
    frequency: float,
    cells_per_wavelength: float = 2.0,
    cells_per_circle: int = 6,
    piece: bool = False,
) -> Mesh:
    """The coarsest sound mesh of `model` for `frequency`, in Hz. The same input gives the same mesh.

    With `piece`, a symmetric model may give the mesh of one piece, which has `mirrors`.
    Raises InputError if the geometry or its faces are wrong, and SolveError if Gmsh fails.
    """
    job = make_job(model, frequency, cells_per_wavelength, cells_per_circle)
    job = replace(job, tensors=mirror_tensors(job, model)) if piece else job
    return _with_edges(_generate(job) if model.mesh_file is None else read_mesh(model, job), model, frequency)


def _with_edges(mesh: Mesh, model: Model, frequency: float) -> Mesh:
    """With the exponents of its sharp edges, and the seams between its ports."""
    whole = unfold(mesh)
    exponent = np.where(shared_edges(whole, model), _SHEET_EDGE, edge_exponents(whole, model, frequency))
    mesh = replace(mesh, exponent=exponent[: len(mesh.cells)])
    surfaces = (*whole.surfaces, *find_seams(whole, model))
    if mesh.mirrors is None:
        return replace(mesh, surfaces=surfaces)
    return replace(mesh, mirrors=replace(mesh.mirrors, surfaces=surfaces))


def _with_seams(layers: LayeredMesh, model: Model) -> LayeredMesh:
    if sum(port.kind == "wave" for port in model.ports) < 2:
        return layers
    surfaces = (*layers.outlines.surfaces, *find_seams(cut_into_tetrahedra(layers).mesh, model))
    return replace(layers, outlines=replace(layers.outlines, surfaces=surfaces))


def build_layers_or_mesh(
    model: Model, frequency: float, cells_per_wavelength: float, cells_per_circle: int, fineness: float
) -> LayeredMesh | Mesh:
    """As `build_mesh` for a piece; but a layered CAD model gets a layered mesh, `fineness` times finer than usual."""
    job = make_job(model, frequency, cells_per_wavelength, cells_per_circle)
    job = replace(job, tensors=mirror_tensors(job, model))
    layered = make_job(model, frequency, _LAYERED_DENSITY * cells_per_wavelength)
    found: Outlines | Mesh | None = _from_polygons(layered)
    if found is None:
        with contextlib.suppress(KernelCrash):
            found = run_in_child("mesh", job, layered)
    if isinstance(found, Outlines):
        mirrors = [] if job.tensors is None else find_mirrors(found, model, job.tensors)
        for used in [mirrors, []] if mirrors else [[]]:
            with contextlib.suppress(NotLayered):
                return _with_seams(mesh_outlines(found, model, frequency, fineness, used), model)
    return _with_edges(found if isinstance(found, Mesh) else _generate(job), model, frequency)


def build_outlines(model: Model, frequency: float) -> Outlines | None:
    """Of a layered model, with its absorbing layers sized as for `frequency`, in Hz. None for any other model."""
    job = make_job(model, frequency)
    return _from_polygons(job) or run_in_child("outlines", job)


def _from_polygons(job: Job) -> Outlines | None:
    """None if the model needs the CAD kernel."""
    if not job.has_plates:
        return None
    from femsolve.meshing.plates.build import plate_outlines  # SciPy's spatial package is slow to import.

    return plate_outlines(job)


def _generate(job: Job) -> Mesh:
    """If Gmsh crashes, try again with less. Netgen's optimiser is the usual cause."""
    if job.tensors is not None:
        with contextlib.suppress(KernelCrash):
            if (mesh := run_in_child("mesh", job)) is not None:
                return mesh
        job = replace(job, tensors=None)
    for attempt in (job, replace(job, polish=False)):
        with contextlib.suppress(KernelCrash):
            return run_in_child("mesh", attempt)
    return run_in_child("mesh", replace(job, polish=False, fringes=False))
