"""Curves as a network in which what coincides is shared, so that polygons made from it fit exactly.

Polygon operations then work on chords, and `CurveNetwork.curves_along` finds the true curves again.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from femsolve.importers.drawings.curves import Bow, Curve, chords, crossing, parameter_of

_CHORDS = 400_000
"""About how many chords stand for all curves. GEOS unites so many in a few seconds."""

Link = tuple[int, bool]
"""An edge's number, and whether it is followed forwards."""


def as_rows(points: np.ndarray) -> np.ndarray:
    """Complex points (n,) as (n, 2)."""
    return np.stack([points.real, points.imag], -1)


def as_points(geometry: shapely.Geometry) -> np.ndarray:
    return np.ascontiguousarray(shapely.get_coordinates(geometry)).view(complex)[:, 0]


def joined(count: int, pairs: np.ndarray) -> np.ndarray:
    """A label for each of `count` items, shared by those that `pairs` (n, 2) connect."""
    return connected_components(coo_array((np.ones(len(pairs)), pairs.T), (count, count)), directed=False)[1]


def weld(points: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The distinct points, and the number among them of each of `points`."""
    cells = np.round(points / (tolerance / 4))  # bounds the number of pairs
    _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
    pairs = KDTree(as_rows(points[first])).query_pairs(tolerance, output_type="ndarray")
    _, chosen, number = np.unique(joined(len(first), pairs)[cell], return_index=True, return_inverse=True)
    return points[chosen], number


def _lines(runs: Sequence[np.ndarray]) -> np.ndarray:
    owner = np.arange(len(runs)).repeat([len(run) for run in runs])
    return shapely.linestrings(as_rows(np.concatenate(runs)), indices=owner)


def _sag(points: np.ndarray) -> float:
    """Twice the most by which a curve may stray from the chords through `points`."""
    return float(np.abs(np.diff(points, 2)).max()) / 4 if len(points) > 2 else 0.0


class CurveNetwork:
    """Ends within `tolerance` are one node, a curve is cut at each node on it, and equal parts are one edge."""

    def __init__(self, curves: Sequence[Curve], tolerance: float) -> None:
        self.tolerance = tolerance
        self._per_turn = int(np.clip(2 * _CHORDS / (1 + sum(not c.is_line for c in curves)), 32, 720))
        self.nodes, numbers = weld(np.array([(c.start, c.end) for c in curves]).ravel(), tolerance)
        self.edges: list[Curve] = []
        self.ends: list[tuple[int, int]] = []
        self._between: dict[tuple[int, int], list[int]] = {}
        ends = numbers.reshape(-1, 2)
        cuts = self._cuts(curves, ends)
        self._cut_nodes = [node for stops in cuts.values() for _, node in stops]
        self.links: list[list[Link]] = []
        """For each of `curves`. One that is no longer than the tolerance has none."""
        for n, (curve, (start, end)) in enumerate(zip(curves, ends.tolist(), strict=True)):
            stops = [(0.0, start), *sorted(cuts.get(n, ())), (1.0, end)]
            self.links.append(
                [
                    self._link(curve.part(s, t) if len(stops) > 2 else curve, a, b)
                    for (s, a), (t, b) in itertools.pairwise(stops)
                    if a != b
                ]
            )
        self.points = [chords(edge, self._per_turn) for edge in self.edges]
        self.sags = np.array([_sag(points) for points in self.points])

    def _cuts(self, curves: Sequence[Curve], ends: np.ndarray) -> dict[int, list[tuple[float, int]]]:
        """The parameter and number of each node that lies within a curve."""
        runs = [chords(curve, min(self._per_turn, 64)) for curve in curves]
        reach = np.array([_sag(run) for run in runs]) + self.tolerance
        near = shapely.STRtree(shapely.points(as_rows(self.nodes))).query(_lines(runs), "dwithin", reach)
        cuts: dict[int, list[tuple[float, int]]] = {}
        inner = (ends[near[0]] != near[1][:, None]).all(1) & (ends[near[0], 0] != ends[near[0], 1])
        for n, node in near.T[inner].tolist():
            t = parameter_of(curves[n], self.nodes[node])
            if 0 < t < 1 and abs(curves[n].at(t) - self.nodes[node]) <= self.tolerance:
                cuts.setdefault(n, []).append((t, node))
        return cuts

    def _link(self, curve: Curve, start: int, end: int) -> Link:
        curve = curve.between(complex(self.nodes[start]), complex(self.nodes[end]))
        rivals = self._between.setdefault((min(start, end), max(start, end)), [])
        for number in rivals:
            edge = self.edges[number]
            if (edge.is_line and curve.is_line) or all(
                abs(edge.at(parameter_of(edge, point)) - point) <= 2 * self.tolerance
                for point in curve.at(np.array([0.5, 0.2, 0.8]))
            ):
                return number, self.ends[number][0] == start
        rivals.append(len(self.edges))
        self.edges.append(curve)
        self.ends.append((start, end))
        return len(self.edges) - 1, True

    def tips(self, link: Link) -> tuple[int, int]:
        start, end = self.ends[link[0]]
        return (start, end) if link[1] else (end, start)

    def ring(self, links: Sequence[Link]) -> np.ndarray:
        """The points (n, 2) along links that run head to tail, without the last."""
        return as_rows(
            np.concatenate([self.points[n][:-1] if on else self.points[n][:0:-1] for n, on in links])
        )

    @cached_property
    def lines(self) -> np.ndarray:
        """Each edge's chords as a LineString."""
        return _lines(self.points)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.lines)

    @cached_property
    def _middles(self) -> tuple[np.ndarray, np.ndarray]:
        """The middle of each chord, sorted, and its edge."""
        middles = np.concatenate([(points[1:] + points[:-1]) / 2 for points in self.points])
        order = middles.argsort()
        return middles[order], np.arange(len(self.points)).repeat([len(p) - 1 for p in self.points])[order]

    @cached_property
    def _degrees(self) -> dict[complex, int]:
        """By the place of each node. One at which a curve was cut counts as a junction."""
        counts = np.bincount([*np.ravel(self.ends), *self._cut_nodes], minlength=len(self.nodes))
        return dict(zip(self.nodes.tolist(), counts.tolist(), strict=True))

    def edges_along(self, points: np.ndarray) -> np.ndarray:
        """The edge on which each step (n - 1,) of a run of points (n,) lies."""
        middles, (known, owners) = (points[1:] + points[:-1]) / 2, self._middles
        place = np.searchsorted(known, middles).clip(0, len(known) - 1)
        edges, cut = owners[place], known[place] != middles
        if cut.any():
            edges[cut] = self._tree.nearest(shapely.points(as_rows(middles[cut])))
        return edges

    def curves_along(self, ring: shapely.LinearRing) -> list[Curve]:
        """The true curves, head to tail, of a ring that is made of chords and parts of them."""
        points = as_points(shapely.remove_repeated_points(ring, 0))
        owners = self.edges_along(points)
        starts = np.flatnonzero(owners != np.roll(owners, 1))
        edges = [self.edges[n] for n in owners[starts]]
        corners = [
            point if point in self._degrees else crossing(edges[n - 1], edges[n], point)
            for n, point in enumerate(points[starts].tolist())
        ]
        kept = [
            n for n in range(len(edges)) if abs(corners[(n + 1) % len(edges)] - corners[n]) > self.tolerance
        ]
        curves: list[Curve] = []
        for n, after in itertools.pairwise(kept + kept[:1]):
            edge, start, end = edges[n], corners[n], corners[after]
            span = parameter_of(edge, start), parameter_of(edge, end)
            curves.append((edge if span == (0, 1) else edge.part(*span)).between(start, end))
        return self._mended(curves)

    def _mended(self, curves: list[Curve]) -> list[Curve]:
        """Without the corners that other curves have left within a straight side."""
        kept: list[Curve] = []
        for curve in curves:
            if kept and self._runs_on(kept[-1], curve):
                kept[-1] = Bow(kept[-1].start, curve.end)
            else:
                kept.append(curve)
        if len(kept) > 2 and self._runs_on(kept[-1], kept[0]):
            kept[0] = Bow(kept.pop().start, kept[0].end)
        return kept

    def _runs_on(self, first: Curve, second: Curve) -> bool:
        if not (first.is_line and second.is_line) or self._degrees.get(first.end) == 2:
            return False
        whole = second.end - first.start
        return abs(((first.end - first.start) * whole.conjugate()).imag) < 0.01 * self.tolerance * abs(whole)
