"""Capacitance and inductance matrices on a rectangular grid, by finite differences.

Conductors are perfect. The results are in the grid's length unit, and lack the factors eps0 and mu0.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


def _differences(shape: tuple[int, ...]) -> sparse.csr_array:
    """From values on a grid to the steps between neighbours: those along the first axis, then the others."""
    numbers = np.arange(np.prod(shape)).reshape(shape)
    low, high = (
        np.concatenate([np.delete(numbers, end, axis).ravel() for axis in range(3)]) for end in (-1, 0)
    )
    rows = np.arange(len(low))
    entries = np.repeat([-1.0, 1.0], len(low)), (np.tile(rows, 2), np.r_[low, high])
    return sparse.csr_array(entries, shape=(len(low), numbers.size))


def _least_energy(steps: sparse.csr_array, weights: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """(n, n) the products of the fields `sources + steps @ x` (links, n), where each x makes its own least."""
    matrix = (steps.T @ sparse.diags_array(weights) @ steps).tocsc()
    diagonal = matrix.diagonal()
    matrix += sparse.diags_array(
        np.where(diagonal > 0, 1e-12 * diagonal, 1)
    )  # a potential may be free to float
    factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    fields = sources - steps @ factors.solve(steps.T @ (weights[:, None] * sources))
    return np.asarray(fields.T @ (weights[:, None] * fields))


def _sizes(lines: Sequence[np.ndarray]) -> list[np.ndarray]:
    return list(np.meshgrid(*map(np.diff, lines), indexing="ij"))


def pair_sums(values: np.ndarray, axis: int) -> np.ndarray:
    """Of neighbours along an axis. For booleans, whether either holds."""
    return np.delete(values, 0, axis) + np.delete(values, -1, axis)


def around_nodes(cells: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """The sums over the cells that meet at each grid line of these axes."""
    for axis in axes:
        cells = pair_sums(np.pad(cells, [(int(n == axis),) * 2 for n in range(cells.ndim)]), axis)
    return cells


def capacitances(
    lines: Sequence[np.ndarray], eps: np.ndarray, metal: np.ndarray, drives: np.ndarray
) -> np.ndarray:
    """(n, n), given `eps` of the cells, which nodes are `metal`, and their potentials (n, ...) in each drive."""
    sizes = _sizes(lines)
    shares = [eps * np.prod(sizes, 0) / size**2 / 4 for size in sizes]
    weights = [around_nodes(share, [n for n in range(3) if n != axis]) for axis, share in enumerate(shares)]
    steps = _differences(metal.shape)
    sources = steps @ drives.reshape(len(drives), -1).T
    return _least_energy(steps[:, ~metal.ravel()], np.concatenate([w.ravel() for w in weights]), sources)


def inductances(
    lines: Sequence[np.ndarray], closed: Sequence[np.ndarray], loops: Sequence[Sequence[np.ndarray]]
) -> np.ndarray:
    """(n, n) from a magnetic potential in the cells.

    For each axis, `closed` marks the inner faces across it that are metal. Each loop gives, on the same faces, the
    jump of the potential over a surface that its unit current bounds.
    """
    sizes = _sizes(lines)
    weights = [
        2 * np.delete(np.prod(sizes, 0) / size, 0, axis) / pair_sums(size, axis) * ~closed[axis]
        for axis, size in enumerate(sizes)
    ]
    sources = np.array([np.concatenate([jumps.ravel() for jumps in loop]) for loop in loops]).T
    return _least_energy(_differences(sizes[0].shape), np.concatenate([w.ravel() for w in weights]), sources)
