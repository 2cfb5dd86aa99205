"""Nodes and segments of the plane while it is being meshed, and their constrained Delaunay triangles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pythoncdt
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from femsolve.meshing.layered.curves import KNOTS, bends_through, cross, curve_tangents, feet
from femsolve.meshing.layered.mirrors import MirrorLine
from femsolve.meshing.layered.outlines import Outlines

_SNAP = 0.3
"""A row line that ends on an outline within this share of its distance from a node ends at that node."""


class NotLayered(Exception):
    """The outlines cannot be meshed as layers."""


@dataclass(frozen=True, eq=False)
class Triangles:
    """Those in meshed zones. Side n runs anticlockwise from corner n to the next."""

    corners: np.ndarray
    """(n, 3)."""
    zone: np.ndarray
    segment: np.ndarray
    """(n, 3) the segment on each side, or -1."""
    neighbour: np.ndarray
    """(n, 3) the triangle across each side, or -1."""


class Sketch:
    """A segment is a chord of an outline, or part of a row line. It runs in its curve's direction."""

    def __init__(self, outlines: Outlines) -> None:
        self.outlines = outlines
        self.points, self.segments = outlines.points.copy(), outlines.curves.copy()
        self.curve = np.arange(len(self.segments))
        """(segments,) -1 on a row line."""
        self.span = np.tile([0.0, 1.0], (len(self.segments), 1))
        """(segments, 2) the shares of the curve at which each starts and ends."""
        self.mirrors: list[MirrorLine] = []
        """Only the piece on their positive sides is meshed."""

    @property
    def chords(self) -> np.ndarray:
        """(segments, 2, 2)."""
        return self.points[self.segments]

    @property
    def is_bent(self) -> np.ndarray:
        """(segments,)."""
        return np.r_[self.outlines.is_bent, False][self.curve]

    def bends(self) -> np.ndarray:
        """(segments, knots, 2)."""
        bends, own = np.zeros((len(self.curve), len(KNOTS), 2)), self.is_bent
        along = self.span[own] @ np.array([1 - KNOTS, KNOTS])
        bends[own] = bends_through(self.chords[own], self.outlines.at(self.curve[own], along))
        return bends

    def add_points(self, points: np.ndarray) -> np.ndarray:
        """Returns their numbers."""
        self.points = np.vstack([self.points, points])
        return np.arange(len(self.points) - len(points), len(self.points))

    def split(self, segments: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Put nodes at `shares` (n,) of `segments` (n,), and on the periodic images. Returns the new nodes (n,)."""
        count = len(segments)
        segments, shares = self._with_images(segments, shares)
        keys, inverse = np.unique(np.c_[segments, shares.round(7)], axis=0, return_inverse=True)
        exact = np.empty(len(keys))
        exact[inverse.ravel()] = shares
        segments, weights = keys[:, 0].astype(int), np.c_[1 - exact, exact]
        along = (self.span[segments] * weights).sum(1)
        points, bent = (weights[:, None] @ self.chords[segments])[:, 0], self.is_bent[segments]
        points[bent] = self.outlines.at(self.curve[segments[bent]], along[bent, None])[:, 0]
        nodes = self.add_points(points)

        owner = np.sort(np.r_[np.arange(len(self.curve)), segments])
        ends, span = self.segments[owner], self.span[owner]
        before = np.flatnonzero(np.diff(owner) == 0)
        ends[before, 1], ends[before + 1, 0], span[before, 1], span[before + 1, 0] = (
            nodes,
            nodes,
            along,
            along,
        )
        self.segments, self.span, self.curve = ends, span, self.curve[owner]
        return nodes[inverse.ravel()[:count]]

    def _with_images(self, segments: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        partner = np.r_[self.outlines.partner, -1][self.curve]
        paired, images, places = np.flatnonzero(partner[segments] >= 0), [], []
        for segment, share in zip(segments[paired], shares[paired], strict=True):
            others = np.flatnonzero(self.curve == partner[segment])
            shifted = self.chords[segment] + self.outlines.shifts[1:, None]
            misses = np.linalg.norm(self.chords[others].mean(1)[:, None] - shifted.mean(1), axis=2)
            images.append(others[misses.min(1).argmin()])
            is_alike = np.diff(self.chords[images[-1]], axis=0)[0] @ np.diff(shifted[0], axis=0)[0] > 0
            places.append(share if is_alike else 1 - share)
        return np.r_[segments, images].astype(int), np.r_[shares, places]

    def add_rows(self, lines: np.ndarray, distances: np.ndarray) -> None:
        """Add segments (n, 2, 2), which may end on outlines. `distances` (n,) are the scale of each."""
        if not len(lines):
            return
        tiny = 1e-9 * self.outlines.extent
        _, first, ends = np.unique((lines.reshape(-1, 2) / tiny).round(), True, True, axis=0)
        points, reach = lines.reshape(-1, 2)[first], _SNAP * distances.repeat(2)[first]
        tree = shapely.STRtree(shapely.linestrings(self.chords))
        nearest = tree.query_nearest(shapely.points(points), all_matches=False)[1]
        nodes = np.full(len(points), -1)
        on_outline = feet(points, self.chords[nearest])[1] < 10 * tiny
        nodes[on_outline] = self._nodes_at(points[on_outline], reach[on_outline], nearest[on_outline])
        nodes[~on_outline] = self.add_points(points[~on_outline])
        pairs = nodes[ends.reshape(-1, 2)]
        pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], 1), axis=0)
        self._add_lines(pairs)
        self.drop_crossing_rows()

    def _nodes_at(self, points: np.ndarray, reach: np.ndarray, segments: np.ndarray) -> np.ndarray:
        """(n,) for points (n, 2) on `segments` (n,), each in its turn: a node within `reach` (n,), or a new one."""
        order, turn = np.argsort(segments, kind="stable"), np.arange(len(points))
        if not len(self.outlines.periods):  # points on different segments do not affect each other
            turn[order] = np.arange(len(order)) - np.searchsorted(segments[order], segments[order])
        nodes, known = np.zeros(len(points), int), len(self.points)
        for own in (np.flatnonzero(turn == n) for n in range(turn.max(initial=-1) + 1)):
            tree = shapely.STRtree(shapely.linestrings(self.chords))
            segment = tree.query_nearest(shapely.points(points[own]), all_matches=False)[1]
            shares = feet(points[own], self.chords[segment])[0]
            nodes[own] = self.segments[segment, shares.round().astype(int)]
            is_new = np.linalg.norm(self.points[nodes[own]] - points[own], axis=1) >= reach[own]
            nodes[own[is_new]] = self.split(segment[is_new], shares[is_new])
        if not len(self.outlines.periods):  # number them as they were asked for, since ties depend on that
            order = np.r_[:known, known + np.argsort(np.unique(nodes[nodes >= known], return_index=True)[1])]
            number = np.argsort(order)
            self.points, self.segments, nodes = self.points[order], number[self.segments], number[nodes]
        return nodes

    def _lies_in(self, mirror: MirrorLine) -> np.ndarray:
        """(points,)."""
        return np.abs(mirror.heights(self.points)) < 1e-8 * self.outlines.extent

    def cut_at(self, mirror: MirrorLine) -> None:
        """Draw the mirror's line, and give up what lies on its negative side. A curve that crosses it is symmetric."""
        self._keep((self.curve >= 0) | ~self._lies_in(mirror)[self.segments].all(1))
        heights = np.where(self._lies_in(mirror), 0, mirror.heights(self.points))[self.segments]
        crossing = np.flatnonzero(heights.prod(1) < 0)
        shares = heights[crossing, 0] / -np.diff(heights[crossing])[:, 0]
        start, end = self.span[crossing].T
        self.split(crossing, np.where(self.is_bent[crossing], (0.5 - start) / (end - start), shares))
        nodes = np.flatnonzero(self._lies_in(mirror))
        nodes = nodes[np.argsort(cross(self.points[nodes], mirror.normal))]
        self._add_lines(np.c_[nodes[:-1], nodes[1:]])
        self.mirrors.append(mirror)

    def _add_lines(self, pairs: np.ndarray) -> None:
        self.segments, self.curve = (
            np.vstack([self.segments, pairs]),
            np.r_[self.curve, np.full(len(pairs), -1)],
        )
        self.span = np.vstack([self.span, np.tile([0.0, 1.0], (len(pairs), 1))])

    def _keep(self, keep: np.ndarray) -> None:
        self.segments, self.curve, self.span = self.segments[keep], self.curve[keep], self.span[keep]

    def crossings(self) -> np.ndarray:
        """(2, n) pairs of segments that meet elsewhere than at their ends, or all but do."""
        chords = self.chords
        inner = shapely.linestrings(np.array([[0.999, 0.001], [0.001, 0.999]]) @ chords)
        tree = shapely.STRtree(shapely.linestrings(chords))
        pairs = tree.query(inner, "dwithin", 1e-12 * self.outlines.extent)
        return pairs[:, pairs[0] != pairs[1]]

    def drop_crossing_rows(self) -> None:
        keep = self.curve >= 0
        for mirror in self.mirrors:
            keep |= self._lies_in(mirror)[self.segments].all(1)
        self._keep(keep | ~np.isin(np.arange(len(keep)), self.crossings()))

    def leanings(self) -> np.ndarray:
        """(segments, 2) the angle from the chord to the curve at each end, in radians."""
        spans = np.diff(self.chords, axis=1) @ [1, 1j]
        return np.angle(curve_tangents(self.chords, self.bends(), np.array([0.0, 1.0])) @ [1, 1j] / spans)

    def angles(self, triangles: Triangles) -> np.ndarray:
        """(n, 3) at each corner, in radians, between the true curves."""
        leaning = np.vstack([self.leanings(), [0, 0]])[triangles.segment]
        backward = self.segments[triangles.segment, 0] != triangles.corners
        start, end = np.moveaxis(np.where(backward[..., None], leaning[..., ::-1], leaning), 2, 0)
        corners = self.points[triangles.corners] @ [1, 1j]
        straight = np.abs(np.angle((np.roll(corners, 1, 1) - corners) / (np.roll(corners, -1, 1) - corners)))
        return straight - start + np.roll(end, 1, 1)

    def triangulate(self) -> Triangles:
        mesher = pythoncdt.Triangulation(
            pythoncdt.VertexInsertionOrder.AUTO, pythoncdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0
        )
        try:
            mesher.insert_vertices(np.ascontiguousarray(self.points / self.outlines.extent))
            mesher.insert_edges(np.ascontiguousarray(self.segments, np.uint32))
        except (RuntimeError, ValueError) as error:
            raise NotLayered(str(error)) from error
        mesher.erase_super_triangle()
        found = mesher.triangles_array()
        corners, neighbour = (found[name].astype(np.int32).astype(int) for name in ("vertices", "neighbors"))

        count = len(self.points)
        keys = np.r_[self.segments @ [count, 1], self.segments @ [1, count]]
        order, sides = np.argsort(keys), corners * count + np.roll(corners, -1, 1)
        place = order[np.searchsorted(keys[order], sides).clip(max=len(keys) - 1)]
        is_right, segment = np.divmod(place, len(self.curve))
        segment[keys[place] != sides] = -1
        curve = np.r_[self.curve, -1][segment]

        triangle, side = np.nonzero((curve < 0) & (neighbour >= 0))
        links = sparse.coo_array(
            (np.ones(len(side)), (triangle, neighbour[triangle, side])), (len(corners),) * 2
        )
        pieces, piece = connected_components(links, directed=False)
        triangle, side = np.nonzero(curve >= 0)
        zone, told = np.full(pieces, -1), self.outlines.sides[curve[triangle, side], is_right[triangle, side]]
        zone[piece[triangle]] = told
        if (zone[piece[triangle]] != told).any() or zone.min() < 0:
            raise NotLayered("the outlines do not enclose their zones")
        keep = self.outlines.is_meshed[zone[piece]]
        for mirror in self.mirrors:
            keep &= mirror.heights(self.points[corners].mean(1)) > 0
        number = np.r_[np.where(keep, np.cumsum(keep) - 1, -1), -1]
        return Triangles(corners[keep], zone[piece][keep], segment[keep], number[neighbour[keep]])
