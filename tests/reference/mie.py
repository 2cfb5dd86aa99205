"""Scattering by a sphere (Bohren and Huffman, chapter 4), for a wave along +z with E along x."""

import numpy as np
from scipy.special import spherical_jn, spherical_yn


def mie_rcs(k, radius, eps, theta, phi):
    """The bistatic cross section, in the square of the radius's unit. `eps` is None for a metal sphere.

    Angles are in degrees, and `eps` is for exp(+jwt).
    """
    x = k * radius
    n = np.arange(1, int(x + 4 * np.cbrt(x) + 6))

    def riccati(bessel, z):
        return np.array([z * bessel(n, z), bessel(n, z) + z * bessel(n, z, derivative=True)])

    psi = riccati(spherical_jn, x)
    xi = psi - 1j * riccati(spherical_yn, x)
    if eps is None:
        a, b = psi[1] / xi[1], psi[0] / xi[0]
    else:
        m = np.sqrt(eps + 0j)
        inner, slope = riccati(spherical_jn, m * x)
        a, b = (
            (w * inner * psi[1] - psi[0] * slope) / (w * inner * xi[1] - xi[0] * slope) for w in (m, 1 / m)
        )
    mu = np.cos(np.radians(theta))
    before, pi, across, along = 0 * mu, 1 + 0 * mu, 0j, 0j
    for order, electric, magnetic in zip(n, a, b, strict=True):
        tau, weight = order * mu * pi - (order + 1) * before, (2 * order + 1) / (order * (order + 1))
        across = across + weight * (electric * pi + magnetic * tau)
        along = along + weight * (electric * tau + magnetic * pi)
        before, pi = pi, ((2 * order + 1) * mu * pi - (order + 1) * before) / order
    turn = np.radians(phi)
    return 4 * np.pi / k**2 * (np.abs(along * np.cos(turn)) ** 2 + np.abs(across * np.sin(turn)) ** 2)
