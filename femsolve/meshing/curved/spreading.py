"""Spreads the bends of curved faces smoothly into the cells behind them, as a start for untangling.

A thin cell is valid only if its long edges bend alike. The bends that make the displacement's gradient least
do so, and they follow from one linear system, where the untangler would creep toward them.
"""

from __future__ import annotations

import numpy as np

from femsolve.meshing.curved.blending import ARCH, BentMesh, determinants
from femsolve.meshing.mesh import EDGES

_ITERATIONS = 300
_RESIDUAL = 1e-8
"""Of its first value, in the preconditioner's square norm. Thin cells need it this low."""
_MOMENTS = (1 + np.eye(4)) / 20
"""The means over a cell of the products of two barycentric coordinates."""
_BUBBLES = np.eye(4)[EDGES[:, 0], :, None] * np.eye(4)[EDGES[:, 1], None]
_BUBBLES = _BUBBLES + _BUBBLES.swapaxes(1, 2)
_FORMS = np.einsum("eia,fjb,ab->ijef", _BUBBLES, _BUBBLES, _MOMENTS).reshape(16, 36)
"""From the products of the coordinates' gradients to those of the edges' bubbles."""


def spread_bends(shape: BentMesh, freedom: np.ndarray, cells: np.ndarray) -> None:
    """Bend the edges of `cells` (n,) and their neighbours, in place. `freedom` (edges, 3, 3) projects each bend."""
    cell_edges = shape.topology.cell_edges
    chosen = np.zeros(len(freedom), bool)
    chosen[cell_edges[cells]] = True
    chosen[cell_edges[chosen[cell_edges].any(1)]] = True
    chosen &= freedom.any((1, 2))
    cells = np.flatnonzero(chosen[cell_edges].any(1))
    if not len(cells):
        return
    edges, local = np.unique(cell_edges[cells], return_inverse=True)
    local, allowed = local.reshape(-1, 6), freedom[edges] * chosen[edges, None, None]

    corners = shape.points[shape.cells[cells]]
    sides = corners[:, 1:] - corners[:, :1]
    slopes = np.cross(sides[:, [1, 2, 0]], sides[:, [2, 0, 1]]) / determinants(sides)[:, None, None]
    slopes = np.concatenate([-slopes.sum(1, keepdims=True), slopes], 1)
    stiffness = ((slopes @ slopes.swapaxes(1, 2)).reshape(-1, 16) @ _FORMS).reshape(-1, 6, 6)
    diagonal = np.bincount(local.ravel(), stiffness.diagonal(0, 1, 2).ravel())[:, None]
    slots = (3 * local[..., None] + np.arange(3)).ravel()

    def forces(bends: np.ndarray) -> np.ndarray:
        sums = np.bincount(slots, (stiffness @ bends[local]).ravel()).reshape(-1, 3)
        return np.einsum("eij,ej->ei", allowed, sums)

    residual = -forces(ARCH @ shape.bends[edges] / (ARCH @ ARCH))
    moves, direction = np.zeros_like(residual), residual / diagonal
    size = first = float((residual * direction).sum())
    for _ in range(_ITERATIONS):
        if size <= _RESIDUAL * first:
            break
        response = forces(direction)
        step = size / (direction * response).sum()
        moves, residual = moves + step * direction, residual - step * response
        size, before = float((residual**2 / diagonal).sum()), size
        direction = residual / diagonal + size / before * direction
    shape.bends[edges] += ARCH[:, None] * moves[:, None]
