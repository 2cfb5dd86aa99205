"""Finds mesh edges that pass close by a sharp edge, for their length, without touching it.

They arise where metal faces the edge across a narrow gap. No layer wraps them, and the error of their cells
falls so slowly with the degree that the estimate would miss most of it. The field near a sharp edge varies on
the scale of the distance from it, and not along it. So an edge's *span* is its length as seen along the sharp
edge, with each step taken over its distance from that.
"""

from __future__ import annotations

import numpy as np

from femsolve.adapt.refinement.subdivision import edge_points
from femsolve.fem.topology import number_edges
from femsolve.meshing.mesh import GEOMETRY_ORDER, Mesh

_LONGEST_SPAN = 2.5
"""That of an edge which runs straight away to twelve times its distance, or passes at a third of its length."""
_SHORTEST = 0.2
"""The least share of an edge that is cut off."""
_PIECES, _ROUGH_PIECES = 32, 4
"""Straight pieces that stand for a curved free edge, in the close look and in the first, rough one."""
_ROUGH_SHARE = 0.7
"""Of a long span, the least that a few pieces find."""
_SHARP_PIECES = 16
"""The same for a sharp edge."""
_KNOTS = np.linspace(0, 1, GEOMETRY_ORDER + 1)


def grazing_cuts(mesh: Mesh, sharp: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """(cells, 6) the fraction of each edge's length that halves its span, if that is too long; else 0.

    `sharp` (vertices,) are on sharp edges; only edges at `chosen` ones among them count.
    """
    edges, cell_edges = number_edges(mesh.cells)
    rims = np.unique(cell_edges[(mesh.exponent < 1) & chosen[edges[cell_edges]].any(2)])
    near = np.isin(mesh.cells, edges[rims]).any(1)
    for _ in range(2):
        near = np.isin(mesh.cells, mesh.cells[near]).any(1)
    free = np.intersect1d(cell_edges[near], np.flatnonzero(~sharp[edges].any(1)))
    cuts = np.zeros(len(edges))
    if not len(free):
        return cuts[cell_edges]

    def knots(own: np.ndarray) -> np.ndarray:
        points = edge_points(mesh, cell_edges, own.repeat(len(_KNOTS)), np.tile(_KNOTS, len(own)))
        return points.reshape(len(own), len(_KNOTS), 3)

    lines, paths = _in_pieces(knots(rims), _SHARP_PIECES), knots(free)
    doubtful = _spans(_in_pieces(paths, _ROUGH_PIECES), lines).sum(1) > _ROUGH_SHARE * _LONGEST_SPAN
    spans = _spans(_in_pieces(paths[doubtful], _PIECES), lines).cumsum(1)
    middle = ((spans < spans[:, -1:] / 2).sum(1) + 0.5) / _PIECES
    cuts[free[doubtful]] = middle.clip(_SHORTEST, 1 - _SHORTEST) * (spans[:, -1] > _LONGEST_SPAN)
    return cuts[cell_edges]


def _in_pieces(knots: np.ndarray, pieces: int) -> np.ndarray:
    """(n, pieces + 1, 3) from end to end of the curves through `knots` (n, 5, 3)."""
    return np.vander(np.linspace(0, 1, pieces + 1), len(_KNOTS)) @ np.linalg.inv(np.vander(_KNOTS)) @ knots


def _spans(paths: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """(n, steps) of each step of paths (n, steps + 1, 3), by the nearest of polygonal lines (m, vertices, 3)."""
    from scipy.spatial import KDTree  # slow to import, and parts without sharp edges never need it

    steps = np.diff(paths, axis=1)
    points = paths[:, :-1] + steps / 2
    starts, sides = lines[:, :-1].reshape(-1, 3), np.diff(lines, axis=1).reshape(-1, 3)
    nearest = KDTree(starts + sides / 2).query(points)[1]
    offsets, along = points - starts[nearest], sides[nearest]
    foot = ((offsets * along).sum(-1) / (along**2).sum(-1)).clip(0, 1)
    across = np.linalg.norm(np.cross(steps, along), axis=-1) / np.linalg.norm(along, axis=-1)
    return across / np.linalg.norm(offsets - foot[..., None] * along, axis=-1).clip(1e-100)
