"""Laminates, rough foils and superconductors as functions of frequency."""

import numpy as np
import pytest
from scipy.constants import mu_0
from scipy.integrate import quad

from femsolve.project import InputError
from tests.project.samples import medium

COPPER = {"sigma": 5.8e7}
NODULES = {"radius": "0.5 um", "ratio": 2.9}
LAMINATE = {"eps_r": 4.3, "tan_delta": 0.02, "measured_at": "1 GHz"}


def kramers_kronig(odd, f):
    """(2 / pi) f^2 times the principal integral of odd(x) / (x (x^2 - f^2)) over x above 0."""

    def integrand(u):
        return (odd(f * np.exp(u)) - odd(f) * np.exp(u)) / np.expm1(2 * u)

    return 2 / np.pi * sum(quad(integrand, *ends, limit=200)[0] for ends in ((-28, 0), (0, 28)))


def test_a_laminate_has_its_data_sheets_values_on_each_axis():
    eps = medium(eps_r=[3.7, 3.7, 3.5], tan_delta=[0.002, 0.003, 0.004], measured_at=10).permittivity([10e9])
    assert eps[0] == pytest.approx(np.diag([3.7 - 0.0074j, 3.7 - 0.0111j, 3.5 - 0.014j]), abs=1e-12)
    mu = medium(mu_r=2, mu_tan_delta=[0, 0.1, 0.2]).permeability([1e9])
    assert mu[0] == pytest.approx(np.diag([2, 2 - 0.2j, 2 - 0.4j]))


@pytest.mark.parametrize("f", [1e6, 3e10])
def test_a_laminates_dispersion_follows_from_its_loss(f):
    laminate = medium(**LAMINATE)

    def eps(at):
        return laminate.permittivity([at])[0, 0, 0]

    assert eps(f).real - eps(0).real == pytest.approx(kramers_kronig(lambda x: -eps(x).imag, f), rel=1e-6)


@pytest.mark.parametrize("f", [1e8, 3e10])
def test_the_reactance_of_nodules_follows_from_their_loss(f):
    rough, smooth = medium(**COPPER, huray=NODULES), medium(**COPPER)

    def inductance(at):
        return (rough.surface_impedance([at]) - smooth.surface_impedance([at]))[0] / (
            2j * np.pi * at * mu_0 * 1e-6
        )

    fall = kramers_kronig(lambda x: -inductance(x).imag, f)
    assert inductance(f).real - 1.5 * 2.9 * 0.5 == pytest.approx(fall, rel=1e-5)


def test_sizes_of_nodules_add_as_in_hurays_formula():
    f, sizes = np.geomspace(1e6, 1e12, 7), [(0.5e-6, 2.0), (2e-6, 0.4)]
    depth = 1 / np.sqrt(np.pi * f * mu_0 * 5.8e7)
    factor = 1 + sum(1.5 * ratio / (1 + depth / a + depth**2 / (2 * a**2)) for a, ratio in sizes)
    foil = medium(**COPPER, huray=[{"radius": 1e3 * a, "ratio": ratio} for a, ratio in sizes])
    assert foil.surface_impedance(f).real == pytest.approx(factor / (5.8e7 * depth))


@pytest.mark.parametrize(
    "metal", [COPPER, COPPER | {"roughness": "1 um"}, COPPER | {"huray": NODULES}, {"london_depth": "90 nm"}]
)
def test_every_metal_is_smooth_toward_zero_hertz(metal):
    it, f = medium(**metal), np.array([0, 1e-3])
    assert it.surface_impedance(f)[0] == 0
    assert (it.surface_impedance(f) * it.penetration(f))[1] / (2j * np.pi * f[1] * mu_0) == pytest.approx(
        1, abs=1e-5
    )


def test_a_superconductors_impedance_is_that_of_a_wave_in_it():
    it, f = medium(london_depth="90 nm", sigma=1e8), np.array([1e9, 1e11])
    assert it.is_metal
    assert it.penetration([0]) == pytest.approx(1 / 90e-9)
    assert it.surface_impedance(f) == pytest.approx(376.730313 / np.sqrt(it.permittivity(f)[:, 0, 0]))


@pytest.mark.parametrize(
    ("material", "key", "words"),
    [
        (LAMINATE | {"debye": {"delta_eps": 1, "tau": "1 ns"}}, "measured_at", "debye"),
        (
            {"measured_at": 1, "table": {"frequency": [1, 20], "eps_r": [3, 2]}},
            "measured_at",
            "table's eps_r",
        ),
        (LAMINATE | {"measured_at": 1e9}, "measured_at", "give the unit"),
        (LAMINATE | {"eps_r": 1.05}, "measured_at", "outrun light"),
        (LAMINATE | {"eps_r": [[4, "1j", 0], ["-1j", 4, 0], [0, 0, 4]]}, "measured_at", "symmetric"),
        (COPPER | {"measured_at": 1}, "measured_at", "not for a metal"),
        ({"eps_r": 3, "huray": NODULES}, "huray", "only a metal"),
        (COPPER | {"huray": NODULES, "roughness": "1 um"}, "huray", "keep one"),
        (COPPER | {"huray": {"radius": 0.5, "ratio": 2.9}}, "huray", "give its unit"),
        ({"london_depth": 90}, "london_depth", "give the unit"),
        ({"london_depth": 0}, "london_depth", "above zero"),
        ({"london_depth": "90 nm", "huray": NODULES}, "huray", "superconductor takes no"),
        ({"london_depth": "90 nm", "mu_r": 2}, "mu_r", "superconductor takes no"),
        ({"london_depth": "90 nm", "tan_delta": 1e-3}, "tan_delta", "normal electrons"),
        ({"tan_delta": [0.1, -0.1, 0]}, "tan_delta", "gain"),
        ({"tan_delta": [0.1, 0.1]}, "tan_delta", "three for x, y and z"),
        ({"eps_r": [[4, 1, 0], [1, 4, 0], [0, 0, 4]], "tan_delta": [0, 0.1, 0]}, "tan_delta", "diagonal"),
        (COPPER | {"mu_tan_delta": [0, 0.1, 0]}, "mu_tan_delta", "single number"),
    ],
)
def test_what_makes_no_sense_is_refused(material, key, words):
    with pytest.raises(InputError, match=words) as caught:
        medium(**material)
    assert caught.value.key == ("materials", "it", key)
