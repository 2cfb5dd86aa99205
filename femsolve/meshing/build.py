"""The first mesh of a model."""

from __future__ import annotations

import contextlib
from dataclasses import replace

from femsolve.meshing.child import KernelCrash, run_in_child
from femsolve.meshing.job import Job, make_job, with_mirrors
from femsolve.meshing.layered.outlines import Outlines
from femsolve.meshing.mesh import Mesh
from femsolve.meshing.ready import read_mesh
from femsolve.meshing.sharp import edge_exponents
from femsolve.meshing.unfolding import unfold
from femsolve.project.model import Model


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
    job = with_mirrors(job, model) if piece else job
    mesh = _generate(job) if model.mesh_file is None else read_mesh(model, job)
    return replace(mesh, exponent=edge_exponents(unfold(mesh), model, frequency)[: len(mesh.cells)])


def build_outlines(model: Model, frequency: float, cells_per_wavelength: float) -> Outlines | None:
    """Of a layered model, with cell sizes for `frequency`, in Hz. None for any other model."""
    with contextlib.suppress(KernelCrash):
        return run_in_child("outlines", make_job(model, frequency, cells_per_wavelength))
    return None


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
