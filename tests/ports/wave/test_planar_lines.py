"""Microstrip, coplanar and coupled lines against published closed forms."""

import numpy as np
import pytest
import skrf
from scipy.special import ellipk
from skrf.media import MLine

import femsolve
from tests.parts import box, planes, sheet, solve
from tests.reference.lines import ETA0, k0

HALF = [{"type": "symmetry_h", "faces": {"x": 0}}]


def ratio(modulus):
    return ellipk(modulus**2) / ellipk(1 - modulus**2)


def effective_permittivity(network, rows=slice(None)):
    return (network.gamma[rows, 0].imag / 1000 / k0(network.f[rows] / 1e9)) ** 2


def test_microstrip_from_zero_hertz_matches_hammerstad_and_jensen():
    geometry = [
        box("air", (0, 0, 0), (15, 15, 3)),
        box("board", (0, 0, 0), (15, 0.635, 3), "m"),
        sheet("strip", (0, 0.635, 0), (0.3, 0.635, 3), "pec"),
    ]
    sweep = {"start": 0, "stop": 3, "points": 61}
    network = solve(
        geometry, planes(0, 3), sweep, 5e-3, materials={"m": {"eps_r": 9.8}}, boundaries=HALF
    ).network
    band = skrf.Frequency.from_f(network.f[1:], "Hz")
    published = MLine(
        band, w=0.6e-3, h=0.635e-3, t=None, ep_r=9.8, tand=0, rho=1e-12, rough=0, diel="frequencyinvariant"
    )
    np.testing.assert_allclose(network.z0[1:, 0], published.z0_characteristic.real, rtol=0.015)
    np.testing.assert_allclose(
        effective_permittivity(network, slice(1, None)), published.ep_reff_f.real, rtol=0.015
    )
    np.testing.assert_allclose(network.s[:, 1, 0], np.exp(-3e-3 * network.gamma[:, 0]), atol=5e-3)
    np.testing.assert_allclose(network.s[0], [[0, 1], [1, 0]], atol=5e-3)
    assert network.z0[0, 0] == pytest.approx(network.z0[1, 0], rel=1e-3)


@pytest.mark.validate
def test_a_copper_microstrip_tends_to_wheelers_resistance_from_far_below_its_band():
    def microstrip(metal, f, tolerance, eps=1, recess=0):
        geometry = [
            box("air", (0, -recess, 0), (6 + recess, 6 + recess, 200)),
            box("board", (0, -recess, 0), (6 + recess, 1.5, 200), "m"),
            box("strip", (0, 1.5 + recess, 0), (1.5 - recess, 2 - recess, 200), metal),
        ]
        settings = {"materials": {"m": {"eps_r": eps}}, "boundaries": HALF, "background": metal}
        return solve(geometry, planes(0, 200), f, tolerance, **settings)

    thick, thin = (microstrip("pec", [0.001], 0.002, recess=d).network.z0[0, 0].real for d in (-0.01, 0.01))
    f = np.geomspace(3e-4, 0.3, 13)
    wheeler = np.sqrt(np.pi * f * 1e9 * 4e-7 * np.pi / 5.8e7) / ETA0 * (thin - thick) / 0.02e-3
    result = microstrip("copper", f, 0.02, eps=4)
    network = result.network
    share = (network.gamma * network.z0)[:, 0].real / wheeler
    print(f"resistance over Wheeler's: {share.round(3)}")
    np.testing.assert_allclose(share, 1, atol=0.03)
    miss = np.abs(network.s[:, 1, 0] - np.exp(-0.2 * network.gamma[:, 0]))
    assert (miss < result.error_band).all() and miss[f < 0.2].max() < 2e-3
    assert np.abs(network.s[:, 1, 0]).max() < 1


