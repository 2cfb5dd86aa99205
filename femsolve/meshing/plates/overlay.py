"""Lays the outlines of all shapes over each other. Points are complex numbers, in the project's unit.

The dense polygons are snapped together first, and lines and arcs are fitted from junction to junction afterwards.
So an edge that several layers share is fitted once.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from femsolve.meshing.plates import fitting
from femsolve.meshing.plates.circles import find_circles
from femsolve.meshing.plates.fitting import Contour, arc_points, as_complex, as_pairs
from femsolve.meshing.plates.prisms import Prism
from femsolve.meshing.plates.snapping import Network, as_lines, sides_of

_TINY = 3e-8
"""Of the model's size: positions that are closer are the same, as in the CAD kernel."""
_MOST_SWEEP = np.radians(91)
_DRAWN_CORNER = np.radians(6)
"""A vertex of an ordinary shape that turns by more than its circles do stays as it is."""
_REFITS = (1.0, 0.3, 0.1, 0.0)
"""The shares of the tolerance that are tried in turn, for curves that would otherwise cross."""


@dataclass(frozen=True, eq=False)
class Overlay:
    """Curves that meet at their ends only, and the areas between them. The last area is the outside."""

    points: np.ndarray
    curves: np.ndarray
    """(curves, 2) the points at the ends of each."""
    sweeps: np.ndarray
    """(curves,) as in a `Contour`."""
    sides: np.ndarray
    """(curves, 2) the areas to the left and to the right."""
    covers: list[tuple[int, ...]]
    """For each area, the prisms that lie over it."""
    stands: dict[int, np.ndarray]
    """For each upright sheet, the curves under it."""
    polygons: np.ndarray
    """Of the areas but the last, as they were before the fitting."""
    tiny: float

    def at(self, curves: np.ndarray | slice, shares: np.ndarray) -> np.ndarray:
        """(n, m) on n curves, at shares (m,)."""
        starts, ends = self.points[self.curves[curves]].T
        return arc_points(starts, ends, self.sweeps[curves], shares)

    @cached_property
    def chords(self) -> np.ndarray:
        """(curves,) from start to end."""
        return np.diff(self.points[self.curves])[:, 0]

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.abs(self.chords) / np.sinc(self.sweeps / (2 * np.pi))

    @cached_property
    def radii(self) -> np.ndarray:
        """(curves,) zero for lines."""
        return self.lengths / np.where(self.sweeps, np.abs(self.sweeps), np.inf)

    @cached_property
    def areas(self) -> np.ndarray:
        starts = self.points[self.curves[:, 0]] - self.points.mean()
        swept = (starts.conj() * self.chords).imag + self.radii**2 * (self.sweeps - np.sin(self.sweeps))
        return np.bincount(self.sides.ravel(), np.outer(swept, [0.5, -0.5]).ravel(), len(self.covers))


def _shapes(paths: list[np.ndarray], make: np.ufunc = shapely.linestrings) -> np.ndarray:
    if not paths:
        return np.zeros(0, object)
    owner = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    return np.asarray(make(as_pairs(np.concatenate(paths)), indices=owner))


def _chains(segments: np.ndarray, pinned: set[complex]) -> list[np.ndarray]:
    """Polylines from one junction or pinned point to the next, and rings that have neither."""
    chains = []
    for line in shapely.get_parts(shapely.line_merge(shapely.multilinestrings(as_lines(segments)))):
        points = as_complex(shapely.get_coordinates(line))
        cuts = [n for n, point in enumerate(points[1:-1].tolist(), 1) if point in pinned]
        if cuts and points[0] == points[-1] and points[0] not in pinned:
            points, cuts = np.r_[points[cuts[0] : -1], points[: cuts[0] + 1]], [n - cuts[0] for n in cuts[1:]]
        chains += [points[a : b + 1] for a, b in itertools.pairwise([0, *cuts, len(points) - 1])]
    return chains


def _junctions(segments: np.ndarray) -> set[complex]:
    points, counts = np.unique(segments, return_counts=True)
    return set(points[counts != 2].tolist())


