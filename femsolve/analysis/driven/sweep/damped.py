"""A sweep's basis from a factorisation at a complex frequency. It suits wide bands and open boundaries.

Such a frequency is about as near to each real one as to any other. Without a PML it is imaginary, as in an implicit
time step. The operator is then the energy: real and positive, whatever the boundaries absorb.

Each step adds the leading directions of the whole band's residuals. At low frequency an error in the charges leaves
almost no residual, and only a field without curl can mend it. A second, small factorisation gives those fields.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femsolve.analysis.driven.sweep.conduction import Conduction
from femsolve.analysis.driven.sweep.preconditioner import (
    factorize,
    mass_diagonal,
    not_too_low,
    real_directions,
    white_noise,
)
from femsolve.analysis.driven.sweep.reduced import ReducedModel, Response
from femsolve.base.constants import wavenumber
from femsolve.fem.assembly import System
from femsolve.fem.operator import Operator, Term
from femsolve.fem.symmetry.bloch import has_phase
from femsolve.fem.topology import surfaces_with
from femsolve.linalg.factorization import Inverse
from femsolve.meshing.job import WIDE_BAND
from femsolve.meshing.mesh import FACES, Mesh
from femsolve.ports.coupling import Coupling
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

_VERY_WIDE_BAND = 10.0
"""A ratio of frequencies."""
_LUMPED_PHASE, _LUMPED_SHARE = 1.0, 0.3
"""Radians across a part, and its share of the model. A smaller one's charges take hundreds of damped vectors, and
tens of tuned ones. An inductor on a chip set them."""
_CENTRE = 0.5
"""Of the top frequency: the size of the imaginary frequency."""
_LAYER_CENTRE, _LAYER_TURN = 0.72, 0.25
"""The same, and the angle in radians, where there is a PML. The energy is no stand-in for a complex stretch."""
_STATIC_PHASE = 0.004
"""Radians across the model for the static factorisation. With more, its fields keep enough curl to resonate."""
_LEAST_MASS = 1e-11
"""The mass term over the curl term, on the diagonal of the static matrix. With less, rounding blurs its gradients.
The sweep of a six-layer board stalled at 2e-13 and ended at 1e-11."""
_PROBES, _STATIC_PROBES = 24, 8
"""Random vectors that measure the residual, with the damped factors and with the static ones."""
_LEAST_DIRECTION = 0.2
"""A direction of the residuals joins a step if it is at least this share of the largest."""
_LEAST_NEW = 1e-5
"""A vector joins the basis if at least this share of it is new."""
_AT_ONCE, _ROOM = 12, 512
"""The vectors that a step adds, and those for which room is made at first."""
_FAR_OFF, _STEPS_FAR_OFF = 0.05, 6
"""If the worst frequency stays beyond this ratio from the damping for so many steps, the damping moves there."""


def _is_lumped_part(model: Model, mesh: Mesh, frequency: float) -> bool:
    """Whether all lossy metal is small against the wavelength and against the space around it, as on a chip."""
    cells, faces = np.nonzero(np.isin(mesh.surface, surfaces_with(mesh, Trait.SKIN_EFFECT)))
    if not len(cells) or not model.ports or surfaces_with(mesh, Trait.LAYER):
        return False
    size = np.linalg.norm(np.ptp(mesh.points[mesh.cells[cells[:, None], FACES[faces]]], axis=(0, 1)))
    whole = np.linalg.norm(np.ptp(mesh.points, axis=0))
    return bool(size * wavenumber(frequency) < _LUMPED_PHASE and size < _LUMPED_SHARE * whole)


def suits_damping(model: Model, mesh: Mesh, frequencies: np.ndarray) -> bool:
    """Whether a sweep is for `DampedGrowth`: a wide one of an open model, or a very wide one with lossy metal."""
    if len(frequencies) <= 3 or has_phase(model):
        return False
    ratio = frequencies[-1] / frequencies[0]
    if surfaces_with(mesh, Trait.OPEN):
        return bool(ratio >= WIDE_BAND) and not _is_lumped_part(model, mesh, frequencies[-1])
    return bool(ratio >= _VERY_WIDE_BAND and surfaces_with(mesh, Trait.SKIN_EFFECT))


def _off_axis(operator: Operator, angle: float) -> Operator:
    """With the wavenumber turned off the real axis, as for a wave that grows in time."""

    def turn(term: Term) -> Term:
        phase = np.exp(-1j * angle * {"curl": 0, "surface": 1, "mass": 2}[term.form])
        return replace(term, coefficient=lambda f: phase * term.coefficient(f))

    return replace(operator, terms=tuple(map(turn, operator.terms)))


def _static_frequency(system: System, kept: np.ndarray, lowest: float) -> float:
    """Well below the sweep's `lowest`, but less far if the thinnest cells would drown in rounding."""
    usual = not_too_low(system, lowest / 30, _STATIC_PHASE)
    if usual >= lowest / 4:
        return usual
    terms = list(zip(system.energy.coefficients(np.array([usual]))[0], system.energy.terms, strict=True))
    curl, mass = (
        np.sum([np.abs(factor * term.diagonal())[kept] for factor, term in terms if term.form == form], 0)
        for form in ("curl", "mass")
    )
    shortfall = _LEAST_MASS * np.quantile(curl / mass.clip(1e-300), 0.999)
    return float(np.clip(usual * np.sqrt(shortfall), usual, lowest / 4))


