"""The error of S over the whole sweep, and where in the mesh it arises.

With e_i the error of the field that port i excites, the error of S_ij is a(e_i, e_j) / (2 jk eta0).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femsolve.adapt.estimators.estimate import Estimate
from femsolve.adapt.estimators.mesh_error import (
    MeshError,
    informed,
    mesh_error,
    shape_error,
    stored_energy,
    worst_cases,
)
from femsolve.adapt.estimators.shares import cell_shares
from femsolve.adapt.estimators.shift import Shift, Split
from femsolve.adapt.estimators.surplus import Projector, cell_energies
from femsolve.analysis.driven.neighbourhood import Neighbourhood
from femsolve.analysis.driven.port_error import port_error
from femsolve.analysis.driven.solution import DrivenRun
from femsolve.base.constants import ETA0, wavenumber
from femsolve.fem.assembly import System
from femsolve.fem.elements.blocks import real_times
from femsolve.fem.symmetry.bloch import is_scanned
from femsolve.fem.symmetry.folding import by_parity

_SCANNED_FREQUENCIES = 5
"""Under a scan angle, the most at which the error is estimated."""
_REACH = 2.0
"""How far a resonance may lie from its computed place, over the estimate of that."""
_SEARCH, _FARTHEST = 30.0, 0.05
"""How far a displaced resonance is sought: over the shift that the field beside it shows, and at most, in ln f."""
_LARGEST_RESIDUAL = 0.2
"""Of a field between the points of the sweep, if it is to count."""
_FEW_POINTS = 25
"""A sweep with more shows a displaced resonance by itself."""


def _scanned_mesh_error(
    projector: Projector, frequencies: np.ndarray, basis: np.ndarray, fields: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `mesh_error`, where each frequency has its own phases and so needs its own projector.

    The size of the highest degree's coefficients follows the error through resonances, and its ratio to the
    error changes slowly. So measure that ratio at its peak, then wherever most is in doubt.
    """
    system, upper = projector.system, ~projector.lower
    mass = sum(np.abs(term.diagonal()) for term in system.energy.terms if term.form == "mass")
    top = basis[upper] * np.sqrt(np.asarray(mass)[upper, None])
    sizes = (fields.conj() * (top.T @ top @ fields)).sum(1).real.max(1).clip(1e-300) * frequencies**2
    solver = projector.inverse.solver if projector.inverse else None
    ratios: dict[int, float] = {}
    cells = np.zeros(len(system.space.mesh.cells))
    row = int(sizes.argmax())
    for _ in range(min(_SCANNED_FREQUENCIES, len(frequencies))):
        frequency = float(frequencies[row])
        own = projector if projector.frequency == frequency else Projector.of(system, solver, frequency)
        solved = real_times(basis, fields[row])
        error, shares = mesh_error(own, frequencies[[row]], solved, np.eye(solved.shape[1])[None] + 0j)
        ratios[row], cells = error[0] / sizes[row], np.maximum(cells, shares)
        rows = sorted(ratios)
        errors = sizes * np.interp(frequencies, frequencies[rows], [ratios[n] for n in rows])
        distance = np.abs(frequencies[:, None] - frequencies[rows]).min(1)
        row = int((errors * distance).argmax())
        if len(ratios) > 1 and errors[row] * distance[row] <= 0.02 * errors.max() * frequencies[-1]:
            break
    return errors, cells * errors.max() / max(cells.sum(), 1e-300)


def as_shift(
    system: System,
    frequencies: np.ndarray,
    basis: np.ndarray,
    fields: np.ndarray,
    errors: np.ndarray,
    parity: np.ndarray | None = None,
) -> Shift:
    """The `errors` (frequencies,) of fields `basis @ fields[n]` over their energies, where they are largest.

    The energy is the rate at which the fields' results change with ln f.
    """
    stored = stored_energy(frequencies, fields)
    rows, _ = worst_cases(errors[:, None] * stored / stored.max(1, keepdims=True).clip(1e-300), fields)
    worst = (real_times(basis, part) for part in by_parity(fields[rows, :, stored[rows].argmax(1)].T, parity))
    energies = np.sum([cell_energies(system, frequencies[rows], part) for part in worst], (0, 1)).clip(1e-300)
    peak = float(frequencies[rows[energies.argmax()]])
    return Shift(float((errors[rows] / energies).max()), float(energies.max()), peak)


