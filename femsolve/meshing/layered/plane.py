"""The mesh of the plane: curved quadrilaterals, some of them collapsed to triangles."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femsolve.meshing.layered.curves import bend_weights, cross

SIDES = np.array([[0, 1], [2, 3], [0, 2], [1, 3]])
"""A cell's corner i + 2j lies at (u, v) = (i, j). Sides 0 and 1 run along u, and the other two along v."""

PLAIN, TO_LOW, TO_HIGH, TO_BOTH = range(4)
"""A grading: toward which ends of a line its functions crowd. Gradings combine by `|`."""

_CELLS_AT_ONCE = 1000


def reversed_grading(grading: np.ndarray) -> np.ndarray:
    return np.array([PLAIN, TO_HIGH, TO_LOW, TO_BOTH])[grading]


@dataclass(frozen=True, eq=False)
class PlaneMesh:
    """In metres. A triangle's corners 2 and 3 coincide, and it has no side 1."""

    points: np.ndarray
    """(points, 2), in an order that translation keeps."""
    cells: np.ndarray
    """(cells, 4) points."""
    edges: np.ndarray
    """(edges, 2) ascending points."""
    cell_edges: np.ndarray
    """(cells, 4) for each of SIDES, or -1."""
    bends: np.ndarray
    """(edges, knots, 2); see `curves`."""
    grading: np.ndarray
    """(edges,)."""

    @cached_property
    def is_triangle(self) -> np.ndarray:
        """(cells,)."""
        return self.cell_edges[:, 1] < 0

    @cached_property
    def is_reversed(self) -> np.ndarray:
        """(cells, 4) whether each side runs against its edge."""
        return np.diff(self.cells[:, SIDES])[..., 0] < 0

    @cached_property
    def is_clockwise(self) -> np.ndarray:
        """(cells,) whether v lies to the right of u, as in a mirror image."""
        corners = self.points[self.cells]
        return cross(corners[:, 3] - corners[:, 0], corners[:, 2] - corners[:, 1]) < 0

    @cached_property
    def is_curved(self) -> np.ndarray:
        """(cells,)."""
        return np.asarray(np.r_[self.bends.any((1, 2)), False][self.cell_edges].any(1))

    @cached_property
    def cell_grading(self) -> np.ndarray:
        """(cells, 2) along u and v: toward wherever a side is graded."""
        own = np.r_[self.grading, PLAIN][self.cell_edges]
        own = np.where(self.is_reversed, reversed_grading(own), own)
        return own[:, ::2] | own[:, 1::2]

    def place(self, cells: np.ndarray, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions (n, m, 2), and tangents (n, m, 2, 2) along u and v, at coordinates (m,) or (n, m)."""
        corners, (u, v) = self.points[self.cells[cells]], np.broadcast_arrays(u, v)
        positions = np.stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v], -1) @ corners
        along_u, along_v = np.stack([v - 1, 1 - v, -v, v], -1), np.stack([u - 1, -u, 1 - u, u], -1)
        tangents = np.stack([along_u @ corners, along_v @ corners], 2)
        edges = self.cell_edges[cells]
        bends = self.bends[edges] * (edges >= 0)[..., None, None]
        for side in np.flatnonzero(bends.any((0, 2, 3))):
            backward = np.diff(self.cells[cells][:, SIDES[side]])[..., None] < 0
            axis, is_far = divmod(side, 2)
            along, across = (v, u) if axis else (u, v)
            offset, slope = (
                w @ np.where(backward, bends[:, side, ::-1], bends[:, side]) for w in bend_weights(along)
            )
            blend = (across if is_far else 1 - across)[..., None]
            positions += blend * offset
            tangents[:, :, axis] += blend * slope
            tangents[:, :, 1 - axis] += offset if is_far else -offset
        return positions, tangents

    def soundness(self, margin: float = 1e-3) -> np.ndarray:
        """(cells,) the least Jacobian over that of the straight cell, at least `margin` from the sides.

        It is negative where a cell folds.
        """
        own, result = np.flatnonzero(self.is_curved), np.ones(len(self.cells))
        u, v = (x.ravel() for x in np.meshgrid(*[np.linspace(margin, 1 - margin, 7)] * 2))
        straight = replace(self, bends=0 * self.bends)
        for part in np.array_split(own, len(own) // _CELLS_AT_ONCE + 1):
            curved, flat = (cross(*np.moveaxis(mesh.place(part, u, v)[1], 2, 0)) for mesh in (self, straight))
            result[part] = (curved / flat).min(1)
        return result
