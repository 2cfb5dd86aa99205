"""Published results and mode matching, through the public API."""

from pathlib import Path

import numpy as np
import pytest
import skrf

import femsolve
from tests.parts import box, ends, planes, rod, solve
from tests.reference import modematch, stepped
from tests.reference.lines import ETA0, shunt

CASES = Path(__file__).parents[3] / "benchmarks" / "cases"


def test_post_matches_marcuvitz():
    """Waveguide Handbook (1951), section 5.11."""
    result = femsolve.solve(femsolve.load(CASES / "post.yaml"))
    error = np.abs(result.network.s - skrf.Network(CASES / "post.s2p").s).max()
    assert result.converged
    assert error < 0.001
    assert 0.5 < result.error_estimate / error < 5


def test_e_plane_step_matches_marcuvitz():
    """Waveguide Handbook, equation 5.26a: B / Y0 on the side of the higher guide."""
    geometry = [box("high", (0, -5.08, -12), (22.86, 5.08, 0)), box("low", (0, -2.54, 0), (22.86, 2.54, 12))]
    s = solve(geometry, planes(-12, 12, deembed=12), [8.5, 10, 12], 0.002).network.s
    total = 3 + 1j * np.array([0.145999802, 0.206764253, 0.281877787])
    assert np.abs(s[:, 0, 0] - (2 / total - 1)).max() < 0.003
    assert np.abs(s[:, 1, 0] - 2 * np.sqrt(2) / total).max() < 0.003


def test_disc_in_a_coax_matches_marcuvitz():
    """Waveguide Handbook, page 229."""
    disc = {"name": "disc", "material": "pec", "disk": {"center": [0, 0, 0], "normal": "z", "radius": 3}}
    quarter = rod("line", 3.5, -5, 5, intersect=[{"box": {"min": [0, 0, -5], "max": [4, 4, 5]}}])
    walls = [{"type": "symmetry_h", "faces": {axis: 0}} for axis in "xy"]
    geometry = [quarter, rod("core", 1.52, -5, 5, "pec"), disc]
    s = solve(geometry, ends("line", deembed=5), [1, 9, 18], 0.001, boundaries=walls).network.s
    susceptance = (-2 * s[:, 0, 0] / s[:, 1, 0]).imag
    np.testing.assert_allclose(susceptance, [0.0755799456, 0.684097126, 1.39276586], rtol=0.01)
    assert np.abs(s - shunt(1j * susceptance)).max() < 0.001


def test_shielded_open_matches_somlo():
    """Proc. IREE Australia 28(1), 1967: 79.7 fF. A tolerance of 1e-4 in S is 0.2% of it at 1 GHz."""
    geometry = [rod("line", 3.5, -6, 15), rod("core", 1.52022, -6, 0, "pec")]
    f = np.array([0.1, 1])
    s = solve(geometry, [{"name": "in", "face": "line.zmin", "deembed": 6}], f, 2e-4).network.s[:, 0, 0]
    impedance = ETA0 / (2 * np.pi) * np.log(3.5 / 1.52022)
    capacitance = ((1 - s) / (1 + s)).imag / (2e9 * np.pi * f * impedance)
    np.testing.assert_allclose(capacitance, 79.7e-15, rtol=0.005)


def test_dielectric_block_matches_ise_and_openparem():
    """Ise, Inoue and Koshiba, IEEE T-MTT 38(9), 1990, digitised by Brian Young, and his OpenParEM run."""
    network = femsolve.solve(femsolve.load(CASES / "dielectric_block.yaml")).network
    f, s = network.f / 1e9, network.s
    ise = {8.506943: 0.659658, 8.992079: 0.554534, 9.985093: 0.400788, 10.985687: 0.223390}
    assert np.abs(np.interp(list(ise), f, np.abs(s[:, 0, 0])) - list(ise.values())).max() < 0.015
    openparem = {
        8: (0.887586, 124.805),
        10: (0.403569, -115.199),
        11.5: (0.063113, 105.419),
        12.6: (0.715772, 153.354),
    }
    for frequency, (size, degrees) in openparem.items():
        assert abs(s[np.abs(f - frequency).argmin(), 0, 0] - size * np.exp(1j * np.radians(degrees))) < 0.015
    near = np.abs(f - 11.65) < 0.2
    assert np.roots(np.polyfit(f[near], (s[near, 0, 0] / s[near, 1, 0]).imag, 1))[0] == pytest.approx(
        11.65, abs=0.03
    )


@pytest.mark.parametrize(
    ("roughness", "attenuation"), [(0, [8.3169, 6.3756, 5.8245]), (100e-6, [13.7909, 10.8745, 10.1369])]
)
def test_lossy_wr1p5_matches_hfss(roughness, attenuation):
    """HFSS 15 exports from scikit-rf's tests (BSD-3), in Np/m at 500, 625 and 750 GHz."""
    metal = {"wall": {"sigma": 3.8e7, "roughness": roughness}}
    guide = [box("g", (0, 0, 0), (0.381, 0.1905, 0.5))]
    network = solve(guide, ends("g"), [500, 625, 750], 1e-3, materials=metal, background="wall").network
    np.testing.assert_allclose(network.gamma[:, 0].real, attenuation, rtol=0.005)
    np.testing.assert_allclose(-np.log(np.abs(network.s[:, 1, 0])) / 0.5e-3, attenuation, rtol=0.005)
    if not roughness:
        assert network.z0[0, 0] == pytest.approx(375.97 + 0.52j, rel=0.002)


def test_iris_matches_mode_matching():
    sections, f = [(0, 22.86, 12, 1), (5, 16, 2, 1), (0, 22.86, 15, 1)], np.linspace(8, 12, 9)
    result = femsolve.solve(femsolve.Project(**stepped.hplane_project(sections, f, tolerance=0.002)))
    assert np.abs(result.network.s - modematch.hplane(sections, f)).max() < 0.002


def test_stepped_coax_from_zero_hertz_matches_mode_matching():
    sections, f = (
        [(1.5, 4, 5, 1), (2.8, 4, 6, 2.1), (1.2, 4, 5, 1)],
        np.r_[0, 1e-6, 1e-3, np.linspace(1, 8, 8)],
    )
    result = femsolve.solve(femsolve.Project(**stepped.coax_project(sections, f, tolerance=0.005)))
    assert np.abs(result.network.s - modematch.coax(sections, f.clip(1e-6))).max() < 0.005


def test_a_port_may_sit_near_a_discontinuity():
    sections, f = [(0, 22.86, 1.5, 1), (3, 14, 2, 1), (0, 22.86, 1.5, 1)], [9, 11]
    result = femsolve.solve(femsolve.Project(**stepped.hplane_project(sections, f, 3, tolerance=0.005)))
    assert result.converged
    assert np.abs(result.network.s - modematch.hplane(sections, f)).max() < 0.005
