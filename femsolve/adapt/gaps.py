"""Finds cells that reach from far away to just beside a sharp edge, without touching it.

They arise where metal faces the edge across a narrow gap. No layer wraps them, and their error falls so slowly with the
degree that the estimate would miss most of it.
"""

from __future__ import annotations

import numpy as np

from femsolve.fem.topology import number_edges
from femsolve.meshing.mapping import positions
from femsolve.meshing.mesh import EDGES, Mesh

_GRAZING = 8.0
"""The greatest distance of an edge from the sharp ones, over its least."""
_PIECES = 8
"""Of each edge, where its distance from the sharp ones is sampled."""
_SHARP_PIECES = 32


def grazing_edges(mesh: Mesh, sharp: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Mark (cells, 6) the edges whose distance from the sharp ones varies too much.

    `sharp` (vertices,) are on sharp edges; only edges at `chosen` ones among them count.
    """
    edges, cell_edges = number_edges(mesh.cells)
    marked, near = np.zeros(len(edges), bool), chosen[mesh.cells].any(1)
    rims = np.unique(cell_edges[(mesh.exponent < 1) & chosen[edges[cell_edges]].any(2)])
    for _ in range(2):
        near = np.isin(mesh.cells, mesh.cells[near]).any(1)
    free = np.intersect1d(cell_edges[near], np.flatnonzero(~sharp[edges].any(1)))
    if len(rims) and len(free):
        distances = _distances(
            _samples(mesh, cell_edges, free, _PIECES), _samples(mesh, cell_edges, rims, _SHARP_PIECES)
        )
        marked[free] = distances.max(1) > _GRAZING * distances.min(1)
    return marked[cell_edges]


def _samples(mesh: Mesh, cell_edges: np.ndarray, edges: np.ndarray, pieces: int) -> np.ndarray:
    """(edges, pieces + 1, 3) points from end to end."""
    owner = np.empty(cell_edges.max() + 1, int)
    owner[cell_edges.ravel()] = np.arange(cell_edges.size)
    cells, local = np.divmod(owner[edges], 6)
    points, steps = np.empty((len(edges), pieces + 1, 3)), np.linspace(0, 1, pieces + 1)
    for n, ends in enumerate(EDGES):
        points[local == n] = positions(mesh, cells[local == n], np.c_[1 - steps, steps] @ np.eye(4)[ends])
    return points


def _distances(points: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """(...) from points (..., 3) to the nearest of some polygonal lines (n, vertices, 3)."""
    from scipy.spatial import KDTree  # slow to import, and parts without sharp edges never need it

    starts, spans = lines[:, :-1].reshape(-1, 3), np.diff(lines, axis=1).reshape(-1, 3)
    nearest = KDTree(starts + spans / 2).query(points)[1]
    offsets, along = points - starts[nearest], spans[nearest]
    foot = ((offsets * along).sum(-1) / (along**2).sum(-1)).clip(0, 1)
    return np.linalg.norm(offsets - foot[..., None] * along, axis=-1)
