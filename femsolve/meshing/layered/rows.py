"""Lines that run beside the sharp edges, ever further out, and so part the plane into rows of long cells."""

from __future__ import annotations

import numpy as np
import shapely

from femsolve.meshing.layered.curves import KNOTS, cross, curve_tangents, to_left
from femsolve.meshing.layered.features import Features
from femsolve.meshing.layered.sketch import Sketch

GROWTH = 4.0
"""From one row's distance to the next."""
_CLOSING = 0.45
"""Lines that would face each other across less than twice this share of their distance are left out."""
_SMOOTHING = 0.15
"""Of a line's distance: smaller steps in the edge are not followed."""
_RING = 1.3
"""The width of the ring around a post, over its radius."""
_REMOTE_POST = 6.0
"""A board's post that is more radii than this from all signals gets no ring. Nor does one that its pad crowds."""
_CLEARANCE = 0.35
"""Of a line's distance: no nearer may it run to any other curve."""


def _segments(lines: shapely.Geometry) -> np.ndarray:
    """(n, 2, 2)."""
    points, part = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    return np.stack([points[:-1], points[1:]], 1)[np.diff(part) == 0]


def ring_lines(sketch: Sketch, features: Features) -> tuple[np.ndarray, np.ndarray]:
    """As `row_lines`, for one line around each thin post, which gives each of its arcs a quadrilateral."""
    outlines, own = sketch.outlines, np.flatnonzero(sketch.is_bent)
    curve, chords, bends = sketch.curve[own], sketch.chords[own], sketch.bends()[own]
    spans = np.diff(chords, axis=1)[:, 0]
    lengths = np.linalg.norm(spans, axis=1)
    sag = cross(spans, bends[:, len(KNOTS) // 2]) / lengths  # to the left
    outside, radii = outlines.sides[curve, 1 * (sag < 0)], lengths**2 / (8 * np.abs(sag).clip(1e-300))
    distances = np.minimum(_RING * radii, 0.4 * features.clearance[curve])
    is_post = (
        outlines.is_meshed[outside]
        & np.isinf(features.width[curve])
        & (4 * radii < outlines.zone_size[outside])
    )
    if outlines.remoteness is not None:
        is_post &= (features.remoteness[curve] < _REMOTE_POST * radii) & (distances > radii)
    is_post &= (distances > 2 * np.abs(sag)) & ~np.isin(curve, outlines.parallel_arcs[0])
    at_nodes = np.full(len(sketch.points), np.inf)
    np.minimum.at(at_nodes, sketch.segments[own[is_post]], distances[is_post, None])
    normals = np.sign(sag)[:, None, None] * to_left(curve_tangents(chords, bends, np.array([0.0, 1.0])))
    offsets, ends = np.zeros(sketch.points.shape), sketch.segments[own[is_post]]
    offsets[ends] = normals[is_post] * at_nodes[ends, None]
    return (sketch.points + offsets)[ends], distances[is_post]


def row_lines(sketch: Sketch, features: Features, largest: float) -> tuple[np.ndarray, np.ndarray]:
    """Segments (n, 2, 2) that cross nothing, and each one's distance (n,) from its edge, up to about `largest`."""
    widths, lines, is_bent = features.width[sketch.curve], shapely.linestrings(sketch.chords), sketch.is_bent
    lengths = shapely.length(lines)
    if (
        sketch.outlines.remoteness is not None
    ):  # a board has many scraps of edges, which their corners' cells serve
        widths = np.where(np.bincount(sketch.curve, lengths)[sketch.curve] > widths, widths, np.inf)
    found, distances = [np.zeros((0, 2, 2))], [np.zeros(0)]
    if not np.isfinite(widths).any():
        return found[0], distances[0]
    # The rows' distances are set so that the commonest width is among them.
    order = np.argsort(widths)[: np.isfinite(widths).sum()]
    usual = widths[order][np.searchsorted(np.cumsum(lengths[order]), 0.3 * lengths[order].sum())]
    distance = usual * GROWTH ** np.round(np.log(widths.min() / usual) / np.log(GROWTH))
    straight = shapely.multilinestrings(lines[~is_bent])
    while distance < 0.6 * largest:
        own = widths <= np.sqrt(GROWTH) * distance * (1 + 1e-9)
        edges = shapely.line_merge(shapely.multilinestrings(lines[own]))
        mitred = {"join_style": "mitre", "mitre_limit": 2.0}
        band = edges.buffer((1 + _CLOSING) * distance, cap_style="square", **mitred)
        contour = band.buffer(-_CLOSING * distance, **mitred).simplify(_SMOOTHING * distance).boundary
        if not contour.is_empty:
            others = is_bent & ~own
            shapely.prepare(contour)
            near = others & shapely.dwithin(contour, lines, _RING * lengths)
            keep_out = shapely.union_all(shapely.buffer(lines[near], _RING * lengths[near], quad_segs=2))
            parts = shapely.get_parts(
                shapely.line_merge(contour.difference(keep_out)) if others.any() else contour
            )
            parts = shapely.multilinestrings(parts[shapely.length(parts) > 2 * distance])
            pieces = _segments(shapely.difference(parts, straight))
            drawn = shapely.STRtree([*lines, *shapely.linestrings(np.concatenate(found))])
            inner = shapely.linestrings(np.array([[0.6, 0.4], [0.4, 0.6]]) @ pieces)
            crowded = drawn.query(inner, "dwithin", _CLEARANCE * distance)[0]
            pieces = np.delete(pieces, crowded, 0)
            pieces = pieces[np.linalg.norm(np.diff(pieces, axis=1)[:, 0], axis=1) > 0.05 * distance]
            found.append(pieces)
            distances.append(np.full(len(pieces), distance))
        distance *= GROWTH
    return np.concatenate(found), np.concatenate(distances)
