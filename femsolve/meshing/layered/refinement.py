"""Adds nodes to a sketch until its triangles have no wide angles and grow steadily away from corners.

Thin triangles are welcome. A node that faces a segment across a narrow strip gets a partner on it, so that
the two triangles between them make a long rectangle.
"""

from __future__ import annotations

import numpy as np
import shapely

from femsolve.meshing.layered.curves import cross, feet
from femsolve.meshing.layered.features import Features
from femsolve.meshing.layered.sketch import NotLayered, Sketch, Triangles

_WIDEST = np.cos(np.radians(118))
"""The cosine of the widest angle that may face a segment."""
_AT_CORNER, _FROM_CORNER = 2.2, 4.0
"""The longest segment: over the scale of a corner that it touches, and over its distance from another."""
_FREE_SLACK = 1.5
"""How much longer a side may be that is not a segment, as the diagonal of a rectangle is."""
_BULGE, _BULGE_IN_ROW = 0.6, 0.3
"""The most that an arc may stray from its chord: over its clearance, and over the width of its row."""
_FLAT = np.radians(160)
_WIDEST_AT_HUB = np.radians(100)
_LEAST_BY_ARC = 0.22
"""The least angle between an arc and a free side, over that between the arc and its chord, for a sound cell."""
_MOST_ROUNDS = 400


def divide_arcs(sketch: Sketch, features: Features) -> None:
    """Split the curved outlines until their chords can stand for them."""
    room = np.minimum(_BULGE * features.clearance, _BULGE_IN_ROW * features.width)
    sag = np.linalg.norm(sketch.bends(), axis=2).max(1)
    counts = np.ceil(np.sqrt(sag / room)).astype(int).clip(1, 16)
    # Arcs that run side by side are cut alike, so that the cells between them are quadrilaterals.
    first, second = sketch.outlines.parallel_arcs
    np.maximum.at(counts, second, counts[first])
    np.maximum.at(counts, first, counts[second])
    sketch.split(*_even_cuts(np.arange(len(counts)), counts, 0.0))
    for _ in range(8):
        crossing = np.unique(sketch.crossings())
        if not len(crossing := crossing[sketch.is_bent[crossing]]):
            return
        sketch.split(crossing, np.full(len(crossing), 0.5))


def _even_cuts(segments: np.ndarray, counts: np.ndarray, skew: float) -> tuple[np.ndarray, np.ndarray]:
    """Segments and shares that cut each into `counts` pieces, shifted by up to `skew` of a piece."""
    owner = np.repeat(np.arange(len(segments)), counts - 1)
    shares = (np.arange(len(owner)) - np.searchsorted(owner, owner) + 1) / counts[owner]
    return segments[owner], shares + skew * np.sin(np.pi * shares) / counts[owner] * (counts[owner] % 2)


class Sizes:
    """How long the sides of the cells may be."""

    def __init__(self, sketch: Sketch, features: Features, largest: float, fineness: float) -> None:
        outlines = sketch.outlines
        self.by_zone = np.minimum(outlines.zone_size, largest) / fineness
        self.by_curve = np.r_[outlines.wall_size, np.inf]
        # The field around a thin post falls as 1 / r, so the nodes of a tight arc act as corners do.
        arcs, sag = (
            sketch.chords[sketch.is_bent],
            np.linalg.norm(sketch.bends()[sketch.is_bent], axis=2).max(1),
        )
        radii = (np.diff(arcs, axis=1) ** 2).sum((1, 2)) / (8 * sag)
        radii = np.maximum(radii, features.remoteness[sketch.curve[sketch.is_bent]])
        self._seeds = np.vstack([features.corners, arcs.mean(1)])
        self._scales = _AT_CORNER * np.r_[features.corner_size, radii] / fineness
        self._growth = _FROM_CORNER / np.sqrt(fineness)
        self._tree = shapely.STRtree(shapely.points(self._seeds))

    def cuts(self, chords: np.ndarray, slack: float) -> np.ndarray:
        """(n,) the share at which each of `chords` (n, 2, 2) must be cut for a corner's sake, or NaN."""
        lengths = np.linalg.norm(np.diff(chords, axis=1)[:, 0], axis=1)
        chord, seed = self._tree.query(
            shapely.linestrings(chords), "dwithin", lengths / (slack * self._growth)
        )
        along, distance = feet(self._seeds[seed], chords[chord])
        allowed = np.maximum(self._scales[seed], self._growth * distance) / lengths[chord]
        order = np.argsort(-allowed, kind="stable")
        order = order[allowed[order] * slack < 1]
        along, step = along[order], np.minimum(0.75 * allowed[order], 0.45)
        is_inner = np.minimum(along, 1 - along) > step / 2
        shares = np.full(len(chords), np.nan)
        shares[chord[order]] = np.where(
            is_inner, along, np.where(along < 0.5, step, 1 - step)
        )  # the least wins
        return shares


