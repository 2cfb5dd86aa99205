"""Materials, sheets and lumped elements against transmission-line theory."""

import numpy as np
import pytest
from scipy.special import ive

import femsolve
from tests.parts import box, ends, planes, rod, sheet, solve
from tests.reference.lines import ETA0, k0, line, roots, shunt, two_port

F = np.linspace(2, 12, 41)
SIDE_WALLS = [{"type": "pmc", "faces": [{"x": 0}, {"x": 4}]}]
PLATES = box("g", (0, 0, 0), (4, 2, 16))
"""A parallel-plate line with E along y, of half the impedance of free space."""

TABLE = {"frequency": [1, 7, 13], "eps_r": [4, 3.4, 2.8], "tan_delta": [0.1, 0.1, 0.1]}
FILLINGS = {
    "conductivity": ({"eps_r": 3, "sigma": 0.4}, 3 - 0.4j / (2e9 * np.pi * F * 8.8541878128e-12), 1),
    "debye": (
        {"eps_r": 2, "debye": [{"delta_eps": 3, "frequency": 4}, {"delta_eps": 1, "frequency": 20}]},
        2 + 3 / (1 + 1j * F / 4) + 1 / (1 + 1j * F / 20),
        1,
    ),
    "lorentz": (
        {"lorentz": {"delta_eps": 1, "frequency": 7, "damping": 1}},
        1 + 49 / (49 - F**2 + 1j * F),
        1,
    ),
    "drude": ({"drude": {"frequency": 6, "damping": 0.5}}, 1 - 36 / (F * (F - 0.5j)), 1),
    "table": ({"table": TABLE}, (4.1 - 0.1 * F) * (1 - 0.1j), 1),
    "uniaxial": ({"eps_r": [2, 5, 2], "mu_r": [1.5, 3, 3]}, 5, 1.5),
    "magnetic loss": ({"mu_r": 2, "mu_tan_delta": 0.2}, 1, 2 - 0.4j),
    "plasma along its bias": (
        {"plasma": {"frequency": 5, "damping": 0.2, "bias": [0, 2000, 0]}},
        1 - 25 / (F * (F - 0.2j)),
        1,
    ),
}


@pytest.mark.parametrize("name", FILLINGS)
def test_a_filled_length_of_line(name):
    material, eps, mu = FILLINGS[name]
    geometry = [PLATES, box("fill", (0, 0, 5), (4, 2, 11), "m")]
    result = solve(geometry, ends("g", deembed=5), F, 1e-3, materials={"m": material}, boundaries=SIDE_WALLS)
    index = np.sqrt(eps * mu + 0j)
    assert np.abs(result.network.s - line(mu / index, 6j * k0(F) * index)).max() < 1e-3


def test_a_uniaxial_filling_at_the_port():
    materials = {"m": {"eps_r": [2, 5, 2], "mu_r": [1.5, 3, 3]}}
    network = solve(
        [PLATES | {"material": "m"}], ends("g"), [1, 3], 1e-3, materials=materials, boundaries=SIDE_WALLS
    ).network
    np.testing.assert_allclose(network.gamma[:, 0] / 1000, 1j * k0([1, 3]) * np.sqrt(7.5), rtol=1e-6)
    np.testing.assert_allclose(network.z0, ETA0 / 2 * np.sqrt(1.5 / 5), rtol=1e-6)


S = 2e9j * np.pi * F
ACROSS = [[2, 0, 8], [2, 2, 8]]
SHEETS = {
    "resistive": ({"type": "impedance", "resistance": 200}, ETA0 / 200),
    "reactive": ({"type": "impedance", "resistance": 20, "reactance": -150}, ETA0 / (20 - 150j)),
    "parallel": (
        {"type": "lumped", "r": 300, "l": 2e-9, "c": 3e-13, "line": ACROSS},
        ETA0 / 2 * (1 / 300 + 1 / (S * 2e-9) + S * 3e-13),
    ),
    "series": (
        {"type": "lumped", "r": 10, "l": 2e-9, "c": 3e-13, "series": True, "line": ACROSS},
        ETA0 / 2 / (10 + S * 2e-9 + 1 / (S * 3e-13)),
    ),
}


