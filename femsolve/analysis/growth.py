"""Two ways to find the next vectors of a sweep's basis. Both apply a factorisation to residuals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femsolve.analysis.preconditioner import Preconditioner, factorize, real_directions
from femsolve.analysis.reduced import ReducedModel, Response
from femsolve.fem.assembly import System
from femsolve.fem.bloch import has_phase, is_scanned
from femsolve.fem.constants import wavenumber
from femsolve.fem.topology import surfaces_of_kind
from femsolve.meshing.job import WIDE_BAND
from femsolve.meshing.mesh import Mesh
from femsolve.ports.feed import Feed
from femsolve.project.model import Model

_STEPS_PER_FACTORISATION = 40
_TUNED_PROBES = 4
_MOST_AT_ONCE = 16
"""Vectors in one damped step."""
_LEAST_DIRECTION = 0.1
"""A direction of the residuals joins a damped step if it is at least this share of the largest."""
_LEAST_NEW = 1e-5
"""A vector joins a damped basis if at least this share of it is new."""
_FAR_OFF, _STEPS_FAR_OFF = 0.05, 6
"""If the worst frequency stays beyond this ratio from the damping for so many steps, the damping moves there."""


def suits_damping(model: Model, mesh: Mesh, frequencies: np.ndarray) -> bool:
    """Whether a sweep is for `DampedGrowth`: a wide one, of an open model."""
    is_wide = len(frequencies) > 3 and frequencies[-1] >= WIDE_BAND * frequencies[0]
    return is_wide and not has_phase(model) and bool(surfaces_of_kind(mesh, ["radiation", "pml"]))


def _not_too_low(system: System, frequency: float) -> float:
    """Further down, gradients make the matrix nearly singular."""
    size = np.linalg.norm(np.ptp(system.space.mesh.points, axis=0))
    return max(float(frequency), float(0.05 / size / wavenumber(1.0)))


def _mass_diagonal(system: System) -> np.ndarray:
    """(unknowns, 1)."""
    return np.sum([np.abs(term.diagonal()) for term in system.energy.terms if term.form == "mass"], 0)[
        :, None
    ]


def _noise(size: int, count: int) -> np.ndarray:
    """(size, count) whose products with a vector have about that vector's norm."""
    return np.random.default_rng(0).standard_normal((size, count)) / np.sqrt(count)


class TunedGrowth:
    """Factorises the operator itself, at `centre`, and takes the residual at the worst frequency.

    For K - k^2 M this gives the moments at `centre`. It suits narrow bands and high Q. The basis is orthonormal
    under the diagonal of the mass matrix.
    """

    def __init__(
        self, system: System, feeds: Sequence[Feed], frequencies: np.ndarray, solver: str | None
    ) -> None:
        self.centre = _not_too_low(system, np.hypot(system.band.low, system.band.high) / np.sqrt(2))
        nearest = int(np.abs(frequencies - self.centre).argmin())
        if len(frequencies) <= 2 or is_scanned(system.model):
            self.centre = max(frequencies[nearest], self.centre / 2)
        self._system, self._solver, self._steps = system, solver, 0
        self.inverse, self._weights = factorize(system, self.centre, solver), _mass_diagonal(system)
        probes = self.inverse.solve(np.sqrt(self._weights) * _noise(system.space.size, _TUNED_PROBES))
        self.model = ReducedModel(system.operator, feeds, frequencies, probes)
        self._preconditioner = Preconditioner(self.inverse, self.model, nearest, self._weights)
        first = self._preconditioner.solve(nearest, self.model.incident_load(nearest))
        self._add(first / np.sqrt((self._weights * np.abs(first) ** 2).sum(0)).clip(1e-300), 1e-6)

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
            self._preconditioner = Preconditioner(self.inverse, model, rows[worst], self._weights)
        coordinates = response.coordinates[worst]
        miss = model.residual(rows[worst], coordinates, response.sources[worst])
        miss /= np.linalg.norm(coordinates, axis=0).clip(1e-300)
        return self._add(self._preconditioner.solve(rows[worst], miss), 1e-6 if is_fresh else 0.02)


