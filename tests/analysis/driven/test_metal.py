"""Lossy metal against the Bessel formula, a solution with the field inside the metal, and Wheeler's rule."""

import numpy as np
import pytest
from scipy.special import ive

import femsolve
from tests.parts import box, ends, rod, sheet, solve
from tests.reference.bars import Bar, wheeler_resistance

MU0, SIGMA = 4e-7 * np.pi, 5.8e7
COPPER = {"materials": {"cu": {"sigma": SIGMA}}, "renormalize": 50}


def gigahertz(skin_depths, size):
    """At which a `size`, in mm, holds so many skin depths."""
    return np.square(skin_depths) / (np.pi * MU0 * SIGMA * (size * 1e-3) ** 2) / 1e9


def series_impedance(result, length):
    """In ohms per metre, of a uniform line shorter than a quarter wave, from its S alone."""
    a = result.network.a
    phase = np.arcsinh(np.sqrt(a[:, 0, 1] * a[:, 1, 0]))
    return a[:, 0, 1] / np.sinc(1j * phase / np.pi) / (length * 1e-3)


def bessel(f, radius):
    """The internal impedance of a round wire in ohms per metre, for f in GHz and a radius in mm."""
    decay, radius = np.sqrt(2j * np.pi * np.maximum(f * 1e9, 1e-6) * MU0 * SIGMA), radius * 1e-3
    return decay / SIGMA * ive(0, decay * radius) / ive(1, decay * radius) / (2 * np.pi * radius)


def boxed_bar(width, below, above, beside, thickness, length, metal="cu"):
    """The sizes across it are in units of the thickness."""
    half, t = width / 2, thickness
    return [
        box("air", (-(half + beside) * t, -below * t, 0), ((half + beside) * t, (1 + above) * t, length)),
        box("bar", (-half * t, 0, 0), (half * t, t, length), metal),
    ]


def test_a_round_wire_follows_the_bessel_formula():
    f = gigahertz([1, 2, 4, 10, 30], 0.01)
    geometry = [rod("air", 0.02, 0, 1.5), rod("wire", 0.01, 0, 1.5, "cu")]
    result = solve(geometry, ends("air"), f, adapt={"order": 4, "tolerance": 1e-3}, **COPPER)
    internal = series_impedance(result, 1.5) - 1j * f * 1e9 * MU0 * np.log(2)
    np.testing.assert_allclose(internal.real, bessel(f, 0.01).real, rtol=0.01)
    np.testing.assert_allclose(internal.imag, bessel(f, 0.01).imag, rtol=0.01)
    assert not result.warnings


@pytest.mark.parametrize(
    "sizes",
    [(1, 3, 3, 3), pytest.param((2.5, 2.5, 8, 8), marks=pytest.mark.validate)],
    ids=["square", "oblong"],
)
def test_a_bar_follows_the_field_inside_the_metal(sizes):
    skin_depths = np.array([1.5, 2.5, 4, 7, 12, 25])
    result = solve(boxed_bar(*sizes, 0.01, 2), ends("air"), gigahertz(skin_depths, 0.01), **COPPER)
    bar = Bar(*sizes, smallest=5e-3)
    exact = np.array([bar.impedance(1 / n) for n in skin_depths]) / (SIGMA * 1e-10)
    np.testing.assert_allclose(series_impedance(result, 2).real, exact.real, rtol=0.03)
    np.testing.assert_allclose(series_impedance(result, 2).imag, exact.imag, rtol=0.01)


@pytest.mark.parametrize("drawn", ["foil", pytest.param("thick", marks=pytest.mark.validate)])
def test_a_stripline_has_wheelers_loss(drawn):
    sizes, thickness, f = (12, 15, 15, 45), 0.017, np.array([2.0, 10.0, 20.0])
    geometry, boundaries = boxed_bar(*sizes, thickness, 1), []
    if drawn == "foil":
        geometry[1] = sheet("bar", (-6 * thickness, thickness / 2, 0), (6 * thickness, thickness / 2, 1))
        boundaries = [{"type": "conductor", "faces": "bar", "material": "cu", "thickness": "17 um"}]
    result = solve(geometry, ends("air"), f, boundaries=boundaries, **COPPER)
    at_one = wheeler_resistance(*sizes, delta=1) / (SIGMA * (thickness * 1e-3) ** 2)
    exact = at_one * np.sqrt(f / gigahertz(1, thickness))
    np.testing.assert_allclose(series_impedance(result, 1).real, exact, rtol=0.03)
    assert not result.warnings


def parallel_plates(film, f):
    """The admittance, over that of free space, of a film across a square guide with a plane wave."""
    geometry = [box("air", (0, 0, 0), (1, 1, 2)), sheet("film", (0, 0, 1), (1, 1, 1))]
    boundaries = [{"type": "pmc", "faces": ["air.xmin", "air.xmax"]}, {"faces": "film", **film}]
    materials = {"poor": {"sigma": 1e6}}
    result = solve(geometry, ends("air", deembed=1), f, boundaries=boundaries, materials=materials)
    assert not result.warnings
    return 2 / result.network.s[:, 1, 0] - 2


def test_a_thin_foil_lets_a_wave_through():
    admittance = parallel_plates({"type": "conductor", "material": "poor", "thickness": "10 nm"}, [1, 10])
    np.testing.assert_allclose(admittance, 376.73 * 1e6 * 1e-8, rtol=1e-3)


def test_a_sheet_has_its_inductance():
    admittance = parallel_plates({"type": "impedance", "resistance": 2, "inductance": "200 pH"}, [1, 10])
    np.testing.assert_allclose(admittance, 376.73 / (2 + 2j * np.pi * np.array([0.2, 2])), rtol=1e-3)


def test_a_cavity_with_thin_walls_has_their_resistance():
    """Such walls have 1 / (sigma t) per square. The cube's mode has the geometry factor eta pi / (3 sqrt 2)."""
    wall = {"type": "conductor", "faces": "outer", "material": "cu", "thickness": "50 nm"}
    project = femsolve.Project(
        geometry=[box("can", (0, 0, 0), (20, 20, 20))],
        materials=COPPER["materials"],
        boundaries=[wall],
        eigenmodes={"count": 1},
    )
    q = femsolve.solve(project).eigenmodes[0].q
    assert q == pytest.approx(376.73 * np.pi / (3 * np.sqrt(2)) * SIGMA * 50e-9, rel=0.01)
