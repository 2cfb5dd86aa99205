"""Hierarchical functions on [0, 1]: polynomials, and bubbles that are graded toward a sharp edge at one end.

Beside a sharp edge a field is a mix of exp(-kx), whose energy falls as dk / k^2. The graded bubbles are the
principal components of that mix, so each is the best one to add. Each cuts the error about 2.3-fold, where
polynomials stall.

Saved results hold coefficients in this basis: changing it needs a new storage format.
"""

from __future__ import annotations

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre

from femsolve.meshing.layered.plane import PLAIN, TO_BOTH, TO_HIGH, TO_LOW

MAX_DEGREE = 12

FALLING, RISING, ONE = range(3)
"""The functions 1 - x, x and 1. Polynomial bubbles follow them, then those graded to 0, then those to 1."""
_POLYNOMIAL = np.arange(3, MAX_DEGREE + 2)
_LOW = _POLYNOMIAL[-1] + np.arange(1, MAX_DEGREE - 1)
_HIGH = _LOW + len(_LOW)

LEVEL = np.r_[1, 1, 1, 2 : MAX_DEGREE + 1, 3 : MAX_DEGREE + 1, 3 : MAX_DEGREE + 1]
"""The degree at which each function joins the basis."""
MIRRORED = np.r_[RISING, FALLING, ONE, _POLYNOMIAL, _HIGH, _LOW]
MIRROR_SIGN = np.where(np.isin(np.arange(len(LEVEL)), _POLYNOMIAL), (-1.0) ** LEVEL, 1)
"""Function n of 1 - x is MIRROR_SIGN[n] times function MIRRORED[n] of x."""

_POWER, _TERMS = 4, 26
"""A graded bubble's slope is a polynomial with _TERMS terms in x^(1 / _POWER)."""
_WAVE_WEIGHT = 0.012
"""Of the cubic bubble in the mix, which stands for the wave's own variation."""
_RULE_ACCURACY = 1e-4
"""Relative, of the quadrature of graded functions."""

MARGIN = 0.01
"""For `tabulate`, where a field is wanted at a point and not in an integral."""


@cache
def bubbles(grading: int, degree: int) -> np.ndarray:
    """The functions that vanish at both ends, by ascending level. The first is always the parabola."""
    own = [_POLYNOMIAL[:1], *([_LOW] * (grading & TO_LOW)), *([_HIGH] * bool(grading & TO_HIGH))]
    chosen = np.concatenate(own) if grading else _POLYNOMIAL
    chosen = chosen[np.argsort(LEVEL[chosen], kind="stable")]
    return chosen[LEVEL[chosen] <= degree]


def size(grading: np.ndarray, degree: np.ndarray) -> np.ndarray:
    """One more than the number of bubbles: the unknowns along a line."""
    return degree + (grading == TO_BOTH) * np.maximum(degree - 2, 0)


@cache
def _gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@cache
def _series() -> tuple[np.ndarray, np.ndarray]:
    """Legendre coefficients (terms, values then slopes) of the polynomial bubbles and of the graded ones."""
    slopes = np.eye(MAX_DEGREE + 1)[:, 1:-1] * np.sqrt(2 * np.arange(1, MAX_DEGREE) + 1)
    polynomial = np.c_[legendre.legint(slopes[:-1], lbnd=-1) / 2, slopes]

    t, weights = _gauss(200)
    x, roots = t**_POWER, np.sqrt(weights * _POWER * t ** (_POWER - 1))[:, None]
    k = np.geomspace(0.3, 1e7, 200)
    decays = -(np.exp(-np.outer(x, k)) + np.exp(np.outer(x - 2, k))) / (1 - np.exp(-2 * k))
    mix = np.c_[decays * np.sqrt(np.log(k[1] / k[0])), np.sqrt(5 * _WAVE_WEIGHT) * (6 * x * (x - 1) + 1)]
    space, to_series = np.linalg.qr(roots * legendre.legvander(2 * t - 1, _TERMS - 1))
    known = space.T @ (roots * np.c_[np.ones_like(x), np.sqrt(3) * (2 * x - 1)])
    mix = space.T @ (roots * mix)
    components = np.linalg.svd(mix - known @ (known.T @ mix))[0][:, : len(_LOW)]
    slopes = np.linalg.solve(to_series, components)
    slopes *= np.sign(slopes.sum(0))
    speed = legendre.legpow([0.5, 0.5], _POWER - 1) * _POWER / 2
    values = np.array([legendre.legint(legendre.legmul(slope, speed), lbnd=-1) for slope in slopes.T]).T
    return polynomial, np.c_[values, np.pad(slopes, ((0, _POWER), (0, 0)))]