def _apart(places: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Of places (n, 2), by falling priority, the indices of some that lie beyond each other's `reach` (n,)."""
    points = shapely.points(places)
    first, second = shapely.STRtree(points).query(points, "dwithin", reach)
    bounds = np.searchsorted(first, np.arange(len(places) + 1))
    is_free, chosen = np.ones(len(places), bool), []
    for n in range(len(places)):
        if is_free[n]:
            chosen.append(n)
            is_free[second[bounds[n] : bounds[n + 1]]] = False
    return np.array(chosen, int)


def _add_partners(sketch: Sketch, triangles: Triangles) -> bool:
    triangle, side = np.nonzero(triangles.segment >= 0)
    segment, apex = triangles.segment[triangle, side], sketch.points[triangles.corners[triangle, side - 1]]
    chords = sketch.chords[segment]
    first, second = np.moveaxis(chords - apex[:, None], 1, 0)
    cosines = (first * second).sum(1) / np.linalg.norm(first, axis=1) / np.linalg.norm(second, axis=1)
    shares = feet(apex, chords)[0]
    lengths = np.linalg.norm(second - first, axis=1)
    is_wide = (cosines < _WIDEST) & (np.minimum(shares, 1 - shares) > 1e-3)
    order = np.flatnonzero(is_wide)[
        np.argsort(np.abs(cross(first, second) / lengths)[is_wide], kind="stable")
    ]
    chosen = order[
        np.unique(_unpaired(sketch, segment[order]), return_index=True)[1]
    ]  # the nearest apex of each
    sketch.split(segment[chosen], shares[chosen])
    return len(chosen) > 0


def _unpaired(sketch: Sketch, segments: np.ndarray) -> np.ndarray:
    """A label (n,) for each segment; one for both curves of a periodic pair, which are split together."""
    curve = sketch.curve[segments]
    partner = np.r_[sketch.outlines.partner, -1][curve]
    return np.where(partner >= 0, -1 - np.minimum(curve, partner), segments)


def _shorten_segments(sketch: Sketch, triangles: Triangles, sizes: Sizes) -> bool:
    """Cut some long segments. Their neighbours across narrow strips wait, and get partners instead."""
    limits = sizes.by_curve[sketch.curve]
    triangle, side = np.nonzero(triangles.segment >= 0)
    used = triangles.segment[triangle, side]
    np.minimum.at(limits, used, sizes.by_zone[triangles.zone[triangle]])
    used = np.unique(used)
    chords = sketch.chords[used]
    lengths = np.linalg.norm(np.diff(chords, axis=1)[:, 0], axis=1)
    shares, counts = sizes.cuts(chords, 1.0), np.ceil(lengths / limits[used] - 1e-6).astype(int)
    by_corner = np.isfinite(shares)
    wanted = np.flatnonzero(by_corner if by_corner.any() else counts > 1)
    if not len(wanted):
        return False
    shares = np.where(by_corner, shares, 0.5)
    piece = lengths * np.where(by_corner, np.minimum(shares, 1 - shares), 1 / counts.clip(1))
    wanted = wanted[np.lexsort((piece[wanted].astype(np.float32), sketch.curve[used[wanted]] < 0))]
    places = (np.c_[1 - shares, shares][:, None] @ chords)[wanted, 0]
    wanted = wanted[_apart(places, piece[wanted])]
    wanted = wanted[np.unique(_unpaired(sketch, used[wanted]), return_index=True)[1]]
    # A cell that is centred on a symmetric field would hide its error from every odd degree.
    sketch.split(
        *(
            (used[wanted], shares[wanted])
            if by_corner.any()
            else _even_cuts(used[wanted], counts[wanted], 0.12)
        )
    )
    return True


def _shorten_free_sides(sketch: Sketch, triangles: Triangles, sizes: Sizes) -> bool:
    own = np.arange(len(triangles.zone))[:, None]
    triangle, side = np.nonzero((triangles.segment < 0) & (triangles.neighbour > own))
    chords = sketch.points[
        np.c_[triangles.corners[triangle, side], triangles.corners[triangle, (side + 1) % 3]]
    ]
    lengths = np.linalg.norm(np.diff(chords, axis=1)[:, 0], axis=1)
    shares = sizes.cuts(chords, _FREE_SLACK)
    counts = np.ceil(lengths / sizes.by_zone[triangles.zone[triangle]])
    is_long = lengths > _FREE_SLACK * sizes.by_zone[triangles.zone[triangle]]
    shares = np.where(np.isnan(shares) & is_long, (counts // 2) / counts, shares)
    wanted = np.flatnonzero(np.isfinite(shares))
    if not len(wanted):
        return False
    piece = (lengths * np.minimum(shares, 1 - shares))[wanted]
    order = np.argsort(piece.astype(np.float32), kind="stable")
    places = (np.c_[1 - shares, shares][:, None] @ chords)[wanted[order], 0]
    sketch.add_points(places[_apart(places, 0.8 * piece[order])])
    return True


def _part_flat_corners(sketch: Sketch, triangles: Triangles) -> bool:
    """Where an arc runs smoothly into the next segment, one cell must not hold both."""
    is_bent, is_fixed = np.r_[sketch.is_bent, False][triangles.segment], triangles.segment >= 0
    is_between = (is_bent | np.roll(is_bent, 1, 1)) & is_fixed & np.roll(is_fixed, 1, 1)
    triangle, corner = np.nonzero(is_between & (sketch.angles(triangles) > _FLAT))
    if not len(triangle):
        return False
    corners = sketch.points[triangles.corners[triangle[:, None], (corner[:, None] + np.arange(3)) % 3]]
    places = np.where(is_fixed[triangle].all(1)[:, None], corners.mean(1), corners[:, 1:].mean(1))
    sketch.add_points(places[_apart(places, 0.3 * np.linalg.norm(corners[:, 0] - places, axis=1))])
    return True


def _relieve_arcs(sketch: Sketch, triangles: Triangles) -> bool:
    """Cut the arcs that bulge across a free side of their triangle. On a board, no ring keeps it off."""
    if sketch.outlines.remoteness is None:
        return False
    is_alone = sketch.is_bent & ~np.isin(
        sketch.curve, sketch.outlines.parallel_arcs[0]
    )  # the others get quadrilaterals
    is_bent, is_free = np.r_[is_alone, False][triangles.segment], triangles.segment < 0
    bulges = np.r_[np.abs(sketch.leanings()).max(1), 0][triangles.segment]
    angles = sketch.angles(triangles)
    at_start, at_end = (
        (np.roll(angles, turn, 1) < _LEAST_BY_ARC * bulges) & np.roll(is_free, side, 1)
        for turn, side in ((0, 1), (-1, -1))
    )
    segments = np.unique(triangles.segment[is_bent & (at_start | at_end)])
    sketch.split(segments, np.full(len(segments), 0.5))
    return len(segments) > 0


def _complete_fans(sketch: Sketch, triangles: Triangles, hubs: np.ndarray) -> bool:
    """Cut the sides that join two hubs, and those that a hub sees under a wide angle."""
    is_hub = np.isin(triangles.corners, hubs)
    is_wanted = is_hub & np.roll(is_hub, -1, 1)
    if not is_wanted.any():
        is_wanted = np.roll(is_hub & (sketch.angles(triangles) > _WIDEST_AT_HUB), 1, 1)
    triangle, side = np.nonzero(is_wanted)
    segment = triangles.segment[triangle, side]
    if (segment >= 0).any():
        own = segment[segment >= 0]
        own = own[np.unique(_unpaired(sketch, own), return_index=True)[1]]
        sketch.split(own, np.full(len(own), 0.5))
    elif len(triangle):
        ends = sketch.points[triangles.corners[triangle[:, None], (side[:, None] + np.arange(2)) % 3]]
        lengths = np.linalg.norm(np.diff(ends, axis=1)[:, 0], axis=1)
        sketch.add_points(ends.mean(1)[_apart(ends.mean(1), 0.3 * lengths)])
    return len(triangle) > 0


def refine(sketch: Sketch, sizes: Sizes, hubs: np.ndarray) -> Triangles:
    for _ in range(_MOST_ROUNDS):
        if sketch.outlines.is_bent.any():  # a node on an arc leaves its chord
            sketch.drop_crossing_rows()
        triangles = sketch.triangulate()
        if not (
            _add_partners(sketch, triangles)
            or _shorten_segments(sketch, triangles, sizes)
            or _shorten_free_sides(sketch, triangles, sizes)
            or _part_flat_corners(sketch, triangles)
            or _complete_fans(sketch, triangles, hubs)
            or _relieve_arcs(sketch, triangles)
        ):
            return triangles
    raise NotLayered("the triangles do not settle")
