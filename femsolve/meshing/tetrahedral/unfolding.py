"""From the mesh of one piece of a symmetric model to that of the whole, and back.

Copy c is the piece reflected in the planes that the bits of c name. The copies follow one another, and each
has the piece's cells in the piece's order, with their vertices in the same order too. So a basis function on
a copy is the plain mirror image of that on the piece.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femsolve.meshing.mesh import FACES, Mesh, Surface
from femsolve.meshing.topology import Topology
from femsolve.project.model import Condition

WALL = Surface("background", Condition("symmetry_h"))
"""A face of the piece that lies in a mirror plane, and is an ordinary inner face of the whole."""


def reflect(points: np.ndarray, plane: np.ndarray) -> np.ndarray:
    """The images of points (..., 3) in the plane (4,) n . x = d."""
    return points - 2 * (points @ plane[:3] - plane[3])[..., None] * plane[:3]


def _copies(points: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """(copies, ..., 3)."""
    copies = points[None]
    for plane in planes:
        copies = np.concatenate([copies, reflect(copies, plane)])
    return copies


def _walls(piece: Mesh) -> np.ndarray:
    """(cells, 4) the plane in which each face lies, or -1."""
    assert piece.mirrors is not None
    return np.r_[piece.mirrors.wall, -1][piece.surface]


def can_unfold(piece: Mesh) -> bool:
    """Whether each edge and face with all its vertices in a plane lies in it. Others would equal their images."""
    topology, walls = Topology.of(piece.cells), _walls(piece)
    for plane in np.unique(walls[walls >= 0]):
        faces = np.unique(topology.cell_faces[walls == plane])
        within = np.isin(np.arange(len(piece.points)), topology.faces[faces])
        counts = [within[table].all(1).sum() for table in (topology.faces, topology.edges)]
        if counts != [len(faces), len(np.unique(topology.face_edges[faces]))]:
            return False
    return True


def unfold(piece: Mesh) -> Mesh:
    """The whole mesh; `piece` itself if it has no `mirrors`."""
    if (mirrors := piece.mirrors) is None:
        return piece
    count, walls, corners = mirrors.copies, _walls(piece), piece.cells[:, FACES]
    shared = np.zeros(len(piece.points), int)
    for plane in range(len(mirrors.planes)):
        shared[corners[walls == plane]] |= 1 << plane
    copy = np.arange(count)[:, None]
    names, numbers = np.unique(np.arange(len(shared)) * count + (copy & ~shared), return_inverse=True)
    vertex, first_copy = np.divmod(names, count)
    curved = np.where(piece.curved >= 0, piece.curved + len(piece.nodes) * copy, -1)
    return replace(
        piece,
        points=_copies(piece.points, mirrors.planes)[first_copy, vertex],
        cells=numbers.reshape(count, -1)[:, piece.cells].reshape(-1, 4),
        region=mirrors.region_images[:, piece.region].ravel(),
        surface=np.c_[mirrors.surface_images, np.full(count, -1)][:, piece.surface].reshape(-1, 4),
        exponent=np.tile(piece.exponent, (count, 1)),
        curved=curved.ravel(),
        nodes=np.concatenate(_copies(piece.nodes, mirrors.planes)),
        regions=mirrors.regions,
        surfaces=mirrors.surfaces,
        gap=None if piece.gap is None else np.tile(piece.gap, (count, 1)),
        layered=None if piece.layered is None else np.tile(piece.layered, count),
        mirrors=None,
        copies=count,
    )


def first_copy(whole: Mesh) -> Mesh:
    """The first of an unfolded mesh's copies, with magnetic walls where it met the others."""
    own = slice(len(whole.cells) // whole.copies)
    used, cells = np.unique(whole.cells[own], return_inverse=True)
    faces = Topology.of(cells.reshape(-1, 4)).cell_faces
    is_wall = (np.bincount(faces.ravel())[faces] == 1) & (whole.surface[own] < 0)
    return replace(
        whole,
        points=whole.points[used],
        cells=cells.reshape(-1, 4),
        region=whole.region[own],
        surface=np.where(is_wall, len(whole.surfaces), whole.surface[own]),
        exponent=whole.exponent[own],
        curved=whole.curved[own],
        nodes=whole.nodes[: len(whole.nodes) // whole.copies],
        surfaces=(*whole.surfaces, WALL),
        gap=None if whole.gap is None else whole.gap[own],
        layered=None if whole.layered is None else whole.layered[own],
        copies=1,
    )
