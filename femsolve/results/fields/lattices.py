"""Evenly spaced points of a reference triangle or tetrahedron, and the small simplices between them."""

from __future__ import annotations

import itertools
from functools import cache

import numpy as np

_VTK_EDGES = {
    2: ((0, 1), (1, 2), (2, 0)),
    3: ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)),
}
_VTK_FACES = ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1))


@cache
def subdivision(dimension: int, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Barycentric points (n, dimension + 1), and the steps^dimension simplices (m, dimension + 1) they form.

    This is Freudenthal's triangulation of the points steps >= x_1 >= ... >= x_dimension >= 0.
    """
    nodes = list(itertools.combinations_with_replacement(range(steps, -1, -1), dimension))
    number = {node: n for n, node in enumerate(nodes)}
    simplices = []
    for order in itertools.permutations(range(dimension)):
        path = np.vstack([np.zeros(dimension, int), np.eye(dimension, dtype=int)[list(order)].cumsum(0)])
        chains = ([number.get(tuple(p)) for p in (node + path).tolist()] for node in nodes)
        simplices += [chain for chain in chains if None not in chain]
    bounded = np.c_[np.full(len(nodes), steps), nodes, np.zeros(len(nodes))]
    return -np.diff(bounded) / steps, np.array(simplices)


def lagrange_nodes(dimension: int, order: int) -> np.ndarray:
    """(nodes, dimension + 1) `order` times the barycentric coordinates of a Lagrange cell, in VTK's order."""
    corners = np.eye(dimension + 1, dtype=int)
    if order <= 0:
        return np.zeros((int(order == 0), dimension + 1), int)
    edges = [
        (order - n) * corners[a] + n * corners[b] for a, b in _VTK_EDGES[dimension] for n in range(1, order)
    ]
    faces = [
        (lagrange_nodes(2, order - 3) + 1) @ corners[list(face)] for face in _VTK_FACES * (dimension == 3)
    ]
    return np.vstack([order * corners, *edges, *faces, lagrange_nodes(dimension, order - dimension - 1) + 1])
