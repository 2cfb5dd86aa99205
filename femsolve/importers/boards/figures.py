"""Circles, arcs, strokes and filled contours as polygons. Points are complex numbers x + jy, in mm."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from femsolve.base import limits
from femsolve.base.errors import InputError
from femsolve.importers.boards import tangles
from femsolve.importers.boards.artwork import SEGMENTS_PER_CIRCLE

NOTHING = shapely.Polygon()
DECIMALS = 9
"""Coordinates are rounded so that edges which meet in the file meet exactly. Files resolve 1e-6 mm."""
_SAG = 0.005
"""The most that a chord leaves its arc, in mm: well below etching tolerances. It matters above a 4 mm radius."""
_MOST_SEGMENTS = 1024
_FEWEST_SEGMENTS = 4
"""A short arc keeps enough points to be told from a corner."""
_WIDEST_PATCH = 10.0
"""Metal is searched this far from a marked point, in mm: wider than the lines that ports feed."""


def check_extent(largest: float) -> None:
    if not largest <= limits.BOARD_COORDINATE:
        raise InputError(
            f"a size or coordinate of {largest:.3g} mm is beyond the limit of {limits.BOARD_COORDINATE:,} mm"
        )


def as_xy(points: Sequence[complex] | np.ndarray) -> np.ndarray:
    """Shape (n, 2), rounded."""
    xy = np.ascontiguousarray(points, complex).view(float).reshape(-1, 2)
    check_extent(np.abs(xy).max(initial=0))
    return xy.round(DECIMALS)


def as_pair(point: complex) -> tuple[float, float]:
    check_extent(abs(point))
    return round(point.real, DECIMALS) + 0.0, round(point.imag, DECIMALS) + 0.0


def turn(degrees: float) -> complex:
    """The factor that turns a point anticlockwise."""
    quarters, rest = divmod(degrees, 90)
    return (1, 1j, -1, -1j)[int(quarters) % 4] * cmath.rect(1, math.radians(rest))


def moved(shape: BaseGeometry, factor: complex = 1, to: complex = 0, mirrored: bool = False) -> BaseGeometry:
    """The shape mirrored in the x axis, then turned and scaled by `factor`, then shifted."""

    def move(xy: np.ndarray) -> np.ndarray:
        return as_xy((xy[:, 0] + (-1j if mirrored else 1j) * xy[:, 1]) * factor + to)

    if factor == 1 and to == 0 and not mirrored:
        return shape
    return mended(shapely.transform(shape, move))


def mended(shape: BaseGeometry) -> BaseGeometry:
    if shape.is_valid:
        return shape
    points = shapely.get_coordinates(shape).view(complex).ravel()
    if shape.geom_type == "Polygon" and not shapely.get_num_interior_rings(shape):
        tangles.check_segments(points[:-1], points[1:])
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def _angles(radius: float, first: float, sweep: float) -> np.ndarray:
    """Both ends, and between them the multiples of one step, so that arcs of one circle share their points."""
    count = SEGMENTS_PER_CIRCLE
    while count < _MOST_SEGMENTS and radius * (1 - math.cos(math.pi / count)) > _SAG:
        count *= 2
    step = math.tau / count
    if abs(sweep) < _FEWEST_SEGMENTS * step:
        return np.linspace(first, first + sweep, _FEWEST_SEGMENTS + 1)
    low, high = sorted((first, first + sweep))
    inner = np.arange(math.ceil(low / step + 0.1), math.floor(high / step - 0.1) + 1) * step
    return np.concatenate(([first], inner if sweep > 0 else inner[::-1], [first + sweep]))


def bow(centre: complex, radius: float, first: float, sweep: float) -> np.ndarray:
    """Points of an arc given by angles in radians."""
    return centre + radius * np.exp(1j * _angles(radius, first, sweep))


def sweep_of(start: complex, end: complex, centre: complex, clockwise: bool) -> float:
    """The signed angle of an arc. Equal ends make a whole circle."""
    angle = cmath.phase(end - centre) - cmath.phase(start - centre)
    return -(-angle % math.tau or math.tau) if clockwise else angle % math.tau or math.tau


def arc_points(start: complex, end: complex, centre: complex, sweep: float) -> np.ndarray:
    """From `start` to `end` exactly, though rounding in the file puts them at slightly different radii."""
    first, radius = cmath.phase(start - centre), abs(start - centre)
    angles = _angles(radius, first, sweep)
    radii = radius + (abs(end - centre) - radius) * (angles - first) / sweep
    points = centre + radii * np.exp(1j * angles)
    points[0], points[-1] = start, end
    return points


def filled(points: Sequence[complex] | np.ndarray) -> BaseGeometry:
    """The area within a contour, which may reach its holes along cuts of no width."""
    xy = as_xy(points)
    xy = xy[(xy != np.roll(xy, 1, axis=0)).any(axis=1)]
    if len(xy) < 3:
        return NOTHING
    return mended(shapely.polygons(np.concatenate((xy, xy[:1]))))


@lru_cache(maxsize=256)
def _disc(diameter: float) -> BaseGeometry:
    return filled(bow(0, diameter / 2, 0, math.tau)[:-1]) if diameter > 0 else NOTHING


def disc(diameter: float, centre: complex = 0) -> BaseGeometry:
    return moved(_disc(diameter), to=centre)


def block(width: float, height: float, centre: complex = 0) -> BaseGeometry:
    """An upright rectangle."""
    return filled(
        [centre + complex(x * width, y * height) / 2 for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
    )


def obround(width: float, height: float) -> BaseGeometry:
    reach = (width - height) / 2 * (1 if width > height else 1j)
    return line_stroke(-reach, reach, min(width, height))


def line_stroke(start: complex, end: complex, width: float) -> BaseGeometry:
    """A straight track with round ends."""
    if width <= 0 or start == end:
        return disc(width, start)
    right = cmath.phase(end - start) - math.pi / 2
    caps = bow(end, width / 2, right, math.pi), bow(start, width / 2, right + math.pi, math.pi)
    return filled(np.concatenate(caps))


def arc_stroke(start: complex, end: complex, centre: complex, sweep: float, width: float) -> BaseGeometry:
    """A curved track with round ends."""
    radius, half = abs(start - centre), width / 2
    if width <= 0 or radius == 0 or end == centre:
        return line_stroke(start, end, width)
    if abs(sweep) >= math.tau:
        return disc(2 * radius + width, centre).difference(disc(2 * radius - width, centre))
    if sweep < 0:
        start, end, sweep = end, start, -sweep
    first, last = cmath.phase(start - centre), cmath.phase(end - centre)
    out_start, out_end = cmath.rect(half, first), cmath.rect(half, last)
    outer = arc_points(start + out_start, end + out_end, centre, sweep)
    thin = radius > half * (1 + 1e-6)
    inner = arc_points(end - out_end, start - out_start, centre, -sweep) if thin else np.array([centre])
    if thin and (sweep <= math.pi or abs(end - start) > width):
        caps = bow(end, half, last, math.pi)[1:-1], bow(start, half, first + math.pi, math.pi)[1:-1]
        return filled(np.concatenate((outer, caps[0], inner, caps[1])))
    return shapely.union_all([filled(np.concatenate((outer, inner))), disc(width, start), disc(width, end)])


def grown(shape: BaseGeometry, margin: float) -> BaseGeometry:
    check_extent(abs(margin))
    return shape.buffer(margin, quad_segs=SEGMENTS_PER_CIRCLE // 4) if margin else shape


def patch_at(metal: BaseGeometry, point: complex) -> BaseGeometry:
    """The metal round a marked point, in a square as wide as the metal is there. Empty off the metal."""
    mark = shapely.Point(as_pair(point))
    left, bottom, right, top = mark.buffer(_WIDEST_PATCH, quad_segs=1).bounds
    metal = mended(shapely.clip_by_rect(metal, left, bottom, right, top))
    widths = []
    for ends in ([(left, mark.y), (right, mark.y)], [(mark.x, bottom), (mark.x, top)]):
        chords = shapely.get_parts(metal.intersection(shapely.LineString(ends)))
        widths += [chord.length for chord in chords if chord.length and chord.distance(mark) < 10**-DECIMALS]
    if not widths:
        return NOTHING
    parts = shapely.get_parts(metal.intersection(block(min(widths), min(widths), point)))
    return min((part for part in parts if part.area), key=mark.distance, default=NOTHING)
