"""Plane waves against the Mie series and other closed forms. Lengths are in mm."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.constants import c

import femsolve
from tests.reference.mie import mie_rcs
from tests.results.models import box, solve

EXAMPLE = Path(__file__).parents[3] / "examples" / "sphere_rcs.yaml"
THETA, PHI = np.arange(0, 181, 2.0)[:, None], np.array([0, 30, 60, 90, 135, 200])
K = 2 * np.pi * 10e9 / c
OPEN = {"type": "pml", "faces": "outer"}


def quarter(material="glass", **parameters):
    data = femsolve.load(EXAMPLE).with_parameters(**parameters).to_dict()
    data["geometry"][1]["material"] = material
    return data


@cache
def glass_ball():
    return solve(quarter())


def amplitude_error(rcs, exact):
    return np.abs(np.sqrt(rcs) - np.sqrt(exact)).max() / np.sqrt(exact.max())


def test_a_dielectric_sphere_follows_the_mie_series():
    result, exact = glass_ball(), mie_rcs(K, 0.01, 4, THETA, PHI)
    rcs = result.echo().bistatic_rcs(THETA, PHI)
    assert result.converged and not result.warnings
    assert np.abs(10 * np.log10(rcs / exact))[exact > exact.max() / 100].max() < 0.2
    assert amplitude_error(rcs, exact) < result.error_estimate


def test_the_forward_field_accounts_for_all_that_is_scattered():
    """The optical theorem, which also fixes the phase."""
    echo = glass_ball().echo(10e9)
    assert echo.scattering_cross_section == pytest.approx(-4 * np.pi / K * echo.e(0, 0)[0].imag, rel=2e-3)


def test_cross_sections_are_saved(tmp_path):
    glass_ball().save(tmp_path)
    back = mie_rcs(K, 0.01, 4, 180, 0)
    assert json.loads((tmp_path / "summary.json").read_text())["monostatic_rcs"] == pytest.approx(
        [back], rel=0.02
    )
    assert femsolve.load_result(tmp_path).monostatic_rcs == pytest.approx([back], rel=0.02)
    table = np.genfromtxt(tmp_path / "model.bistatic_rcs.csv", delimiter=",", names=True)
    exact = mie_rcs(K, 0.01, 4, table["theta_deg"], table["phi_deg"])
    assert amplitude_error(10 ** (table["rcs_dbsm"] / 10), exact) < 0.01


def test_a_metal_sphere_over_a_sweep():
    data = quarter("pec", radius=5) | {"sweep": {"start": 6, "stop": 12, "points": 25}}
    del data["far_field"]
    result = solve(data)
    exact = [mie_rcs(2 * np.pi * f / c, 0.005, None, 180, 0) for f in np.linspace(6e9, 12e9, 25)]
    assert np.abs(10 * np.log10(result.monostatic_rcs / exact)).max() < 0.2


def test_a_hemisphere_on_a_ground_plane():
    """At grazing incidence the reflected wave doubles the incident one."""
    data = quarter(radius=6)
    data["boundaries"][0]["type"] = "ground_plane"
    echo = solve(data).echo()
    above = np.array([0, 45, 90, -60])
    assert amplitude_error(echo.bistatic_rcs(THETA, above), 4 * mie_rcs(K, 0.006, 4, THETA, above)) < 0.02
    assert not echo.bistatic_rcs(90, 180)


@pytest.mark.parametrize("kind", ["pml", "radiation"])
def test_a_bare_ground_plane_gives_a_standing_wave(kind):
    travel, e = np.array([0.6, 0, -0.8]), np.array([0.8, 1j, 0.6]) / np.sqrt(2)
    result = solve({
        "geometry": [box("air", "vacuum", [0, 0, 0], [12, 12, 10])],
        "boundaries": [{"type": "ground_plane", "faces": {"z": 0}}, {"type": kind, "faces": "outer"}],
        "plane_wave": {"direction": list(travel), "polarization": [0.8, "1j", 0.6]},
        "far_field": [10],
        "adapt": {"max_passes": 1},
    })  # fmt: skip
    points = np.random.default_rng(0).random((50, 3)) * 10
    down, up = (np.exp(-1e-3j * K * points @ (travel * [1, 1, s]))[:, None] for s in (1, -1))
    assert np.abs(result.field(10e9).e(points) - down * e - up * e * [-1, -1, 1]).max() < 0.03


@pytest.mark.validate
def test_a_lossy_sphere_reverses_a_circular_wave():
    ball = {"name": "ball", "material": "lossy", "sphere": {"center": [1, 0, 0], "radius": 5}}
    echo = solve({
        "materials": {"lossy": {"eps_r": 3, "tan_delta": 0.3}},
        "geometry": [box("air", "vacuum", [-10] * 3, [10] * 3), ball],
        "boundaries": [OPEN],
        "plane_wave": {"direction": [0, -1, 0], "polarization": "rhcp"},
        "far_field": [10],
    }).echo()  # fmt: skip
    back, forward = mie_rcs(K, 0.005, 3 - 0.9j, np.array([180, 0]), 0)
    assert echo.bistatic_rcs(90, [90, 270], "lhcp") == pytest.approx([back, 0], rel=0.03, abs=1e-4 * back)
    assert echo.bistatic_rcs(90, [90, 270], "rhcp") == pytest.approx([0, forward], rel=0.03, abs=1e-4 * back)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plane_wave": {"direction": [0, 0, 1], "polarization": "y"}}, "lacks the model's symmetry"),
        (
            {"boundaries": [*quarter()["boundaries"], {"type": "ground_plane", "faces": {"z": -15}}]},
            "from below the ground",
        ),
        ({"boundaries": [OPEN]}, "'ball' reaches the open boundary"),
        ({"boundaries": [{"type": "radiation", "faces": {"z": 15}}]}, "does not enclose"),
    ],
)
def test_a_wave_that_the_model_cannot_take_is_refused(changes, message):
    with pytest.raises(femsolve.InputError, match=message):
        solve(quarter() | changes)


def test_an_echo_needs_a_solved_frequency():
    with pytest.raises(femsolve.InputError, match="nearest frequency is 10 GHz"):
        glass_ball().echo(10)
    with pytest.raises(femsolve.InputError, match=r"result\.echo"):
        glass_ball().far_field()
