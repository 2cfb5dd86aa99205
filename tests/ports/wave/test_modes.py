"""Port modes against closed forms, through straight guides."""

import numpy as np
import pytest
from scipy.special import jn_zeros, jnp_zeros

from tests.parts import box, ends, planes, rod, solve
from tests.reference.lines import ETA0, gamma, k0, roots

A, B = 22.86, 10.16


def assert_straight(network, length, tolerance):
    """Each mode arrives as itself, with its own sign."""
    count = network.nports // 2
    through = np.exp(-network.gamma[:, :count] * length / 1000)[:, None] * np.eye(count)
    expected = np.block([[0 * through, through], [through, 0 * through]])
    assert np.abs(network.s - expected).max() < tolerance


def test_rectangular_te_and_tm_modes_across_their_cutoffs():
    f = np.array([6, 10, 14, 18])
    network = solve([box("g", (0, 0, 0), (A, B, 8))], ends("g", modes=5), f, 1e-3).network
    cutoffs = np.pi * np.hypot(np.array([1, 2, 0, 1, 1]) / A, np.array([0, 0, 1, 1, 1]) / B)
    exact = gamma(cutoffs, f)
    np.testing.assert_allclose(network.gamma[:, :5] / 1000, exact, rtol=5e-4)
    np.testing.assert_allclose(
        network.z0[:, 0], np.pi**2 * B / (8 * A) * 1j * k0(f) * ETA0 / exact[:, 0], rtol=1e-3
    )
    assert np.angle(network.z0[0, 3:5]) == pytest.approx(
        [np.pi / 2, -np.pi / 2]
    )  # TE11 is inductive, TM11 not
    assert_straight(network, 8, 1e-3)


def test_circular_modes():
    f = np.array([8, 13, 16])
    network = solve([rod("g", 10, 0, 8)], ends("g", modes=5), f, 2e-3).network
    cutoffs = np.r_[jnp_zeros(1, 1).repeat(2), jn_zeros(0, 1), jnp_zeros(2, 1).repeat(2)] / 10
    np.testing.assert_allclose(network.gamma[:, :5] / 1000, gamma(cutoffs, f), rtol=1e-3)
    assert_straight(network, 8, 2e-3)


def test_lossy_coax():
    f, eps = np.array([0.01, 3, 9]), 2.1 * (1 - 0.02j)
    geometry = [rod("g", 3.5, 0, 10, "m"), rod("core", 1, 0, 10, "pec")]
    network = solve(geometry, ends("g"), f, 1e-3, materials={"m": {"eps_r": 2.1, "tan_delta": 0.02}}).network
    np.testing.assert_allclose(network.gamma[:, 0] / 1000, 1j * k0(f) * np.sqrt(eps), rtol=1e-9)
    np.testing.assert_allclose(network.z0, ETA0 / (2 * np.pi * np.sqrt(eps)) * np.log(3.5), rtol=1e-3)
    assert_straight(network, 10, 1e-3)


def slab_modes(f, width, height, filled, eps):
    """gamma^2 of the LSE and LSM modes of a guide with a slab on its side wall, by (kind, n, m)."""
    found = {}
    for kind, orders in (("LSE", range(3)), ("LSM", range(1, 3))):
        for n in orders:

            def mismatch(squared, kind=kind, n=n):
                k1, k2 = np.sqrt(
                    k0(f) ** 2 * np.array([eps, 1]) + squared - (n * np.pi / height) ** 2 + 1e-30j
                )
                (s1, s2), (c1, c2) = (t([k1 * filled, k2 * (width - filled)]) for t in (np.sin, np.cos))
                return (
                    s1 / k1 * c2 + s2 / k2 * c1 if kind == "LSE" else k1 * s1 * c2 / eps + k2 * s2 * c1
                ).real

            for m, value in enumerate(roots(mismatch, -eps * k0(f) ** 2, 0.3, 400)):
                found[kind, n, m] = value
    return found


