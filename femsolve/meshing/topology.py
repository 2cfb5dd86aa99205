"""Edges and faces of a tetrahedral mesh, and look-ups among rows of vertex numbers or of coordinates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.meshing.mesh import EDGES, FACES, NUMBERING_DIRECTION

TRIANGLE_EDGES = np.array([[0, 1], [0, 2], [1, 2]])
FACE_EDGES = np.array([[EDGES.tolist().index(list(f[e])) for e in TRIANGLE_EDGES] for f in FACES])
"""(4, 3) the local edges of each of FACES, in the order of TRIANGLE_EDGES."""


@dataclass(frozen=True, eq=False)
class Topology:
    edges: np.ndarray
    """(edges, 2) ascending vertex numbers."""
    faces: np.ndarray
    """(faces, 3) ascending vertex numbers."""
    cell_edges: np.ndarray
    """(cells, 6)."""
    cell_faces: np.ndarray
    """(cells, 4)."""
    face_edges: np.ndarray
    """(faces, 3) in the order of TRIANGLE_EDGES."""

    @classmethod
    def of(cls, cells: np.ndarray) -> Topology:
        """`cells` (n, 4) must ascend in each row."""
        edges, cell_edges = unique_rows(cells[:, EDGES].reshape(-1, 2))
        faces, cell_faces = unique_rows(cells[:, FACES].reshape(-1, 3))
        cell_edges, cell_faces = cell_edges.reshape(-1, 6), cell_faces.reshape(-1, 4)
        face_edges = np.empty((len(faces), 3), int)
        face_edges[cell_faces] = cell_edges[:, FACE_EDGES]
        return cls(edges, faces, cell_edges, cell_faces, face_edges)


def unique_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of an integer array in lexical order, and each row's place among them."""
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    new = np.ones(len(rows), bool)
    new[1:] = (ordered[1:] != ordered[:-1]).any(1)
    place = np.empty(len(rows), int)
    place[order] = np.cumsum(new) - 1
    return ordered[new], place


def find_rows(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The place of each of `rows` in `table`, or -1."""
    distinct, place = unique_rows(np.concatenate([table, rows]))
    index = np.full(len(distinct), -1)
    index[place[: len(table)]] = np.arange(len(table))
    return index[place[len(table) :]]


def find_points(table: np.ndarray, points: np.ndarray, tolerance: float) -> np.ndarray:
    """The place of each of `points` (n, 3) in `table` (m, 3), or -1."""
    heights = table @ NUMBERING_DIRECTION
    order = np.argsort(heights)
    first, last = (
        np.searchsorted(heights[order], points @ NUMBERING_DIRECTION + side * 2 * tolerance)
        for side in (-1, 1)
    )
    result = np.full(len(points), -1)
    for step in range(int((last - first).max(initial=0))):
        candidates = order[np.minimum(first + step, len(table) - 1)]
        hit = np.abs(table[candidates] - points).max(1) <= tolerance
        result[hit] = candidates[hit]
    return result


def vertex_images(points: np.ndarray, periods: np.ndarray) -> list[np.ndarray]:
    """For each period, the vertex (vertices,) onto which it maps each vertex, or -1."""
    tolerance = 1e-7 * float(np.ptp(points, axis=0).max())
    return [find_points(points, points + period, tolerance) for period in periods]


def components(count: int, links: np.ndarray) -> np.ndarray:
    """Label each of `count` items with the lowest item that `links` (n, 2) connect it to."""
    labels = np.arange(count)
    while True:
        first, second = labels[links[:, 0]], labels[links[:, 1]]
        if (first == second).all():
            return labels
        np.minimum.at(labels, np.maximum(first, second), np.minimum(first, second))
        while (labels[labels] != labels).any():
            labels = labels[labels]


def numbering(points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices that cells use, in the order of a Mesh, and each old vertex's new number or -1."""
    used = np.flatnonzero(np.bincount(cells.ravel(), minlength=len(points)))
    order = used[np.argsort(points[used] @ NUMBERING_DIRECTION, kind="stable")]
    number = np.full(len(points), -1)
    number[order] = np.arange(len(order))
    return order, number