def tabulate(x: np.ndarray, margin: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Values and slopes (points, functions) of all functions.

    A graded bubble's slope is taken at least `margin` from its end, where it is right in the mean only.
    """
    polynomial, graded = _series()

    def graded_at(distance: np.ndarray) -> list[np.ndarray]:
        def at(place: np.ndarray, series: np.ndarray) -> np.ndarray:
            return legendre.legvander(2 * place ** (1 / _POWER) - 1, len(series) - 1) @ series

        both = np.hsplit(at(distance.clip(0), graded), 2)
        if (near := distance < margin).any():
            both[1][near] = at(np.array([margin]), graded[:, len(_LOW) :])
        return both

    own = np.hsplit(legendre.legvander(2 * x - 1, MAX_DEGREE) @ polynomial, 2)
    low, high, ones = graded_at(x), graded_at(1 - x), np.ones_like(x)
    values = np.column_stack([1 - x, x, ones, own[0], low[0], high[0]])
    return values, np.column_stack([-ones, ones, 0 * ones, own[1], low[1], -high[1]])


def tabulate_few(x: np.ndarray, margin: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """As `tabulate`, for points that repeat, within one call and from call to call."""
    distinct, inverse = np.unique(x, return_inverse=True)
    values, slopes = _remembered(distinct.tobytes(), margin)
    return values[inverse], slopes[inverse]


@lru_cache(1024)
def _remembered(points: bytes, margin: float) -> tuple[np.ndarray, np.ndarray]:
    return tabulate(np.frombuffer(points), margin)


def _crowded(grading: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    t, weights = _gauss(count)
    if grading == TO_BOTH:
        return t**4 * (35 - 84 * t + 70 * t**2 - 20 * t**3), weights * 140 * (t * (1 - t)) ** 3
    x, weights = t**_POWER, weights * _POWER * t ** (_POWER - 1)
    return (x, weights) if grading == TO_LOW else (1 - x[::-1], weights[::-1])


@cache
def _count(grading: int, degree: int) -> int:
    """The fewest points that integrate products of functions up to `degree`, plain or of this grading."""
    chosen = np.r_[RISING, np.union1d(bubbles(grading, degree), bubbles(PLAIN, degree))]

    def products(count: int) -> np.ndarray:
        x, weights = _crowded(grading, count)
        table = np.hstack([part[:, chosen] for part in tabulate_few(x)])
        return table.T * weights @ table

    exact = products(64)
    scale = np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    return next(
        n for n in range(2 * degree, 65, 2) if np.abs((products(n) - exact) / scale).max() < _RULE_ACCURACY
    )


@cache
def tabulated_rule(grading: int, degree: int, extra: int) -> tuple[np.ndarray, ...]:
    """Points and weights for products of functions up to `degree`, and the values and slopes there.

    It has `extra` more points than those products need, for a metric or a wave that multiplies them.
    """
    is_plain = grading == PLAIN or degree < 3
    points, weights = (
        _gauss(degree + 1 + extra) if is_plain else _crowded(grading, _count(grading, degree) + extra)
    )
    return points, weights, *tabulate(points)
