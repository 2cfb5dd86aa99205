"""Gauss rules on the reference segment, triangle and tetrahedron."""

from __future__ import annotations

from functools import cache

import numpy as np


def _gauss_jacobi(count: int, power: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1] for the weight (1 - x)^power, by Golub and Welsch's method.

    SciPy has this too, but importing `scipy.special` costs a small run a tenth of its time.
    """
    n = np.arange(1, count)
    s = 2 * n + power
    diagonal = np.r_[-power / (power + 2), -(power**2) / (s * (s + 2))]
    beside = 2 * n * (n + power) / (s * np.sqrt(s**2 - 1.0))
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    return (nodes + 1) / 2, vectors[0] ** 2 / (power + 1)


@cache
def simplex_rule(dimension: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A conical product rule, exact to degree 2 count - 1.

    Returns barycentric points (count^dimension, 4), zero beyond the simplex's own vertices, and weights
    that sum to 1 / dimension!.
    """
    points, weights = np.eye(4)[:1], np.ones(1)
    for axis in range(1, dimension + 1):
        x, w = _gauss_jacobi(count, axis - 1)
        points = ((1 - x)[:, None, None] * points + x[:, None, None] * np.eye(4)[axis]).reshape(-1, 4)
        weights = np.outer(w, weights).ravel()
    return points, weights
