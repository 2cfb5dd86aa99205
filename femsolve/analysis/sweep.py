"""Build a reduced model of a whole sweep from few factorisations.

Each step adds the residual at the worst frequency, preconditioned by the factorisation in hand. For
K - k^2 M these are the moments at its frequency; other terms and changing port modes need no special case.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from femsolve.analysis.preconditioner import Preconditioner, factorize, real_directions
from femsolve.analysis.reduced import ReducedModel, Response
from femsolve.fem.assembly import System
from femsolve.fem.bloch import is_scanned
from femsolve.fem.constants import wavenumber
from femsolve.meshing.job import refractive_index
from femsolve.meshing.mesh import Mesh
from femsolve.ports.feed import Feed
from femsolve.project.model import Model

_PROBES = 4
_WATCHED = 64
"""Frequencies followed at every step; all are checked before the end."""
_STEPS_PER_FACTORISATION = 40
_MAX_STEPS = 300
_EXACT = 1e-8
_MOST_EMPHASIS = 20
_LOSS_TOLERANCE = 0.01
"""Of the lost power, which matters to the user also where it is far below the tolerance of S."""
_NEARLY_STATIC = 0.01
"""Of the expansion frequency. Below it one parity is an open circuit, whose loss drowns in rounding."""
_FIELD_TOLERANCE = 0.25
"""The relative residual to reach, over the root of the tolerance: S is quadratic in the fields' error."""
_LARGEST_RESIDUAL = 0.008
"""Over the model's length in wavelengths. With more, S can seem settled while whole pass bands are missing."""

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
    model: ReducedModel


def expansion_frequency(system: System) -> float:
    """The middle of the band in k^2, but not so low that gradients make the matrix nearly singular."""
    size = np.linalg.norm(np.ptp(system.space.mesh.points, axis=0))
    middle = float(np.hypot(system.band.low, system.band.high) / np.sqrt(2))
    return max(middle, float(0.05 / size / wavenumber(1.0)))


def wavelengths_across(model: Model, mesh: Mesh, frequency: float) -> float:
    """Across the model, in its densest material."""
    index = max(refractive_index(model.media[region.material], frequency) for region in mesh.regions)
    return float(np.linalg.norm(np.ptp(mesh.points, axis=0)) * index * wavenumber(frequency) / (2 * np.pi))


def _add(model: ReducedModel, vectors: np.ndarray, weights: np.ndarray, floor: float) -> bool:
    """Extend the basis by what is new in complex `vectors`, down to `floor` of the newest. False if nothing is."""
    vectors = np.ascontiguousarray(vectors).view(float)
    noise = 1e-22 * np.einsum("nm,nm->", weights * vectors, vectors)  # (unknowns, m) twice to a number
    for cut in (floor, 1e-3):
        vectors = vectors - model.basis @ (model.basis.T @ (weights * vectors))
        if not np.einsum("nm,nm->", weights * vectors, vectors) > noise:
            return False
        vectors, noise = real_directions(vectors, weights, cut), 1e-6
    model.extend(vectors)
    return True


