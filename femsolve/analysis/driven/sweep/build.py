"""Build a reduced model of a whole sweep from few factorisations.

The basis grows by preconditioned residuals (see `tuned` and `damped`) until they are small and S has settled.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from femsolve.analysis.driven.sweep.damped import DampedGrowth, suits_damping
from femsolve.analysis.driven.sweep.preconditioner import not_too_low
from femsolve.analysis.driven.sweep.reduced import ReducedModel, Response
from femsolve.analysis.driven.sweep.tuned import TunedGrowth
from femsolve.base.constants import wavenumber
from femsolve.base.watch import report
from femsolve.fem.absorber import Absorber
from femsolve.fem.assembly import System
from femsolve.fem.topology import surfaces_with
from femsolve.meshing.job import refractive_index
from femsolve.meshing.mesh import Mesh
from femsolve.ports.coupling import Coupling
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

ROUGH = 0.05
"""The error of S that a rough sweep aims at."""
_ROUGH_RESIDUAL = 0.12
"""The relative residual of the fields that a rough sweep accepts."""
_WATCHED = 64
"""Frequencies followed at every step; all are checked before the end."""
_MAX_STEPS = 300
"""Of enlarging the basis."""
_EXACT = 1e-8
"""A relative residual below which a frequency counts as solved."""
_LOSS_TOLERANCE = 0.01
"""Of the lost power, which matters to the user also where it is far below the tolerance of S."""
_FAINTEST_LOSS = 1e-6
"""The smallest share of the power whose loss the basis must still resolve."""
_NEARLY_STATIC = 0.01
"""Of the expansion frequency. Below it one parity is an open circuit, whose loss drowns in rounding."""
_FIELD_TOLERANCE = 0.25
"""The relative residual to reach, over the root of the tolerance: S is quadratic in the fields' error."""
_LARGEST_RESIDUAL = 0.008
"""In a model of one wavelength. With more, S can seem settled while whole pass bands are missing."""
_DAMPED_ALLOWANCE = 3.0
"""A damped residual is the true one's energy. A missing resonance leaves about Q^-1/2, and a missing wave front
about the inverse root of the length in wavelengths."""
_RECENT_SHARE = 0.12
"""Of a damped basis. It converges slowly, so the change that these last vectors made stands for its error."""
_PRUNING = (1e-3, 2e-4, 4e-5, 8e-6)
"""Sizes, relative to a field, below which a direction may leave a damped basis; the first that does no harm."""

