"""The straight mesh that Gmsh makes, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import gmsh
import numpy as np

from femsolve.meshing.cad import kernel
from femsolve.meshing.topology import numbering

_ELEMENT_TYPES = {2: 2, 3: 4}


@dataclass(frozen=True, eq=False)
class Linear:
    """Cells, and the triangles and segments that lie on CAD faces and curves, each with its entity's tag."""

    points: np.ndarray
    cells: np.ndarray
    volume: np.ndarray
    triangles: np.ndarray
    face: np.ndarray
    segments: np.ndarray

    curve: np.ndarray
    spans: np.ndarray
    """(segments, 2) the curve's parameter at each end."""

    def renumbered(self) -> Linear:
        """With vertices numbered, and cells and triangles sorted, as in a Mesh."""
        order, number = numbering(self.points, self.cells)
        return replace(
            self,
            points=self.points[order],
            cells=np.sort(number[self.cells], 1),
            triangles=np.sort(number[self.triangles], 1),
            segments=number[self.segments],
        )


def elements(dim: int, tags: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Node tags (n, dim + 1) of the triangles or cells of these entities, and the entity (n,) of each."""
    blocks = [gmsh.model.mesh.getElementsByType(_ELEMENT_TYPES[dim], tag)[1] for tag in tags]
    rows = np.concatenate(blocks).astype(int).reshape(-1, dim + 1)
    return rows, np.repeat(tags, [len(block) // (dim + 1) for block in blocks])


def node_positions() -> np.ndarray:
    """(n, 3), by node tag."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    return points


def curve_nodes(curve: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The node tags (n,) along a curve from end to end, and their parameters (n,)."""
    inner, _, parameters = gmsh.model.mesh.getNodes(1, curve)
    order = np.argsort(parameters)
    limits = kernel.curve_parameters(curve, 2)
    ends = np.array([gmsh.model.mesh.getNodes(0, point)[0][0] for point in kernel.below(1, curve)], int)
    gaps = np.linalg.norm(kernel.evaluate(1, curve, limits)[:, None] - points[ends], axis=2)
    first, last = ends[gaps.argmin(1)]
    return np.r_[first, inner[order].astype(int), last], np.r_[limits[0], parameters[order], limits[1]]


def read_linear(volumes: list[int], faces: list[int], curves: list[int]) -> Linear:
    points = node_positions()
    chains = [curve_nodes(curve, points) for curve in curves]
    segments, spans = (np.concatenate([np.c_[c[n][:-1], c[n][1:]] for c in chains]) for n in (0, 1))
    curve = np.repeat(curves, [len(nodes) - 1 for nodes, _ in chains])
    return Linear(points, *elements(3, volumes), *elements(2, faces), segments, curve, spans).renumbered()
