"""The dominant eigenpairs of an operator, by a restarted block Arnoldi method.

ARPACK iterates on one vector and can miss a copy of a repeated eigenvalue; a block finds as many as it is wide.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from femsolve.base.errors import SolveError


def orthonormal_extension(basis: np.ndarray, vectors: np.ndarray, floor: float = 1e-12) -> np.ndarray:
    """Orthonormal columns for what `vectors` add to the orthonormal `basis`, down to `floor` of their norm."""
    vectors = vectors / np.linalg.norm(vectors, axis=0).clip(1e-300)
    for cut in (floor, 0.1):
        vectors = vectors - basis @ (vectors.conj().T @ basis).conj().T
        left, weights, _ = np.linalg.svd(vectors, full_matrices=False)
        vectors = left[:, weights > cut]
    return vectors


def dominant_pairs(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, count: int, tolerance: float = 1e-9
) -> tuple[np.ndarray, np.ndarray]:
    """The `count` eigenvalues of largest magnitude, in that order, and their vectors (n, count).

    `start` (n, block) must be as wide as the highest multiplicity. Fewer come back if the space is smaller.
    """
    basis = start[:, :0]
    images = basis
    fresh = start
    limit = max(8 * start.shape[1], 5 * count)
    for step in range(400):
        fresh = orthonormal_extension(basis, fresh)
        exhausted = not fresh.shape[1]
        if not exhausted:
            basis, fresh = np.hstack([basis, fresh]), apply(fresh)
            images = np.hstack([images, fresh])
            if basis.shape[1] < min(2 * count, len(basis)) or step % 2 == 0:
                continue
        values, weights = np.linalg.eig(basis.conj().T @ images)
        order = np.argsort(-np.abs(values), kind="stable")
        values, weights = values[order], weights[:, order]
        vectors = basis @ weights[:, :count]
        residual = np.linalg.norm(images @ weights[:, :count] - vectors * values[:count], axis=0)
        if exhausted or (residual <= tolerance * np.abs(values[:count])).all():
            return values[:count], vectors
        if basis.shape[1] >= limit:
            fresh = orthonormal_extension(basis, fresh)
            best = weights[:, : 2 * count]
            best = best if np.iscomplexobj(images) else np.hstack([best.real, best.imag])
            kept = orthonormal_extension(best[:, :0], best, 1e-10)
            basis, images = basis @ kept, images @ kept
    raise SolveError("eigensolver", f"the first {count} modes did not converge")
