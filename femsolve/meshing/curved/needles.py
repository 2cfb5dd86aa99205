"""Bends the needles of a narrow face with its rims.

The edges of a CAD face miss its surface by the file's tolerance. Across a needle that is a steep slope, so a
needle that followed both would fold.
"""

from __future__ import annotations

import numpy as np

from femsolve.meshing.curved.blending import FACE_NODES, BentMesh
from femsolve.meshing.topology import TRIANGLE_EDGES

_NEEDLE = 40.0
"""A triangle's longest side over its shortest. The long triangles of a wire have up to 15."""
_SLIVER = 20.0
"""Its longest side over its height, where a face tapers to nothing."""


def are_at_slivers(shape: BentMesh, triangles: np.ndarray, cells: np.ndarray) -> bool:
    """Whether each of `cells` (n,) touches a sliver among `triangles` (m, 3), or a cell of them that does."""
    corners = shape.points[triangles]
    sides = corners - np.roll(corners, 1, 1)
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    vertices = shape.cells[cells]
    touches = np.isin(vertices, triangles[(sides**2).sum(2).max(1) > _SLIVER * areas]).any(1)
    return bool(np.isin(vertices, vertices[touches]).any(1).all())


def follow_rims(shape: BentMesh, faces: np.ndarray, rims: np.ndarray) -> np.ndarray:
    """Shape the needles among `faces` (n,), and leave the edges `rims` (m,) as they are. Returns their mask (n,)."""
    edges = shape.topology.face_edges[faces]
    chords = np.diff(shape.points[shape.topology.edges[edges]], axis=2)[:, :, 0]
    lengths, is_rim = np.linalg.norm(chords, axis=2), np.isin(edges, rims)
    is_needle = lengths.max(1) > _NEEDLE * lengths.min(1)
    needles = np.flatnonzero(is_needle)
    for n in needles:
        short, *long = lengths[n].argsort()
        if not is_rim[n, short]:
            shape.bends[edges[n, short]] = 0
        inner, rim = long[::-1] if is_rim[n, long[0]] else long
        if is_rim[n, rim] and not is_rim[n, inner]:
            way = 1 if chords[n, inner] @ chords[n, rim] > 0 else -1
            shape.bends[edges[n, inner]] = shape.bends[edges[n, rim], ::way]
    for n in needles:  # Each inner node lies between the long sides, as far from the tip as it is.
        short = lengths[n].argmin()
        tip, wanted = np.eye(3)[2 - short], np.zeros((3, 3))
        from_tip = FACE_NODES @ tip
        for corner in TRIANGLE_EDGES[short]:
            on_side = np.outer(from_tip, tip) + np.outer(1 - from_tip, np.eye(3)[corner])
            wanted += (FACE_NODES[:, corner] / (1 - from_tip))[:, None] * shape.on_faces(faces[[n]], on_side)[
                0
            ]
        shape.bulges[faces[n]] = wanted - shape.on_faces(faces[[n]], FACE_NODES)[0]
    return is_needle
