"""Recovers lines and arcs from dense polygons. Points are complex numbers here."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import shapely

CORNER = np.radians(44)
"""No arc passes a vertex that turns by more, so an octagon stays one however small it is."""
_FINE_STEP, _FINE_COUNT = np.radians(6), 5
"""So many sides in a row, which each turn by less, stand for an arc even if they sag by more than the tolerance.
The readers' circles turn by 5.6 degrees a side."""
_KINK = np.radians(20)
"""A run that turns by more becomes an arc even if a line would do, since the line would leave sharp corners."""
_UNEVEN = 1.5
"""Sides whose lengths differ by more than this factor probably belong to different curves."""
_ROUNDING = 0.01
"""Of the tolerance: a vertex that lies this near the line between its neighbours says nothing."""


@dataclass(frozen=True, eq=False)
class Contour:
    """Lines and arcs, end to end. A closed one repeats its first point."""

    points: np.ndarray
    """(n + 1,)."""
    sweeps: np.ndarray
    """(n,) the angle by which each turns to the left; zero for a line."""


def arc_points(starts: np.ndarray, ends: np.ndarray, sweeps: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(n, m) on n lines or arcs, at shares (m,) of their lengths."""
    half = sweeps[:, None] / 2
    reach = shares * np.sinc(half * shares / np.pi) / np.sinc(half / np.pi)
    return starts[:, None] + (ends - starts)[:, None] * reach * np.exp(1j * half * (shares - 1))


def as_complex(points: np.ndarray) -> np.ndarray:
    """(...) from (..., 2)."""
    return points[..., 0] + 1j * points[..., 1]


def as_pairs(points: np.ndarray) -> np.ndarray:
    """(..., 2) from (...)."""
    return np.stack([points.real, points.imag], -1)


def _follows(spokes: np.ndarray, radius: float, tolerance: float) -> bool:
    """Whether a polyline, given from a circle's centre, runs one way along that circle."""
    if (miss := np.abs(np.abs(spokes) - radius).max()) > tolerance:
        return False
    steps = np.angle(spokes[1:] / spokes[:-1])
    widest = np.abs(steps).max()
    if steps.min() * steps.max() <= 0 or widest > CORNER:
        return False
    is_fine = (
        miss < tolerance / 2
        and widest < _FINE_STEP
        and (np.abs(steps) > widest / _UNEVEN).sum() >= _FINE_COUNT
    )
    return bool(is_fine or radius - np.abs(spokes[1:] + spokes[:-1]).min() / 2 <= tolerance)


def fit_circle(ring: np.ndarray, tolerance: float) -> tuple[complex, float] | None:
    """The centre and radius of a closed polyline (n,), if it is a circle."""
    if len(ring) < 10:
        return None
    mean = ring[:-1].mean()
    own = ring[:-1] - mean
    squares = own.real**2 + own.imag**2
    spread, skew, moment = squares.sum(), (own * own).sum(), (own * squares).sum()
    if abs(skew) > 0.9 * spread:
        return None
    centre = mean + (spread * moment - skew * moment.conjugate()) / (
        spread**2 - abs(skew) ** 2
    )  # least squares
    radius = float(np.abs(ring[:-1] - centre).mean())
    return (complex(centre), radius) if _follows(ring - centre, radius, tolerance) else None


def circle_contour(centre: complex, radius: float) -> Contour:
    return Contour(centre + radius * np.array([1, 1j, -1, -1j, 1]), np.full(4, np.pi / 2))


def _sweep(run: np.ndarray, tolerance: float) -> float | None:
    """Of the one line or arc between the ends of a polyline that can stand for it, if there is one."""
    if len(run) == 2:
        return 0.0
    half = abs(run[-1] - run[0]) / 2
    if half == 0:
        return None
    local = (run - (run[0] + run[-1]) / 2) * (2 * half / (run[-1] - run[0]))
    x, y = local.real, local.imag
    is_straight = np.abs(y).max() <= tolerance and np.abs(x).max() <= half + tolerance
    if is_straight and (len(run) < 4 or 8 * np.abs(y).max() < 2 * half * _KINK):
        return 0.0
    if y.any():
        centre = 0.5j * (y @ (x**2 + y**2 - half**2)) / (y @ y)
        spokes = local - centre
        if _follows(spokes, abs(half - centre), tolerance):
            return float(np.angle(spokes[1:] / spokes[:-1]).sum())
    return 0.0 if is_straight else None


def _pieces(run: np.ndarray, tolerance: float) -> list[tuple[int, float]]:
    """The last vertex and the sweep of each curve along a polyline that has no corner."""
    if (whole := _sweep(run, tolerance)) is not None:
        return [(len(run) - 1, whole)]
    sides = np.diff(run)
    lengths, turns = np.abs(sides), np.angle(sides[1:] / sides[:-1])
    cuts = np.flatnonzero(np.abs(np.diff(np.log(lengths))) > np.log(_UNEVEN)) + 1
    if not len(cuts):
        jumps = np.abs(turns[2:] - turns[:-2])
        is_joint = len(jumps) and jumps.max() > 0.3 * np.abs(turns).max()
        cuts = np.array([jumps.argmax() + 2 if is_joint else len(run) // 2])
    pieces: list[tuple[int, float]] = []
    for start, stop in itertools.pairwise([0, *cuts.tolist(), len(run) - 1]):
        for end, sweep in _pieces(run[start : stop + 1], tolerance):
            while pieces:
                joined = _sweep(run[pieces[-2][0] if len(pieces) > 1 else 0 : start + end + 1], tolerance)
                if joined is None:
                    break
                sweep = joined
                pieces.pop()
            pieces.append((start + end, sweep))
    return pieces


def _thinned(points: np.ndarray, tolerance: float) -> np.ndarray:
    line = shapely.simplify(shapely.linestrings(as_pairs(points)), _ROUNDING * tolerance)
    return as_complex(shapely.get_coordinates(line))


def fit_chain(points: np.ndarray, tolerance: float) -> Contour:
    """Few curves within `tolerance` of a polyline (n,). Its ends stay."""
    if len(points) > 2:
        points, tolerance = _thinned(points, tolerance), (1 - _ROUNDING) * tolerance
    sides = np.diff(points)
    corners = np.flatnonzero(np.abs(np.angle(sides[1:] / sides[:-1])) > CORNER) + 1
    ends, sweeps = [0], []
    for start, stop in itertools.pairwise([0, *corners.tolist(), len(points) - 1]):
        for end, sweep in _pieces(points[start : stop + 1], tolerance):
            ends.append(start + end)
            sweeps.append(sweep)
    return Contour(points[ends], np.array(sweeps))


def fit_ring(ring: np.ndarray, tolerance: float) -> Contour:
    """As `fit_chain` for a closed polyline, which may be opened anywhere. A circle runs anticlockwise."""
    if (circle := fit_circle(ring, tolerance)) is not None:
        return circle_contour(*circle)
    sides = np.diff(ring)
    turns = np.abs(np.angle(sides / np.roll(sides, 1)))
    first = int((turns if turns.max() > CORNER else np.abs(sides) * turns).argmax())
    return fit_chain(np.r_[ring[first:-1], ring[: first + 1]], tolerance)


def clean_ring(points: np.ndarray, tolerance: float) -> np.ndarray | None:
    """A ring (n, 2) as a closed polyline without repeats. None for a sliver, thinner than `tolerance` on average."""
    ring = as_complex(points)
    ring = np.append(ring, ring[0])
    lengths = np.abs(ring[1:] - ring[:-1])
    own = ring - ring[0]
    if abs((own[:-1].conj() * own[1:]).imag.sum()) <= tolerance * lengths.sum():
        return None
    kept = ring[:-1][lengths > _ROUNDING * tolerance]
    return np.append(kept, kept[0]) if len(kept) > 2 else None
