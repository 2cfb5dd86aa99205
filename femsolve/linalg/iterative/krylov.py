"""Preconditioned Krylov methods, which return a solution only if its true residual is small enough."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femsolve.base.errors import SolveError
from femsolve.linalg.iterative.gmres import DeflatedGmres

Apply = Callable[[np.ndarray], np.ndarray]
"""A linear map of columns (n, m)."""

MAX_ITERATIONS = 3000
COLUMNS_AT_ONCE = 8
_ROUNDING = 1e-14
"""The residual that rounding leaves, relative to the solution, when the diagonal is about 1."""
_LOOSEST = 1e-4
"""The most that rounding may excuse, relative to the right-hand side."""


@dataclass(frozen=True, eq=False)
class Preconditioner:
    start: Apply
    """A first guess at the solution."""
    apply: Apply
    """About the inverse. For a symmetric matrix, symmetric on the residuals that follow from `start`."""


def _dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("nm,nm->m", left, right)  # (n, m) twice to (m,), unconjugated


def _norms(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    parts = np.ascontiguousarray(columns).view(float)
    return np.sqrt((weights @ (parts * parts)).reshape(columns.shape[1], -1).sum(1))


@dataclass(eq=False)
class Krylov:
    """Conjugate gradients without conjugation (COCG) for a symmetric matrix, and deflated GMRES for others.

    `accuracy` bounds the residual relative to the right-hand side, both divided by the root of `diagonal`.
    """

    matrix: Apply
    preconditioner: Preconditioner
    diagonal: np.ndarray
    """(n,) positive, the size of the matrix's diagonal."""
    symmetric: bool
    accuracy: float
    iterations: int = 0
    """The most that any column has needed so far."""
    _deflated: DeflatedGmres | None = None

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """For right-hand sides (n, m) of the matrix's own type."""
        solution = np.empty_like(columns, order="C")
        width = COLUMNS_AT_ONCE if self.symmetric else 1
        for first in range(0, columns.shape[1], width):
            part = slice(first, first + width)
            solution[:, part] = self._converge(np.ascontiguousarray(columns[:, part]))
        return solution

    def _converge(self, right: np.ndarray) -> np.ndarray:
        """Iterate, and start again from the true residual if the recurrence has drifted or broken down."""
        method = self._conjugate_gradients if self.symmetric else self._gmres
        sizes = _norms(right, 1 / self.diagonal)
        solution, residual, spent = np.zeros_like(right), right, 0
        while True:
            left = _norms(residual, 1 / self.diagonal)
            floor = np.minimum(_ROUNDING * _norms(solution, self.diagonal), _LOOSEST * sizes)
            unsolved = ~(left <= np.maximum(self.accuracy * sizes, floor))
            if not unsolved.any():
                self.iterations = max(self.iterations, spent)
                return solution
            if spent >= MAX_ITERATIONS or not np.isfinite(left).all():
                raise SolveError(
                    "iterative solver",
                    f"it did not converge: after {spent} iterations the relative residual is "
                    f"{(left[unsolved] / sizes[unsolved]).max():.1e}, and {self.accuracy:.1e} is needed. "
                    "The matrix may be singular. Use a direct solver, or allow more memory for a larger coarse level",
                )
            goals = self.accuracy * sizes[unsolved]
            correction, steps = method(residual.compress(unsolved, 1), goals, MAX_ITERATIONS - spent)
            solution[:, unsolved] += correction
            spent += max(steps, 1)
            residual = right - self.matrix(solution)

    def _conjugate_gradients(
        self, right: np.ndarray, goals: np.ndarray, limit: int
    ) -> tuple[np.ndarray, int]:
        """Each column has its own recurrence, and leaves when it is done; the products are shared."""
        weights, solution = 1 / self.diagonal, np.empty_like(right)
        x = self.preconditioner.start(right)
        residual, direction = right - self.matrix(x), np.zeros_like(right)
        active, previous = np.arange(len(goals)), np.ones(len(goals))
        for step in range(limit + 1):
            going = (_norms(residual, weights) > goals[active]) & (previous != 0) & (step < limit)
            if not going.all():
                solution[:, active[~going]] = x[:, ~going]
                active, previous = active[going], previous[going]
                if not len(active):
                    break
                x, residual, direction = (a.compress(going, 1) for a in (x, residual, direction))
            guess = self.preconditioner.apply(residual)
            product = _dots(residual, guess)
            direction *= product / previous
            direction += guess
            image = self.matrix(direction)
            curvature = _dots(direction, image)
            previous = np.where(curvature != 0, product, 0)
            length = previous / np.where(curvature != 0, curvature, 1)
            x += np.multiply(direction, length, out=guess)
            residual -= np.multiply(image, length, out=image)
        return solution, step

    def _gmres(self, right: np.ndarray, goals: np.ndarray, limit: int) -> tuple[np.ndarray, int]:
        """For one column, preconditioned on the right so that the residual is the true one."""
        root, matrix, precondition = np.sqrt(self.diagonal)[:, None], self.matrix, self.preconditioner.apply
        if self._deflated is None:
            self._deflated = DeflatedGmres(
                lambda vector: (matrix(precondition(root * vector[:, None])) / root)[:, 0],
                len(root),
                right.dtype,
            )
        found, steps = self._deflated.solve((right / root)[:, 0], goals[0], limit)
        return precondition(root * found[:, None]), steps
