"""The tangential trace of a space on a set of faces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from femsolve.fem.elements.basis import layout, tabulate_trace, trace_functions
from femsolve.fem.elements.quadrature import simplex_rule
from femsolve.fem.layered import traces as layered
from femsolve.fem.layered.space import LayeredSpace
from femsolve.fem.samples import FaceSamples
from femsolve.fem.space import Space, TetrahedralSpace
from femsolve.meshing.curved.mapping import positions, tangents
from femsolve.meshing.mesh import FACES, Mesh
from femsolve.meshing.topology import TRIANGLE_EDGES

_AXES = np.vstack([np.zeros(3), np.eye(3)])
_SIDE_DIRECTIONS = {
    3: np.array([[[1, 0], [0, 1], [-1, 1]], [[0, -1], [-1, 0], [1, 1]]]),
    4: np.array([[[1, 0], [1, 0], [0, 1], [0, 1]], [[0, -1], [0, 1], [-1, 0], [1, 0]]]),
}
"""By a face's number of sides: the direction along each, and the outward normal, in its own coordinates."""
_COST_AT_ONCE = 1_500_000
"""Faces times the square of their number of functions."""


@dataclass(frozen=True, eq=False)
class FaceTrace:
    """Arrays over (faces, points, functions, components), each with the axes that it needs."""

    cells: np.ndarray
    faces: np.ndarray
    """With `cells`, a tetrahedron's face on each."""
    unknowns: np.ndarray
    """(faces, functions), -1 where absent. The first are Whitney's, one for each side."""
    shift: np.ndarray
    """(faces, functions, periods) lattice steps from each unknown's own entity."""
    corners: np.ndarray
    """(faces, 3 or 4) vertices. A layered mesh's triangle has its tip twice."""
    sides: np.ndarray
    """(sides, 2) the local corners of each."""
    signs: np.ndarray
    """(faces, sides) whether each of Whitney's functions runs along its side (1) or against it (-1)."""
    gradients: np.ndarray
    """The functions that are gradients of bubbles."""
    positions: np.ndarray
    weights: np.ndarray
    """(faces, points) areas."""
    normals: np.ndarray
    """Unit vectors that point out of the cell."""
    tangents: np.ndarray
    """(faces, points, 2, 3) along the face's reference axes."""
    values: np.ndarray
    curls: np.ndarray
    """(faces, points, functions) the curl along `normals`."""
    nodal: np.ndarray
    """(faces, points, functions) the corners' hats, and then those bubbles."""


@dataclass(frozen=True, eq=False)
class Rim:
    """Samples along the sides of each face: arrays (faces, sides, points, ...)."""

    trace: FaceTrace
    values: np.ndarray
    along: np.ndarray
    """Unit tangents."""
    outward: np.ndarray
    """Unit vectors in the face, out of it."""
    lengths: np.ndarray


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
    """The surface gradients (..., 2, 3) of a face's reference coordinates, from its tangents."""
    cross = np.cross(along[..., 0, :], along[..., 1, :])
    cross /= (cross**2).sum(-1, keepdims=True)
    return np.stack([np.cross(along[..., 1, :], cross), np.cross(cross, along[..., 0, :])], -2)


def _sample_triangles(
    space: TetrahedralSpace, cells: np.ndarray, faces: np.ndarray, extra: int, on_rim: bool
) -> FaceSamples:
    degree = int(space.reach[cells].max())
    points, weights = simplex_rule(2 - on_rim, degree + 1 + extra)
    if on_rim:
        points, weights = (
            np.vstack([points[:, :2] @ np.eye(4)[side] for side in TRIANGLE_EDGES]),
            np.tile(weights, 3),
        )
    place, along, inward = face_geometry(space.mesh, cells, faces, points)
    values, curls, potentials = tabulate_trace(degree, points)
    gradients = np.flatnonzero(layout().is_gradient[trace_functions(degree)])
    nodal = np.c_[points[:, :3], potentials[:, gradients]]
    return FaceSamples(
        unknowns=space.trace_unknowns(cells, faces, degree),
        shift=space.topology.shift[space.trace_entities(cells, faces, degree)],
        corners=space.mesh.cells[cells[:, None], FACES[faces]],
        sides=TRIANGLE_EDGES,
        signs=np.ones((len(cells), 3)),
        gradients=gradients,
        positions=place,
        tangents=along,
        orientation=-np.sign((np.cross(along[:, :, 0], along[:, :, 1]) * inward).sum(-1)),
        weights=weights,
        values=values,
        curls=curls,
        nodal=np.broadcast_to(nodal, (len(cells), *nodal.shape)),
    )


