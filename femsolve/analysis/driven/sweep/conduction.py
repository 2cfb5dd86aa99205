"""Corrections to a sweep's basis where the skin depth is far greater than at any frequency that is factorised.

The metal then bears a field along its faces, which those factorisations all but forbid.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femsolve.analysis.driven.sweep.preconditioner import factorize, not_too_low, real_directions
from femsolve.analysis.driven.sweep.reduced import ReducedModel, Response
from femsolve.fem.assembly import System
from femsolve.fem.operator import Term
from femsolve.fem.topology import surfaces_with
from femsolve.linalg.factorization import Inverse
from femsolve.project.boundaries import Trait

_STATIC_PHASE = 0.004
"""The model's size in radians at the lowest frequency that is factorised."""
_FAR = 10.0
"""A ratio of the metal's admittance times frequency, beyond which one factorisation cannot stand for another."""


class Conduction:
    """Factorises the energy of the lowest-order fields and the gradients, with the metal of a given frequency."""

    def __init__(self, system: System, solver: str | None) -> None:
        self._system, self._solver = system, None if solver == "iterative" else solver
        has_metal = bool(surfaces_with(system.space.mesh, Trait.SKIN_EFFECT))
        self._sheets = [term for term in system.energy.terms if term.form == "surface" and has_metal]
        self._frequency, self._inverse = 0.0, list[Inverse]()

    def _is_far(self, first: float, second: float) -> bool:
        ratios = [np.divide(*np.abs(term.coefficient(np.array([first, second])))) for term in self._sheets]
        return any(not 1 / _FAR < ratio < _FAR for ratio in ratios)

    def _factorize(self, frequency: float) -> None:
        def held(term: Term) -> Term:
            if term.form != "surface":
                return term
            return replace(term, coefficient=lambda f: term.coefficient(np.full(len(f), frequency)))

        system = self._system
        energy = replace(system.energy, terms=tuple(map(held, system.energy.terms)))
        kept = system.space.with_gradients() & (True if system.free is None else system.free)
        self._inverse.clear()
        lowest = not_too_low(system, frequency, _STATIC_PHASE)
        self._inverse.append(
            factorize(replace(system, energy=energy, free=kept), lowest, self._solver, positive=True)
        )
        self._frequency = frequency

    def corrections(
        self, model: ReducedModel, rows: np.ndarray, response: Response, place: int
    ) -> np.ndarray:
        """Real vectors (unknowns, n) for the frequency numbered `rows[place]`; none unless it is that low."""
        frequency, usual = model.frequencies[rows[place]], not_too_low(self._system, 0)
        if frequency > usual or not self._is_far(frequency, usual):
            return np.zeros((self._system.space.size, 0))
        if not self._inverse or self._is_far(frequency, self._frequency):
            self._factorize(frequency)
        miss = model.residual(rows[place], response.coordinates[place], response.sources[place])
        return real_directions(self._inverse[0].solve(miss), np.ones((len(miss), 1)), 1e-3)
