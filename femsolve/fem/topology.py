"""The edges and faces of a mesh, and which of them a periodic lattice identifies."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from femsolve.base.errors import SolveError
from femsolve.meshing.mesh import EDGES, FACES, Mesh
from femsolve.project.boundaries import Trait

FACE_EDGES = np.array([[3, 4, 5], [1, 2, 5], [0, 2, 4], [0, 1, 3]])
"""The local edges of each local face, in the order 01, 02, 12 of the face's own vertices."""


@dataclass(frozen=True, eq=False)
class Entities:
    """Entities are numbered edges first, then faces, then cell interiors."""

    edges: np.ndarray
    """(edges, 2) vertices."""
    faces: np.ndarray
    """(faces, 3) vertices."""
    entities: np.ndarray
    """(cells, 11) each cell's six edges, four faces and interior."""
    master: np.ndarray
    """(entities,) the entity of which each is a periodic image; itself if none."""
    shift: np.ndarray
    """(entities, periods) the lattice steps from the master to each entity."""

    @property
    def dimension(self) -> np.ndarray:
        """(entities,) 1, 2 or 3."""
        return np.repeat([1, 2, 3], [len(self.edges), len(self.faces), len(self.entities)])

    def is_outer(self, cells: np.ndarray, faces: np.ndarray) -> np.ndarray:
        """Whether each of these local faces has a cell on one side only."""
        sides = np.bincount(self.master[self.entities[:, 6:10]].ravel())
        return sides[self.master[self.entities[cells, 6 + faces]]] == 1


def number_edges(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct edges (edges, 2), and each cell's (cells, 6)."""
    base = int(cells.max()) + 1
    keys, inverse = np.unique(
        cells[:, EDGES[:, 0]].astype(np.int64) * base + cells[:, EDGES[:, 1]], return_inverse=True
    )
    return np.stack(np.divmod(keys, base), 1), inverse.reshape(-1, 6)


def periodic_images(centres: np.ndarray, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For points (n, 3): the point of which each is a lattice image (n,), and the steps (n, periods)."""
    master, shift = np.arange(len(centres)), np.zeros((len(centres), len(periods)), int)
    if not len(periods):
        return master, shift
    from scipy.spatial import KDTree

    tree, reach = KDTree(centres), 1e-9 * np.abs(periods).max()
    sources = [tree.query(centres - period, distance_upper_bound=reach)[1] for period in periods]
    # On a hexagonal or stepped cell, two images may meet only along the diagonal of the lattice.
    steps = list(np.eye(len(periods), dtype=int))
    for step in np.array([[1, 1], [1, -1]]) if len(periods) == 2 else ():
        sources.append(tree.query(centres - step @ periods, distance_upper_bound=reach)[1])
        steps.append(step)
    for _ in range(4):
        for source, step in zip(sources, steps, strict=True):
            moves = source[master] < len(centres)
            shift[moves] += step
            master[moves] = source[master[moves]]
    return master, shift


def build_topology(mesh: Mesh) -> Entities:
    edges, cell_edges = number_edges(mesh.cells)
    keys = cell_edges[:, FACE_EDGES[:, 0]].astype(np.int64) * len(mesh.points) + mesh.cells[:, FACES[:, 2]]
    _, first, cell_faces = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    faces = mesh.cells[:, FACES].reshape(-1, 3)[first]
    shared = len(edges) + len(faces)
    interiors = shared + np.arange(len(mesh.cells))
    entities = np.c_[cell_edges, len(edges) + cell_faces.reshape(-1, 4), interiors]
    master = np.arange(shared + len(mesh.cells))
    shift = np.zeros((len(master), len(mesh.periods)), int)
    if len(mesh.periods):
        for start, corners in ((0, edges), (len(edges), faces)):
            images, steps = periodic_images(mesh.points[corners].mean(1), mesh.periods)
            master[start : start + len(corners)], shift[start : start + len(corners)] = start + images, steps
    topology = Entities(edges, faces, entities, master, shift)
    if topology.is_outer(*np.nonzero(mesh.surface < 0)).any():
        raise SolveError("meshing", "the mesh has a face that neither meets a cell nor lies on a boundary")
    return topology


def surfaces_with(mesh: Mesh, traits: Trait, *more: Trait) -> list[int]:
    """The indices of the surfaces that have one of `traits`, and also one of each of `more`."""
    return [n for n, surface in enumerate(mesh.surfaces) if all(map(surface.has, (traits, *more)))]


def faces_on(mesh: Mesh, topology: Entities, surfaces: Collection[int]) -> tuple[np.ndarray, np.ndarray]:
    """The faces of these surfaces, each once, as a cell and its local face."""
    cells, faces = np.nonzero(np.isin(mesh.surface, list(surfaces)))
    _, first = np.unique(topology.master[topology.entities[cells, 6 + faces]], return_index=True)
    return cells[first], faces[first]


def edges_on(mesh: Mesh, topology: Entities, surfaces: Collection[int]) -> np.ndarray:
    """The master edges of these surfaces, seams among them; some more than once."""
    of_faces = topology.master[face_entities(topology, *faces_on(mesh, topology, surfaces))[:, :3]]
    return np.r_[of_faces.ravel(), seam_edges(mesh, topology, surfaces)]


def seam_edges(mesh: Mesh, topology: Entities, surfaces: Collection[int]) -> np.ndarray:
    """The master edges of the seams among these surfaces."""

    def of_port(port: int) -> np.ndarray:
        return edges_on(mesh, topology, [n for n, s in enumerate(mesh.surfaces) if s.port == port])

    pairs = [pair for n in surfaces if (pair := mesh.surfaces[n].between)]
    return np.concatenate([np.zeros(0, int), *(np.intersect1d(of_port(a), of_port(b)) for a, b in pairs)])


def edges_between(topology: Entities, ends: np.ndarray) -> np.ndarray:
    """(...) the edge with each pair of vertices (..., 2), or -1 if the two are one."""
    base = int(topology.edges.max()) + 1
    found = np.searchsorted(topology.edges @ [base, 1], np.sort(ends) @ [base, 1])
    return np.where(ends[..., 0] == ends[..., 1], -1, found)


def face_entities(topology: Entities, cells: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """(n, 4) the three edges and the face itself."""
    return topology.entities[cells[:, None], np.c_[FACE_EDGES[faces], 6 + faces]]