@pytest.mark.parametrize("name", SHEETS)
def test_a_sheet_across_a_line(name):
    boundary, admittance = SHEETS[name]
    geometry = [PLATES, sheet("s", (0, 0, 8), (4, 2, 8))]
    result = solve(
        geometry, ends("g", deembed=8), F, 1e-3, boundaries=[*SIDE_WALLS, boundary | {"faces": "s"}]
    )
    assert np.abs(result.network.s - shunt(admittance * np.ones(len(F)))).max() < 1e-3


def test_a_resistive_end_wall():
    walls = [*SIDE_WALLS, {"type": "impedance", "resistance": 100, "faces": "g.zmax"}]
    result = solve([PLATES], ends("g", deembed=16)[:1], F, 1e-3, boundaries=walls)
    assert np.abs(result.network.s - (100 - ETA0) / (100 + ETA0)).max() < 1e-3


def lumped(name, z, resistance):
    return {
        "name": name,
        "type": "lumped",
        "face": {"z": z},
        "line": [[2, 0, z], [2, 2, z]],
        "impedance": resistance,
    }


def test_lumped_ports_of_unequal_resistance():
    f = np.array([0, 0.01, 5])
    ports = [lumped("a", 0, 50), lumped("b", 1, 100)]
    s = solve([box("g", (0, 0, 0), (4, 2, 1))], ports, f, 1e-3, boundaries=SIDE_WALLS).network.s
    assert np.abs(s[:2, 1, 0]) == pytest.approx(0.943, abs=5e-4)
    cos, sin, z, mean = np.cos(k0(f)), np.sin(k0(f)), ETA0 / 2, np.sqrt(5000)
    assert (
        np.abs(
            s - two_port(cos * np.sqrt(2), 1j * z * sin / mean, 1j * sin / z * mean, cos / np.sqrt(2))
        ).max()
        < 1e-3
    )


def test_a_lumped_port_on_a_coaxial_ring_is_matched(either_mesh):
    impedance = ETA0 / (2 * np.pi) * np.log(2.3)
    ring = {
        "name": "in",
        "type": "lumped",
        "face": "g.zmin",
        "line": [[0.6, 0.8, 0], [1.38, 1.84, 0]],
        "impedance": impedance,
    }
    result = solve([rod("g", 2.3, 0, 6), rod("core", 1, 0, 6, "pec")], [ring, ends("g")[1]], [2, 9], 2e-3)
    s = result.network.s
    assert result.passes[0].error_estimate < 0.01 or either_mesh == "layers"  # which starts at degree 2
    assert np.abs(s - line(1, 6j * k0([2, 9]))).max() < 2e-3


@pytest.mark.parametrize(
    ("length", "band", "core", "shield"),
    [
        (6, (0.01, 10), "copper", "copper"),
        (300, (5e-4, 0.2), "copper", "copper"),
        (300, (5e-4, 0.2), "pec", "copper"),
        (10_000, (2e-5, 0.02), "copper", "pec"),
    ],
)
def test_skin_loss_of_a_coax(length, band, core, shield):
    f = np.geomspace(*band, 40)
    geometry = [rod("g", 2.3, 0, length), rod("core", 1, 0, length, core)]
    network = solve(geometry, ends("g"), f, 2e-3, background=shield).network
    surface = (1 + 1j) * np.sqrt(np.pi * f * 1e9 * 4e-7 * np.pi / 5.8e7)
    wire = ive(0, 5.8e4 * surface) / ive(1, 5.8e4 * surface)
    series = 1j * k0(f) * ETA0 * np.log(2.3) + surface * (wire * (core != "pec") + (shield != "pec") / 2.3)
    exact = np.sqrt(series * 1j * k0(f) / (ETA0 * np.log(2.3)))
    np.testing.assert_allclose(network.gamma[:, 0].real / 1000, exact.real, rtol=0.003)
    np.testing.assert_allclose(-np.log(np.abs(network.s[:, 1, 0])) / length, exact.real, rtol=0.005)


