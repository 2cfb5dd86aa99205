"""The examples of classic parts do what such parts are known to do."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import j0, j1, jnp_zeros

import femsolve
from tests.reference.lines import k0

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name, **parameters):
    result = femsolve.solve(femsolve.load(EXAMPLES / f"{name}.yaml").with_parameters(**parameters))
    assert result.converged
    return result


@pytest.mark.validate
def test_magic_tee_isolates_its_arms():
    network = example("magic_tee").network
    assert np.abs(network.s[:, 2, 3]).max() < 10 ** (-50 / 20)
    assert np.abs(network.s[:, 0, 2] - network.s[:, 1, 2]).max() < 0.005
    assert np.abs(network.s[:, 0, 3] + network.s[:, 1, 3]).max() < 0.005
    assert np.abs(network.s[:, 0, 2:]).min() > 0.1


@pytest.mark.validate
def test_conical_horn_has_the_gain_of_its_aperture():
    """TE11 across the mouth, with the phase of a spherical wave from the cone's apex."""
    result = example("conical_horn")
    size = result.project.parameter_values()
    radius, apex = size["mouth"], size["flare"] * size["mouth"] / (size["mouth"] - size["feed"])
    root, r = jnp_zeros(1, 1)[0], (np.arange(1000) + 0.5) / 1000 * radius
    field = (
        np.pi
        * (j0(root * r / radius) * np.exp(-1j * k0(10) * (np.hypot(apex, r) - apex)) * r).mean()
        * radius
    )
    power = np.pi / 2 * radius**2 * (1 - root**-2) * j1(root) ** 2
    theory, ours = 10 * np.log10(
        [k0(10) ** 2 / np.pi * abs(field) ** 2 / power, result.far_field().peak_gain]
    )
    print("gain", ours, theory)
    assert ours == pytest.approx(theory, abs=0.5)


def test_circulator_turns_the_other_way_when_its_bias_is_reversed():
    forward, backward = (example("circulator", bias=bias).network for bias in (200, -200))
    centre = forward.s_db[:, 1, 0].argmin()
    print("isolation", forward.f[centre], forward.s_db[centre, :, 0], backward.s_db[centre, :, 0])
    turn = (np.array([1, 2, 0]), np.arange(3))
    assert forward.s_db[centre][turn].max() < -20 and forward.s_db[centre].T[turn].min() > -0.5
    assert backward.s_db[centre].T[turn].max() < -20 and backward.s_db[centre][turn].min() > -0.5
    assert np.abs(forward.s - backward.s.swapaxes(1, 2)).max() < 0.04  # Onsager's relation, to two tolerances
