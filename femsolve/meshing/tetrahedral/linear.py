"""The straight mesh as arrays, and how to read it from Gmsh."""

from __future__ import annotations

from dataclasses import dataclass, replace

import gmsh
import numpy as np

from femsolve.meshing.topology import numbering

ELEMENT_TYPES = {2: 2, 3: 4}
"""Gmsh's numbers for straight triangles and tetrahedra."""


class Unmeshable(Exception):
    """An attempt failed at the edges or triangles `corners` (n, 2 or 3, 3), where smaller cells may help."""

    def __init__(self, reason: str, faces: np.ndarray, corners: np.ndarray) -> None:
        super().__init__(reason)
        self.faces: list[int] = np.unique(faces).tolist()
        self.corners = corners


class Crossing(Unmeshable):
    """The flat triangles of curved faces cut through other faces."""


@dataclass(frozen=True, eq=False)
class Linear:
    """Segments on CAD curves, triangles on CAD faces, and cells, each with its entity's tag."""

    points: np.ndarray
    segments: np.ndarray
    curve: np.ndarray
    spans: np.ndarray
    """(segments, 2) the curve's parameter at each end."""
    triangles: np.ndarray
    face: np.ndarray
    cells: np.ndarray
    volume: np.ndarray

    def renumbered(self) -> Linear:
        """With vertices numbered, and cells and triangles sorted, as in a Mesh."""
        order, number = numbering(self.points, self.cells if len(self.cells) else self.triangles)
        return replace(
            self,
            points=self.points[order],
            cells=np.sort(number[self.cells], 1),
            triangles=np.sort(number[self.triangles], 1),
            segments=number[self.segments],
        )


def elements(dim: int, tags: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Node tags (n, dim + 1) of the triangles or cells of these entities, and the entity (n,) of each."""
    blocks = [gmsh.model.mesh.getElementsByType(ELEMENT_TYPES[dim], tag)[1] for tag in tags]
    rows = np.concatenate([np.zeros(0), *blocks]).astype(int).reshape(-1, dim + 1)
    return rows, np.repeat(np.array(tags, int), [len(block) // (dim + 1) for block in blocks])


def node_positions() -> np.ndarray:
    """(n, 3), by node tag."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    return points
