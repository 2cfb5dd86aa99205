"""Finds cells that reach from far away to just beside a curved sharp edge, without touching it.

They arise where metal faces the edge across a narrow gap. No layer wraps them, and their error falls so
slowly with the degree that the estimate would miss most of it. Straight edges are left to the first mesh's
fringe rows: their cells are long, and halving those leaves slivers that rounding ruins at low frequency.
"""

from __future__ import annotations

import numpy as np

from femsolve.adapt.subdivision import edge_points
from femsolve.fem.topology import number_edges
from femsolve.meshing.mesh import Mesh

_GRAZING = 8.0
"""The greatest distance of an edge from the sharp ones, over its least."""
_PIECES = 8
"""Of each edge, where its distance from the sharp ones is sampled."""
_SHARP_PIECES = 32


def grazing_edges(mesh: Mesh, sharp: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Mark (cells, 6) the edges whose distance from the curved sharp ones varies too much.

    `sharp` (vertices,) are on sharp edges; only edges at `chosen` ones among them count.
    """
    edges, cell_edges = number_edges(mesh.cells)
    marked = np.zeros(len(edges), bool)

    def samples(own: np.ndarray, pieces: int) -> np.ndarray:
        """(edges, pieces + 1, 3) from end to end."""
        steps = np.tile(np.linspace(0, 1, pieces + 1), len(own))
        return edge_points(mesh, cell_edges, np.repeat(own, pieces + 1), steps).reshape(-1, pieces + 1, 3)

    rims = np.unique(cell_edges[(mesh.exponent < 1) & chosen[edges[cell_edges]].any(2)])
    start, middle, end = samples(rims, 2).swapaxes(0, 1)
    rims = rims[np.linalg.norm(start + end - 2 * middle, axis=1) > 1e-3 * np.linalg.norm(end - start, axis=1)]
    near = np.isin(mesh.cells, edges[rims]).any(1)
    for _ in range(2):
        near = np.isin(mesh.cells, mesh.cells[near]).any(1)
    free = np.intersect1d(cell_edges[near], np.flatnonzero(~sharp[edges].any(1)))
    if len(free):
        distances = _distances(samples(free, _PIECES), samples(rims, _SHARP_PIECES))
        marked[free] = distances.max(1) > _GRAZING * distances.min(1)
    return marked[cell_edges]


def _distances(points: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """(...) from points (..., 3) to the nearest of some polygonal lines (n, vertices, 3)."""
    from scipy.spatial import KDTree  # slow to import, and most parts never need it

    starts, spans = lines[:, :-1].reshape(-1, 3), np.diff(lines, axis=1).reshape(-1, 3)
    nearest = KDTree(starts + spans / 2).query(points)[1]
    offsets, along = points - starts[nearest], spans[nearest]
    foot = ((offsets * along).sum(-1) / (along**2).sum(-1)).clip(0, 1)
    return np.linalg.norm(offsets - foot[..., None] * along, axis=-1)