def _probes(system: System, inverse: Inverse, frequency: float, count: int) -> np.ndarray:
    """Vectors whose products with a residual have about the energy of its solution at that frequency."""
    noise = white_noise(system.space.size, count)
    if inverse.root is not None:
        return inverse.root(noise)
    return inverse.solve(noise * np.sqrt(2 * mass_diagonal(system))) * wavenumber(
        frequency
    )  # the electric half


def _leading(samples: np.ndarray, is_real: bool) -> tuple[np.ndarray, np.ndarray]:
    """The strengths (n,) and weights (rows, listed, n) of the largest mixes of samples (rows, probes, listed).

    For a real solver a mix is the real part of the weighted sum.
    """
    table = samples.transpose(0, 2, 1).reshape(-1, samples.shape[1])
    mixes, values, _ = np.linalg.svd(np.vstack([table.real, table.imag]) if is_real else table, False)
    mixes = mixes[: len(table)] - 1j * mixes[len(table) :] if is_real else mixes.conj()
    most = samples.shape[1] // (2 if is_real else 3)
    return values[:most], mixes[:, :most].reshape(len(samples), samples.shape[2], -1)


class DampedGrowth:
    """The basis of `model` is orthonormal in the energy at `centre`."""

    def __init__(
        self,
        system: System,
        couplings: Sequence[Coupling],
        frequencies: np.ndarray,
        solver: str | None,
        start: np.ndarray | None,
    ) -> None:
        """`start` (unknowns, n), if given, are real vectors that hold a rough solution."""
        self._has_layer = bool(surfaces_with(system.space.mesh, Trait.LAYER))
        self.centre = not_too_low(system, (_LAYER_CENTRE if self._has_layer else _CENTRE) * frequencies[-1])
        self._system, self._solver, self._damping, self._steps_far_off = system, solver, self.centre, 0
        self.inverse = self._factorize()

        self._lowest_watched = not_too_low(system, 0)
        kept = system.space.with_gradients() & (True if system.free is None else system.free)
        self._low = _static_frequency(system, kept, frequencies[0])
        direct = None if solver == "iterative" else solver
        self._static = factorize(replace(system, free=kept), self._low, direct, positive=True)

        self._conduction = Conduction(system, solver)
        self.model = ReducedModel(system.operator, couplings, frequencies, _ROOM)
        probes = (self.inverse, self.centre, _PROBES), (self._static, self._low, _STATIC_PROBES)
        self.model.probe(np.hstack([_probes(system, *own) for own in probes]))
        if start is not None and start.size:
            for part in np.array_split(start, start.shape[1] // _AT_ONCE + 1, 1):
                self._add(part)
        loads = self.model.incident_load(int(np.abs(frequencies - self.centre).argmin()))
        self._add(self.inverse.solve(real_directions(loads, np.ones((len(loads), 1)), 1e-6)))

    def _factorize(self) -> Inverse:
        if not self._has_layer or self._damping < self.centre:
            return factorize(self._system, self._damping, self._solver, positive=True)
        damped = replace(self._system, operator=_off_axis(self._system.operator, _LAYER_TURN))
        return factorize(damped, self._damping, self._solver)

    def _add(self, vectors: np.ndarray, images: np.ndarray | None = None) -> bool:
        """Extend the basis by what is new in `vectors`. `images` are the energy times the first ones, if known."""
        vectors = np.ascontiguousarray(vectors).view(float)
        for _ in range(2):
            images = vectors[:, :0] if images is None else images
            if images.shape[1] < vectors.shape[1]:
                images = np.hstack(
                    [images, self._system.energy.apply(self.centre, vectors[:, images.shape[1] :])]
                )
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

    def _emphasis(self, rows: np.ndarray) -> np.ndarray:
        """(rows, probes) factors that make the probes' samples alike in their effect on S."""
        frequencies = self.model.frequencies[rows]
        currents = np.sqrt(self.centre / frequencies).clip(1)
        charges = self._low * self.centre / np.maximum(frequencies, self._lowest_watched) ** 2
        return np.repeat(np.c_[currents, charges], [_PROBES, _STATIC_PROBES], 1)

    def residuals(self, rows: np.ndarray, response: Response, sizes: np.ndarray) -> np.ndarray:
        """As that of `TunedGrowth`."""
        samples = self.model.probed_residual(rows, response) * self._emphasis(rows)[..., None]
        parts = [np.linalg.norm(part, axis=1) for part in np.split(samples, [_PROBES], 1)]
        return (np.max(parts, 0) / sizes).max(1)

    def _move_damping(self, worst: float) -> None:
        """Lossy metal gives poles near 0 Hz, which take many steps to tell apart from far away."""
        damping = not_too_low(self._system, min(worst, self.centre))
        is_far = not _FAR_OFF < damping / self._damping < 1 / _FAR_OFF
        self._steps_far_off = (self._steps_far_off + 1) * is_far
        if self._steps_far_off >= _STEPS_FAR_OFF:
            del self.inverse
            self._damping = damping
            self.inverse = self._factorize()

    def step(self, rows: np.ndarray, response: Response, urgency: np.ndarray) -> bool:
        """As that of `TunedGrowth`."""
        self._move_damping(self.model.frequencies[rows[urgency.argmax()]])
        sizes = np.linalg.norm(response.coordinates, axis=1).clip(1e-100)
        weights = (urgency / self.residuals(rows, response, sizes).clip(1e-100))[:, None] / sizes
        emphasis = self._emphasis(rows)[..., None]
        samples = self.model.probed_residual(rows, response) * emphasis * weights[:, None]
        is_real = self.inverse.is_real
        strengths, main = _leading(samples[:, :_PROBES], is_real)
        static_strengths, static = _leading(samples[:, _PROBES:], True)
        least = _LEAST_DIRECTION * max(strengths[0], static_strengths[0])
        main = main[..., : max((strengths >= least).sum(), 1)] * emphasis[:, :1]
        static = static[..., static_strengths >= least] * emphasis[:, -1:]
        if not is_real:  # the real and imaginary part of each, side by side
            main = np.kron(main, [1, -1j])
        misses = self.model.mixed_residuals(rows, response, np.dstack([main, static]) * weights[..., None])
        misses, charges = (np.ascontiguousarray(part) for part in np.hsplit(misses, [main.shape[2]]))
        vectors = np.ascontiguousarray(self.inverse.solve(misses if is_real else misses.view(complex))).view(
            float
        )
        if charges.size:
            vectors = np.hstack([vectors, self._static.solve(charges)])
        low = self._conduction.corrections(self.model, rows, response, int(urgency.argmax()))
        vectors = np.hstack([vectors, low]) if low.size else vectors
        is_energy = is_real and self._damping == self.centre and self.inverse.solver != "iterative"
        return self._add(vectors, misses if is_energy else None)
