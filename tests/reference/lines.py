"""Closed forms for guides and lines. Lengths in mm, frequencies in GHz, gamma in 1/mm, exp(+jwt)."""

import numpy as np
from scipy.optimize import brentq

from tests.reference.modematch import C

ETA0 = 376.730313668


def k0(f):
    return 2 * np.pi * np.asarray(f, float) / C


def gamma(cutoff, f, eps=1):
    return np.sqrt(np.square(cutoff) - k0(f)[:, None] ** 2 * eps + 1e-30j)


def roots(function, low, high, samples=4000):
    """Of a real function without poles, ascending."""
    x = np.linspace(low, high, samples)
    y = np.array([function(value) for value in x])
    return [brentq(function, x[n], x[n + 1], xtol=1e-14) for n in np.flatnonzero(y[:-1] * y[1:] < 0)]


def two_port(a, b, c, d):
    """S (n, 2, 2) of a reciprocal ABCD matrix, normalised to 1 ohm."""
    a, b, c, d = np.broadcast_arrays(a, b, c, d)
    two = np.full(a.shape, 2)
    return (np.array([[a + b - c - d, two], [two, b - a - c + d]]) / (a + b + c + d)).transpose(2, 0, 1)


def line(impedance, angle):
    """A length of line; `angle` is gamma times the length."""
    return two_port(np.cosh(angle), impedance * np.sinh(angle), np.sinh(angle) / impedance, np.cosh(angle))


def shunt(admittance):
    return two_port(1, 0, admittance, 1)
