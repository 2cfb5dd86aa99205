"""Refine approximate modes of an operator whose walls, materials or loads depend on frequency.

A block Davidson method: solve the problem projected on a few vectors, as a quadratic in frequency around
each group of modes, and add each mode's preconditioned residual.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.analysis.eigenmodes.resonator import Apply, Resonator
from femsolve.linalg.eigen import orthonormal_extension

_GROUP_WIDTH = 0.04
"""The relative spread of the modes that are refined together."""
_MOST_ROUNDS = 30
_BLOCKS_KEPT = 4
"""Vectors for each mode, at which the basis starts again."""
_DEGENERATE = 1e-7
"""Roots nearer than this belong to one degenerate group."""
_Q_TOLERANCE = 1e-4
"""The relative change of a mode's loss at which it has settled."""


@dataclass(frozen=True, eq=False)
class RefinedModes:
    frequencies: np.ndarray
    """(modes,) complex, in Hz; a mode that decays has a positive imaginary part."""
    vectors: np.ndarray
    """(unknowns, modes)."""
    change: np.ndarray
    """(modes,) of each frequency in the last round, relative."""


def _groups(frequencies: np.ndarray, members: np.ndarray) -> list[np.ndarray]:
    """Split modes, listed by ascending frequency, at their widest gaps until each group is narrow."""
    own = np.log(frequencies[members])
    if own[-1] - own[0] <= _GROUP_WIDTH:
        return [members]
    cut = int(np.diff(own).argmax()) + 1
    return _groups(frequencies, members[:cut]) + _groups(frequencies, members[cut:])


def _solve_group(matrices: np.ndarray, earlier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The roots x (n,) and vectors (m, n) of a quadratic (3, m, m) that lie most within `earlier` (m, n)."""
    size, count = earlier.shape
    companion = np.vstack(
        [np.eye(size, 2 * size, size), -np.linalg.solve(matrices[2], np.c_[matrices[0], matrices[1]])]
    )
    roots, vectors = np.linalg.eig(companion)
    vectors = vectors[:size] / np.linalg.norm(vectors[:size], axis=0)
    overlap = np.linalg.norm(np.linalg.qr(earlier)[0].conj().T @ vectors, axis=0)
    # Each mode has a twin at the opposite frequency, and static fields lie at x = -1.
    chosen = np.argsort(-overlap * (roots.real > -0.99), kind="stable")[:count]
    roots, vectors = roots[chosen], vectors[:, chosen]
    for n in range(count):
        for m in np.flatnonzero(np.abs(roots[:n] - roots[n]) < _DEGENERATE):
            image = vectors[:, m].conj() @ matrices[2]
            vectors[:, n] -= vectors[:, m] * (image @ vectors[:, n]) / (image @ vectors[:, m])
    return roots, vectors / np.linalg.norm(vectors, axis=0)


def refine(
    resonator: Resonator, solve: Apply, start: RefinedModes, count: int, tolerance: float
) -> RefinedModes:
    """Iterate until the first `count` frequencies are still within `tolerance`, and their losses too.

    `solve` inverts the operator at some frequency nearby.
    """
    weights = resonator.weights
    frequencies, vectors = start.frequencies.astype(complex), start.vectors * weights + 0j
    basis = orthonormal_extension(vectors[:, :0], vectors, 1e-10)
    for done in range(_MOST_ROUNDS):
        tests = (basis / weights).conj().T
        parts = np.array([tests @ image for image in resonator.images(basis / weights)])
        coordinates, earlier = basis.conj().T @ vectors, frequencies.copy()
        factors = np.zeros((len(parts), len(frequencies)), complex)
        for group in _groups(earlier.real, np.argsort(earlier.real)):
            centre = float(earlier[group].real.mean())
            taylor = resonator.taylor(centre)
            roots, own = _solve_group(np.tensordot(taylor, parts, 1), coordinates[:, group])
            order = np.argsort(roots.real)
            frequencies[group], coordinates[:, group] = centre * (1 + roots[order]), own[:, order]
            factors[:, group] = taylor.T @ np.vander(roots[order], 3, increasing=True).T
        vectors = basis @ coordinates
        change = np.abs(frequencies - earlier) / np.abs(frequencies)
        loss = np.abs(frequencies.imag / frequencies.real)
        loss_change = np.abs(frequencies.imag - earlier.imag) / frequencies.real
        settled = (change < tolerance) & (loss_change < _Q_TOLERANCE * loss + 1e-11)
        corrections = weights * solve(resonator.apply(factors, vectors / weights))
        exact = np.linalg.norm(corrections, axis=0) < 1e-7
        if (settled & (exact | (done > 0)))[:count].all():
            break
        if basis.shape[1] >= _BLOCKS_KEPT * len(frequencies):
            basis = orthonormal_extension(basis[:, :0], vectors, 1e-10)
        if not exact.all():
            basis = np.hstack([basis, orthonormal_extension(basis, corrections[:, ~exact], 1e-6)])
    return RefinedModes(frequencies, vectors / weights, change)
