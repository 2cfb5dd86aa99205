"""Coated metal against the transmission-line formula, and against the same coat as cells."""

import numpy as np
import pytest
import skrf
from scipy.constants import c, mu_0

import femsolve
from tests.results.models import ETA, box, guide, plates, solve

MATERIALS = {"paint": {"eps_r": 9, "tan_delta": 0.2, "mu_r": 1.5}, "primer": {"eps_r": 3}}
COATS = [{"material": "primer", "thickness": 0.4}, {"material": "paint", "thickness": 1.1}]


def ended_line(**coat):
    data = plates(length=10, materials=MATERIALS, sweep={"start": 1, "stop": 19, "points": 19})
    data["boundaries"].append({"type": "coated", "faces": {"z": 10}, **coat})
    return data | {"ports": data["ports"][:1], "adapt": {"tolerance": 0.002}}


@pytest.mark.parametrize("metal", ["pec", "poor"])
def test_the_reflection_is_that_of_cascaded_lines(metal, tmp_path):
    data = ended_line(layers=COATS, material=metal)
    solve(data | {"materials": MATERIALS | {"poor": {"sigma": 1e5}}}, output=tmp_path)
    network = femsolve.load_result(tmp_path).network
    f = network.f

    def line(eps, mu, length):
        gamma, z0 = 2j * np.pi * f * np.sqrt(eps * mu) / c, ETA * np.sqrt(mu / eps)
        return skrf.media.DefinedGammaZ0(network.frequency, z0_port=ETA, z0=z0, gamma=gamma).line(
            length, "mm"
        )

    load = 0 * f if metal == "pec" else np.sqrt(2j * np.pi * f * mu_0 / 1e5)
    end = skrf.Network(frequency=network.frequency, s=(load - ETA) / (load + ETA), z0=ETA)
    exact = line(1, 1, 10) ** line(9 - 1.8j, 1.5, 1.1) ** line(3, 1, 0.4) ** end
    assert np.abs(exact.s).min() < 0.6
    assert np.abs(network.s - exact.s).max() < 0.002


def test_a_coat_on_a_guides_side_wall_acts_as_its_cells_would():
    thickness, materials = 0.3, {"paint": {"eps_r": 12, "tan_delta": 0.3, "mu_r": 2, "mu_tan_delta": 0.5}}
    common = {"materials": materials, "sweep": {"frequencies": [10]}, "adapt": {"tolerance": 0.001}}
    coat = {"type": "coated", "faces": {"x": 0}, "layers": {"material": "paint", "thickness": thickness}}
    drawn = guide(**common)
    drawn["geometry"].append(box("coat", "paint", [-thickness, 0, 0], [0, 10.16, 12]))
    coated = solve(guide(**common, boundaries=[coat]))
    bare, meshed = (solve(data).network.s[0, 1, 0] for data in (guide(**common), drawn))
    assert abs(meshed - bare) > 0.03 and abs(coated.network.s[0, 1, 0] - meshed) < 0.002
    lost = 1 - (np.abs(coated.network.s[0, :, 0]) ** 2).sum()
    assert sum(coated.field(10e9).losses().values()) == pytest.approx(lost, rel=0.02)


@pytest.mark.parametrize(
    ("coat", "words"),
    [
        ({}, "needs this key"),
        ({"layers": {"material": "copper", "thickness": 1}}, "isotropic dielectric"),
        ({"layers": COATS, "material": "paint"}, "the metal under a coat"),
        ({"layers": {"material": "paint", "thickness": 0}}, "positive|above zero|greater"),
    ],
)
def test_a_wrong_coat_is_refused(coat, words):
    with pytest.raises(femsolve.InputError, match=words):
        solve(ended_line(**coat))
