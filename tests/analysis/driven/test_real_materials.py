"""Laminates, rough foils and superconductors in whole solves, against transmission-line theory."""

import numpy as np
import pytest
from scipy.constants import c, mu_0
from skrf import Frequency
from skrf.media import DefinedAEpTandZ0

import femsolve
from tests.parts import box, ends, solve

ETA = mu_0 * c
NIOBIUM = {"niobium": {"london_depth": "90 nm"}}


def plates(width, gap, length, material="vacuum"):
    """A parallel-plate line along z, with magnetic side walls."""
    sides = {"type": "pmc", "faces": ["g.xmin", "g.xmax"]}
    return [box("g", (0, 0, 0), (width, gap, length), material)], sides


def early_share(s21, f, before):
    """The response to a Gaussian pulse: its largest value up to `before`, in seconds, over its peak."""
    count = 16 * len(f)
    response = np.abs(np.fft.fftshift(np.fft.irfft(s21 * np.exp(-((4 * f / f[-1]) ** 2)), count)))
    times = np.fft.fftshift(np.fft.fftfreq(count, f[1]))
    return response[times < before].max() / response.max()


def test_a_causal_lines_impulse_response_starts_no_sooner_than_light_allows():
    """With a constant loss tangent it starts too soon. The laminate's eps_r falls toward 3.92."""
    f, length = np.linspace(0, 20, 401), 100
    geometry, sides = plates(1, 0.5, length, "laminate")
    half_pulse = 3.4 * 4 / (np.pi * 20e9)  # beyond this it is below 1e-5 of its peak
    shares = []
    for causal in ({"measured_at": "1 GHz"}, {}):
        materials = {"laminate": {"eps_r": 4.3, "tan_delta": 0.02} | causal}
        result = solve(geometry, ends("g"), f, 2e-4, boundaries=[sides], materials=materials)
        s21 = result.network.s[:, 1, 0]
        shares.append(early_share(s21, f * 1e9, 1e-3 * length * np.sqrt(3.9) / c - half_pulse))
        if causal:
            line = DefinedAEpTandZ0(
                Frequency.from_f(f[1:], unit="GHz"), ep_r=4.3, tanD=0.02, f_ep=1e9, model="djordjevicsvensson"
            )
            phase = 2e6 * np.pi * f[1:] / c * length * np.sqrt(line.ep_r_f)
            assert s21[1:] == pytest.approx(np.exp(-1j * phase), abs=2e-4)
    assert shares[0] < 1e-4 < 1e-3 < shares[1]


def test_each_axis_has_its_own_loss_tangent():
    """TE10 has its field along y, and the wave between plates at xmin and xmax along x."""
    materials = {"m": {"eps_r": [2, 3, 4], "tan_delta": [0.01, 0.05, 0.2]}}
    k = 2e-3 * np.pi * 8e9 / c
    guide = solve([box("g", (0, 0, 0), (20, 5, 15), "m")], ends("g"), [8], 1e-3, materials=materials)
    gamma = np.sqrt((np.pi / 20) ** 2 - k**2 * 3 * (1 - 0.05j))
    assert guide.network.s[0, 1, 0] == pytest.approx(np.exp(-15 * gamma), abs=1e-3)
    sides = [{"type": "pmc", "faces": ["g.ymin", "g.ymax"]}]
    geometry = [box("g", (0, 0, 0), (2, 2, 15), "m")]
    line = solve(geometry, ends("g"), [8], 1e-3, materials=materials, boundaries=sides)
    assert line.network.s[0, 1, 0] == pytest.approx(np.exp(-15j * k * np.sqrt(2 - 0.02j)), abs=1e-3)


def test_nodules_add_hurays_loss_to_a_line():
    f, gap, length = np.array([1, 10, 40]), 0.2, 10
    geometry, sides = plates(0.3, gap, length)
    foil = {"foil": {"sigma": 5.8e7, "huray": {"radius": "0.5 um", "ratio": 2.9}}}
    result = solve(geometry, ends("g"), f, 1e-3, boundaries=[sides], materials=foil, background="foil")
    depth = 1 / np.sqrt(np.pi * f * 1e9 * mu_0 * 5.8e7)
    factor = 1 + 1.5 * 2.9 / (1 + depth / 0.5e-6 + depth**2 / (2 * 0.5e-6**2))
    nepers = factor / (5.8e7 * depth) / ETA * length / gap
    assert -np.log(np.abs(result.network.s[:, 1, 0])) == pytest.approx(nepers, rel=0.02)


@pytest.mark.parametrize("given_as", ["background", "boundary", "solids"])
def test_a_superconducting_line_carries_swiharts_slow_wave_from_zero_hertz(given_as):
    f, gap, length = np.linspace(0, 400, 5), 0.5, 100
    geometry, sides = plates(5, gap, length)
    sections = {"boundaries": [sides], "materials": NIOBIUM, "units": {"length": "um"}}
    if given_as == "background":
        sections["background"] = "niobium"
    elif given_as == "boundary":
        sections["boundaries"].append(
            {"type": "conductor", "faces": ["g.ymin", "g.ymax"], "material": "niobium"}
        )
    else:
        geometry += [box(f"plate{y}", (0, y, 0), (5, y + 2, length), "niobium") for y in (-2, gap)]
    result = solve(geometry, ends("g"), f, 1e-3, **sections)
    phase = 2e3 * np.pi * f / c * length * np.sqrt(1 + 2 * 0.09 / gap)
    assert not result.warnings
    assert result.network.s[:, 1, 0] == pytest.approx(np.exp(-1j * phase), abs=1e-3)


@pytest.mark.parametrize("sigma", [0, 1e7])
def test_a_superconducting_resonator_has_its_kinetic_inductance_and_two_fluid_loss(sigma):
    gap, length, depth = 0.5, 1000, 90e-9
    geometry, sides = plates(20, gap, length)
    sides["faces"] += ["g.zmin", "g.zmax"]
    materials = {"niobium": {"london_depth": "90 nm", "sigma": sigma}}
    project = femsolve.Project(
        units={"length": "um"},
        geometry=geometry,
        boundaries=[sides],
        materials=materials,
        background="niobium",
        eigenmodes={"count": 1},
    )
    (mode,) = femsolve.solve(project).eigenmodes
    frequency = c / (2e-6 * length * np.sqrt(1 + 2e6 * depth / gap))
    omega_mu = 2 * np.pi * frequency * mu_0
    resistance = omega_mu**2 * depth**3 * sigma / 2
    assert mode.frequency == pytest.approx(frequency, rel=2e-3)
    assert 1 / mode.q == pytest.approx(2 * resistance / (omega_mu * (1e-6 * gap + 2 * depth)), rel=0.01)
    assert (mode.q == np.inf) == (sigma == 0)