def _drawn_corners(path: np.ndarray) -> list[complex]:
    if len(path) < 3 or path[0] != path[-1]:
        return path.tolist()
    sides = np.diff(path)
    return path[:-1][np.abs(np.angle(sides / np.roll(sides, 1))) > _DRAWN_CORNER].tolist()


def _inside(polygons: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(2, n) pairs of a polygon and a point in it, by the even-odd rule."""
    polygon, point = pairs = shapely.STRtree(shapely.points(as_pairs(points))).query(polygons)
    shapely.prepare(polygons)
    inside = shapely.contains_xy(polygons[polygon], points.real[point], points.imag[point])
    shapely.destroy_prepared(polygons)
    return pairs[:, inside]


class _Partition:
    """The areas between some chains, and the prisms over each area and on each chain."""

    def __init__(
        self, chains: list[np.ndarray], drawn: list[tuple[int, np.ndarray]], upright: set[int], tiny: float
    ):
        self.chains, self.polygons = chains, shapely.get_parts(shapely.polygonize(_shapes(chains)))
        longest = np.array(
            [chain[(n := np.abs(chain[1:] - chain[:-1]).argmax()) : n + 2] for chain in chains]
        )
        middles, along = longest.mean(1), np.diff(longest)
        probes = (middles[:, None] + along / np.abs(along) * tiny * np.array([0.25j, -0.25j])).ravel()
        sides = np.full(len(probes), len(self.polygons))
        area, probe = _inside(self.polygons, probes)
        sides[probe] = area
        self.sides = sides.reshape(-1, 2)

        rings = [(prism, path) for prism, path in drawn if prism not in upright and len(path) > 3]
        areas, first = np.unique(sides, return_index=True)
        ring, probe = _inside(
            shapely.polygons(_shapes([x for _, x in rings], shapely.linearrings)), probes[first]
        )
        covers: list[set[int]] = [set() for _ in range(len(self.polygons) + 1)]
        for n, area in zip(ring.tolist(), areas[probe].tolist(), strict=True):
            covers[area] ^= {rings[n][0]}
        self.covers = [tuple(sorted(own)) for own in covers]

        lines = [(prism, path) for prism, path in drawn if prism in upright and len(path)]
        tree = shapely.STRtree(shapely.points(as_pairs(middles)))
        line, chain = tree.query(_shapes([x for _, x in lines]), "dwithin", 4 * tiny)
        owner = np.array([prism for prism, _ in lines], int)[line]
        self.stands = {prism: chain[owner == prism] for prism in upright}

    def is_needed(self) -> np.ndarray:
        """(chains,) false for what is left of a sliver."""
        needed = np.array([self.covers[left] != self.covers[right] for left, right in self.sides.tolist()])
        for own in self.stands.values():
            needed[own] = True
        return needed


def _fit(chain: np.ndarray, fixed: set[complex], tolerance: float) -> tuple[Contour, bool]:
    """Also whether it runs the other way."""
    if not tolerance:
        return Contour(chain, np.zeros(len(chain) - 1)), False
    if chain[0] != chain[-1] or chain[0] in fixed:
        return fitting.fit_chain(chain, tolerance), False
    is_backward = _is_clockwise(chain)
    return fitting.fit_ring(chain[::-1] if is_backward else chain, tolerance), is_backward


def _is_clockwise(ring: np.ndarray) -> bool:
    return bool(((ring[:-1] - ring[0]).conj() * (ring[1:] - ring[0])).imag.sum() < 0)


def _curves(contours: list[Contour]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends (n, 2), sweeps (n,) and contours (n,) of pieces that turn by a right angle at most."""
    ends, sweeps = sides_of([c.points for c in contours]), np.concatenate([c.sweeps for c in contours])
    owner = np.repeat(np.arange(len(contours)), [len(c.sweeps) for c in contours])
    counts = np.ceil(np.abs(sweeps) / _MOST_SWEEP).astype(int).clip(1)
    whole = np.repeat(np.arange(len(counts)), counts)
    place, counts = np.arange(len(whole)) - np.searchsorted(whole, whole), counts[whole]
    starts = arc_points(ends[whole, 0], ends[whole, 1], sweeps[whole], (place / counts)[:, None])[:, 0]
    stops = np.where(place == counts - 1, ends[whole, 1], np.roll(starts, -1))
    return np.c_[starts, stops], sweeps[whole] / counts, owner[whole]


def _crossing(contours: list[Contour], tiny: float) -> np.ndarray:
    """Those that meet one of them elsewhere than at the ends of their curves."""
    ends, sweeps, owner = _curves(contours)
    shares = (1 - np.cos(np.linspace(0.03, np.pi - 0.03, 25))) / 2
    lines = as_lines(arc_points(ends[:, 0], ends[:, 1], sweeps, shares))
    pairs = shapely.STRtree(lines).query(lines, "dwithin", 1e-4 * tiny)
    return np.unique(owner[pairs[:, pairs[0] != pairs[1]]])


def _fitted(
    chains: list[np.ndarray], fixed: set[complex], tolerance: float, tiny: float
) -> list[tuple[Contour, bool]]:
    fits, tries = [_fit(chain, fixed, tolerance) for chain in chains], np.zeros(len(chains), int)
    while chains:
        again = _crossing([contour for contour, _ in fits], tiny)
        if not len(again := again[tries[again] < len(_REFITS) - 1]):
            break
        tries[again] += 1
        for n in again:
            fits[n] = _fit(chains[n], fixed, _REFITS[tries[n]] * tolerance)
    return fits


def overlay(prisms: list[Prism]) -> Overlay:
    """Ordinary shapes stay where they are. Plates give way to them, and later plates to earlier ones."""
    tolerance = min(prism.tolerance for prism in prisms if prism.tolerance)
    ranked = sorted(range(len(prisms)), key=lambda n: prisms[n].tolerance)
    owners = np.array([n for n in ranked for _ in prisms[n].paths])
    paths = [path for n in ranked for path in prisms[n].paths]
    corners = as_pairs(np.concatenate(paths))
    tiny = _TINY * max(np.ptp(corners, axis=0).max(), np.ptp([(p.bottom, p.top) for p in prisms]))
    circles = find_circles(paths, tolerance)
    paths = [paths[n] for n in circles.first]

    network, pinned = Network(tiny), set[complex]()
    groups = np.where([prisms[n].tolerance > 0 for n in owners], owners, -1)
    for group in dict.fromkeys(groups[~circles.is_alone].tolist()):
        own = np.flatnonzero((groups == group) & ~circles.is_alone)
        for n, path in zip(
            own, network.add([paths[n] for n in own], prisms[owners[own[0]]].tolerance), strict=True
        ):
            paths[n] = path
            pinned.update(_drawn_corners(path) if group < 0 else ())

    alone = np.unique(circles.first[circles.is_alone])
    drawn, segments = list(zip(owners.tolist(), paths, strict=True)), network.segments
    upright = {n for n, prism in enumerate(prisms) if prism.is_upright_sheet}
    while True:
        fixed = pinned | _junctions(segments)
        chains = _chains(segments, fixed)
        partition = _Partition(chains + [paths[n] for n in alone], drawn, upright, tiny)
        if (needed := partition.is_needed()).all():
            break
        segments = sides_of(list(itertools.compress(chains, needed)))
        alone = alone[needed[len(chains) :]]

    fits = _fitted(chains, fixed, tolerance, tiny)
    fits += [
        (fitting.circle_contour(circles.centres[n], circles.radii[n]), _is_clockwise(paths[n])) for n in alone
    ]
    ends, sweeps, chain = _curves([contour for contour, _ in fits])
    sides = np.where([[is_backward] for _, is_backward in fits], partition.sides[:, ::-1], partition.sides)
    points, curves = np.unique(ends, return_inverse=True)
    stands = {prism: np.flatnonzero(np.isin(chain, own)) for prism, own in partition.stands.items()}
    return Overlay(
        points,
        curves.reshape(-1, 2),
        sweeps,
        sides[chain],
        partition.covers,
        stands,
        partition.polygons,
        tiny,
    )
