"""The relative error of eigenfrequencies: a(e, e) / (2 k^2 m(u, u)), for a mode u with the error e."""

from __future__ import annotations

import numpy as np

from femsolve.adapt.estimators.estimate import Estimate
from femsolve.adapt.estimators.mesh_error import mesh_error, shape_error
from femsolve.adapt.estimators.shift import Shift
from femsolve.adapt.estimators.surplus import Projector
from femsolve.analysis.eigenmodes.q_error import estimate_q
from femsolve.analysis.eigenmodes.solution import EigenRun
from femsolve.base.constants import EPS0, wavenumber


def estimate_eigenmodes(run: EigenRun, projector: Projector) -> Estimate:
    """A spare mode counts as far as its error could put it below the last of those asked for."""
    count, frequencies = len(run.solution.frequencies), run.modes.frequencies.real
    fields = run.modes.vectors * np.sqrt(EPS0) / (2 * wavenumber(frequencies))  # now 2 k^2 m(u, u) = 1
    basis, coordinates = fields.real, np.eye(len(frequencies))
    if np.abs(fields.imag).max() > 1e-9 * np.abs(fields.real).max():
        basis, coordinates = np.hstack([basis, fields.imag]), np.hstack([coordinates, 1j * coordinates])

    def errors(chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return mesh_error(projector, frequencies[chosen], basis, coordinates[chosen, :, None])

    mesh, cells = errors(np.arange(len(frequencies)))
    overtaking = (mesh - (frequencies / frequencies[count - 1] - 1))[count:]
    if mesh[count:].max(initial=0) > max(mesh[:count].max(), overtaking.max(initial=0)):
        cells = errors(np.flatnonzero(np.r_[np.ones(count), overtaking > 0]))[1]
    mesh = np.r_[mesh[: count - 1], overtaking.max(initial=mesh[count - 1])]
    parts = {
        "mesh": mesh,
        "shape": shape_error(run.system, frequencies[:count], fields[:, :count]),
        "iteration": run.modes.change[:count],
    }
    total = np.sum(list(parts.values()), 0)
    return Estimate(
        total,
        {name: float(part.max()) for name, part in parts.items()},
        cells * mesh.max() / max(cells.sum(), 1e-300),
        Shift(float(total.max())),
        estimate_q(run, projector, total),
    )
