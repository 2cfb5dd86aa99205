"""Lines that run beside the sharp edges, ever further out, and so part the plane into rows of long cells."""

from __future__ import annotations

import numpy as np
import shapely

from femsolve.meshing.layered.features import Features

GROWTH = 4.0
"""From one row's distance to the next."""
_CLOSING = 0.45
"""Lines that would face each other across less than twice this share of their distance are left out."""
_SMOOTHING = 0.15
"""Of a line's distance: smaller steps in the edge are not followed."""
_CLEARANCE = 0.35
"""Of a line's distance: no nearer may it run to any other curve."""


def _segments(lines: shapely.Geometry) -> np.ndarray:
    """(n, 2, 2)."""
    points, part = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    return np.stack([points[:-1], points[1:]], 1)[np.diff(part) == 0]


def row_lines(
    features: Features, chords: np.ndarray, curve: np.ndarray, is_bent: np.ndarray, largest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Segments (n, 2, 2) that cross nothing, and each one's distance (n,) from its edge.

    The outlines are given as `chords` (m, 2, 2), each with its `curve` (m,) and whether it `is_bent` (m,).
    """
    widths, lines = features.width[curve], shapely.linestrings(chords)
    lengths = shapely.length(lines)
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
            if others.any():
                keep_out = shapely.union_all(
                    shapely.buffer(lines[others], 0.6 * lengths[others], quad_segs=2)
                )
                contour = contour.difference(keep_out)
            pieces = _segments(contour.difference(straight))
            drawn = shapely.STRtree([*lines, *shapely.linestrings(np.concatenate(found))])
            inner = shapely.linestrings(np.array([[0.6, 0.4], [0.4, 0.6]]) @ pieces)
            crowded = drawn.query(inner, "dwithin", _CLEARANCE * distance)[0]
            pieces = np.delete(pieces, crowded, 0)
            pieces = pieces[np.linalg.norm(np.diff(pieces, axis=1)[:, 0], axis=1) > 0.05 * distance]
            found.append(pieces)
            distances.append(np.full(len(pieces), distance))
        distance *= GROWTH
    return np.concatenate(found), np.concatenate(distances)
