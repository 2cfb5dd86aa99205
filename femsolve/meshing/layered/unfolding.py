"""From the cells of one piece of a symmetric plane to those of the whole, and back.

The copies follow one another. Each has the piece's cells in the piece's order, with their corners in the same
order too, and its points are numbered in the piece's order. So a basis function on a copy is the plain mirror
image of that on the piece.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femsolve.meshing.layered.cells import Cells
from femsolve.meshing.layered.mesh import LayeredMesh
from femsolve.meshing.layered.mirrors import MirrorLine
from femsolve.meshing.layered.outlines import Outlines
from femsolve.meshing.layered.plane import PlaneMesh
from femsolve.meshing.tetrahedral.unfolding import WALL
from femsolve.meshing.topology import components, unique_rows


def _image_zones(cells: Cells, outlines: Outlines, curve: np.ndarray, span: np.ndarray) -> np.ndarray:
    """(cells,) the zones of the mirror images, whose edges lie on `curve` (edges,) over `span` (edges, 2)."""
    plane = cells.mesh
    cell, side = np.nonzero(plane.cell_edges >= 0)
    edge = plane.cell_edges[cell, side]
    is_open = curve[edge] < 0
    piece = components(len(plane.cells) + len(curve), np.c_[cell, len(plane.cells) + edge][is_open])
    was_left = np.isin(side, (0, 3)) ^ plane.is_reversed[cell, side] ^ plane.is_clockwise[cell]
    zone = np.full(len(piece), -1)
    zone[piece[cell[~is_open]]] = outlines.sides[curve[edge], 1 * (was_left ^ (np.diff(span)[edge, 0] < 0))][
        ~is_open
    ]
    return zone[piece[: len(plane.cells)]]


def with_image(cells: Cells, outlines: Outlines, mirror: MirrorLine) -> Cells:
    """These cells, and then their images."""
    plane = cells.mesh
    is_apart = np.abs(mirror.heights(plane.points)) > 1e-8 * outlines.extent
    last = np.cumsum(1 + is_apart) - 1
    numbers = np.array([last - is_apart, last])
    points = np.empty((last[-1] + 1, 2))
    points[numbers[1]] = mirror.reflect(plane.points)
    points[numbers[0]] = plane.points
    edges, place = unique_rows(numbers[:, plane.edges].reshape(-1, 2))
    source = np.unique(place, return_index=True)[1]
    curve = np.r_[mirror.image, -1][cells.curve]
    span = np.where(mirror.backward[cells.curve, None], 1 - cells.span, cells.span)
    cell_edges = np.where(plane.cell_edges < 0, -1, place.reshape(2, -1)[:, plane.cell_edges]).reshape(-1, 4)
    bends = np.concatenate([plane.bends, mirror.turn(plane.bends)])[source]
    whole = PlaneMesh(
        points,
        numbers[:, plane.cells].reshape(-1, 4),
        edges,
        cell_edges,
        bends,
        np.tile(plane.grading, 2)[source],
    )
    zone = np.r_[cells.zone, _image_zones(cells, outlines, curve, span)]
    return Cells(whole, zone, np.r_[cells.curve, curve][source], np.vstack([cells.span, span])[source])


def first_copy(whole: LayeredMesh) -> LayeredMesh:
    """With magnetic walls where it met the others."""
    plane, own = whole.plane, slice(len(whole.plane.cells) // whole.copies)
    points, cells = np.unique(plane.cells[own], return_inverse=True)
    edges, uses = np.unique(plane.cell_edges[own][plane.cell_edges[own] >= 0], return_counts=True)
    is_cut = uses < np.bincount(plane.cell_edges[plane.cell_edges >= 0])[edges]
    cell_edges = np.where(plane.cell_edges[own] < 0, -1, np.searchsorted(edges, plane.cell_edges[own]))
    ends = np.searchsorted(points, plane.edges[edges])
    return replace(
        whole,
        outlines=replace(whole.outlines, surfaces=(*whole.outlines.surfaces, WALL)),
        plane=PlaneMesh(
            plane.points[points],
            cells.reshape(-1, 4),
            ends,
            cell_edges,
            plane.bends[edges],
            plane.grading[edges],
        ),
        region=whole.region[own],
        floor=whole.floor[own],
        wall=np.where(is_cut[:, None], len(whole.outlines.surfaces), whole.wall[edges]),
        curve=whole.curve[edges],
        span=whole.span[edges],
        copies=1,
    )