def _scaled(frequencies: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """So that a(e_i, e_j) is as large as the error of S."""
    return fields / np.sqrt(2 * ETA0 * wavenumber(frequencies))[:, None, None]


def _beyond_shift(
    run: DrivenRun, error: MeshError, shape_ratio: float, shift: Shift
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The errors (frequencies,) of the mesh and of the shape that the accepted shift leaves, and the cells'.

    `shape_ratio` is the shape's error over the largest `_stored`.
    """
    spec = run.system.model.adapt
    allowed = float(np.log1p(spec.frequency_tolerance))
    reach = min(allowed, _REACH * shift.size)
    near = Neighbourhood.of(run, reach)
    frequencies, fields = near.frequencies, _scaled(near.frequencies, near.fields)
    sizes, shape = error.sizes(frequencies, fields), shape_ratio * stored_energy(frequencies, fields).max(1)
    whole = (sizes.sum(0).max(1) + shape).clip(1e-300)
    split = Split.of(*error.changes(frequencies, fields, shape), near.slopes, near.slope_errors)
    left = np.minimum(split.left(allowed), whole)
    counted = np.minimum(split.equivalent(allowed, spec.tolerance or spec.max_delta_s or 0), whole) / whole
    total = near.largest(left)
    shape = np.minimum(near.largest(shape * counted), total)
    return total - shape, shape, error.cells(frequencies, fields, sizes * counted[:, None])


def _within_reach(run: DrivenRun, error: MeshError, shift: Shift) -> tuple[np.ndarray, np.ndarray]:
    """The mesh's largest error (frequencies,) as near each frequency as the mesh may have moved it; the cells'.

    A coarse mesh can move a resonance by many times its width. At its true place the computed field is then weak,
    and so is the estimate that follows from that field alone.
    """
    near = Neighbourhood.of(run, min(_SEARCH * shift.size, _FARTHEST))
    frequencies, fields = near.frequencies, _scaled(near.frequencies, near.fields)
    fields = fields * (near.residuals < _LARGEST_RESIDUAL)[:, None, None]
    sizes = error.sizes(frequencies, fields)
    errors = sizes.sum(0).max(1)
    own = as_shift(run.system, frequencies, run.basis, fields, errors, run.parity)
    near = replace(near, reach=_REACH * max(own.size, shift.size))
    is_near = np.abs(np.log(frequencies[:, None] / near.centres)).min(1) <= near.reach
    return near.largest(errors), error.cells(frequencies, fields, sizes * is_near[:, None])


def estimate_driven(run: DrivenRun, projector: Projector) -> Estimate:
    system, frequencies, basis = run.system, run.plan.solved, run.basis
    fields = run.solution.coordinates @ run.incident
    scaled = _scaled(frequencies, fields)
    projector = informed(projector, frequencies, basis, scaled, run.parity)
    shares = np.resize(cell_shares(system.space, projector.rates), len(run.solution.space.degree))
    ports = port_error(run, fields, shares)
    others = ports.modes + ports.truncation + run.reduction_error

    stored = stored_energy(frequencies, scaled)
    row, port = np.unravel_index(stored.argmax(), stored.shape)
    peak = real_times(basis, np.hstack(by_parity(scaled[row, :, [port]].T, run.parity)))
    shape_ratio = shape_error(system, frequencies[[row]], peak).sum() / stored.max()
    shape = shape_ratio * stored.max(1)

    may_shift = system.model.adapt.frequency_tolerance > 0 and system.operator.symmetric
    is_sparse = len(frequencies) <= _FEW_POINTS and not is_scanned(system.model)
    if may_shift or is_sparse:
        error = MeshError(projector, basis, run.parity)
        mesh = error.sizes(frequencies, scaled).sum(0).max(1)
    elif is_scanned(system.model):
        mesh, cells = _scanned_mesh_error(projector, frequencies, basis, scaled)
    else:
        mesh, cells = mesh_error(projector, frequencies, basis, scaled, run.parity)
    shift = as_shift(system, frequencies, basis, scaled, mesh + shape, run.parity)
    if may_shift:
        mesh, shape, cells = _beyond_shift(run, error, shape_ratio, shift)
    elif is_sparse:
        mesh, cells = _within_reach(run, error, shift)

    parts = {
        "mesh": mesh,
        "ports": ports.modes,
        "truncation": ports.truncation,
        "shape": shape,
        "sweep": run.reduction_error,
    }
    return Estimate(
        (mesh + shape + others)[run.plan.rows],
        {name: float(part.max()) for name, part in parts.items()},
        cells + ports.cells.reshape(-1, len(cells)).sum(0),  # over mirror copies
        shift,
    )
