"""An approximate inverse of the driven problem: one factorisation, and the ports as a low-rank correction."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femsolve.analysis.driven.sweep.reduced import ReducedModel
from femsolve.base.constants import wavenumber
from femsolve.fem.assembly import System
from femsolve.fem.elements.blocks import real_times
from femsolve.fem.operator import Coefficient, Operator
from femsolve.linalg.backends import Solve
from femsolve.linalg.cheap_factors import is_worth_iterating, loss_is_mild
from femsolve.linalg.factorization import Inverse, invert
from femsolve.linalg.machine import spare_memory

_ITERATIVE_ACCURACY = 1e-3
"""The relative residual of an iterative inverse. The sweep corrects the rest."""


def real_directions(columns: np.ndarray, weights: np.ndarray, floor: float) -> np.ndarray:
    """Real columns, orthonormal under `weights` (n, 1), that span these down to `floor` of the largest."""
    if np.iscomplexobj(columns):
        columns = np.ascontiguousarray(columns).view(float)
    values, vectors = np.linalg.eigh(columns.T @ (weights * columns))
    keep = values > max(floor**2 * values[-1], 0)
    return columns @ (vectors[:, keep] / np.sqrt(values[keep]))


def white_noise(size: int, count: int) -> np.ndarray:
    """(size, count) whose products with a vector have about that vector's norm."""
    return np.random.default_rng(0).standard_normal((size, count)) / np.sqrt(count)


def mass_diagonal(system: System) -> np.ndarray:
    """(unknowns, 1)."""
    return np.sum([np.abs(term.diagonal()) for term in system.energy.terms if term.form == "mass"], 0)[
        :, None
    ]


def not_too_low(system: System, frequency: float, phase: float = 0.05) -> float:
    """At least that of `phase` radians across the model. Further down, gradients make the matrix nearly singular."""
    size = np.linalg.norm(np.ptp(system.space.mesh.points, axis=0))
    return max(float(frequency), float(phase / size / wavenumber(1.0)))


def _without_loss(operator: Operator, frequency: float) -> Operator:
    """The real part, which takes a quarter of the work and half the memory, if it is close to the whole."""
    factors = operator.coefficients(np.array([frequency]))[0]
    terms = operator.terms
    if not all(
        t.is_real and t.symmetric and loss_is_mild(f, t.form) for f, t in zip(factors, terms, strict=True)
    ):
        return operator

    def real(coefficient: Coefficient) -> Coefficient:
        return lambda f: coefficient(f).real

    return replace(operator, terms=tuple(replace(t, coefficient=real(t.coefficient)) for t in terms))


def factorize(system: System, frequency: float, solver: str | None, positive: bool = False) -> Inverse:
    """Of the operator, or if `positive` of the energy."""
    operator = system.energy if positive else system.operator
    if solver != "petsc" and not operator.is_real(frequency) and is_worth_iterating(system.space):
        operator = _without_loss(operator, frequency)
    memory = spare_memory(system.model.adapt.max_memory)
    free = system.free
    inverse = invert(
        operator, system.space, frequency, solver, free, positive, _ITERATIVE_ACCURACY, memory, system.on_disk
    )
    if free is None:
        return inverse

    def on_all(apply: Solve) -> Solve:
        def padded(columns: np.ndarray) -> np.ndarray:
            own = apply(columns[free])
            solution = np.zeros(columns.shape, own.dtype)
            solution[free] = own
            return solution

        return padded

    return Inverse(
        inverse.solver, inverse.is_real, on_all(inverse.solve), inverse.root and on_all(inverse.root)
    )


class PortPreconditioner:
    """Adds the couplings, shaped as at the model's frequency `row`, to `inverse` by Woodbury's formula."""

    def __init__(self, inverse: Inverse, model: ReducedModel, row: int, weights: np.ndarray) -> None:
        self._inverse, self._model, self._weights = inverse, model, weights
        self._spans = []
        for coupling in model.couplings:
            shapes = coupling.basis @ coupling.drive[row]
            shapes = shapes / np.linalg.norm(shapes, axis=0).clip(1e-300)
            self._spans.append(real_directions(shapes, np.ones((len(shapes), 1)), 1e-3))
        loads = np.zeros((len(weights), sum(span.shape[1] for span in self._spans)))
        start = 0
        for coupling, span in zip(model.couplings, self._spans, strict=True):
            loads[coupling.unknowns, start : start + span.shape[1]] = span
            start += span.shape[1]
        self._responses = np.hstack(
            [inverse.solve(part) for part in np.array_split(loads, start // 24 + 1, 1)]
        )
        self._coupling = self._on_couplings(self._responses)

    def _on_couplings(self, vectors: np.ndarray) -> np.ndarray:
        return np.vstack(
            [s.T @ vectors[f.unknowns] for f, s in zip(self._model.couplings, self._spans, strict=True)]
        )

    def solve(self, row: int, columns: np.ndarray) -> np.ndarray:
        """For complex right-hand sides (unknowns, n), with the couplings' admittances of frequency `row`."""
        if self._inverse.is_real:  # without loss the real and imaginary parts span only n directions
            directions = real_directions(columns, 1 / self._weights, 1e-6)
            weights = real_times(directions.T, columns / self._weights)
            solution = real_times(self._inverse.solve(directions), weights)
        else:
            solution = self._inverse.solve(columns)
        loading = self._model.loading(row, self._spans)
        identity = np.eye(len(loading))
        amplitudes = np.linalg.solve(
            identity + loading @ self._coupling, loading @ self._on_couplings(solution)
        )
        return solution - real_times(self._responses, amplitudes)
