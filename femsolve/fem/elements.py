"""Element matrices of many cells at once, as one product of their metrics with a reference tensor."""

from __future__ import annotations

from functools import cache
from typing import Literal

import numpy as np

from femsolve.fem.basis import tabulate
from femsolve.fem.quadrature import simplex_rule
from femsolve.meshing.mapping import tangents
from femsolve.meshing.mesh import Mesh

Form = Literal["curl", "mass"]
_PAIRS = np.triu_indices(3)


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
def _reference(form: Form, degree: int, curved: bool, symmetric: bool) -> tuple[np.ndarray, np.ndarray]:
    """The tensor (metric entries, matrix entries), and the column of it (n, n) that holds each entry."""
    points, weights = volume_rule(degree)
    table = tabulate(degree, points)[form == "curl"].transpose(0, 2, 1)  # (points, 3, n)
    size = table.shape[-1]
    rows, columns = np.triu_indices(size) if symmetric else np.indices((size, size)).reshape(2, -1)
    place = np.empty((size, size), np.intp)
    place[columns, rows] = place[rows, columns] = np.arange(len(rows))

    def product(a: int, b: int) -> np.ndarray:
        left, right = table[:, a] * weights[:, None], table[:, b]
        return left[:, rows] * right[:, columns] if curved else (left.T @ right)[None, rows, columns]

    if symmetric:
        parts = [
            product(a, b) + product(b, a) if a != b else product(a, a) for a, b in zip(*_PAIRS, strict=True)
        ]
    else:
        parts = [product(a, b) for a in range(3) for b in range(3)]
    return np.stack(parts, 1).reshape(-1, len(rows)), place


def element_matrices(
    mesh: Mesh, cells: np.ndarray, degree: int, form: Form, tensor: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The integrals of v . tensor u ("mass") or curl v . tensor curl u ("curl"), for one tensor (3, 3).

    Returns packed entries (cells, entries) and their places (n, n): `packed[:, places]` are the matrices.
    """
    rows = tangents(mesh, cells, volume_rule(degree)[0])
    cofactor, determinant = cofactors(rows)
    frame = rows if form == "curl" else cofactor
    weighted = (frame.reshape(-1, 3) @ tensor).reshape(frame.shape)
    symmetric = bool(np.array_equal(tensor, tensor.T))
    pairs = zip(*(_PAIRS if symmetric else np.indices((3, 3)).reshape(2, -1)), strict=True)
    entries = [sum(weighted[..., a, i] * frame[..., b, i] for i in range(3)) for a, b in pairs]
    metric = (np.stack(entries, -1) / np.abs(determinant)[..., None]).reshape(len(cells), -1)
    reference, places = _reference(form, degree, rows.shape[1] > 1, symmetric)
    if np.iscomplexobj(metric):
        real, imaginary = np.split(np.vstack([metric.real, metric.imag]) @ reference, 2)
        return real + 1j * imaginary, places
    return metric @ reference, places


def cell_volumes(mesh: Mesh) -> np.ndarray:
    """(cells,) in cubic metres."""
    points, weights = simplex_rule(3, 2)
    determinant = cofactors(tangents(mesh, np.arange(len(mesh.cells)), points))[1]
    return (np.abs(determinant) * weights).sum(1)
