"""The error of a far field, relative to its size.

With e the error of the field, and e' that of the solution for a plane wave from some direction, the far
field in that direction is wrong by a(e, e') / (4 pi).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femsolve.adapt.estimators.estimate import Estimate
from femsolve.adapt.estimators.mesh_error import MeshError, informed, shape_error
from femsolve.adapt.estimators.surplus import Projector, surplus_energies, weighted_grams
from femsolve.analysis.driven.estimate import as_shift
from femsolve.analysis.driven.solution import DrivenRun
from femsolve.analysis.open_space.enclosure import Enclosure
from femsolve.analysis.open_space.incidence import Incidence, scattered
from femsolve.analysis.open_space.radiator import spread_directions
from femsolve.base.constants import ETA0
from femsolve.fem.elements.blocks import real_times
from femsolve.fem.symmetry.folding import by_parity

_DIRECTIONS = spread_directions(100)
_MOST_SAMPLED = 17
"""Frequencies at which the scattered field's peak is found; between them it is interpolated."""
_FAINTEST_ECHO = 1e-4
"""Of the forward field of a black body as large as the model. A fainter one is not resolved further."""
_FAINTEST_RADIATION = 1e-8
"""Of the incident power, likewise."""
_CANCELLATION_FLOOR = 0.1
"""The share of the unsigned error that counts even where signed errors cancel."""


def worst_of(estimates: Sequence[Estimate]) -> Estimate:
    """One estimate that is met only if all of these are. Its shift is the first that any has."""
    if len(estimates) == 1:
        return estimates[0]
    names = dict.fromkeys(name for estimate in estimates for name in estimate.parts)
    cells = np.max([estimate.cells for estimate in estimates], 0)
    reducible = max(float(estimate.cells.sum()) for estimate in estimates)
    return Estimate(
        np.max([estimate.by_point for estimate in estimates], 0),
        {name: max(estimate.parts.get(name, 0.0) for estimate in estimates) for name in names},
        cells * reducible / max(cells.sum(), 1e-300),
        next((estimate.shift for estimate in estimates if estimate.shift), None),
    )


def estimate_pattern(run: DrivenRun, incidence: Incidence, projector: Projector) -> Estimate:
    """The root mean square over directions of each port's error, over that of its pattern.

    The probes' fields stand for e'. The error counts at the sweep's points nearest the probed frequencies.
    """
    system, basis, enclosure = run.system, run.solution.basis, incidence.enclosure
    share, listed = projector.share, run.incident.shape[2]
    by_point, cells = np.zeros(len(run.plan.wanted)), np.zeros(len(share))
    for row in incidence.probed:
        f = run.plan.solved[[row]]
        fields = np.c_[run.solution.coordinates[row] @ run.incident[row], run.probes[row]]
        driven = real_times(basis, fields[:, :listed]).T
        patterns = [enclosure.radiator(f[0], field).field(_DIRECTIONS) for field in driven]
        squares = (np.abs(patterns) ** 2).sum(2).mean(1).clip(_FAINTEST_RADIATION * ETA0 / (4 * np.pi))
        fields[:, :listed] *= enclosure.medium(f[0])[2] / (4 * np.pi * np.sqrt(squares))
        pairs = np.kron(np.eye(fields.shape[1]), [[1], [1j]])
        products, energies = (
            np.zeros((fields.shape[1],) * 2, complex),
            np.zeros((len(share), fields.shape[1])),
        )
        for part in by_parity(fields, run.parity):
            surpluses = projector.surplus(real_times(run.basis, part).view(float))
            grams = weighted_grams(system.operator, surpluses, share[None])[:, 0]
            products += pairs.T @ np.tensordot(system.operator.coefficients(f)[0], grams, 1) @ pairs
            energies += share[:, None] * surplus_energies(
                system, f.repeat(len(products)), real_times(surpluses, pairs)
            )
        signed = np.sqrt((np.abs(products[:listed, listed:]) ** 2).mean(1))
        local = np.sqrt(energies[:, :listed] * energies[:, listed:].mean(1, keepdims=True))
        errors = _CANCELLATION_FLOOR * local.sum(0) + (1 - _CANCELLATION_FLOOR) * signed
        cells = np.maximum(cells, (local * errors / local.sum(0).clip(1e-300)).max(1))
        point = np.abs(run.plan.wanted - f[0]).argmin()
        by_point[point] = max(by_point[point], errors.max())
    largest = float(by_point.max())
    return Estimate(by_point, {"pattern": largest}, cells * largest / max(cells.sum(), 1e-300))


def _echo_error(
    projector: Projector, frequencies: np.ndarray, basis: np.ndarray, fields: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `mesh_error`, for the coordinates (frequencies, size, 2) of the plane wave and its reverse.

    The wave's own field is e' for the backward direction, and that of its reverse for the forward one.
    """
    error = MeshError(informed(projector, frequencies, basis, fields), basis)
    sizes = error.sizes(frequencies, fields)
    return sizes.sum(0).max(1), error.cells(frequencies, fields, sizes)


def estimate_scattering(
    run: DrivenRun, enclosure: Enclosure, projector: Projector
) -> tuple[Estimate, np.ndarray, np.ndarray]:
    """The scattered far field's largest error over its peak, some frequencies (n,), and its samples there."""
    model, frequencies, basis = run.system.model, run.plan.solved, run.solution.basis
    coordinates = run.solution.plane_wave
    assert model.plane_wave is not None and coordinates is not None and run.reverse is not None
    rows = np.linspace(0, len(frequencies) - 1, _MOST_SAMPLED).round().astype(int)
    rows = np.union1d(rows, np.searchsorted(frequencies, model.adapt.frequencies))
    directions = np.vstack([_DIRECTIONS, np.outer([1, -1], model.plane_wave.direction)])
    solved = zip(frequencies[rows], real_times(basis, coordinates[rows].T).T, strict=True)
    samples = np.array([scattered(enclosure, f, field).field(directions) for f, field in solved])
    k, _, mu = np.array([enclosure.medium(f) for f in frequencies]).T
    shadow = k[rows] * enclosure.trace.weights.sum() * len(enclosure.images) / (16 * np.pi)
    peaks = np.maximum(np.linalg.norm(samples, axis=2).max(1), _FAINTEST_ECHO * shadow)
    peak = np.exp(np.interp(np.log(frequencies), np.log(frequencies[rows]), np.log(peaks)))

    scale = np.sqrt(enclosure.copies * mu / (4 * np.pi * peak))[:, None]
    scaled = scale * coordinates
    mesh, cells = _echo_error(projector, frequencies, basis, np.stack([scaled, scale * run.reverse], 2))
    shapes = shape_error(run.system, frequencies[rows], real_times(basis, scaled[rows].T))
    parts = {
        "mesh": mesh,
        "shape": np.interp(frequencies, frequencies[rows], shapes),
        "sweep": run.reduction_error,
    }
    total = np.sum(list(parts.values()), 0)
    shift = as_shift(run.system, frequencies, basis, scaled[..., None], mesh + parts["shape"])
    estimate = Estimate(
        total[run.plan.rows], {name: float(part.max()) for name, part in parts.items()}, cells, shift
    )
    return estimate, frequencies[rows], np.c_[samples.reshape(len(rows), -1) / peaks[:, None], np.log(peaks)]
