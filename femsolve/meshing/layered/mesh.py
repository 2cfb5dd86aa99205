"""A layered mesh as plain arrays, in metres: hexahedra and prisms, each a cell of the plane times a slab."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femsolve.meshing.layered.outlines import Outlines
from femsolve.meshing.layered.plane import PlaneMesh


@dataclass(frozen=True, eq=False)
class LayeredMesh:
    outlines: Outlines
    plane: PlaneMesh
    heights: np.ndarray
    """(planes,) along the axis."""
    grading: np.ndarray
    """(slabs,)."""
    region: np.ndarray
    """(cells of the plane, slabs) index into `outlines.regions`, or -1 where there is no cell."""
    floor: np.ndarray
    """(cells of the plane, planes) index into `outlines.surfaces`, or -1."""
    wall: np.ndarray
    """(edges of the plane, slabs) index into `outlines.surfaces`, or -1."""
    curve: np.ndarray
    """(edges of the plane,) the outline on which each lies, or -1."""
    span: np.ndarray
    """(edges of the plane, 2) the shares of that curve at the edge's ends."""
    copies: int = 1
    """The cells of the plane are this many mirror copies of the first ones; see `unfolding`."""
    live_edges: np.ndarray | None = None
    """(curves, planes of the outlines) the sharp edges that are near signals, if the outlines know of those."""
    live_width: float = 0.0
    """The usual width of the first row beside those edges."""

    @property
    def frame(self) -> np.ndarray:
        return self.outlines.frame

    @property
    def periods(self) -> np.ndarray:
        return self.outlines.periods

    @cached_property
    def column(self) -> np.ndarray:
        """(cells,) the cell of the plane under each."""
        return np.nonzero(self.region >= 0)[0]

    @cached_property
    def slab(self) -> np.ndarray:
        """(cells,)."""
        return np.nonzero(self.region >= 0)[1]

    @cached_property
    def cell_grading(self) -> np.ndarray:
        """(cells, 3) along u, v and the axis."""
        return np.c_[self.plane.cell_grading[self.column], self.grading[self.slab]]

    @cached_property
    def cell_sizes(self) -> np.ndarray:
        """(cells, 3) the longest side along u, v and the axis."""
        lengths = np.r_[np.linalg.norm(np.diff(self.plane.points[self.plane.edges], axis=1), axis=2)[:, 0], 0]
        across = lengths[self.plane.cell_edges].reshape(-1, 2, 2).max(2)
        return np.c_[across[self.column], np.diff(self.heights)[self.slab]]

    def to_space(self, across: np.ndarray, height: np.ndarray | float) -> np.ndarray:
        """Points or vectors (..., 3) from their parts in the plane (..., 2) and along the axis (...)."""
        return across @ self.frame[:2] + np.multiply.outer(height, self.frame[2])
