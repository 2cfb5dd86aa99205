"""The map from a cell's barycentric coordinates to space."""

from __future__ import annotations

import numpy as np

from femsolve.meshing.mesh import GEOMETRY_ORDER, LATTICE, Mesh

_POWERS = np.rint(LATTICE * GEOMETRY_ORDER).astype(int)
_CHUNK = 512
"""Points at a time, so that their products stay in the cache."""


def _factors(barycentric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The one-dimensional factors of each Lagrange function, and their slopes: (..., 35, 4) each."""
    values, slopes = [np.ones_like(barycentric)], [np.zeros_like(barycentric)]
    for n in range(GEOMETRY_ORDER):
        step = (GEOMETRY_ORDER * barycentric - n) / (n + 1)
        slopes.append(slopes[-1] * step + values[-1] * GEOMETRY_ORDER / (n + 1))
        values.append(values[-1] * step)
    pick = (..., np.arange(4), _POWERS)
    return np.stack(values, -1)[pick], np.stack(slopes, -1)[pick]


def node_weights(barycentric: np.ndarray) -> np.ndarray:
    """Lagrange functions of the LATTICE at points (..., 4): shape (..., 35)."""
    flat = barycentric.reshape(-1, 4)
    result = np.empty((len(flat), len(LATTICE)))
    for start in range(0, len(flat), _CHUNK):
        scaled = GEOMETRY_ORDER * flat[start : start + _CHUNK].T
        factors = np.ones((GEOMETRY_ORDER + 1, *scaled.shape))
        for n in range(GEOMETRY_ORDER):
            factors[n + 1] = factors[n] * ((scaled - n) / (n + 1))
        product = factors[_POWERS[:, 0], 0]
        for i in (1, 2, 3):
            product *= factors[_POWERS[:, i], i]
        result[start : start + _CHUNK] = product.T
    return result.reshape(*barycentric.shape[:-1], len(LATTICE))


def node_slopes(barycentric: np.ndarray) -> np.ndarray:
    """Their derivatives along the reference axes (vertex 0 to vertices 1, 2, 3): (..., 3, 35)."""
    values, slopes = _factors(barycentric)
    partial = [slopes[..., i] * np.delete(values, i, -1).prod(-1) for i in range(4)]
    return np.stack([partial[i] - partial[0] for i in (1, 2, 3)], -2)


def positions(mesh: Mesh, cells: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
    """Points (cells, n, 3) for coordinates (n, 4) shared by all cells, or (cells, n, 4)."""
    result = barycentric @ mesh.points[mesh.cells[cells]]
    bent = mesh.curved[cells] >= 0
    if bent.any():
        weights = node_weights(barycentric[bent] if barycentric.ndim == 3 else barycentric)
        result[bent] = weights @ mesh.nodes[mesh.curved[cells[bent]]]
    return result


def tangents(mesh: Mesh, cells: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
    """Transposed Jacobians (cells, n, 3, 3): row a is the derivative of position along reference axis a.

    `barycentric` is as for `positions`. If every cell is straight, n is 1 and broadcasts.
    """
    corners = mesh.points[mesh.cells[cells]]
    straight = (corners[:, 1:] - corners[:, :1])[:, None]
    bent = mesh.curved[cells] >= 0
    if not bent.any():
        return straight
    count = barycentric.shape[-2]
    result = np.repeat(straight, count, axis=1)
    slopes = node_slopes(barycentric[bent] if barycentric.ndim == 3 else barycentric)
    nodes = mesh.nodes[mesh.curved[cells[bent]]] - corners[bent, :1]
    result[bent] = (slopes.reshape(*slopes.shape[:-3], 3 * count, -1) @ nodes).reshape(-1, count, 3, 3)
    return result
