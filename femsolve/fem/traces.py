"""The tangential trace of a space on a set of faces, sampled at the same points of each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.fem.basis import tabulate_trace
from femsolve.fem.quadrature import simplex_rule
from femsolve.fem.space import Space
from femsolve.meshing.mapping import positions, tangents
from femsolve.meshing.mesh import FACES, Mesh

_AXES = np.vstack([np.zeros(3), np.eye(3)])


@dataclass(frozen=True, eq=False)
class Trace:
    """Arrays over (faces, points, functions, components), each with the axes that it needs."""

    cells: np.ndarray
    faces: np.ndarray
    degree: int
    unknowns: np.ndarray
    """(faces, functions), -1 where absent."""
    shift: np.ndarray
    """(faces, functions, periods) lattice steps from each unknown's own entity."""
    barycentric: np.ndarray
    """(points, 4) on the triangle 012."""
    positions: np.ndarray
    weights: np.ndarray
    """(faces, points) areas."""
    normals: np.ndarray
    """Unit vectors that point out of the cell."""
    tangents: np.ndarray
    """(faces, points, 2, 3) along the triangle's reference axes."""
    values: np.ndarray
    curls: np.ndarray
    """(faces, points, functions) the curl along `normals`."""
    potentials: np.ndarray
    """(points, functions) of the gradient functions."""


def face_geometry(
    mesh: Mesh, cells: np.ndarray, faces: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions (faces, n, 3), tangents (faces, n, 2, 3) and a direction into the cell (faces, n, 3).

    `points` are barycentric in the triangle: (n, 4) or (faces, n, 4).
    """
    place = np.empty((len(cells), points.shape[-2], 3))
    frame = np.empty((len(cells), points.shape[-2], 3, 3))
    for face in np.unique(faces):
        own = faces == face
        inside = (points[own] if points.ndim == 3 else points)[..., :3] @ np.eye(4)[FACES[face]]
        directions = _AXES[[*FACES[face, 1:], face]] - _AXES[FACES[face, 0]]
        place[own] = positions(mesh, cells[own], inside)
        frame[own] = directions @ tangents(mesh, cells[own], inside)
    return place, frame[:, :, :2], frame[:, :, 2]


def dual_frame(along: np.ndarray) -> np.ndarray:
    """The surface gradients (..., 2, 3) of a triangle's reference coordinates, from its tangents."""
    cross = np.cross(along[..., 0, :], along[..., 1, :])
    cross /= (cross**2).sum(-1, keepdims=True)
    return np.stack([np.cross(along[..., 1, :], cross), np.cross(cross, along[..., 0, :])], -2)


def sample_trace(
    space: Space, cells: np.ndarray, faces: np.ndarray, rule: tuple[np.ndarray, np.ndarray] | None = None
) -> Trace:
    """The trace on these local faces, by default at Gauss points that integrate its mass matrix."""
    degree = int(space.reach[cells].max())
    points, weights = rule or simplex_rule(2, degree + 2)
    place, along, inward = face_geometry(space.mesh, cells, faces, points)
    cross = np.cross(along[:, :, 0], along[:, :, 1])
    signed_area = -np.linalg.norm(cross, axis=-1) * np.sign((cross * inward).sum(-1))
    values, curls, potentials = tabulate_trace(degree, points)
    return Trace(
        cells=cells,
        faces=faces,
        degree=degree,
        unknowns=space.trace_unknowns(cells, faces, degree),
        shift=space.topology.shift[space.trace_entities(cells, faces, degree)],
        barycentric=points,
        positions=place,
        weights=np.abs(signed_area) * weights,
        normals=cross / signed_area[..., None],
        tangents=along,
        values=values @ dual_frame(along),
        curls=curls / signed_area[..., None],
        potentials=potentials,
    )


def gram(left: np.ndarray, right: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Integrals (faces, m, n) of products of samples (faces, points, m or n[, components])."""
    if left.ndim == 3:
        left, right = left[..., None], right[..., None]
    weighted = (left * weights[:, :, None, None]).transpose(0, 2, 1, 3).reshape(len(left), left.shape[2], -1)
    return weighted @ right.transpose(0, 1, 3, 2).reshape(len(right), -1, right.shape[2])
