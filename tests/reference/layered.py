"""Plane waves on layers: Fresnel's formulas for a slab, and coupled waves for a lamellar grating.

Lengths are in mm and frequencies in Hz. Amplitudes are of the tangential electric field, normalised to power.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import newton


def wavenumber(frequency):
    return 2e-3 * np.pi * np.asarray(frequency) / 299_792_458


def decay(squared):
    """The gamma of a wave that decays or advances."""
    gamma = np.sqrt(squared + 0j)
    return np.where(gamma.real + gamma.imag < 0, -gamma, gamma)


def slab(k, across, eps, thickness):
    """Reflection and transmission (2, ...), TE then TM, at the faces of a slab in vacuum."""
    outside, inside = decay(across**2 - k**2), decay(across**2 - eps * k**2)
    ratio = np.array([inside / outside, eps * outside / inside])
    r, delay = (1 - ratio) / (1 + ratio), np.exp(-inside * thickness)
    return r * (1 - delay**2) / (1 - (r * delay) ** 2), (1 - r**2) * delay / (1 - (r * delay) ** 2)


def grating(k, across, period, width, eps, thickness, kind, highest=60):
    """Reflection and transmission {order: amplitude} of order 0 at the faces of bars along y, about x = 0.

    The plane of incidence is xz, and a TM wave's amplitude is that of E_x.
    """
    orders = np.arange(-highest, highest + 1)
    kx, unit = np.diag(across + 2 * np.pi * orders / period), np.eye(len(orders))
    bar = width / period * np.sinc((orders[:, None] - orders) * width / period)
    permittivity, inverse = unit + (eps - 1) * bar, unit + (1 / eps - 1) * bar
    outside = decay(kx.diagonal() ** 2 - k**2)
    if kind == "TE":
        values, e = np.linalg.eig(kx**2 - k**2 * permittivity)
        gamma = decay(values)
        h, admittance = e * gamma / (1j * k), outside / (1j * k)
    else:
        values, h = np.linalg.eig(
            np.linalg.solve(inverse, kx @ np.linalg.solve(permittivity, kx) - k**2 * unit)
        )
        gamma = decay(values)
        e, admittance = inverse @ h * gamma / (1j * k), 1j * k / outside
    delay, root = np.exp(-gamma * thickness), np.sqrt(admittance)[:, None]
    halves = []
    for sign in (1, -1):  # a magnetic, then an electric wall in the middle
        voltage, current = root * e * (1 + sign * delay), h * (1 - sign * delay) / root
        halves.append((voltage - current) @ np.linalg.solve(voltage + current, unit[:, highest]))
    even, odd = halves
    return tuple(dict(zip(orders.tolist(), part / 2, strict=True)) for part in (even + odd, even - odd))


def half_covered_plane(k, period):
    """Reflection at normal incidence from thin strips as wide as their gaps, with E across them.

    Weinstein's exact solution, for a period below one wavelength.
    """
    n, x = np.arange(1, 200_001), k * period / (4 * np.pi)
    angle = (np.arcsin(x / (n - 0.5)) - np.arcsin(x / n)).sum()
    return -1j * np.sin(angle) * np.exp(-1j * angle)


def layered_guide_index(k, height, thickness, eps):
    """The slowing factor between metal plates with a layer on one, by transverse resonance."""

    def mismatch(index):
        inside, outside = k * np.sqrt(eps - index**2), k * np.sqrt(index**2 - 1)
        return inside / eps * np.tan(inside * thickness) - outside * np.tanh(outside * (height - thickness))

    return newton(mismatch, np.sqrt(height / (thickness / eps + height - thickness)), tol=1e-13)


def layer_step(k, height, before, after, eps, highest=150):
    """S21 at normal incidence on a step in the layer between metal plates, by mode matching."""
    orders = np.arange(highest + 1)
    ky, scale = np.diag(np.pi * orders / height), np.where(orders, 1, np.sqrt(0.5))

    def modes(thickness):
        """E and H (cosines, modes), the lowest mode first."""
        share, unit = thickness / height, np.eye(len(orders))
        minus, plus = (share * np.sinc((orders[:, None] + sign * orders) * share) for sign in (-1, 1))
        inverse = unit + (1 / eps - 1) * (minus + plus) * np.outer(scale, scale)
        values, h = eigh(ky @ np.linalg.solve(unit + (eps - 1) * (minus - plus), ky) - k**2 * unit, inverse)
        impedance = decay(values) / (1j * k)
        h = h * np.sign(h[0, 0]) / np.sqrt(impedance)
        return inverse @ h * impedance, h

    (e1, h1), (e2, h2) = modes(before), modes(after)
    return 2 * np.linalg.inv(np.linalg.solve(e1, e2) + np.linalg.solve(h1, h2))[0, 0]
