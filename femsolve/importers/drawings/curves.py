"""Lines, arcs and splines in the plane. A point is a complex number, and a curve's parameter runs from 0 to 1."""

from __future__ import annotations

import cmath
import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

_STRAIGHT = 1e-7
"""A curve that strays from its chord by less than this share of it is a line. CAD kernels resolve no less."""
_STEP = 1e-6
"""Of the parameter, for differences. It balances their truncation against rounding."""


class PlaneMap(NamedTuple):
    """An affine map, given by the images of the two unit vectors and of the origin."""

    x: complex
    y: complex
    origin: complex

    def __call__(self, points: Any) -> Any:
        return self.origin + self.x * points.real + self.y * points.imag

    @property
    def handedness(self) -> int:
        """1 if it keeps circles, -1 if it mirrors them, and 0 if it makes ellipses of them."""
        return next((s for s in (1, -1) if abs(self.y - s * 1j * self.x) <= 1e-9 * abs(self.x)), 0)


@dataclass(frozen=True)
class Bow:
    """A line, or an arc that turns left by `angle` radians."""

    start: complex
    end: complex
    angle: float = 0.0

    @property
    def is_line(self) -> bool:
        return abs(self.angle) < 8 * _STRAIGHT

    def at(self, t: Any) -> Any:
        if self.is_line:
            return self.start + (self.end - self.start) * t
        share = np.expm1(1j * self.angle * t) / np.expm1(1j * self.angle)
        return self.start + (self.end - self.start) * share

    def heading(self, t: float) -> complex:
        """The unit tangent."""
        return cmath.rect(1, cmath.phase(self.end - self.start) + self.angle * (t - 0.5))

    def part(self, first: float, last: float) -> Bow:
        """It runs backwards if `first` > `last`."""
        return Bow(complex(self.at(first)), complex(self.at(last)), self.angle * (last - first))

    def between(self, start: complex, end: complex) -> Bow:
        return Bow(start, end, self.angle)

    def placed(self, place: PlaneMap) -> Curve:
        if self.is_line or place.handedness:
            return Bow(place(self.start), place(self.end), self.angle * place.handedness)
        # The arc as one rational cubic: a quadratic cannot hold half a turn.
        weight, half = 1 + 2 * math.cos(self.angle / 2), (self.end - self.start) / 2
        reach = 2 * half * cmath.rect(1 / weight, -self.angle / 2)
        back = 2 * half * cmath.rect(1 / weight, self.angle / 2)
        points = np.array([self.start, self.start + reach, self.end - back, self.end])
        return Nurbs(place(points), np.array([3, weight, weight, 3]) / 3, np.repeat([0.0, 1.0], 4))

    def steps(self, per_turn: int) -> int:
        """How many chords stand for it."""
        return 1 if self.is_line else max(2, math.ceil(per_turn * abs(self.angle) / math.tau))


