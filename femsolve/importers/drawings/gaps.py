"""Closes the small gaps between the ends of an outline's curves."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from femsolve.importers.drawings.curves import Curve, spot
from femsolve.importers.drawings.entities import Warn
from femsolve.importers.drawings.network import CurveNetwork, as_rows, joined

_OF_DRAWING = 1e-3
"""The widest gap, as a share of the drawing's size: a pixel on a screen, so its author would not have seen it."""
_OF_RUN = 0.02
"""And as a share of the longer of the two runs of curves, so that a small mark is not closed on itself."""


def moves_to_close(network: CurveNetwork, size: float, warn: Warn) -> dict[int, complex]:
    """New places for the free ends that are near each other, by node."""
    ends = np.reshape(network.ends, (-1, 2)).astype(int)
    free = np.flatnonzero(np.bincount(ends.ravel()) == 1)
    if len(free) < 2:
        return {}
    edge_at = np.zeros(len(network.nodes), int)
    edge_at[ends] = np.arange(len(ends))[:, None]
    run = joined(len(network.nodes), ends)
    lengths = np.bincount(run[ends[:, 0]], np.abs(np.diff(network.nodes[ends]))[:, 0])
    places = as_rows(network.nodes[free])
    gaps, nearest = (found[:, 1] for found in KDTree(places).query(places, 2))
    moves, widths = {}, []
    for n in np.flatnonzero((nearest[nearest] == np.arange(len(free))) & (gaps <= _OF_DRAWING * size)):
        a, b = free[n], free[nearest[n]]
        if a < b and gaps[n] <= _OF_RUN * lengths[run[[a, b]]].max() and edge_at[a] != edge_at[b]:
            first, second = network.edges[edge_at[a]], network.edges[edge_at[b]]
            moves[a] = moves[b] = _meeting(first, second, network.nodes[a], network.nodes[b])
            widths.append((gaps[n], a))
    if widths:
        width, node = max(widths)
        others = f", and {len(widths) - 1} no wider" if len(widths) > 1 else ""
        warn(f"a gap of {width:.2g} at {spot(network.nodes[node])} was closed{others}")
    return moves


def _meeting(first: Curve, second: Curve, a: complex, b: complex) -> complex:
    """Where the end `a` of one curve shall meet the end `b` of another. Lines give way, and keep their aim."""
    if not (first.is_line and second.is_line):
        return complex(b if first.is_line else a)
    along, other = first.end - first.start, second.end - second.start
    turn = (along.conjugate() * other).imag
    corner = a + along * ((b - a).conjugate() * other).imag / turn if turn else a
    return complex(corner if abs(corner - a) <= 3 * abs(b - a) else a)
