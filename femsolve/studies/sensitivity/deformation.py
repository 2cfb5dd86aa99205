"""Moves a graded mesh with its geometry, keeping every cell and unknown.

The motion of the faces is extended harmonically through the base mesh, whose cells are well shaped. The
thin layers at sharp edges are then carried along inside their base cells.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from femsolve.adapt.refinement.tetrahedral import TetrahedralRecipe
from femsolve.base.errors import SolveError
from femsolve.meshing.curved.mapping import node_slopes, positions, tangents
from femsolve.meshing.mesh import EDGES, LATTICE, Mesh
from femsolve.meshing.motion import number_nodes, surface_motion
from femsolve.meshing.tetrahedral.unfolding import unfold
from femsolve.project.model import Model

_VERTEX_SLOPES = np.c_[-np.ones(3), np.eye(3)][None]
_CELLS_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Motion:
    """Displacements in metres, shaped as `Mesh.points` and `Mesh.nodes`."""

    points: np.ndarray
    nodes: np.ndarray
    strain: float
    """The largest relative change of an edge of the base mesh."""

    def apply(self, mesh: Mesh, factor: float) -> Mesh:
        return replace(
            mesh, points=mesh.points + factor * self.points, nodes=mesh.nodes + factor * self.nodes
        )


def _harmonic(
    corners: np.ndarray, slopes: np.ndarray, numbers: np.ndarray, values: np.ndarray, fixed: np.ndarray
) -> np.ndarray:
    """`values` (n, 3) with those that are not `fixed` replaced by the smoothest continuation.

    The cells have `corners` (cells, 4, 3) and functions `numbers` (cells, m), whose reference `slopes` at
    some points are (points, 3, m). Every cell counts alike, so small ones move almost rigidly.
    """
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    metric = inverse.transpose(0, 2, 1) @ inverse
    reference = np.tensordot(slopes, slopes, (0, 0)).transpose(0, 2, 1, 3).reshape(9, -1)
    width = numbers.shape[1]
    places = np.repeat(numbers, width, 1).ravel(), np.tile(numbers, width).ravel()
    entries = (metric.reshape(-1, 9) @ reference).ravel()
    rows = sparse.csr_array((entries, places), shape=(len(values),) * 2)[~fixed]
    matrix, result = rows[:, ~fixed], values * fixed[:, None]
    if matrix.shape[0]:  # any continuation gives the same derivative, so this needs no great accuracy
        jacobi = sparse.diags_array(1 / matrix.diagonal())
        loads = -(rows @ result).T
        result[~fixed] = np.transpose([cg(matrix, load, rtol=1e-8, M=jacobi)[0] for load in loads])
    return result


def _base_motion(model: Model, moved: Model, mesh: Mesh) -> Mesh:
    """A mesh whose "positions" are the displacements of `mesh`."""
    faces = surface_motion(model, moved, mesh)
    corners = mesh.points[mesh.cells]
    points = _harmonic(corners, _VERTEX_SLOPES, mesh.cells, faces.vertices, faces.vertex_mask)
    nodes = np.zeros_like(mesh.nodes)
    if (bent := mesh.curved >= 0).any():
        rows, linear = mesh.curved[bent], LATTICE @ points[mesh.cells[bent]]
        numbers, mask = number_nodes(mesh), faces.node_mask[rows]
        bulge, fixed = np.zeros((numbers.max() + 1, 3)), np.zeros(numbers.max() + 1, bool)
        bulge[numbers[bent][mask]], fixed[numbers[bent][mask]] = (faces.nodes[rows] - linear)[mask], True
        straight = np.r_[numbers[~bent].ravel(), numbers[:, LATTICE.max(1) == 1].ravel()]
        bulge[straight], fixed[straight] = 0, True
        bulge = _harmonic(corners[bent], node_slopes(LATTICE), numbers[bent], bulge, fixed)
        nodes[rows] = linear + bulge[numbers[bent]]
    return replace(mesh, points=points, nodes=nodes)


def _coordinates(mesh: Mesh, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Barycentric coordinates (cells, n, 4) of points (cells, n, 3) in those cells, by Newton's method."""
    nodes = positions(mesh, cells, LATTICE)
    found = LATTICE[np.linalg.norm(points[:, :, None] - nodes[:, None], axis=3).argmin(2)]
    for _ in range(30):
        miss = points - positions(mesh, cells, found)
        step = (miss[:, :, None] @ np.linalg.inv(tangents(mesh, cells, found)))[:, :, 0] @ _VERTEX_SLOPES[0]
        found = (found + step).clip(0)
        found /= found.sum(2, keepdims=True)
        if np.abs(step).max() < 1e-8:
            return found
    raise SolveError("derivatives", "a curved cell is too distorted to move; set a smaller mesh.max_size")


class Deformer:
    """For `mesh`, the graded mesh of `design`."""

    def __init__(self, design: TetrahedralRecipe, mesh: Mesh) -> None:
        self._base, self._mesh = unfold(design.mesh), mesh
        firsts = len(design.degree) * np.arange(design.copies)
        self._parent = np.add.outer(firsts, design.realise()[0].parent).ravel()
        parts = np.array_split(np.arange(len(mesh.cells)), len(mesh.cells) // _CELLS_AT_ONCE + 1)
        self._corners = np.concatenate(
            [_coordinates(self._base, self._parent[part], mesh.points[mesh.cells[part]]) for part in parts]
        )

    def motion(self, model: Model, moved: Model) -> Motion:
        """From the geometry of `model` to that of `moved`. Raises InputError if their topology differs."""
        base, mesh = self._base, self._mesh
        field = _base_motion(model, moved, base)
        points, nodes = np.zeros_like(mesh.points), np.zeros_like(mesh.nodes)
        for part in np.array_split(np.arange(len(mesh.cells)), len(mesh.cells) // _CELLS_AT_ONCE + 1):
            points[mesh.cells[part]] = positions(field, self._parent[part], self._corners[part])
            bent = part[mesh.curved[part] >= 0]
            nodes[mesh.curved[bent]] = positions(field, self._parent[bent], LATTICE @ self._corners[bent])
        change, length = (
            np.linalg.norm(np.diff(m.points[base.cells[:, EDGES]], axis=2), axis=3) for m in (field, base)
        )
        return Motion(points, nodes, float((change / length).max()))
