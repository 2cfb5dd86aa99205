"""Element matrices of many cells at once, as batched matrix products."""

from __future__ import annotations

from functools import cache
from typing import Literal

import numpy as np

from femsolve.fem.basis import tabulate
from femsolve.fem.quadrature import simplex_rule
from femsolve.meshing.mapping import tangents
from femsolve.meshing.mesh import Mesh

Form = Literal["curl", "mass"]
_ENTRIES_IN_CACHE = 120_000


def cofactors(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For tangents (..., 3, 3): the gradients of the reference coordinates times the determinant, and it."""
    cofactor = np.empty_like(rows)
    for a, b, c in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            cofactor[..., a, i] = rows[..., b, j] * rows[..., c, k] - rows[..., b, k] * rows[..., c, j]
    return cofactor, np.einsum("...i,...i", rows[..., 0, :], cofactor[..., 0, :])  # (..., 3) twice to (...)


def volume_rule(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Exact for the mass matrix of a straight cell, with a margin for curved ones."""
    return simplex_rule(3, max(degree + 1, 4))


@cache
def _weighted_table(form: Form, degree: int) -> np.ndarray:
    """(points, 3, functions) values or curls, times the root of the quadrature weight."""
    points, weights = volume_rule(degree)
    table = tabulate(degree, points)[form == "curl"].transpose(0, 2, 1)
    return np.ascontiguousarray(table * np.sqrt(weights)[:, None, None])


@cache
def _reference(form: Form, degree: int) -> np.ndarray:
    """(9, functions^2) the integrals of each component of one function times each of another."""
    table = _weighted_table(form, degree)
    return np.array([(table[:, a].T @ table[:, b]).ravel() for a in range(3) for b in range(3)])


def element_matrices(
    mesh: Mesh, cells: np.ndarray, degree: int, form: Form, tensor: np.ndarray
) -> np.ndarray:
    """(cells, n, n) the integrals of v . tensor u ("mass") or curl v . tensor curl u ("curl")."""
    rows = tangents(mesh, cells, volume_rule(degree)[0])
    cofactor, determinant = cofactors(rows)
    frame = (rows if form == "curl" else cofactor) / np.sqrt(np.abs(determinant))[..., None, None]
    table = _weighted_table(form, degree)
    size = table.shape[-1]
    if rows.shape[1] == 1:  # straight cells have one metric each
        metric = (frame @ tensor @ frame.swapaxes(2, 3)).reshape(len(cells), 9)
        return (metric @ _reference(form, degree)).reshape(-1, size, size)
    matrices = np.empty((len(cells), size, size), tensor.dtype)
    is_plain = np.isrealobj(tensor) and np.array_equal(tensor, np.eye(3))
    step = max(_ENTRIES_IN_CACHE // table.size, 1)
    for start in range(0, len(cells), step):
        fields = frame[start : start + step].swapaxes(2, 3) @ table
        flat = fields.reshape(len(fields), -1, size)
        other = flat if is_plain else (tensor @ fields).reshape(flat.shape)  # BLAS halves the work on A^T A
        np.matmul(flat.swapaxes(1, 2), other, out=matrices[start : start + step])
    return matrices


def cell_volumes(mesh: Mesh) -> np.ndarray:
    """(cells,) in cubic metres."""
    points, weights = simplex_rule(3, 2)
    determinant = cofactors(tangents(mesh, np.arange(len(mesh.cells)), points))[1]
    return (np.abs(determinant) * weights).sum(1)
