"""Restarted GMRES that keeps its slowest eigenvectors, across restarts and right-hand sides (GCRO-DR).

Resonances put eigenvalues of both signs near zero. Methods that forget them at a restart stall, as do SciPy's
`gcrotmk` and `bicgstab`.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from femsolve.linalg.eigen import orthonormal_extension

CYCLE = 40
"""Steps between restarts."""
RECYCLED = 40
"""Vectors that are kept from one cycle to the next."""


class DeflatedGmres:
    """For the matrix that `multiply` applies to one vector (size,) of type `kind`."""

    def __init__(self, multiply: Callable[[np.ndarray], np.ndarray], size: int, kind: np.dtype) -> None:
        self._multiply = multiply
        self._kept = np.zeros((0, size), kind)
        self._basis = np.zeros((RECYCLED + CYCLE + 1, size), kind)
        """Orthonormal rows: the images of those of `_kept`, then a cycle's Arnoldi vectors."""

    def solve(self, right: np.ndarray, goal: float, limit: int) -> tuple[np.ndarray, int]:
        """The solution once the residual's norm is below `goal` or after `limit` steps, and their number."""
        solution, residual, steps = np.zeros_like(right), right, 0
        while True:
            count = len(self._kept)
            shares = (self._basis[:count] @ residual.conj()).conj()
            solution += shares @ self._kept
            residual = residual - shares @ self._basis[:count]
            if steps >= limit or not np.linalg.norm(residual) > goal:
                return solution, steps
            matrix, weights, miss = self._cycle(residual, goal, min(CYCLE, limit - steps))
            basis = self._basis[: len(matrix)]
            solution += weights[:count] @ self._kept + weights[count:] @ basis[count:-1]
            residual = miss @ basis
            steps += len(weights) - count
            self._recycle(matrix)

    def _cycle(self, residual: np.ndarray, goal: float, steps: int) -> tuple[np.ndarray, ...]:
        """The matrix from the search space to the basis, the best weights, and the residual in the basis."""
        count, basis = len(self._kept), self._basis
        matrix = np.zeros((count + steps + 1, count + steps), basis.dtype)
        matrix[:count, :count] = np.eye(count)
        target = np.zeros(len(matrix), basis.dtype)
        target[count] = np.linalg.norm(residual)
        basis[count] = residual / target[count]
        for end in range(count + 1, count + steps + 1):
            vector = self._multiply(basis[end - 1])
            for _ in range(2):
                shares = (basis[:end] @ vector.conj()).conj()
                vector -= shares @ basis[:end]
                matrix[:end, end - 1] += shares
            matrix[end, end - 1] = length = np.linalg.norm(vector)
            basis[end] = vector / (length or 1)
            used = matrix[: end + 1, :end]
            if np.abs(np.linalg.qr(used[count:, count:], "complete")[0][0, -1] * target[count]) <= goal:
                break
        weights = np.linalg.lstsq(used, target[: end + 1], rcond=None)[0]
        return used, weights, target[: end + 1] - used @ weights

    def _recycle(self, matrix: np.ndarray) -> None:
        """Keep the harmonic Ritz vectors of least magnitude."""
        count, basis = len(self._kept), self._basis[: len(matrix)]
        search = np.eye(*matrix.shape, dtype=basis.dtype)
        search[:, :count] = (basis @ self._kept.conj().T).conj()
        reciprocals, vectors = np.linalg.eig(np.linalg.lstsq(matrix, search, rcond=None)[0])
        slowest = vectors[:, np.argsort(-np.abs(reciprocals))[:RECYCLED]]
        if not np.iscomplexobj(basis):
            slowest = np.hstack([slowest.real, slowest.imag])
        slowest = orthonormal_extension(slowest[:, :0], slowest, 1e-8)[:, :RECYCLED]
        images, sizes, turn = np.linalg.svd(matrix @ slowest, full_matrices=False)
        sound = sizes > 1e-12 * sizes[0]
        weights = (slowest @ turn[sound].conj().T / sizes[sound]).T
        self._kept = weights[:, :count] @ self._kept
        self._kept += weights[:, count:] @ basis[count:-1]
        self._basis[: len(weights)] = images[:, sound].T @ basis
