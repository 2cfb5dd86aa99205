"""Layers of cells that thin geometrically toward sharp edges and stay long along them.

A cell that touches a sharp edge is sliced by planes through the points at DEPTHS along each edge
that leaves it. Every slice is a hexahedron or a prism, perhaps collapsed, and is cut into tetrahedra by
joining its lowest-numbered vertex to the far faces, which neighbours do alike.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femsolve.adapt.refinement.subdivision import edge_points, subdivide
from femsolve.fem.topology import number_edges, periodic_images
from femsolve.meshing.mesh import EDGES, NUMBERING_DIRECTION, Mesh

RATIOS = np.array([0.3, 0.22, 0.2, 0.2, 0.2, 0.2, 0.2])
"""How much each layer shrinks the core. The outer ones hold the most error, so they take smaller steps."""
MAX_LAYERS = len(RATIOS)
DEPTHS = np.r_[1, np.cumprod(RATIOS), 0]
STRONG = 0.7
"""Exponents below this are those of metal corners of a right angle or less."""

_LOCAL_EDGE = np.zeros((4, 4), int)
_LOCAL_EDGE[EDGES[:, 0], EDGES[:, 1]] = _LOCAL_EDGE[EDGES[:, 1], EDGES[:, 0]] = np.arange(6)
_RAYS = np.array([
    [[0, 1], [0, 2], [0, 3], [0, 3]],
    [[0, 2], [0, 3], [1, 3], [1, 2]],
    [[0, 3], [1, 3], [2, 3], [2, 3]],
])  # fmt: skip
"""With one, two or three sharp vertices listed first: the edges that leave them, in turn around a slice."""
_SIDES = np.array([[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]])


@dataclass(frozen=True, eq=False)
class Graded:
    mesh: Mesh
    parent: np.ndarray
    """(cells,) the base cell that holds each."""
    level: np.ndarray
    """(cells,) 0 for the outermost slice and for cells that are not sliced."""
    origin: np.ndarray
    """(vertices,) the vertex's number in the base mesh; beyond its range for new ones."""


def vertex_exponents(mesh: Mesh) -> np.ndarray:
    """(vertices,) the smallest exponent of the edges that meet at each; 1 away from sharp edges."""
    master = periodic_images(mesh.points, mesh.periods)[0]
    exponents = np.ones(len(mesh.points))
    cells, edges = np.nonzero(mesh.exponent < 1)
    np.minimum.at(
        exponents, master[mesh.cells[cells[:, None], EDGES[edges]]], mesh.exponent[cells, edges, None]
    )
    return exponents[master]


def chords(mesh: Mesh, sharp: np.ndarray) -> np.ndarray:
    """Mark (cells, 6) the edges that join two `sharp` vertices without being sharp themselves."""
    return sharp[mesh.cells[:, EDGES]].all(2) & (mesh.exponent >= 1)


def _tetrahedra(vertices: np.ndarray, height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut hexahedra (n, 8), which may repeat vertices. Returns each piece's hexahedron and corners (m, 4)."""
    heights = height[vertices]
    apex = heights.argmin(1)
    start = heights[:, _SIDES].argmin(2)
    turned = _SIDES[np.arange(6)[:, None], (start[..., None] + np.arange(4)) % 4]
    triangles = turned[..., [[0, 1, 2], [0, 2, 3]]].reshape(len(vertices), 12, 3)
    pieces = np.concatenate([np.broadcast_to(apex[:, None, None], (len(vertices), 12, 1)), triangles], 2)
    numbers = np.sort(vertices[np.arange(len(vertices))[:, None, None], pieces], 2)
    owner, piece = np.nonzero((np.diff(numbers, axis=2) > 0).all(2))
    return owner, pieces[owner, piece]


def grade(mesh: Mesh, layers: np.ndarray) -> Graded:
    """Put `layers` (vertices,) layers around each vertex. Periodic images must have equal numbers."""
    sharp = vertex_exponents(mesh) < 1
    layers = np.where(sharp, layers, 0)
    edges, cell_edges = number_edges(mesh.cells)
    leaves = sharp[edges].sum(1) == 1
    cuts = np.where(leaves, layers[edges].max(1), 0)
    first = np.cumsum(cuts) - cuts
    cut_edge = np.repeat(np.arange(len(edges)), cuts)
    distance = DEPTHS[np.arange(cuts.sum()) - first[cut_edge] + 1]
    added = edge_points(
        mesh, cell_edges, cut_edge, np.where(sharp[edges[cut_edge, 0]], distance, 1 - distance)
    )
    height = np.vstack([mesh.points, added]) @ NUMBERING_DIRECTION

    depth = cuts[cell_edges].max(1)
    whole, sliced = np.flatnonzero(depth == 0), np.flatnonzero(depth)
    cell = np.repeat(sliced, depth[sliced] + 1)
    level = np.arange(len(cell)) - np.searchsorted(cell, cell)
    touches = sharp[mesh.cells[cell]]
    rays = np.argsort(~touches, axis=1, kind="stable")[
        np.arange(len(cell))[:, None, None], _RAYS[touches.sum(1) - 1]
    ]
    near, far = np.tile(rays[..., 0], 2), np.tile(rays[..., 1], 2)  # (slices, 8): outer side, then inner
    edge = cell_edges[cell[:, None], _LOCAL_EDGE[near, far]]
    step = level[:, None] + np.repeat([0, 1], 4)
    is_cut = (step > 0) & (step <= cuts[edge])
    ends = mesh.cells[cell[:, None], np.where(step == 0, far, near)]
    vertices = np.where(is_cut, len(mesh.points) + first[edge] + step - 1, ends)
    fraction = np.where(step <= cuts[edge], DEPTHS[step], 0)[..., None]
    corners = (1 - fraction) * np.eye(4)[near] + fraction * np.eye(4)[far]

    owner, pieces = _tetrahedra(vertices, height)
    done = subdivide(
        mesh,
        added,
        np.r_[whole, cell[owner]],
        np.vstack([mesh.cells[whole], vertices[owner[:, None], pieces]]),
        np.vstack([np.tile(np.eye(4), (len(whole), 1, 1)), corners[owner[:, None], pieces]]),
    )
    layered = replace(done.mesh, layered=depth[done.parent] > 0)
    return Graded(layered, done.parent, np.r_[np.zeros(len(whole), int), level[owner]], done.origin)
