"""Cut cells in their own reference coordinates, so that the mesh keeps its shape without the CAD model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femsolve.fem.topology import number_edges, periodic_images
from femsolve.meshing.curved.mapping import positions
from femsolve.meshing.mesh import EDGES, FACES, LATTICE, NUMBERING_DIRECTION, Mesh

_OFF_EDGE = np.array([[v for v in range(4) if v not in edge] for edge in EDGES])


@dataclass(frozen=True, eq=False)
class Subdivision:
    mesh: Mesh
    parent: np.ndarray
    """(cells,) the old cell that holds each new one."""
    origin: np.ndarray
    """(vertices,) the number that each vertex had in the caller's list, where the old ones come first."""


def edge_points(mesh: Mesh, cell_edges: np.ndarray, edges: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """The points (n, 3) at `fraction` of the way along these edges."""
    owner = np.empty(cell_edges.max() + 1, int)
    owner[cell_edges.ravel()] = np.arange(cell_edges.size)
    cells, local = np.divmod(owner[edges], 6)
    ends = np.eye(4)[EDGES[local]]
    barycentric = (1 - fraction[:, None]) * ends[:, 0] + fraction[:, None] * ends[:, 1]
    return positions(mesh, cells, barycentric[:, None])[:, 0]


def subdivide(
    mesh: Mesh, added: np.ndarray, parent: np.ndarray, cells: np.ndarray, corners: np.ndarray
) -> Subdivision:
    """The mesh of `cells` (n, 4), whose vertices lie at `corners` (n, 4, 4), barycentric in their parents.

    `added` (m, 3) are the new vertices, numbered after the old ones.
    """
    points = np.vstack([mesh.points, added])
    origin = np.argsort(points @ NUMBERING_DIRECTION, kind="stable")
    cells = np.argsort(origin)[cells]
    order = np.argsort(cells, axis=1)
    cells, corners = np.take_along_axis(cells, order, 1), np.take_along_axis(corners, order[..., None], 1)

    vanishes = corners == 0  # (cell, its vertex, the parent's coordinate)
    on_face = vanishes[:, FACES].all(2)
    inherits, source = on_face.any(2), (parent[:, None], on_face.argmax(2))
    surface = np.where(inherits, mesh.surface[source], -1)
    gap = None if mesh.gap is None else mesh.gap[source] * inherits
    on_edge = vanishes[:, EDGES].all(2)[:, :, _OFF_EDGE].all(3)
    exponent = np.where(on_edge.any(2), mesh.exponent[parent[:, None], on_edge.argmax(2)], 1.0)

    bent = np.flatnonzero(mesh.curved[parent] >= 0)
    curved = np.full(len(cells), -1)
    curved[bent] = np.arange(len(bent))
    parts = np.array_split(bent, len(bent) // 512 + 1)
    nodes = np.concatenate([positions(mesh, parent[part], LATTICE @ corners[part]) for part in parts])
    refined = replace(
        mesh, points=points[origin], cells=cells, region=mesh.region[parent], surface=surface,
        exponent=exponent, curved=curved, nodes=nodes, gap=gap,
    )  # fmt: skip
    return Subdivision(refined, parent, origin)


def _edge_ranks(mesh: Mesh, edges: np.ndarray, master: np.ndarray) -> np.ndarray:
    """Longer edges rank higher; periodic images rank alike."""
    lengths = np.linalg.norm(mesh.points[edges[:, 1]] - mesh.points[edges[:, 0]], axis=1)
    return np.argsort(np.argsort(lengths, kind="stable"))[master]


def _edge_table(mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    edges, cell_edges = number_edges(mesh.cells)
    master = periodic_images(mesh.points[edges].mean(1), mesh.periods)[0]
    return edges, cell_edges, master, _edge_ranks(mesh, edges, master)


def split_edges(mesh: Mesh, cuts: np.ndarray) -> tuple[Subdivision, np.ndarray]:
    """Cut edges, and their periodic images, at the fractions (cells, 6) above 0. Also returns their ends (n, 2).

    Every cell splits its marked edges longest first, so neighbours cut their common face alike.
    """
    edges, cell_edges, master, rank = _edge_table(mesh)
    fraction = np.zeros(len(edges))
    np.maximum.at(fraction, master[cell_edges], cuts)
    fraction = fraction[master]
    chosen = np.flatnonzero(fraction)
    middle = np.full(len(edges), -1)
    middle[chosen] = len(mesh.points) + np.arange(len(chosen))
    waiting = np.where(middle[cell_edges] >= 0, cell_edges, -1)
    parent, cells = np.arange(len(mesh.cells)), mesh.cells
    corners = np.tile(np.eye(4), (len(cells), 1, 1))
    while (busy := (waiting >= 0).any(1)).any():
        rows = np.arange(busy.sum())
        local = np.where(waiting[busy] >= 0, rank[waiting[busy]], -1).argmax(1)
        start, end = corners[busy][rows, EDGES[local].T]
        centre = start + fraction[waiting[busy][rows, local], None] * (end - start)
        pieces = [(parent[~busy], cells[~busy], corners[~busy], waiting[~busy])]
        for moved in EDGES[local].T:
            child, place, left = cells[busy], corners[busy], waiting[busy]
            child[rows, moved], place[rows, moved] = middle[left[rows, local]], centre
            left[(moved[:, None, None] == EDGES).any(2)] = -1
            pieces.append((parent[busy], child, place, left))
        parent, cells, corners, waiting = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    added = edge_points(mesh, cell_edges, chosen, fraction[chosen])
    return subdivide(mesh, added, parent, cells, corners), edges[chosen]


def longest_edges(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    """Mark (cells, 6) the longest edge of these cells, and of every cell that this touches.

    Cutting the longest edge first keeps the cells' shapes from decaying.
    """
    edges, cell_edges, master, rank = _edge_table(mesh)
    cell_edges = master[cell_edges]
    longest = cell_edges[np.arange(len(cell_edges)), rank[cell_edges].argmax(1)]
    marked = np.zeros(len(edges), bool)
    wanted = longest[cells]
    while not marked[wanted].all():
        marked[wanted] = True
        wanted = longest[marked[cell_edges].any(1)]
    return marked[cell_edges]