def test_slab_loaded_guide_keeps_each_hybrid_modes_identity():
    f = np.linspace(6, 15, 46)
    geometry = [box("g", (0, 0, 0), (A, B, 5)), box("slab", (0, 0, 0), (5, B, 5), "m")]
    network = solve(geometry, planes(0, 5, modes=4), f, 5e-3, materials={"m": {"eps_r": 4}}).network
    exact = [slab_modes(value, A, B, 5, 4) for value in f[::5]]
    names = sorted(exact[0], key=exact[0].get)[:4]
    assert {name[0] for name in names} == {"LSE", "LSM"}
    assert names != sorted(names, key=exact[-1].get)  # they cross
    expected = np.array([[modes[name] for name in names] for modes in exact])
    np.testing.assert_allclose((network.gamma[::5, :4] / 1000) ** 2, expected, atol=2e-5)
    assert_straight(network, 5, 5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_straight_guide_has_the_same_s_in_any_orientation(seed):
    rng = np.random.default_rng(seed)
    turn = (
        {"axis": rng.standard_normal(3).tolist(), "angle": rng.uniform(0, 360)}
        if seed
        else {"axis": "z", "angle": 45}
    )
    network = solve([box("g", (0, 0, 0), (A, B, 9), rotate=turn)], ends("g", modes=3), [12, 16], 5e-3).network
    assert_straight(network, 9, 5e-3)


def test_degenerate_modes_follow_their_lines():
    def lines(z, angle):
        return [
            [[-10 * np.cos(a), -10 * np.sin(a), z], [10 * np.cos(a), 10 * np.sin(a), z]]
            for a in np.radians([angle, angle + 90])
        ]

    ports = [
        port | {"modes": 2, "lines": lines(z, angle)}
        for port, z, angle in zip(ends("g"), (0, 9), (10, 40), strict=True)
    ]
    result = solve([rod("g", 10, 0, 9)], ports, [10], 2e-3)
    cos, sin = np.cos(np.radians(30)), np.sin(np.radians(30))
    through = np.exp(-9 * gamma(jnp_zeros(1, 1) / 10, [10]))
    np.testing.assert_allclose(
        result.network.s[0, 2:, :2], through * np.array([[cos, sin], [-sin, cos]]), atol=2e-3
    )
    field = result.field(10e9, "in", 1).e([[0, 0, 0]])[0]
    assert np.degrees(np.arctan2(field[1].real, field[0].real)) == pytest.approx(10, abs=0.3)


def test_an_unlisted_mode_is_absorbed_and_reported():
    result = solve([box("g", (0, 0, 0), (A, B, 10))], ends("g"), [12, 14])
    assert any("lists 1 of the 2 modes" in text and "14 GHz" in text for text in result.warnings)
    assert_straight(result.network, 10, 0.005)


def test_a_port_below_cutoff_is_reported():
    result = solve([box("g", (0, 0, 0), (A, B, 10))], ends("g"), [3])
    assert any("no propagating mode" in text for text in result.warnings)


@pytest.mark.parametrize(("definition", "factor"), [("pv", 2), ("vi", np.pi / 2)])
def test_voltage_impedances_of_te10(definition, factor):
    ports = [
        {"name": "in", "face": "g.zmin", "impedance": definition, "line": [[A / 2, B, 0], [A / 2, 0, 0]]}
    ]
    result = solve([box("g", (0, 0, 0), (A, B, 10))], ports, [10], 1e-3)
    wave = 1j * k0(10) * ETA0 / gamma(np.pi / A, [10])[0, 0]
    assert result.network.z0[0, 0] == pytest.approx(factor * B / A * wave, rel=2e-3)
    assert result.field(10e9).e([[A / 2, B / 2, 0]])[0, 1].real < 0


def test_a_lossless_part_with_tm_and_hybrid_modes_is_unitary():
    geometry = [
        box("g", (0, 0, 0), (15, 12, 14)),
        box("slab", (0, 0, 9), (4, 12, 14), "m"),
        {"name": "ball", "material": "pec", "sphere": {"center": [9, 5, 5], "radius": 2}},
    ]
    network = solve(
        geometry, planes(0, 14, modes=7), [17, 17.5], 0.1, materials={"m": {"eps_r": 2.5}}
    ).network
    for s, constants in zip(network.s, network.gamma, strict=True):
        carries = np.abs(constants.imag) > np.abs(constants.real)
        assert carries[:4].all() and not carries[6] and not carries[-1]  # up to TM11, and none is unlisted
        block = s[np.ix_(carries, carries)]
        assert np.abs(block.conj().T @ block - np.eye(len(block))).max() < 1e-6
        assert np.abs(block[3, 4:]).max() > 0.05


def test_tem_points_from_the_inner_conductor_outward_on_a_sector():
    wedge = {"polygon": {"points": [[1, 0, 0], [5, 0, 0], [5, 0, 8], [4, 0, 8], [4, 0, 4], [1, 0, 4]]}}
    geometry = [{"name": "g", "material": "vacuum", "revolve": {"profile": wedge, "axis": "z", "angle": 20}}]
    sides = [{"at": [4.5 * np.cos(a), 4.5 * np.sin(a), 2]} for a in np.radians([0, 20])]
    s = solve(geometry, planes(0, 8), [0.01], boundaries=[{"type": "pmc", "faces": sides}]).network.s
    first, second = np.log(5), np.log(1.25)
    assert s[0, 1, 0] == pytest.approx(2 * np.sqrt(first * second) / (first + second), abs=0.02)