def test_coplanar_line_matches_conformal_mapping():
    """Simons, Coplanar Waveguide Circuits (2001), for a substrate of finite thickness."""
    inner, outer, height, eps = 0.25, 0.45, 1.0, 9.8
    geometry = [
        box("air", (0, -7, 0), (7, 7, 2)),
        box("board", (0, -height, 0), (7, 0, 2), "m"),
        sheet("strip", (0, 0, 0), (inner, 0, 2), "pec"),
        sheet("ground", (outer, 0, 0), (7, 0, 2), "pec"),
    ]
    network = solve(
        geometry, planes(0, 2), [1], 8e-3, materials={"m": {"eps_r": eps}}, boundaries=HALF
    ).network
    in_air = ratio(inner / outer)
    in_board = ratio(np.sinh(np.pi * inner / 2 / height) / np.sinh(np.pi * outer / 2 / height))
    effective = 1 + (eps - 1) / 2 * in_board / in_air
    assert effective_permittivity(network)[0] == pytest.approx(effective, rel=0.015)
    assert network.z0[0, 0] == pytest.approx(ETA0 / 4 / np.sqrt(effective) / in_air, rel=0.015)


WIDTH, GAP, SPACING, LENGTH = 1.0, 0.4, 2.0, 5.0
STRIPS = [
    box("air", (-6, -SPACING / 2, 0), (6, SPACING / 2, LENGTH)),
    sheet("p", (GAP / 2, 0, 0), (GAP / 2 + WIDTH, 0, LENGTH), "pec"),
    sheet("n", (-GAP / 2 - WIDTH, 0, 0), (-GAP / 2, 0, LENGTH), "pec"),
]


def cohn():
    """Even and odd impedances of coupled strips of no thickness (Cohn, IRE Trans. MTT-3, 1955)."""
    near, far = np.tanh(np.pi * np.array([WIDTH, WIDTH + GAP]) / (2 * SPACING))
    return ETA0 / 4 / ratio(near * far), ETA0 / 4 / ratio(near / far)


@pytest.mark.parametrize("wall", ["symmetry_h", "symmetry_e"], ids=["even", "odd"])
def test_coupled_stripline_has_cohns_impedances(wall):
    geometry = [box("air", (0, 0, 0), (6, SPACING / 2, 1)), STRIPS[1]]
    walls = [{"type": wall, "faces": {"x": 0}}, {"type": "symmetry_h", "faces": {"y": 0}}]
    network = solve(geometry, planes(0, 1), [2], 5e-4, boundaries=walls).network
    even, odd = cohn()
    np.testing.assert_allclose(network.z0[0], even / 2 if wall == "symmetry_h" else 2 * odd, rtol=0.003)


def test_the_modes_of_coupled_strips_are_even_and_then_odd():
    network = solve(STRIPS, planes(0, LENGTH, modes=2), [2], 0.03).network
    even, odd = cohn()
    np.testing.assert_allclose(network.z0[0], [even / 2, 2 * odd] * 2, rtol=0.06)
    np.testing.assert_allclose(network.s[0, 2:, :2], np.exp(-1j * k0(2) * LENGTH) * np.eye(2), atol=0.03)


def test_terminals_give_the_single_ended_and_mixed_mode_s_of_coupled_lines():
    from tests.reference.lines import line

    f = np.array([1, 8])
    result = solve(STRIPS, planes(0, LENGTH, terminals=["p", "n"]), f, 0.01)
    even, odd = (line(z / 50, 1j * k0(f) * LENGTH) for z in cohn())
    expected = np.kron(even, np.ones((1, 2, 2)) / 2) + np.kron(odd, np.array([[[1, -1], [-1, 1]]]) / 2)
    assert np.abs(result.network.s - expected).max() < 0.01
    mixed = result.mixed_mode().s
    assert max(np.abs(mixed[:, :2, :2] - odd).max(), np.abs(mixed[:, 2:, 2:] - even).max()) < 0.015


def test_a_conductor_that_is_no_terminal_is_refused():
    with pytest.raises(femsolve.InputError, match="3 separate conductors and 1 terminals"):
        solve(STRIPS, planes(0, LENGTH, terminals=["p"]), [1])
