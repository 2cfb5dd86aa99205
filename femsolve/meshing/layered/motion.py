"""Moves a layered mesh with its outlines, keeping every cell: the input of shape derivatives."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from femsolve.meshing.layered.curves import KNOTS, bends_through
from femsolve.meshing.layered.mesh import LayeredMesh
from femsolve.meshing.layered.outlines import Outlines


@dataclass(frozen=True, eq=False)
class LayeredMotion:
    """Displacements in metres, shaped as the mesh's own arrays."""

    points: np.ndarray
    bends: np.ndarray
    heights: np.ndarray
    strain: float
    """The largest relative change of an edge or a slab."""

    def apply(self, layers: LayeredMesh, factor: float) -> LayeredMesh:
        plane = layers.plane
        plane = replace(
            plane, points=plane.points + factor * self.points, bends=plane.bends + factor * self.bends
        )
        return replace(layers, plane=plane, heights=layers.heights + factor * self.heights)


def _counterparts(before: Outlines, after: Outlines) -> tuple[np.ndarray, np.ndarray] | None:
    """Each curve's number (curves,) in `after`, and whether it runs backward there. None if they do not pair up."""
    from scipy.spatial import KDTree

    sizes = [(len(own.points), len(own.curves), len(own.heights)) for own in (before, after)]
    if sizes[0] != sizes[1] or not np.allclose(before.frame, after.frame, atol=1e-9):
        return None
    old, new = (own.at(slice(None), np.array([0, 0.5, 1])) for own in (before, after))
    number = KDTree(new[:, 1]).query(old[:, 1])[1]
    backward = ((old[:, 2] - old[:, 0]) * (new[number, 2] - new[number, 0])).sum(1) < 0
    ends, sides = (
        np.where(backward[:, None], x[number, ::-1], x[number]) for x in (after.curves, after.sides)
    )
    is_alike = len(np.unique(np.c_[before.curves.ravel(), ends.ravel()], axis=0)) == len(before.points)
    is_alike &= np.array_equal(before.region[before.sides] < 0, after.region[sides] < 0)
    return (number, backward) if is_alike and len(np.unique(number)) == len(number) else None


def _extended(layers: LayeredMesh, moves: np.ndarray, is_fixed: np.ndarray) -> np.ndarray:
    """`moves` (points, 2) continued smoothly to the other points. Short edges are the stiffest."""
    from scipy.sparse.linalg import spsolve

    edges = layers.plane.edges
    weights = np.outer(1 / np.linalg.norm(np.diff(layers.plane.points[edges], axis=1), axis=2), [-1, 1])
    slopes = sparse.csr_array((weights.ravel(), edges.ravel(), 2 * np.arange(len(edges) + 1)))
    rows, moves = (slopes.T @ slopes).tocsr()[~is_fixed], moves.copy()
    if not is_fixed.all():
        moves[~is_fixed] = spsolve(rows[:, ~is_fixed].tocsc(), -(rows @ moves)).reshape(-1, 2)
    return moves


def layered_motion(layers: LayeredMesh, moved: Outlines) -> LayeredMotion | None:
    """None if the change parts what lay in one plane or on one curve, or joins what did not."""
    before, plane = layers.outlines, layers.plane
    if (found := _counterparts(before, moved)) is None:
        return None
    own = np.flatnonzero(layers.curve >= 0)
    curve, shares = layers.curve[own], np.r_[0, KNOTS, 1]
    along = layers.span[own] @ np.array([1 - shares, shares])
    shifts = moved.at(found[0][curve], np.where(found[1][curve, None], 1 - along, along)) - before.at(
        curve, along
    )

    points, is_fixed = np.zeros_like(plane.points), np.isin(np.arange(len(plane.points)), plane.edges[own])
    points[plane.edges[own]] = shifts[:, [0, -1]]
    points, bends = _extended(layers, points, is_fixed), np.zeros_like(plane.bends)
    bends[own] = bends_through(shifts[:, [0, -1]], shifts[:, 1:-1])
    bends[np.abs(bends).max((1, 2)) < 1e-13 * before.extent] = 0
    heights = np.interp(layers.heights, before.heights, moved.heights - before.heights)
    change, length = (np.linalg.norm(np.diff(x[plane.edges], axis=1), axis=2) for x in (points, plane.points))
    strain = max((change / length).max(), np.abs(np.diff(heights) / np.diff(layers.heights)).max())
    return LayeredMotion(points, bends, heights, float(strain))
