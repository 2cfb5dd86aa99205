"""A sweep's basis from the operator itself, factorised within the band. It suits narrow bands and high Q.

Each step adds the preconditioned residual at the worst frequency. For K - k^2 M these are the moments at the
factorised frequency; other terms and changing port modes need no special case.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femsolve.analysis.driven.sweep.conduction import Conduction
from femsolve.analysis.driven.sweep.preconditioner import (
    PortPreconditioner,
    factorize,
    mass_diagonal,
    not_too_low,
    real_directions,
    white_noise,
)
from femsolve.analysis.driven.sweep.reduced import ReducedModel, Response
from femsolve.fem.assembly import System
from femsolve.fem.symmetry.bloch import is_scanned
from femsolve.ports.coupling import Coupling

_PROBES = 4
"""Random vectors that measure the residual."""
_STEPS_PER_FACTORISATION = 40
"""After so many steps, the operator is factorised again at the worst frequency."""
_MOST_EMPHASIS = 20


class TunedGrowth:
    """The basis of `model` is orthonormal under the diagonal of the mass matrix."""

    def __init__(
        self, system: System, couplings: Sequence[Coupling], frequencies: np.ndarray, solver: str | None
    ) -> None:
        self.centre = not_too_low(system, np.hypot(system.band.low, system.band.high) / np.sqrt(2))
        nearest = int(np.abs(frequencies - self.centre).argmin())
        if len(frequencies) <= 2 or is_scanned(system.model):
            self.centre = max(frequencies[nearest], self.centre / 2)
        self._system, self._solver, self._steps = system, solver, 0
        self.inverse, self._weights = factorize(system, self.centre, solver), mass_diagonal(system)
        probes = self.inverse.solve(np.sqrt(self._weights) * white_noise(system.space.size, _PROBES))
        self._conduction = Conduction(system, solver)
        self.model = ReducedModel(system.operator, couplings, frequencies)
        self.model.probe(probes)
        self._preconditioner = PortPreconditioner(self.inverse, self.model, nearest, self._weights)
        loads = self.model.incident_load(nearest)
        # The derivative joins the field of a lone frequency, so that the model knows of a resonance close by.
        for _ in range(1 + (len(frequencies) <= 2 and not is_scanned(system.model))):
            moment = self._preconditioner.solve(nearest, loads)
            moment /= np.sqrt((self._weights * np.abs(moment) ** 2).sum(0)).clip(1e-300)
            self._add(moment, 1e-6)
            masses = tuple(term for term in system.operator.terms if term.form == "mass")
            loads = replace(system.operator, terms=masses).apply(self.centre, moment)

    def _add(self, vectors: np.ndarray, floor: float) -> bool:
        """Extend the basis by what is new in complex `vectors`, down to `floor` of the newest."""
        model, weights = self.model, self._weights
        vectors = np.ascontiguousarray(vectors).view(float)
        noise = 1e-22 * np.einsum("nm,nm->", weights * vectors, vectors)  # (unknowns, m) twice to a number
        for cut in (floor, 1e-3):
            vectors = vectors - model.fields(model.tested(weights * vectors))
            if not np.einsum("nm,nm->", weights * vectors, vectors) > noise:
                return False
            vectors, noise = real_directions(vectors, weights, cut), 1e-6
        model.extend(vectors)
        return True

    def residuals(self, rows: np.ndarray, response: Response, sizes: np.ndarray) -> np.ndarray:
        """(rows,) the largest preconditioned residual over the size (rows, listed) of its field."""
        model = self.model
        sampled = np.linalg.norm(model.probed_residual(rows, response), axis=1)
        # Far below the factorised frequency, an error in the charges leaves little residual. One medium has none.
        most = _MOST_EMPHASIS if len(model.operator.terms) > 2 else 1
        return (sampled / sizes).max(1) * np.clip((self.centre / model.frequencies[rows]) ** 2, 1, most)

    def step(self, rows: np.ndarray, response: Response, urgency: np.ndarray) -> bool:
        """Extend the model, given its response at the frequencies numbered `rows`. False if nothing is new."""
        model, worst = self.model, int(urgency.argmax())
        self._steps += 1
        # A factorisation at other Bloch phases has other gradients, and is no use as a preconditioner.
        is_fresh = is_scanned(self._system.model) or self._steps % _STEPS_PER_FACTORISATION == 0
        if is_fresh:
            del self.inverse, self._preconditioner
            frequency = max(model.frequencies[rows[worst]], self.centre / 20)
            self.inverse = factorize(self._system, frequency, self._solver)
            self._preconditioner = PortPreconditioner(self.inverse, model, rows[worst], self._weights)
        coordinates = response.coordinates[worst]
        miss = model.residual(rows[worst], coordinates, response.sources[worst])
        miss /= np.linalg.norm(coordinates, axis=0).clip(1e-300)
        low = self._conduction.corrections(model, rows, response, worst)
        has_grown = self._add(self._preconditioner.solve(rows[worst], miss), 1e-6 if is_fresh else 0.02)
        return (bool(low.size) and self._add(low, 0.02)) or has_grown