def reduce_sweep(
    system: System,
    feeds: Sequence[Feed],
    frequencies: np.ndarray,
    present: Present,
    tolerance: float,
    solver: str | None,
    known: Response | None = None,
) -> Sweep:
    """Solve at every frequency, with an error in the presented S of about `tolerance` at most.

    `known` is the response of other parities. The residual and the loss are judged against the sum of both.
    """
    operator, space = system.operator, system.space
    centre = expansion_frequency(system)
    nearest = int(np.abs(frequencies - centre).argmin())
    if len(frequencies) <= 2 or is_scanned(system.model):
        centre = max(frequencies[nearest], centre / 2)
    inverse = factorize(system, centre, solver)

    mass = [term for term in system.energy.terms if term.form == "mass"]
    weights = np.sum([np.abs(term.diagonal()) for term in mass], 0)[:, None]
    noise = np.sqrt(weights) * np.random.default_rng(0).standard_normal((space.size, _PROBES))
    model = ReducedModel(operator, feeds, frequencies, inverse.solve(noise))
    preconditioner = Preconditioner(inverse, model, nearest, weights)
    first = preconditioner.solve(nearest, model.incident_load(nearest))
    _add(model, first / np.sqrt((weights * np.abs(first) ** 2).sum(0)).clip(1e-300), weights, 1e-6)
    del first, noise

    everywhere = np.arange(len(frequencies))
    watched = np.unique(np.linspace(0, len(frequencies) - 1, _WATCHED).round().astype(int))
    # A factorisation at other Bloch phases has other gradients, and is no use as a preconditioner.
    patience = 1 if is_scanned(system.model) else _STEPS_PER_FACTORISATION
    field_tolerance = min(_FIELD_TOLERANCE * np.sqrt(tolerance), _LARGEST_RESIDUAL)
    field_tolerance /= max(wavelengths_across(system.model, space.mesh, centre), 1)

    # Far below the factorised frequency, an error in the charges leaves little residual. One medium has none.
    emphasis = np.clip((centre / frequencies) ** 2, 1, _MOST_EMPHASIS if len(operator.terms) > 2 else 1)

    def assess(rows: np.ndarray, earlier: int) -> tuple[Response, np.ndarray, np.ndarray]:
        """The response, its relative residual, and its change since the basis had `earlier` vectors."""
        response = model.respond(rows)
        sampled = np.linalg.norm(model.probed_residual(rows, response), axis=1) / np.sqrt(_PROBES)
        whole = (
            response.coordinates
            if known is None
            else np.hstack([known.coordinates[rows], response.coordinates])
        )
        residual = (sampled / np.linalg.norm(whole, axis=1).clip(1e-300)).max(1)
        residual *= emphasis[rows]
        change = np.full(len(rows), np.inf)
        if earlier and (residual < field_tolerance).all():
            before = model.respond(rows, earlier).s
            change = np.abs(present(response.s, rows) - present(before, rows)).max((1, 2), initial=0)
            others = 0 if known is None else known.s[rows] + np.eye(before.shape[1])
            lost, was_lost = (1 - (np.abs(s + others) ** 2).sum(1) for s in (response.s, before))
            settled = (np.abs(lost - was_lost) <= _LOSS_TOLERANCE * np.abs(lost) + 1e-6).all(1)
            settled |= system.free is not None and frequencies[rows] < _NEARLY_STATIC * centre
            change = np.where(settled, change, np.maximum(change, tolerance))
        return response, residual, np.where(residual < _EXACT, 0, change)

    # With several terms a step helps mainly at its own frequency, so the change is taken over two.
    sizes = [0] * (1 if len(operator.terms) <= 2 else 2)
    for step in range(1, _MAX_STEPS + 1):
        rows, earlier = watched, sizes[0]
        response, residual, change = assess(rows, earlier)
        if change.max() < tolerance and len(rows) < len(everywhere):
            rows = everywhere
            response, residual, change = assess(rows, earlier)
            watched = np.union1d(watched, np.argsort(residual if np.isinf(change).any() else change)[-4:])
        if change.max() < tolerance:
            return Sweep(model.basis, response, change, inverse.solver, model)
        worst = int((residual if np.isinf(change).any() else change).argmax())
        if step % patience == 0:
            del inverse, preconditioner
            inverse = factorize(system, max(frequencies[rows[worst]], centre / 20), solver)
            preconditioner = Preconditioner(inverse, model, rows[worst], weights)
        coordinates = response.coordinates[worst]
        miss = model.residual(rows[worst], coordinates, response.sources[worst])
        miss /= np.linalg.norm(coordinates, axis=0).clip(1e-300)
        size = model.size
        if not _add(
            model, preconditioner.solve(rows[worst], miss), weights, 1e-6 if step % patience == 0 else 0.02
        ):
            break
        sizes = [*sizes[1:], size]
    field_tolerance = np.inf
    response, residual, change = assess(everywhere, sizes[-1] or model.size)
    return Sweep(model.basis, response, np.maximum(change, residual**2), inverse.solver, model)
