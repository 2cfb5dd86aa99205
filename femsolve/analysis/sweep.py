"""Build a reduced model of a whole sweep from few factorisations.

Each step adds the residual at the worst frequency, preconditioned by the factorisation in hand. For
K - k^2 M these are the moments at its frequency; other terms and changing port modes need no special case.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from femsolve.fem.assembly import System
from femsolve.fem.bloch import is_scanned
from femsolve.fem.constants import wavenumber
from femsolve.linalg.factorization import Inverse, invert
from femsolve.ports.feed import Feed
from femsolve.analysis.reduced import ReducedModel, Response

_PROBES = 4
_WATCHED = 64
"""Frequencies followed at every step; all are checked before the end."""
_STEPS_PER_FACTORISATION = 24
_MAX_STEPS = 300
_EXACT = 1e-8

Present = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From a generalised S and its frequency indices, the quantities (n, m, m) whose error matters."""


@dataclass(frozen=True, eq=False)
class Sweep:
    basis: np.ndarray
    """(unknowns, size), real."""
    response: Response
    error: np.ndarray
    """(frequencies,) how much the last vectors changed the presented S."""
    solver: str


def expansion_frequency(system: System) -> float:
    """The middle of the band in k^2, but not so low that gradients make the matrix nearly singular."""
    size = np.linalg.norm(np.ptp(system.space.mesh.points, axis=0))
    middle = float(np.hypot(system.band.low, system.band.high) / np.sqrt(2))
    return max(middle, float(0.05 / size / wavenumber(1.0)))


def _real_directions(columns: np.ndarray, weights: np.ndarray, floor: float) -> np.ndarray:
    """Real columns, orthonormal under `weights`, that span these down to `floor` of the largest."""
    if np.iscomplexobj(columns):
        columns = np.hstack([columns.real, columns.imag])
    values, vectors = np.linalg.eigh(columns.T @ (weights * columns))
    keep = values > max(floor**2 * values[-1], 0)
    return columns @ (vectors[:, keep] / np.sqrt(values[keep]))


def _add(model: ReducedModel, vectors: np.ndarray, weights: np.ndarray, floor: float) -> None:
    vectors = _real_directions(vectors, weights, 1e-7)
    for cut in (floor, 1e-3):
        if vectors.shape[1]:
            vectors = vectors - model.basis @ (model.basis.T @ (weights * vectors))
            vectors = vectors[:, (weights * vectors**2).sum(0) > 1e-22]
        if not vectors.shape[1]:
            return
        vectors = _real_directions(vectors, weights, cut)
    model.extend(vectors)


def _solved_directions(
    inverse: Inverse, columns: np.ndarray, weights: np.ndarray, floor: float
) -> np.ndarray:
    """Solve for complex columns, or for as few real ones as span them."""
    return inverse.solve(_real_directions(columns, 1 / weights, floor) if inverse.is_real else columns)


def reduce_sweep(
    system: System,
    feeds: Sequence[Feed],
    frequencies: np.ndarray,
    present: Present,
    tolerance: float,
    solver: str | None,
) -> Sweep:
    """Solve at every frequency, with an error in the presented S of about `tolerance` at most."""
    operator, space = system.operator, system.space
    centre = expansion_frequency(system)
    nearest = int(np.abs(frequencies - centre).argmin())
    if len(frequencies) <= 2 or is_scanned(system.model):
        centre = max(frequencies[nearest], centre / 2)
    inverse = invert(operator, space, centre, solver)

    mass = [term for term in system.energy.terms if term.form == "mass"]
    weights = np.sum([np.abs(term.diagonal()) for term in mass], 0)[:, None]
    noise = np.sqrt(weights) * np.random.default_rng(0).standard_normal((space.size, _PROBES))
    model = ReducedModel(operator, feeds, frequencies, inverse.solve(noise))
    loads = model.load(nearest, np.eye(sum(feed.drive.shape[2] for feed in feeds)))
    loads /= np.sqrt((np.abs(loads) ** 2 / weights).sum(0)).clip(1e-300)
    _add(model, _solved_directions(inverse, loads, weights, 1e-7), weights, 1e-7)
    del loads, noise

    everywhere = np.arange(len(frequencies))
    watched = np.unique(np.linspace(0, len(frequencies) - 1, _WATCHED).round().astype(int))
    patience = 2 if is_scanned(system.model) else _STEPS_PER_FACTORISATION
    field_tolerance = 0.1 * np.sqrt(tolerance)

    def assess(rows: np.ndarray, earlier: int) -> tuple[Response, np.ndarray, np.ndarray]:
        """The response, its relative residual, and its change since the basis had `earlier` vectors."""
        response = model.respond(rows)
        sampled = np.linalg.norm(model.probed_residual(rows, response), axis=1) / np.sqrt(_PROBES)
        residual = (sampled / np.linalg.norm(response.coordinates, axis=1).clip(1e-300)).max(1)
        change = np.full(len(rows), np.inf)
        if earlier and (residual < field_tolerance).all():
            before = model.respond(rows, earlier).s
            change = np.abs(present(response.s, rows) - present(before, rows)).max((1, 2), initial=0)
        return response, residual, np.where(residual < _EXACT, 0, change)

    earlier = 0
    for step in range(1, _MAX_STEPS + 1):
        rows = watched
        response, residual, change = assess(rows, earlier)
        if change.max() < tolerance and len(rows) < len(everywhere):
            rows = everywhere
            response, residual, change = assess(rows, earlier)
            watched = np.union1d(watched, np.argsort(residual if np.isinf(change).any() else change)[-4:])
        if change.max() < tolerance:
            return Sweep(model.basis, response, change, inverse.solver)
        worst = int((residual if np.isinf(change).any() else change).argmax())
        if step % patience == 0:
            del inverse
            inverse = invert(operator, space, max(frequencies[rows[worst]], centre / 20), solver)
            _add(
                model,
                inverse.solve(model.load(rows[worst], np.eye(response.sources.shape[1]))),
                weights,
                1e-5,
            )
            continue
        miss = model.residual(rows[worst], response.coordinates[worst], response.sources[worst])
        miss /= np.sqrt((np.abs(miss) ** 2 / weights).sum(0)).clip(1e-300)
        size = model.size
        vectors = _solved_directions(inverse, miss, weights, 0.02)
        _add(model, vectors, weights, 1e-4)
        if model.size == size:
            break
        earlier = size
    field_tolerance = np.inf
    response, residual, change = assess(everywhere, earlier or model.size)
    return Sweep(model.basis, response, np.maximum(change, residual**2), inverse.solver)