@dataclass(frozen=True, eq=False)
class Nurbs:
    """A rational B-spline. `part` clamps its knots and scales them to run from 0 to 1."""

    points: np.ndarray
    weights: np.ndarray
    knots: np.ndarray
    is_line = False

    @property
    def degree(self) -> int:
        return len(self.knots) - len(self.points) - 1

    @property
    def start(self) -> complex:
        return complex(self.points[0])

    @property
    def end(self) -> complex:
        return complex(self.points[-1])

    @cached_property
    def _homogeneous(self) -> np.ndarray:
        return np.c_[self.points * self.weights, self.weights]

    def _blossom(self, within: np.ndarray, arguments: np.ndarray) -> np.ndarray:
        """De Boor's scheme on the spans that hold `within` (n,), with `arguments` (n, degree) for its steps."""
        degree, knots = self.degree, self.knots
        last = np.searchsorted(knots, knots[len(self.points)]) - 1
        spans = np.clip(np.searchsorted(knots, within, "right") - 1, degree, last)
        rows = spans[:, None] + np.arange(-degree, 1)
        values = self._homogeneous[rows]
        for step in range(degree):
            low, high = knots[rows[:, step + 1 :]], knots[rows[:, step + 1 :] + degree - step]
            share = ((arguments[:, step, None] - low) / (high - low))[..., None]
            values = (1 - share) * values[:, :-1] + share * values[:, 1:]
        return values[:, 0]

    def at(self, t: Any) -> Any:
        flat = np.ravel(t)
        values = self._blossom(flat, flat[:, None].repeat(self.degree, 1))
        return (values[:, 0] / values[:, 1]).reshape(np.shape(t))

    def part(self, first: float, last: float) -> Nurbs:
        if first > last:
            ahead = self.part(last, first)
            return Nurbs(ahead.points[::-1], ahead.weights[::-1], 1 - ahead.knots[::-1])
        degree, margin = self.degree, 1e-9 * (last - first)
        inner = self.knots[(self.knots > first + margin) & (self.knots < last - margin)]
        knots = np.r_[[first] * (degree + 1), inner, [last] * (degree + 1)]
        windows = np.lib.stride_tricks.sliding_window_view(knots[1:-1], degree)
        values = self._blossom(np.maximum(knots[: len(windows)], first + margin), windows)
        return Nurbs(values[:, 0] / values[:, 1], values[:, 1].real, (knots - first) / (last - first))

    def between(self, start: complex, end: complex) -> Nurbs:
        return replace(self, points=np.r_[start, self.points[1:-1], end])

    def placed(self, place: PlaneMap) -> Curve:
        return replace(self, points=place(self.points))

    def steps(self, per_turn: int) -> int:
        return max(per_turn // 2, 4 * len(self.points))

    def smooth_parts(self) -> list[Curve]:
        """Cut wherever it may have a corner, and in two if it might be closed. Straight parts become lines."""
        first, last = self.knots[self.degree], self.knots[len(self.points)]
        knots, repeats = np.unique(self.knots, return_counts=True)
        cuts = [first, *knots[(repeats >= self.degree) & (knots > first) & (knots < last)], last]
        parts: list[Curve] = []
        for part in itertools.starmap(self.part, itertools.pairwise(cuts)):
            chord, offsets = part.end - part.start, part.points - part.start
            if abs(chord) < np.abs(offsets).max() / 2:
                parts += [part.part(0, 0.5), part.part(0.5, 1)]
            elif np.abs((offsets * chord.conjugate()).imag).max() <= _STRAIGHT * abs(chord) ** 2:
                parts.append(Bow(part.start, part.end))
            else:
                parts.append(part)
        return parts


Curve = Bow | Nurbs


def arcs(centre: complex, radius: float, first: float, angle: float) -> list[Bow]:
    """From the bearing `first` through `angle`, both in radians, in parts of at most half a turn."""
    count = 1 if abs(angle) <= math.pi * (1 + 1e-9) else 2
    ends = [centre + cmath.rect(radius, first + angle * n / count) for n in range(count + 1)]
    return [Bow(start, end, angle / count) for start, end in itertools.pairwise(ends)]


def bulged(start: complex, end: complex, bulge: float) -> list[Bow]:
    """A segment of a polyline, in parts of at most half a turn."""
    bow = Bow(start, end, 4 * math.atan(bulge))
    return [bow] if abs(bulge) <= 1 + 1e-9 else [bow.part(0, 0.5), bow.part(0.5, 1)]


def sides(*corners: complex) -> list[Bow]:
    return [Bow(start, end) for start, end in itertools.pairwise([*corners, corners[0]])]


def chords(curve: Curve, per_turn: int) -> np.ndarray:
    """Points (n,) along a curve, with its exact ends."""
    if curve.is_line:
        return np.array([curve.start, curve.end])
    count = curve.steps(per_turn)
    points = curve.at(np.arange(count + 1) / count)
    points[0], points[-1] = curve.start, curve.end
    return points


def _tangent(curve: Curve, t: float) -> tuple[complex, complex]:
    """The point and the derivative there."""
    before, point, after = curve.at(t + _STEP * np.arange(-1, 2))
    return complex(point), complex(after - before) / (2 * _STEP)


def parameter_of(curve: Curve, point: complex) -> float:
    """Where the curve is nearest to a point that lies on it, or nearly."""
    if point in (curve.start, curve.end):
        return float(point == curve.end)
    if curve.is_line:
        return min(max(((point - curve.start) / (curve.end - curve.start)).real, 0.0), 1.0)
    points = chords(curve, 64)
    t = float(np.abs(points - point).argmin() / (len(points) - 1))
    for _ in range(6):
        near, slope = _tangent(curve, t)
        t = min(max(t + (((point - near) / slope).real if slope else 0), 0.0), 1.0)
    return t


def crossing(first: Curve, second: Curve, guess: complex) -> complex:
    """Where two curves cross, by Newton's method from where their chords do. `guess` if they only graze."""
    if first.is_line and second.is_line:
        return guess
    s, t = parameter_of(first, guess), parameter_of(second, guess)
    for _ in range(12):
        (a, along_a), (b, along_b) = _tangent(first, s), _tangent(second, t)
        if abs(a - b) < 1e-11 * (abs(along_a) + abs(along_b)):
            return a
        turn = (along_a.conjugate() * along_b).imag
        if not turn:
            break
        s += ((b - a).conjugate() * along_b).imag / turn
        t += ((b - a).conjugate() * along_a).imag / turn
        if not (0 <= s <= 1 and 0 <= t <= 1):
            break
    return guess


def spot(point: complex) -> str:
    """A point, for messages."""
    return f"({round(point.real, 9) + 0:g}, {round(point.imag, 9) + 0:g})"
