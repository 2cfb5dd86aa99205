"""A layered mesh cut into tetrahedra, through which the rest of the program sees its shape and its faces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.meshing.layered.curves import cross
from femsolve.meshing.layered.mesh import LayeredMesh
from femsolve.meshing.mesh import FACES, LATTICE, Mesh
from femsolve.meshing.topology import numbering

BOTTOM, TOP = 4, 5
"""A cell's faces are its four upright ones, as in `plane.SIDES`, and then these."""

_PRISM_CORNERS = np.array([[0, 1, 2, 2], [0, 1, 1, 2], [0, 0, 1, 2]])
_PRISM_LEVELS = np.array([[0, 0, 0, 1], [0, 0, 1, 1], [0, 1, 1, 1]])
_FACES_AT_CORNER = np.array([0b0101, 0b1001, 0b0110, 0b1010, 0b1100])
"""As bits, for the four corners of a quadrilateral and then for the tip of a triangle."""
_INSIDE = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class Tetrahedra:
    layers: LayeredMesh
    mesh: Mesh
    cell: np.ndarray
    """(tetrahedra,) ascending: the layered cell that holds each."""
    face: np.ndarray
    """(tetrahedra, 4) the face of that cell on which each face lies, or -1."""
    corners: np.ndarray
    """(tetrahedra, 4, 3) in the unit cube, or in the unit prism."""
    vertex: np.ndarray
    """(points of the plane, planes) the vertex of `mesh`, or -1."""

    @property
    def first(self) -> np.ndarray:
        """(cells,) the tetrahedron that stands for each layered cell."""
        return np.flatnonzero(np.diff(self.cell, prepend=-1))

    def coordinates(self, tetrahedra: np.ndarray, barycentric: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(n, m, 3) u, v and height in the layered cells, of points (n, m, 3) at coordinates (..., m, 4)."""
        plane, column = self.layers.plane, self.layers.column[self.cell[tetrahedra]]
        found = _in_cube(barycentric @ self.corners[tetrahedra], plane.is_triangle[column])
        wanted = points @ self.layers.frame[:2].T
        own = np.flatnonzero(plane.is_curved[column] | ~plane.is_triangle[column])
        for _ in range(8):
            if not len(own):
                break
            place, tangents = plane.place(column[own], found[own, :, 0], found[own, :, 1])
            miss, (along_u, along_v) = wanted[own] - place, np.moveaxis(tangents, 2, 0)
            step = (
                np.stack([cross(miss, along_v), cross(along_u, miss)], 2) / cross(along_u, along_v)[..., None]
            )
            found[own, :, :2] = (found[own, :, :2] + step).clip(0, [1, _INSIDE])
            own = own[np.abs(step).max((1, 2)) > 1e-5]
        return found


def _in_cube(points: np.ndarray, is_prism: np.ndarray) -> np.ndarray:
    """Points (n, m, 3) of the unit prism become those of the cube that collapses to it."""
    points = points.clip(0, [1, _INSIDE, 1])
    points[is_prism, :, 0] = (points[is_prism, :, 0] / (1 - points[is_prism, :, 1])).clip(0, 1)
    return points


def cut_into_tetrahedra(layers: LayeredMesh) -> Tetrahedra:
    """Three to a prism and six to a hexahedron. Neighbours cut the face between them alike."""
    plane, is_prism = layers.plane, layers.plane.is_triangle[layers.column]
    prism_cell = np.repeat(np.arange(len(is_prism)), 2 - is_prism)
    is_second = np.diff(prism_cell, prepend=-1) == 0
    local = np.where(is_second[:, None], [1, 2, 3], [0, 1, 2])
    order = np.argsort(plane.cells[layers.column[prism_cell, None], local], 1)
    local = np.take_along_axis(local, order, 1)[:, _PRISM_CORNERS].reshape(-1, 4)
    cell, level = prism_cell.repeat(3), np.tile(_PRISM_LEVELS, (len(prism_cell), 1))
    column, slab = layers.column[cell, None], layers.slab[cell, None]

    points = layers.to_space(plane.points[:, None], layers.heights[None]).reshape(-1, 3)
    cells = plane.cells[column, local] * len(layers.heights) + slab + level
    kept, number = numbering(points, cells)
    order = np.argsort(number[cells], 1)
    cells, local, level = (np.take_along_axis(x, order, 1) for x in (number[cells], local, level))

    bits = _FACES_AT_CORNER[np.where(is_prism[cell, None] & (local == 2), 4, local)] | 1 << (BOTTOM + level)
    shared = np.bitwise_and.reduce(bits[:, FACES], 2)
    face = np.where(shared > 0, np.log2(shared.clip(1)).astype(int), -1)
    upright = layers.wall[plane.cell_edges[column, face.clip(0, 3)], slab]
    surface = np.where(
        face >= BOTTOM, layers.floor[column, slab + (face == TOP)], np.where(face < 0, -1, upright)
    )

    corners = np.stack([local % 2, local // 2, level], 2).astype(float)
    bent = np.flatnonzero(plane.is_curved[column[:, 0]])
    inside = _in_cube(LATTICE @ corners[bent], is_prism[cell[bent]])
    heights = layers.heights[slab[bent]] + np.diff(layers.heights)[slab[bent]] * inside[..., 2]
    curved = np.full(len(cells), -1)
    curved[bent] = np.arange(len(bent))
    mesh = Mesh(
        points=points[kept],
        cells=cells,
        region=layers.region[column, slab][:, 0],
        surface=surface,
        exponent=np.ones((len(cells), 6)),
        curved=curved,
        nodes=layers.to_space(plane.place(column[bent, 0], inside[..., 0], inside[..., 1])[0], heights),
        regions=layers.outlines.regions,
        surfaces=layers.outlines.surfaces,
        periods=layers.periods @ layers.frame[:2],
        warnings=layers.outlines.warnings,
    )
    return Tetrahedra(layers, mesh, cell, face, corners, number.reshape(len(plane.points), -1))
