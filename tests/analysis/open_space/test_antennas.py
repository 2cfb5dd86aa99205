"""Open boundaries and radiation patterns against closed forms. Lengths are in mm."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.constants import c, mu_0

import femsolve
from tests.results.models import A, B, box, solve

EXAMPLES = Path(__file__).parents[3] / "examples"
F, WAVELENGTH = 2.4e9, 1e3 * c / 2.4e9
ETA = mu_0 * c


def db(ratio):
    return 10 * np.log10(ratio)


def dipole(**parameters):
    data = femsolve.load(EXAMPLES / "dipole.yaml").with_parameters(**parameters).to_dict()
    return data | {"sweep": {"frequencies": [2.4]}}


def sheet(name, low, high, **more):
    return {"name": name, "rectangle": {"min": low, "max": high}, **more}


@cache
def short_dipole():
    return solve(dipole(arm=3, width=1) | {"adapt": {"tolerance": 0.05}})


def power_balance(result, frequency):
    """Radiated and lost power, over what S says is accepted."""
    accepted = 1 - abs(result.network.s[np.abs(result.network.f - frequency).argmin(), 0, 0]) ** 2
    return (
        result.far_field(frequency).radiated_power + sum(result.field(frequency).losses().values())
    ) / accepted


def test_a_short_dipole():
    pattern, theta = short_dipole().far_field(), np.arange(0, 181, 15)
    assert db(pattern.peak_directivity) == pytest.approx(1.76, abs=0.05)
    assert pattern.directivity(theta, 37) == pytest.approx(1.5 * np.sin(np.radians(theta)) ** 2, abs=0.02)
    assert pattern.directivity(theta, 37, "phi").max() < 1e-4
    assert pattern.peak_direction[0] == pytest.approx(90, abs=0.1)
    assert pattern.beam_width(0) == pytest.approx(90, abs=1)
    assert pattern.axial_ratio(90, 0) > 1e3


def test_a_line_of_short_dipoles_follows_its_array_factor():
    """Eight side by side, half a wavelength apart along x and steered 20 degrees from z."""
    x = np.arange(8) * WAVELENGTH / 2
    weights = np.exp(-2j * np.pi * x / WAVELENGTH * np.sin(np.radians(20)))
    array = short_dipole().far_field().array(np.outer(x, [1, 0, 0]), weights)

    def power(theta, phi):
        along = np.sin(np.radians(theta)) * np.cos(np.radians(phi))
        factor = np.exp(2j * np.pi * along[..., None] * x / WAVELENGTH) @ weights
        return np.abs(factor * np.sin(np.radians(theta))) ** 2

    theta, phi = np.arange(0.25, 180, 0.5)[:, None], np.arange(0, 360, 2.0)
    mean = np.pi / 2 * (power(theta, phi) * np.sin(np.radians(theta))).mean()
    assert array.peak_directivity == pytest.approx(power(theta, phi).max() / mean, rel=0.01)
    assert array.directivity(70, phi) == pytest.approx(power(70, phi) / mean, abs=0.1)
    stack = short_dipole().far_field().array(np.outer(x, [0, 0, 1]))
    cut = (np.sinc(4 * np.cos(np.radians(theta))) / np.sinc(np.cos(np.radians(theta)) / 2)) ** 2
    assert stack.beam_width(0) == pytest.approx(
        0.5 * (cut * np.sin(np.radians(theta)) ** 2 > 0.5).sum(), abs=0.6
    )


def test_a_monopole_has_half_the_impedance_of_its_dipole():
    whole = dipole() | {"adapt": {"tolerance": 0.03}}
    half = dipole() | {"adapt": {"tolerance": 0.03}}
    half["boundaries"][1]["type"] = "ground_plane"
    whole, half = solve(whole), solve(half)
    assert half.network.z[0, 0, 0] == pytest.approx(whole.network.z[0, 0, 0] / 2, rel=0.02)
    assert whole.network.z[0, 0, 0].real == pytest.approx(73, rel=0.05)
    assert db(whole.far_field().peak_directivity) == pytest.approx(2.15, abs=0.05)
    assert db(half.far_field().peak_directivity) == pytest.approx(5.16, abs=0.05)
    assert half.far_field().radiation_efficiency == pytest.approx(1, abs=0.01)
    assert not half.far_field().gain(100, 0)


@pytest.mark.validate
def test_a_whole_dipole_receives_as_its_gain_says():
    """Its effective area is G lambda^2 / (4 pi)."""
    arms = [sheet(f"arm{n}", [-1, 0, z], [1, 0, z + 28.5], material="pec") for n, z in enumerate((0.5, -29))]
    feed = sheet("feed", [-1, 0, -0.5], [1, 0, 0.5])
    result = solve({
        "geometry": [box("air", "air", [-15, -15, -44], [15, 15, 44]), *arms, feed],
        "boundaries": [{"type": "pml", "faces": "outer"}],
        "ports": [{"name": "feed", "type": "lumped", "face": "feed", "line": [[0, 0, -0.5], [0, 0, 0.5]]}],
        "plane_wave": {"direction": [-0.6, 0, -0.8], "polarization": [0.8, 0, -0.6]},
        "far_field": [2.4],
        "adapt": {"tolerance": 0.04},
    })  # fmt: skip
    area = result.far_field().realized_gain(np.degrees(np.arccos(0.8)), 0) * (c / F) ** 2 / (4 * np.pi)
    assert abs(result.echo().received["feed"]) ** 2 == pytest.approx(area / (2 * ETA), rel=0.01)


@pytest.mark.validate
def test_a_monopole_has_half_the_impedance_of_a_dipole_with_both_arms():
    monopole, both = (dipole() | {"adapt": {"tolerance": 0.005}} for _ in range(2))
    monopole["boundaries"][1]["type"] = "ground_plane"
    del both["boundaries"][1]
    both["geometry"] = [
        box("air", "air", [0, 0, -44], [15, 15, 44]),
        sheet("upper", [0, 0, 0.5], [1, 0, 29], material="pec"),
        sheet("lower", [0, 0, -29], [1, 0, -0.5], material="pec"),
        sheet("feed", [0, 0, -0.5], [1, 0, 0.5]),
    ]
    both["ports"][0]["line"] = [[0, 0, -0.5], [0, 0, 0.5]]
    assert solve(monopole).network.z[0, 0, 0] == pytest.approx(solve(both).network.z[0, 0, 0] / 2, rel=0.01)


def test_crossed_currents_in_quadrature_are_circular():
    """Two short current sheets a quarter wavelength over a ground plane, with y lagging x."""
    z = WAVELENGTH / 4
    result = solve({
        "geometry": [
            box("air", "air", [-20, -20, 0], [20, 20, z + 18]),
            sheet("x", [-2, -1, z], [2, 1, z]),
            sheet("y", [5, -2, z], [7, 2, z]),
        ],
        "boundaries": [{"type": "ground_plane", "faces": {"z": 0}}, {"type": "pml", "faces": "outer"}],
        "ports": [
            {"name": "x", "type": "lumped", "face": "x", "line": [[-2, 0, z], [2, 0, z]], "impedance": 1e6},
            {"name": "y", "type": "lumped", "face": "y", "line": [[6, -2, z], [6, 2, z]], "impedance": 1e6},
        ],
        "sweep": {"frequencies": [2.4]},
        "adapt": {"max_passes": 1},
    })  # fmt: skip
    pattern = result.far_field(port={"x": 1, "y": -1j})
    assert pattern.axial_ratio(0, 0) == pytest.approx(1, abs=0.03)
    assert pattern.directivity(0, 0, "rhcp") == pytest.approx(4 / (2 / 3 + 1 / np.pi**2), rel=0.02)
    single = result.far_field(port="x")
    assert single.directivity(0, 25, "x") == pytest.approx(4 / (2 / 3 + 1 / np.pi**2), rel=0.02)
    assert single.directivity(0, 25, "y") < 1e-3


@pytest.mark.validate
def test_a_horn_radiates_what_it_accepts(tmp_path):
    result = solve(femsolve.load(EXAMPLES / "horn.yaml").to_dict(), output=tmp_path)
    assert result.converged and not result.warnings
    assert power_balance(result, 10e9) == pytest.approx(1, abs=0.01)
    assert power_balance(femsolve.load_result(tmp_path), 9e9) == pytest.approx(1, abs=0.01)

    # Aperture theory: a cosine across the width, and the phase of a wave from each plane's apex.
    u, k = np.linspace(-0.5, 0.5, 401), 2 * np.pi * 10e9 / c * 1e-3
    across, along = (
        np.exp(-1j * k * np.hypot(60 * side / (side - guide), side * u)) for side, guide in ((60, A), (44, B))
    )
    efficiency = 2 * abs((np.cos(np.pi * u) * across).mean() * along.mean()) ** 2
    peak = json.loads((tmp_path / "summary.json").read_text())["peak_directivity"]
    assert db(peak) == pytest.approx([db(k**2 / np.pi * 60 * 44 * efficiency)], abs=0.5)
    table = np.genfromtxt(tmp_path / "model.far_field.csv", delimiter=",", names=True)
    assert table["theta_deg"].max() == 90
    assert table["directivity_dbi"].max() == pytest.approx(db(peak[0]), abs=1e-3)


def test_the_side_lobes_of_a_uniform_array():
    """An end-fire row, which has one main lobe."""
    x = np.arange(24) * WAVELENGTH / 4
    array = short_dipole().far_field().array(np.outer(x, [1, 0, 0]), np.exp(-2j * np.pi * x / WAVELENGTH))
    theta = np.radians(np.arange(-90, 90, 0.01))
    phase = (np.sin(theta) - 1) / 4
    cut = (np.sinc(24 * phase) / np.sinc(phase) * np.sin(theta)) ** 2
    assert db(array.side_lobe_level(0)) == pytest.approx(db(cut[phase < -1 / 24].max()), abs=0.1)


@pytest.mark.validate
def test_a_patch_radiates_or_loses_what_it_accepts():
    result = solve(
        femsolve.load(EXAMPLES / "patch_antenna.yaml").to_dict() | {"adapt": {"max_memory": "4 GB"}}
    )
    assert result.converged and not result.warnings
    assert power_balance(result, F) == pytest.approx(1, abs=0.01)


def test_a_pml_absorbs_a_guide_that_is_partly_filled():
    """The slab runs on into the layer, and so does the lossy wall."""
    result = solve({
        "background": "copper",
        "geometry": [box("guide", "air", [0, 0, 0], [A, B, 10]), box("slab", "fr4", [0, 0, 0], [A, 2, 10])],
        "boundaries": [{"type": "pml", "faces": {"z": 10}}],
        "ports": [{"name": "in", "face": {"z": 0}}],
        "sweep": {"start": 9, "stop": 11, "points": 5},
        "adapt": {"tolerance": 0.003},
    })  # fmt: skip
    assert np.abs(result.network.s).max() < 0.005


def test_a_radiation_boundary_reflects_as_free_space_would():
    result = solve({
        "geometry": [box("guide", "air", [0, 0, 0], [A, B, 10])],
        "boundaries": [{"type": "radiation", "faces": {"z": 10}}],
        "ports": [{"name": "in", "face": {"z": 0}, "deembed": 10}],
        "sweep": {"frequencies": [10]},
        "adapt": {"tolerance": 0.001},
    })  # fmt: skip
    cosine = np.sqrt(1 - (c / 10e9 / (2e-3 * A)) ** 2)
    assert result.network.s[0, 0, 0] == pytest.approx((cosine - 1) / (cosine + 1), abs=1e-3)


def test_a_substrate_on_the_open_boundary_is_told():
    data = dipole(arm=3, width=1) | {"adapt": {"max_passes": 1, "order": 2}}
    data["geometry"].insert(1, box("board", "fr4", [0, 0, 0], [15, 1, 18]))
    assert any("'board' reaches the open boundary" in text for text in solve(data).warnings)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.gain(0, 0, "rhpc"), "rhcp"),
        (lambda p: p.gain([0, 1], [0, 1, 2]), "broadcast"),
        (lambda p: p.array([[0, 0, 0]], [1, 1]), "n weights"),
        (lambda p: p.write_csv("unwritten.csv", step=0), "step"),
    ],
)
def test_wrong_arguments_are_explained(call, message):
    with pytest.raises(femsolve.InputError, match=message):
        call(short_dipole().far_field())
