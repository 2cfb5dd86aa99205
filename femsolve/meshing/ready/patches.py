"""Groups the triangles of a ready mesh into faces, such as a CAD model would have."""

from __future__ import annotations

import numpy as np

from femsolve.meshing.curved.blending import BentMesh
from femsolve.meshing.topology import components

_CREASE = np.cos(np.radians(30))
_COPLANAR = 1 - 1e-9
_FACET_TRIANGLES = 8
"""A flat piece with fewer triangles, and not normal to an axis, is a facet of a curved face."""


def group_triangles(shape: BentMesh, faces: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Number the patches (n,) of the mesh's `faces` (n,). Triangles of different `kinds` (n,) never join."""
    corners = shape.points[shape.topology.faces[faces]]
    normals = _normals(corners)
    sides = shape.topology.face_edges[faces]
    lift = np.abs(np.einsum("fej,fj->fe", shape.bends[sides, 1], normals)).max(1)
    flat = lift < 1e-6 * np.ptp(corners, axis=1).max(1)

    order = np.lexsort((np.repeat(kinds, 3), sides.ravel()))
    links = np.c_[order[:-1], order[1:]][np.diff(sides.ravel()[order]) == 0] // 3
    links = links[kinds[links[:, 0]] == kinds[links[:, 1]]]
    cosines = np.abs((normals[links[:, 0]] * normals[links[:, 1]]).sum(1))
    coplanar = (cosines > _COPLANAR) & flat[links].all(1)
    piece = components(len(faces), links[coplanar])
    alone = flat & ((np.bincount(piece)[piece] >= _FACET_TRIANGLES) | (np.abs(normals).max(1) > _COPLANAR))
    smooth = ~alone[links].any(1) & ((cosines > _CREASE) | ~flat[links].any(1) & (cosines > 0.3))
    return np.unique(components(len(faces), links[coplanar | smooth]), return_inverse=True)[1]


def triangles_at(corners: np.ndarray, point: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """The mask of the triangles (n, 3, 3) straight below the point and nearest to it, within `reach` (n,)."""
    normals = _normals(corners)
    offsets = corners - point
    shares = (np.cross(offsets, np.roll(offsets, -1, 1)) * normals[:, None]).sum(2)
    heights = np.abs((offsets[:, 0] * normals).sum(1))
    hit = (shares.min(1) >= -1e-9 * shares.sum(1)) & (heights <= reach)
    return hit & (heights <= heights[hit].min(initial=np.inf) + 1e-6 * reach)


def _normals(corners: np.ndarray) -> np.ndarray:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
