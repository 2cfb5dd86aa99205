"""Element matrices of many cells at once, as batched matrix products."""

from __future__ import annotations

from functools import cache
from typing import Literal

import numpy as np

from femsolve.fem.elements.basis import tabulate
from femsolve.fem.elements.blocks import Batch, Block, StraightBlock
from femsolve.fem.elements.quadrature import simplex_rule
from femsolve.meshing.curved.mapping import tangents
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
def _polynomial_table(form: Form, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The `table` and `reference` of a `StraightBlock`."""
    sampled = _weighted_table(form, degree)
    polynomials, weights, _ = np.linalg.svd(sampled.reshape(len(sampled), -1), full_matrices=False)
    table = polynomials[:, weights > 1e-10 * weights[0]].T @ sampled.swapaxes(0, 1)
    return table, np.array([(left.T @ right).ravel() for left in table for right in table])


def volume_block(
    mesh: Mesh, batch: Batch, degree: int, form: Form, tensor: np.ndarray
) -> Block | StraightBlock:
    """The integrals of v . tensor u ("mass") or curl v . tensor curl u ("curl"), for one tensor (3, 3)."""
    cells = batch.cells
    rows = tangents(mesh, cells, volume_rule(degree)[0])
    cofactor, determinant = cofactors(rows)
    frame = (rows if form == "curl" else cofactor) / np.sqrt(np.abs(determinant))[..., None, None]
    if rows.shape[1] == 1:
        return StraightBlock(
            batch, (frame @ tensor @ frame.swapaxes(2, 3))[:, 0], *_polynomial_table(form, degree)
        )
    table = _weighted_table(form, degree)
    size = table.shape[-1]
    matrices = np.empty((len(cells), size, size), tensor.dtype)
    is_plain = np.isrealobj(tensor) and np.array_equal(tensor, np.eye(3))
    step = max(_ENTRIES_IN_CACHE // table.size, 1)
    for start in range(0, len(cells), step):
        fields = frame[start : start + step].swapaxes(2, 3) @ table
        flat = fields.reshape(len(fields), -1, size)
        other = flat if is_plain else (tensor @ fields).reshape(flat.shape)  # BLAS halves the work on A^T A
        np.matmul(flat.swapaxes(1, 2), other, out=matrices[start : start + step])
    return batch.block(matrices)


def cell_volumes(mesh: Mesh) -> np.ndarray:
    """(cells,) in cubic metres."""
    points, weights = simplex_rule(3, 2)
    determinant = cofactors(tangents(mesh, np.arange(len(mesh.cells)), points))[1]
    return (np.abs(determinant) * weights).sum(1)