Present = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From a generalised S and its frequency indices, the quantities (n, m, m) whose error matters."""


@dataclass(frozen=True, eq=False)
class ReducedSweep:
    basis: np.ndarray
    """(unknowns, size), real."""
    response: Response
    error: np.ndarray
    """(frequencies,) how much the last vectors changed the presented S."""
    solver: str
    model: ReducedModel


def wavelengths_across(model: Model, mesh: Mesh, frequency: float) -> float:
    """Across the model, in its densest material."""
    index = max(refractive_index(model.media[region.material], frequency) for region in mesh.regions)
    return float(np.linalg.norm(np.ptp(mesh.points, axis=0)) * index * wavenumber(frequency) / (2 * np.pi))


def _faintest_open_loss(system: System, frequencies: np.ndarray) -> np.ndarray:
    """(frequencies,) in units of the tolerance: the least change of the lost power that a damped sweep heeds.

    An open boundary absorbs some of any error in the field, and a PML's own cells are in doubt by more.
    """
    mesh = system.space.mesh
    if surfaces_with(mesh, Trait.LAYER):
        return np.where(frequencies < Absorber.of(mesh, system.band).lowest / 3, 0.03, 0.3)
    is_too_near = frequencies < not_too_low(system, 0, phase=np.pi)
    return 0.03 * is_too_near * bool(surfaces_with(mesh, Trait.ABSORBING))


def _pruned(
    sweep: ReducedSweep, centre: float, change: Callable[[np.ndarray], np.ndarray], limit: float
) -> ReducedSweep:
    """With only the directions that the fields use, in order of weight. Most were only a way to the others.

    `change` (frequencies,) is that of the results, given a new S. It must stay below `limit`.
    """
    model, coordinates = sweep.model, sweep.response.coordinates
    everywhere = np.arange(len(model.frequencies))
    weights = np.maximum(centre / model.frequencies, 1)[:, None]  # a field's curl falls with the frequency
    fields = coordinates * (weights / np.linalg.norm(coordinates, axis=1).clip(1e-100))[:, None]
    fields = fields.transpose(0, 2, 1).reshape(-1, model.size)
    directions = np.linalg.svd(np.vstack([fields.real, fields.imag]), full_matrices=False)[2].T
    beyond = np.cumsum(np.abs(fields @ directions)[:, ::-1] ** 2, 1)[:, ::-1].max(0)
    for size in _PRUNING:
        turn = directions[:, : max(int((beyond > size**2).sum()), 1)]
        response = model.restricted(turn, with_basis=False).respond(everywhere)
        if (added := change(response.s)).max() < limit:
            model = model.restricted(turn)
            return ReducedSweep(model.basis, response, sweep.error + added, sweep.solver, model)
    return sweep


def reduce_sweep(
    system: System,
    couplings: Sequence[Coupling],
    frequencies: np.ndarray,
    present: Present,
    tolerance: float | None,
    solver: str | None,
    known: Response | None = None,
    start: np.ndarray | None = None,
) -> ReducedSweep:
    """Solve at every frequency, with an error in the presented S of about `tolerance` at most.

    Without a tolerance the sweep is rough: its error is about ROUGH, and it may miss a narrow resonance.
    `known` is the response of other parities. The residual and the loss are judged against the sum of both.
    `start` (unknowns, n) are real vectors that hold a rough solution; only a damped sweep uses them.
    """
    mesh, terms = system.space.mesh, len(system.operator.terms)
    is_damped = suits_damping(system.model, mesh, frequencies)
    growth: DampedGrowth | TunedGrowth
    if is_damped:
        growth = DampedGrowth(system, couplings, frequencies, solver, start)
    else:
        growth = TunedGrowth(system, couplings, frequencies, solver)
    model, centre = growth.model, growth.centre

    everywhere = np.arange(len(frequencies))
    watched = np.unique(np.linspace(0, len(frequencies) - 1, _WATCHED).round().astype(int))
    is_rough, tolerance = tolerance is None, tolerance or ROUGH
    field_tolerance = min(_FIELD_TOLERANCE * np.sqrt(tolerance), _LARGEST_RESIDUAL)
    length = max(wavelengths_across(system.model, mesh, centre), 1)
    field_tolerance *= _DAMPED_ALLOWANCE / np.sqrt(length) if is_damped else 1 / length
    field_tolerance = _ROUGH_RESIDUAL if is_rough else field_tolerance
    faintest_loss = np.full(len(frequencies), np.inf if is_rough else _FAINTEST_LOSS)
    if is_damped:
        faintest_loss = np.maximum(faintest_loss, tolerance * _faintest_open_loss(system, frequencies))

    def difference(s: np.ndarray, other: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(rows,) of the presented S. It is at least the tolerance where the lost powers differ."""
        change = np.abs(present(s, rows) - present(other, rows)).max((1, 2), initial=0)
        others = 0 if known is None else known.s[rows] + np.eye(s.shape[1])
        lost, was_lost = (1 - (np.abs(own + others) ** 2).sum(1) for own in (s, other))
        settled = (np.abs(lost - was_lost) <= _LOSS_TOLERANCE * np.abs(lost) + faintest_loss[rows, None]).all(
            1
        )
        settled |= system.free is not None and frequencies[rows] < _NEARLY_STATIC * centre
        return np.where(settled, change, np.maximum(change, tolerance))

    def assess(rows: np.ndarray, earlier: int, limit: float) -> tuple[Response, np.ndarray, np.ndarray]:
        """The response, its residual, and if that is within `limit` its change since `earlier` vectors."""
        response = model.respond(rows)
        fields = [response.coordinates, *([known.coordinates[rows]] if known else [])]
        residual = growth.residuals(rows, response, np.linalg.norm(np.hstack(fields), axis=1).clip(1e-300))
        change = np.full(len(rows), np.inf)
        if earlier and (residual < limit).all():
            change = difference(response.s, model.respond(rows, earlier).s, rows)
        return response, residual, np.where(residual < _EXACT, 0, change)

    sizes = [0] * (1 if terms <= 2 else 2)  # with several terms a step helps mainly at its own frequency
    done, sweep = 0.0, None
    for _ in range(_MAX_STEPS):
        rows, earlier = watched, min(sizes[0], int(model.size * (1 - _RECENT_SHARE * is_damped)))
        response, residual, change = assess(rows, earlier, field_tolerance)
        if change.max() < tolerance and len(rows) < len(everywhere):
            rows = everywhere
            response, residual, change = assess(rows, earlier, field_tolerance)
            watched = np.union1d(watched, np.argsort(residual if np.isinf(change).any() else change)[-4:])
        done = max(
            done, float(np.mean(residual**2 < field_tolerance) + np.mean(residual < field_tolerance)) / 2
        )
        report("sweeping the band", done)
        if change.max() < tolerance:
            sweep = ReducedSweep(model.basis, response, change, growth.inverse.solver, model)
            break
        size = model.size
        if not growth.step(rows, response, residual if np.isinf(change).any() else change):
            break
        sizes = [*sizes[1:], size]
    if sweep is None:
        response, residual, change = assess(everywhere, sizes[-1] or model.size, np.inf)
        return ReducedSweep(
            model.basis, response, np.maximum(change, residual**2), growth.inverse.solver, model
        )
    if not is_damped:
        return sweep
    del growth.inverse
    return _pruned(sweep, centre, lambda s: difference(response.s, s, everywhere), tolerance / 4)
