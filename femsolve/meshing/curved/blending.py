"""Curved cells as a hierarchy: a straight cell, plus a bend for each edge, plus a bulge for each face.

Each term extends into the cell as a polynomial of its own degree, so the k-th derivatives of a cell's map
shrink as the k-th power of its size. High-order elements need that to keep their rate of convergence.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from femsolve.meshing.curved.mapping import node_slopes
from femsolve.meshing.mesh import EDGES, FACES, LATTICE
from femsolve.meshing.topology import TRIANGLE_EDGES, Topology

EDGE_NODES = np.array([[3, 1], [2, 2], [1, 3]]) / 4
FACE_NODES = (np.eye(3) + 1) / 4
"""Barycentric coordinates of the nodes inside an edge and inside a face."""
ARCH = 4 * EDGE_NODES.prod(1)
"""(3,) the bend of a parabola that moves an edge's middle by one."""

_ROUNDING = 1e-9


def lattice(divisions: int) -> np.ndarray:
    """Evenly spaced barycentric coordinates (n, 4), corners included."""
    steps = [(*n, divisions - sum(n)) for n in itertools.product(range(divisions + 1), repeat=3)]
    return np.array([n for n in steps if n[3] >= 0]) / divisions


def edge_weights(barycentric: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The effect (points, edges * 3) of each edge node's offset at points of an edge, triangle or cell."""
    first, second = barycentric[:, edges[:, 0]], barycentric[:, edges[:, 1]]
    s = second - first
    lagrange = np.stack([s * (2 * s - 1), 1 - 4 * s**2, s * (2 * s + 1)], -1)
    return ((first * second)[..., None] * lagrange / EDGE_NODES.prod(1)).reshape(len(barycentric), -1)


def face_weights(barycentric: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The effect (points, faces * 3) of each face node's offset."""
    own = barycentric[:, faces]
    linear = 1 / 3 + 4 * (own - own.mean(-1, keepdims=True))
    return (32 * own.prod(-1, keepdims=True) * linear).reshape(len(barycentric), -1)


_CELL_WEIGHTS = np.hstack([LATTICE, edge_weights(LATTICE, EDGES), face_weights(LATTICE, FACES)])


@dataclass(frozen=True, eq=False)
class BentMesh:
    """The geometry of a mesh while it is being curved. The arrays are changed in place."""

    points: np.ndarray
    cells: np.ndarray
    topology: Topology
    bends: np.ndarray
    """(edges, 3, 3) offsets of the EDGE_NODES from the chord."""
    bulges: np.ndarray
    """(faces, 3, 3) offsets of the FACE_NODES from where the edges' bends put them."""

    @classmethod
    def straight(cls, points: np.ndarray, cells: np.ndarray) -> BentMesh:
        topology = Topology.of(cells)
        bends, bulges = np.zeros((len(topology.edges), 3, 3)), np.zeros((len(topology.faces), 3, 3))
        return cls(points, cells, topology, bends, bulges)

    def drop_rounding(self) -> None:
        """Straighten what is curved only by rounding."""
        for offsets, corners in ((self.bends, self.topology.edges), (self.bulges, self.topology.faces)):
            size = np.ptp(self.points[corners], axis=1).max(1)
            offsets[np.abs(offsets).max((1, 2)) < _ROUNDING * size] = 0

    def curved_cells(self) -> np.ndarray:
        bent, bulging = self.bends.any((1, 2)), self.bulges.any((1, 2))
        return np.flatnonzero(
            bent[self.topology.cell_edges].any(1) | bulging[self.topology.cell_faces].any(1)
        )

    def nodes(self, cells: np.ndarray) -> np.ndarray:
        """(cells, 35, 3) positions of the LATTICE points."""
        bends = self.bends[self.topology.cell_edges[cells]].reshape(-1, 18, 3)
        bulges = self.bulges[self.topology.cell_faces[cells]].reshape(-1, 12, 3)
        return _CELL_WEIGHTS @ np.concatenate([self.points[self.cells[cells]], bends, bulges], 1)

    def on_faces(self, faces: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
        """Positions (faces, n, 3) at coordinates (n, 3)."""
        bends = self.bends[self.topology.face_edges[faces]].reshape(-1, 9, 3)
        return (
            barycentric @ self.points[self.topology.faces[faces]]
            + edge_weights(barycentric, TRIANGLE_EDGES) @ bends
            + face_weights(barycentric, np.array([[0, 1, 2]])) @ self.bulges[faces]
        )


def determinants(rows: np.ndarray) -> np.ndarray:
    """Of matrices (..., 3, 3); several times faster than LAPACK at this size."""
    (a, b, c), (d, e, f), (g, h, i) = np.moveaxis(rows, (-2, -1), (0, 1))
    return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)


@cache
def _lattice_slopes(divisions: int) -> np.ndarray:
    """(35, 3 axes * points)."""
    return node_slopes(lattice(divisions)).transpose(2, 1, 0).reshape(len(LATTICE), -1)


def jacobian_ratio(nodes: np.ndarray, divisions: int = 9) -> np.ndarray:
    """The least Jacobian of each cell (cells, 35, 3) over its greatest; negative if the cell folds.

    The Jacobian has degree 9, and is sampled on the lattice that determines such a polynomial.
    """
    slopes = _lattice_slopes(divisions)
    corners = nodes[:, LATTICE.argmax(0)]
    sign = np.sign(determinants(corners[:, 1:] - corners[:, :1]))
    result = np.empty(len(nodes))
    for start in range(0, len(nodes), 64):
        chunk = slice(start, start + 64)
        offsets = (nodes[chunk] - corners[chunk, :1]).transpose(2, 0, 1).reshape(-1, len(LATTICE))
        rows = (offsets @ slopes).reshape(3, len(sign[chunk]), 3, -1)
        values = determinants(rows.transpose(1, 3, 2, 0)) * sign[chunk, None]
        result[chunk] = values.min(1) / np.maximum(np.abs(values).max(1), 1e-300)
    return result
