"""A curve of the plane as its chord plus a polynomial bend, given at the inner Chebyshev points."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

_ORDER = 8
"""A quarter circle is then round to 1e-8 of its radius."""
KNOTS = (1 - np.cos(np.pi * np.arange(1, _ORDER) / _ORDER)) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * np.r_[0, KNOTS, 1] - 1, _ORDER))[:, 1:-1]
_TO_SLOPES = 2 * chebyshev.chebder(_TO_SERIES)


def bend_weights(along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The effect (..., knots) of each knot's offset on the position and on the tangent, at shares (...)."""
    table = chebyshev.chebvander(2 * along - 1, _ORDER)
    return table @ _TO_SERIES, table[..., :-1] @ _TO_SLOPES


def curve_points(ends: np.ndarray, bends: np.ndarray, along: np.ndarray) -> np.ndarray:
    """(n, m, 2) on curves with `ends` (n, 2, 2) and `bends` (n, knots, 2), at shares (m,) or (n, m)."""
    return np.stack([1 - along, along], -1) @ ends + bend_weights(along)[0] @ bends


def curve_tangents(ends: np.ndarray, bends: np.ndarray, along: np.ndarray) -> np.ndarray:
    """As `curve_points`, for unit tangents."""
    tangents = np.diff(ends, axis=1) + bend_weights(along)[1] @ bends
    return tangents / np.linalg.norm(tangents, axis=-1, keepdims=True)


def bends_through(ends: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The bends (n, knots, 2) of curves that pass through `points` (n, knots, 2) at the KNOTS."""
    return points - np.c_[1 - KNOTS, KNOTS] @ ends


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(...) of vectors (..., 2)."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def to_left(vectors: np.ndarray) -> np.ndarray:
    """Vectors (..., 2) turned anticlockwise by a right angle."""
    return np.stack([-vectors[..., 1], vectors[..., 0]], -1)


def feet(points: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share (...) along segments (..., 2, 2) that is nearest to points (..., 2), and the distance."""
    span, offsets = ends[..., 1, :] - ends[..., 0, :], points - ends[..., 0, :]
    along = ((offsets * span).sum(-1) / (span**2).sum(-1)).clip(0, 1)
    return along, np.linalg.norm(offsets - along[..., None] * span, axis=-1)
