"""Small projects, and the closed forms that they are tested against. Lengths are in mm."""

from functools import cache

import numpy as np
from scipy.constants import c, mu_0

import femsolve

A, B, LENGTH = 22.86, 10.16, 12.0
ETA = mu_0 * c


def box(name, material, low, high):
    return {"name": name, "material": material, "box": {"min": low, "max": high}}


def guide(**changes):
    """WR-90 along z, as the data of a project."""
    return {
        "geometry": [box("guide", "vacuum", [0, 0, 0], [A, B, LENGTH])],
        "ports": [{"name": "in", "face": {"z": 0}}, {"name": "out", "face": {"z": LENGTH}}],
        "sweep": {"start": 9, "stop": 11, "points": 21},
        "adapt": {"tolerance": 0.01, "order": 4},
    } | changes


def plates(*solids, length=30, **changes):
    """A TEM line along z: metal plates 1 mm apart, between magnetic walls that give it 50 ohms."""
    return {
        "geometry": [box("line", "vacuum", [0, 0, 0], [ETA / 50, 1, length]), *solids],
        "boundaries": [{"type": "pmc", "faces": [{"x": 0}, {"x": ETA / 50}]}],
        "ports": [{"name": "in", "face": {"z": 0}}, {"name": "out", "face": {"z": length}}],
        "sweep": {"start": 0, "stop": 10, "points": 51},
    } | changes


def solve(data, name="model", **options):
    return femsolve.solve(femsolve.Project.from_dict(data, name=name), **options)


@cache
def straight():
    return solve(guide(), "straight")


def beta(f):
    """Of TE10, in rad/m."""
    return np.sqrt((2 * np.pi * f / c) ** 2 - (np.pi / A * 1e3) ** 2)


def te10(f, points):
    """E and H (n, 3) of 1 W that travels toward +z, with zero phase at z = 0 (Pozar, section 3.3)."""
    x, _, z = np.asarray(points).T * 1e-3
    omega_mu, kc = 2 * np.pi * f * mu_0, np.pi / A * 1e3
    wave = np.sqrt(4 * omega_mu / beta(f) / (A * B * 1e-6)) * np.exp(-1j * beta(f) * z)
    e = np.c_[0 * x, wave * np.sin(kc * x), 0 * x]
    h = np.c_[-beta(f) * np.sin(kc * x), 0 * x, 1j * kc * np.cos(kc * x)] * wave[:, None] / omega_mu
    return e, h


def inside(count=200):
    return np.random.default_rng(1).random((count, 3)) * [A, B, LENGTH]


def gap(values, exact):
    """The largest difference, relative to the largest exact value."""
    return np.abs(values - exact).max() / np.abs(exact).max()
