"""Small parametric projects, each with its exact S by mode matching."""

import numpy as np

import femsolve
from tests.reference import modematch

GUIDE_BAND = np.linspace(8.5, 11.5, 7)
COAX_BAND = np.linspace(0, 6, 7)


def window(tolerance=0.02, **values):
    """A thick iris in WR-90, filled with a dielectric: a thin slice of one half."""

    def box(name, material, width, start, end):
        return {"name": name, "material": material, "box": {"min": [0, 0, start], "max": [width, 3, end]}}

    return femsolve.Project(
        parameters={"a": 22.86, "w": 12.0, "t": 3.0, "eps": 2.0, "loss": 0.0} | values,
        materials={"filling": {"eps_r": "eps", "tan_delta": "loss"}},
        geometry=[
            box("before", "vacuum", "a/2", -15, 0),
            box("iris", "filling", "w/2", 0, "t"),
            box("after", "vacuum", "a/2", "t", "t + 15"),
        ],
        boundaries=[{"type": "symmetry_h", "faces": {"x": 0}}],
        ports=[
            {"name": "in", "face": "before.zmin", "deembed": 15},
            {"name": "out", "face": "after.zmax"},
        ],
        sweep={"frequencies": GUIDE_BAND.tolist()},
        adapt={"tolerance": tolerance},
    )


def exact_window(a=22.86, w=12.0, t=3.0, eps=2.0, loss=0.0):
    sections = [(-a / 2, a / 2, 0, 1), (-w / 2, w / 2, t, eps * (1 - 1j * loss)), (-a / 2, a / 2, 15, 1)]
    return modematch.hplane(sections, GUIDE_BAND, 120)


def sleeve(tolerance=0.005):
    """A quarter of a coaxial line whose inner conductor thickens for a stretch, referred to 50 ohms."""

    def rod(radius, start, length):
        return {"base": [0, 0, start], "axis": [0, 0, length], "radius": radius}

    return femsolve.Project(
        parameters={"inner": 1.0, "r": 2.5, "length": 6.0, "eps": 2.0},
        materials={"filling": {"eps_r": "eps"}},
        geometry=[
            {
                "name": "line",
                "material": "filling",
                "cylinder": rod(4, -8, "length + 16"),
                "intersect": [{"box": {"min": [0, 0, -50], "max": [9, 9, 50]}}],
            },
            {"name": "core", "material": "pec", "cylinder": rod("inner", -8, "length + 16")},
            {"name": "sleeve", "material": "pec", "cylinder": rod("r", 0, "length")},
        ],
        boundaries=[{"type": "symmetry_h", "faces": [{"x": 0}, {"y": 0}]}],
        ports=[{"name": "in", "face": "line.zmin"}, {"name": "out", "face": "line.zmax"}],
        sweep={"frequencies": COAX_BAND.tolist()},
        adapt={"tolerance": tolerance},
        renormalize=50,
    )


def exact_sleeve(inner=1.0, r=2.5, length=6.0, eps=2.0):
    sections = [(inner, 4, 8, eps), (r, 4, length, eps), (inner, 4, 8, eps)]
    s = modematch.coax(sections, COAX_BAND.clip(1e-6), 60)
    z = 59.9584916 / np.sqrt(eps) * np.log(4 / inner)
    step = (50 - z) / (50 + z) * np.eye(2)
    return (s - step) @ np.linalg.inv(np.eye(2) - step @ s)


def slope(exact, name, value, step=1e-4):
    return (exact(**{name: value + step}) - exact(**{name: value - step})) / (2 * step)


SLAB_BAND = np.linspace(9, 11, 5)


def slab(**sections):
    """A dielectric plug in WR-90. It has no sharp edge, so one small pass solves it."""
    return femsolve.Project(
        **{
            "parameters": {"t": 8.0, "eps": 2.0},
            "materials": {"plug": {"eps_r": "eps"}},
            "geometry": [
                {
                    "name": "guide",
                    "material": "vacuum",
                    "box": {"min": [0, 0, -8], "max": [22.86, 6, "t + 8"]},
                },
                {"name": "plug", "material": "plug", "box": {"min": [0, 0, 0], "max": [22.86, 6, "t"]}},
            ],
            "ports": [
                {"name": "in", "face": "guide.zmin", "deembed": 8},
                {"name": "out", "face": "guide.zmax", "deembed": 8},
            ],
            "sweep": {"frequencies": SLAB_BAND.tolist()},
            "adapt": {"tolerance": 0.01},
        }
        | sections
    )


def exact_slab(t=8.0, eps=2.0):
    return modematch.hplane([(0, 22.86, 0, 1), (0, 22.86, t, eps), (0, 22.86, 0, 1)], SLAB_BAND, 1)


def half_wave(eps=2.0):
    """The thickness at which the plug does not reflect at 10 GHz."""
    return np.pi / np.sqrt(eps * (2 * np.pi * 10 / modematch.C) ** 2 - (np.pi / 22.86) ** 2)