def _distinct(space: Space, cells: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    own = layered.distinct_faces(space, cells, faces) if isinstance(space, LayeredSpace) else slice(None)
    return cells[own], faces[own]


def _sample(
    space: Space, cells: np.ndarray, faces: np.ndarray, extra: int, on_rim: bool
) -> tuple[FaceTrace, np.ndarray]:
    """Also the weights of the rule in the faces' own coordinates."""
    cells, faces = _distinct(space, cells, faces)
    if isinstance(space, LayeredSpace):
        own = layered.sample_faces(space, cells, faces, extra, on_rim)
    else:
        assert isinstance(space, TetrahedralSpace)
        own = _sample_triangles(space, cells, faces, extra, on_rim)
    cross = np.cross(own.tangents[:, :, 0], own.tangents[:, :, 1])
    signed_area = np.linalg.norm(cross, axis=-1) * own.orientation
    trace = FaceTrace(
        cells, faces, own.unknowns, own.shift, own.corners, own.sides, own.signs, own.gradients, own.positions,
        weights=np.abs(signed_area) * own.weights,
        normals=cross / signed_area[..., None],
        tangents=own.tangents,
        values=own.values @ dual_frame(own.tangents),
        curls=own.curls / signed_area[..., None],
        nodal=own.nodal,
    )  # fmt: skip
    return trace, own.weights


def sample_trace(space: Space, cells: np.ndarray, faces: np.ndarray, extra: int = 0) -> FaceTrace:
    """The trace on these local faces, at points that integrate its mass matrix, or `extra` more each way.

    Where several lie on one face of a layered mesh, the first stands for all of that face.
    """
    return _sample(space, cells, faces, 1 + extra, False)[0]


def sample_rim(space: Space, cells: np.ndarray, faces: np.ndarray) -> Rim:
    trace, weights = _sample(space, cells, faces, 2, True)
    shape, directions = (len(trace.cells), len(trace.sides), -1), _SIDE_DIRECTIONS[len(trace.sides)]
    along, outward = (
        (own[:, None, None] @ frame.reshape(*shape, 2, 3))[..., 0, :]
        for own, frame in zip(directions, (trace.tangents, dual_frame(trace.tangents)), strict=True)
    )
    speed = np.linalg.norm(along, axis=-1)
    outward /= np.linalg.norm(outward, axis=-1, keepdims=True)
    lengths = speed * weights.reshape(-1, *speed.shape[1:])
    return Rim(trace, trace.values.reshape(*speed.shape, -1, 3), along / speed[..., None], outward, lengths)


def traces_in_parts(space: Space, cells: np.ndarray, faces: np.ndarray) -> Iterator[FaceTrace]:
    """As `sample_trace`, a few faces of like degree at a time."""
    cells, faces = _distinct(space, cells, faces)
    if isinstance(space, LayeredSpace):
        widths = layered.face_costs(space, cells, faces)
    else:
        widths = space.degree[cells] * (space.degree[cells] + 2) + 20
    order = np.argsort(widths, kind="stable")
    parts = np.cumsum(widths[order] ** 2) // _COST_AT_ONCE + np.log2(widths[order]).astype(int)
    for part in np.split(order, np.flatnonzero(np.diff(parts)) + 1):
        yield sample_trace(space, cells[part], faces[part])


def gram(left: np.ndarray, right: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Integrals (faces, m, n) of products of samples (faces, points, m or n[, components])."""
    if left.ndim == 3:
        left, right = left[..., None], right[..., None]
    if np.count_nonzero(weights) < 0.7 * weights.size:  # faces of unlike degree are padded with zeros
        result = np.zeros((len(left), left.shape[2], right.shape[2]), np.result_type(left, right))
        for n in np.flatnonzero(weights.any(1)):
            points = np.flatnonzero(weights[n])
            first, second = (x[n, points].transpose(0, 2, 1).reshape(-1, x.shape[2]) for x in (left, right))
            rows, columns = np.flatnonzero(first.any(0)), np.flatnonzero(second.any(0))
            scale = weights[n, points].repeat(left.shape[3])[:, None]
            result[n, rows[:, None], columns] = (first[:, rows] * scale).T @ second[:, columns]
        return result
    weighted = (left * weights[:, :, None, None]).transpose(0, 2, 1, 3).reshape(len(left), left.shape[2], -1)
    return weighted @ right.transpose(0, 1, 3, 2).reshape(len(right), -1, right.shape[2])
