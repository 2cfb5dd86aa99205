"""Wave and lumped ports that reach periodic sides with a phase between them."""

import numpy as np
import pytest

import femsolve
from tests.reference.layered import decay, layered_guide_index, slab, wavenumber

ETA0 = 376.7303137
PLATES = {"name": "air", "material": "vacuum", "box": {"min": [0, 0, 0], "max": [3, 2.5, 8]}}


def solve(geometry, periodic, gigahertz, tolerance=0.005, port=None, **more):
    ports = [{"name": name, "face": {"z": z}, **(port or {})} for name, z in (("a", 0), ("b", 8))]
    settings = {"ports": ports, "sweep": {"frequencies": gigahertz}, "adapt": {"tolerance": tolerance}} | more
    return femsolve.solve(femsolve.Project(geometry=geometry, periodic=periodic, **settings))


def test_fixed_phase_gives_parallel_plates_a_cutoff():
    result = solve([PLATES], {"vectors": [[3, 0, 0]], "phase": [30]}, [5, 10, 15])
    k = wavenumber(result.network.f)
    gamma = decay((np.radians(30) / 3) ** 2 - k**2)
    exact = np.exp(-8 * gamma)[:, None, None] * [[0, 1], [1, 0]]
    assert np.abs(result.network.s - exact).max() <= result.error_estimate
    assert result.network.gamma[:, 0] == pytest.approx(1e3 * gamma, rel=1e-5)
    assert result.network.z0[:, 0] == pytest.approx(ETA0 * 2.5 / 3 * 1j * k / gamma, rel=1e-3)


def test_impedance_by_voltage():
    lines = [[[1, 0, z], [1, 2.5, z]] for z in (0, 8)]
    ports = [{"face": {"z": line[0][2]}, "line": line, "impedance": "pv"} for line in lines]
    result = solve([PLATES], {"vectors": [[3, 0, 0]], "scan": {"theta": 60}}, [10], ports=ports)
    assert result.network.z0[0] == pytest.approx([2 * ETA0 * 2.5 / 3] * 2, rel=1e-3)
    assert result.network.s[0, 1, 0] == pytest.approx(np.exp(-4j * wavenumber(10e9)), abs=1e-4)


@pytest.mark.parametrize("tan_delta", [0, 0.05])
def test_layered_guide_at_an_angle_matches_transverse_resonance(tan_delta):
    layer = {"name": "layer", "material": "board", "box": {"min": [0, 0, 0], "max": [3, 1, 8]}}
    result = solve(
        [PLATES, layer],
        {"vectors": [[3, 0, 0]], "scan": {"theta": 50}},
        [6, 9, 12],
        materials={"board": {"eps_r": 2.2, "tan_delta": tan_delta}},
    )
    k = wavenumber(result.network.f)
    index = np.array([layered_guide_index(own, 2.5, 1, 2.2 * (1 - 1j * tan_delta)) for own in k])
    gamma = k * decay(np.sin(np.radians(50)) ** 2 - index**2)
    assert result.network.gamma[:, 0] == pytest.approx(1e3 * gamma, rel=1e-5)
    exact = np.exp(-8 * gamma)[:, None, None] * [[0, 1], [1, 0]]
    assert np.abs(result.network.s - exact).max() <= result.error_estimate
    assert not result.warnings


@pytest.mark.parametrize("phi", [0, 35])
def test_degenerate_pair_over_a_slab_matches_fresnel(phi):
    glass = {"name": "slab", "material": "glass", "box": {"min": [0, 0, 2], "max": [3, 2.5, 6]}}
    result = solve(
        [PLATES, glass],
        {"vectors": [[3, 0, 0], [0, 2.5, 0]], "scan": {"theta": 50, "phi": phi}},
        [10],
        port={"modes": 2, "deembed": 2},
        materials={"glass": {"eps_r": 4}},
    )
    k, angle = wavenumber(10e9), np.radians(phi)
    turn = np.array([[-np.sin(angle), np.cos(angle)], [np.cos(angle), np.sin(angle)]])  # x, y by TE, TM
    r, t = (turn @ np.diag(part) @ turn.T for part in slab(k, k * np.sin(np.radians(50)), 4, 4))
    assert np.abs(result.network.s[0] - np.block([[r, t], [t, r]])).max() <= result.error_estimate


def test_unlisted_mode_is_reported():
    result = solve([PLATES], {"vectors": [[3, 0, 0], [0, 2.5, 0]], "phase": [10, 0]}, [10])
    assert any("lists 1 of the 2 modes" in text for text in result.warnings)


def fed_plates(start, width):
    """Plates with a lumped port at x = 2 to 2 + width, in the cell from x = start."""
    air = {"name": "air", "material": "vacuum", "box": {"min": [start, 0, 0], "max": [start + 3, 1, 8]}}
    gap = {"name": "gap", "rectangle": {"min": [2, 0, 4], "max": [2 + width, 1, 4]}}
    feed = {"type": "lumped", "face": "gap", "line": [[2.5, 0, 4], [2.5, 1, 4]]}
    ports = [feed, {"face": {"z": 0}}, {"face": {"z": 8}}]
    return solve([air, gap], {"vectors": [[3, 0, 0]], "scan": {"theta": 50}}, [20], 0.01, ports=ports)


def test_lumped_port_on_a_side_is_the_same_as_one_inside():
    inside, touching = (fed_plates(start, 1).network.s[0] for start in (1, 0))
    assert touching[0, 0] == pytest.approx(inside[0, 0], abs=0.01)
    assert np.abs(np.abs(touching) - np.abs(inside)).max() < 0.01


def test_lumped_port_cannot_span_a_phase():
    with pytest.raises(femsolve.InputError, match="no single voltage"):
        fed_plates(2, 3)