@pytest.mark.parametrize(("inner", "outer", "length"), [(0.145, 0.47, 100), (1.52, 3.5, 1000)])
def test_a_copper_cable_keeps_its_tem_mode_from_zero_hertz(inner, outer, length):
    f = np.linspace(0, 200 / length, 5)
    geometry = [rod("g", outer, 0, length), rod("core", inner, 0, length, "copper")]
    result = solve(geometry, ends("g"), f, 2e-3, background="copper")
    surface = (1 + 1j) * np.sqrt(np.pi * f * 1e9 * 4e-7 * np.pi / 5.8e7) * (1 / inner + 1 / outer)
    exact = np.sqrt((1j * k0(f) + surface / (ETA0 * np.log(outer / inner))) * 1j * k0(f))
    through, resistance = np.exp(-exact * length), 1e3 * length / (5.8e7 * np.pi * inner**2)
    through[0] = 1 / (1 + resistance / (2 * result.network.z0[0, 0]))
    assert not result.warnings
    assert np.abs(result.network.s[:, 1, 0] - through).max() < result.error_estimate


def ferrite_phase_constant(f, direction):
    """Pozar, Microwave Engineering, section 9.3, as a product of transfer matrices across the guide."""
    resonance, strength = 2.799249e-3 * 1000, 2.799249e-3 * 1700
    mu, kappa = 1 + resonance * strength / (resonance**2 - f**2), f * strength / (resonance**2 - f**2)

    def field_at_far_wall(beta):
        state = np.array([0, 1.0])  # E_y, and the multiple of H_z that is dE_y/dx in air
        for width, eps, m, skew in (
            (2, 1, 1, 0),
            (1.5, 13, mu - kappa**2 / mu, kappa / mu),
            (19.36, 1, 1, 0),
        ):
            kx = np.sqrt(k0(f) ** 2 * eps * m - beta**2 + 0j)
            change = np.array([[1, 0], [-direction * beta * skew, m]])
            cos, sin = np.cos(kx * width), np.sin(kx * width)
            state = np.linalg.solve(
                change, np.array([[cos, sin / kx], [-kx * sin, cos]]).real @ change @ state
            )
        return state[0]

    return roots(field_at_far_wall, 0.01, 0.8, 300)[-1]


def test_ferrite_slab_has_the_forward_and_backward_phase_constants_of_its_equation():
    materials = {"m": {"eps_r": 13, "ferrite": {"saturation": 1700, "bias": [0, 1000, 0], "linewidth": 0}}}
    geometry = [box("g", (0, 0, 0), (22.86, 2, 130)), box("slab", (2, 0, 10), (3.5, 2, 120), "m")]
    result = solve(geometry, ends("g"), [9], 2e-3, materials=materials)
    z = np.linspace(40, 90, 26)
    points = np.stack([np.c_[np.full(26, x), np.ones(26), z] for x in (6, 16)])
    # Each way there is one wave and one slowly decaying mode. A shift of 10 mm multiplies each by its own factor.
    fields = np.vstack([result.field(9e9, port).e(points)[..., 1] for port in ("in", "out")]).T
    factors = np.linalg.eigvals(np.linalg.lstsq(fields[:-5], fields[5:], rcond=None)[0])
    measured = np.sort(-np.angle(factors[np.argsort(np.abs(np.log(np.abs(factors))))[:2]]) / 10)
    exact = [-ferrite_phase_constant(9, -1), ferrite_phase_constant(9, 1)]
    assert abs(sum(exact)) > 0.1 * exact[1]
    np.testing.assert_allclose(measured, exact, rtol=0.002)
    s = result.network.s[0]
    assert np.abs(s.conj().T @ s - np.eye(2)).max() < 1e-6


def test_a_ferrite_at_a_port_is_refused():
    materials = {"m": {"ferrite": {"saturation": 1700, "bias": [0, 1000, 0]}}}
    with pytest.raises(femsolve.InputError, match="gyrotropic"):
        solve([box("g", (0, 0, 0), (22.86, 5, 10), "m")], planes(0, 10), [9], materials=materials)