class DampedGrowth:
    """Factorises the energy at `centre`, and takes the leading directions of the residuals of the whole band.

    The energy is the operator at an imaginary frequency, as in an implicit time step. It is real and positive
    whatever the boundaries absorb, and about as near to every frequency as to any other. The basis is
    orthonormal in it.
    """

    def __init__(
        self,
        system: System,
        feeds: Sequence[Feed],
        frequencies: np.ndarray,
        solver: str | None,
        start: np.ndarray | None,
    ) -> None:
        """`start` (unknowns, n), if given, are real vectors that hold a rough solution."""
        self.centre = self._damping = _not_too_low(system, frequencies[-1] / 2)
        self._system, self._solver, self._steps_far_off = system, solver, 0
        self.inverse = factorize(system, self.centre, solver, positive=True)
        noise = _noise(system.space.size, 2 * _MOST_AT_ONCE)
        if self.inverse.root is not None:  # the residual's own energy
            probes = self.inverse.root(noise)
        else:  # twice the electric part of it
            probes = self.inverse.solve(noise * np.sqrt(2 * _mass_diagonal(system))) * wavenumber(self.centre)
        self.model = ReducedModel(system.operator, feeds, frequencies, probes)
        if start is not None and start.size:
            for part in np.array_split(start, start.shape[1] // _MOST_AT_ONCE + 1, 1):
                self._add(np.ascontiguousarray(part))
        load = self.model.incident_load(int(np.abs(frequencies - self.centre).argmin()))
        self._add(self.inverse.solve(real_directions(load, np.ones((len(load), 1)), 1e-6)))

    def _add(self, vectors: np.ndarray, images: np.ndarray | None = None) -> bool:
        """Extend the basis by what is new in real `vectors`. `images` are the energy times them, if known."""
        for _ in range(2):
            images = self._system.energy.apply(self.centre, vectors) if images is None else images
            gram, old = vectors.T @ images, self.model.tested(images)
            scales = 1 / np.sqrt(np.abs(gram.diagonal())).clip(1e-150)
            values, turn = np.linalg.eigh(scales[:, None] * ((gram + gram.T) / 2 - old.T @ old) * scales)
            if not (is_new := values > _LEAST_NEW**2).any():
                return False
            turn = scales[:, None] * turn[:, is_new] / np.sqrt(values[is_new])
            vectors, old, images = vectors @ turn, old @ turn, None
            if np.abs(old).max(initial=0) > 1e-4:  # a Galerkin residual's solution is orthogonal as it is
                vectors -= self.model.fields(old)
            if values[is_new][0] > 1e-5:
                break
        self.model.extend(vectors)
        return True

    def _move_damping(self, worst: float) -> None:
        """Lossy metal gives poles near 0 Hz, which take many steps to tell apart from far away."""
        damping = _not_too_low(self._system, min(worst, self.centre))
        is_far = not _FAR_OFF < damping / self._damping < 1 / _FAR_OFF
        self._steps_far_off = (self._steps_far_off + 1) * is_far
        if self._steps_far_off >= _STEPS_FAR_OFF:
            del self.inverse
            self.inverse, self._damping = factorize(self._system, damping, self._solver, True), damping

    def step(self, rows: np.ndarray, response: Response, urgency: np.ndarray) -> bool:
        """As that of `TunedGrowth`."""
        self._move_damping(self.model.frequencies[rows[urgency.argmax()]])
        sizes = np.linalg.norm(response.coordinates, axis=1).clip(1e-300)
        samples = self.model.probed_residual(rows, response) / sizes[:, None]
        scales = urgency / np.linalg.norm(samples, axis=1).max(1).clip(1e-100)
        samples = (samples * scales[:, None, None]).transpose(0, 2, 1).reshape(sizes.size, -1)
        mixes, values, _ = np.linalg.svd(np.vstack([samples.real, samples.imag]), full_matrices=False)
        mixes = mixes[:, : min(max(int((values > _LEAST_DIRECTION * values[0]).sum()), 1), _MOST_AT_ONCE)]
        mixes = (mixes[: sizes.size] - 1j * mixes[sizes.size :]).reshape(*sizes.shape, -1)
        misses = self.model.mixed_residuals(rows, response, mixes * (scales[:, None] / sizes)[..., None])
        is_exact = self._damping == self.centre and self.inverse.solver != "iterative"
        return self._add(self.inverse.solve(misses), misses if is_exact else None)
