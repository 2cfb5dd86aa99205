"""Floquet ports against Fresnel's formulas, coupled waves and the exact strip grating."""

import numpy as np
import pytest

import femsolve
from tests.reference.layered import decay, grating, half_covered_plane, slab, wavenumber


def box(name, material, low, high):
    return {"name": name, "material": material, "box": {"min": low, "max": high}}


def solve(geometry, periodic, gigahertz, tolerance=0.02, deembed=0, faces=("air.zmin", "air.zmax"), **more):
    ports = [
        {"name": name, "type": "floquet", "face": face, "deembed": deembed}
        for name, face in zip("ab", faces, strict=False)
    ]
    project = femsolve.Project(
        geometry=geometry,
        periodic=periodic,
        ports=ports,
        sweep={"frequencies": list(map(float, gigahertz))},
        adapt={"tolerance": tolerance},
        **more,
    )
    return femsolve.solve(project)


def solve_slab(theta, phi, gigahertz, tolerance, tan_delta=0.0):
    """The result, and its largest error (frequencies,)."""
    result = solve(
        [box("air", "vacuum", [0, 0, -3], [4, 3, 8]), box("slab", "glass", [0, 0, 0], [4, 3, 5])],
        {"vectors": [[4, 0, 0], [0, 3, 0]], "scan": {"theta": theta, "phi": phi}},
        gigahertz,
        tolerance,
        deembed=3,
        materials={"glass": {"eps_r": 4, "tan_delta": tan_delta}},
    )
    k = wavenumber(result.network.f)
    r, t = slab(k, k * np.sin(np.radians(theta)), 4 * (1 - 1j * tan_delta), 5)
    r, t = (part.T[:, :, None] * np.eye(2) for part in (r, t))
    return result, np.abs(result.network.s - np.block([[r, t], [t, r]])).max((1, 2))


@pytest.mark.parametrize(("theta", "phi"), [(0, 0), (30, 0), (60, 40)])
def test_slab_matches_fresnel(theta, phi):
    result, errors = solve_slab(theta, phi, [10], 1e-3)
    assert errors.max() <= result.error_estimate < 1e-3
    assert result.network.port_names == ["a:TE(0,0)", "a:TM(0,0)", "b:TE(0,0)", "b:TM(0,0)"]
    cos = np.cos(np.radians(theta))
    assert result.network.z0[0, :2] == pytest.approx([376.7303137 / cos, 376.7303137 * cos])
    assert not result.warnings


def test_lossy_slab_matches_fresnel_across_a_scanned_sweep():
    result, errors = solve_slab(45, 20, np.linspace(0.5, 12, 24), 0.02, tan_delta=0.1)
    assert errors.max() <= result.error_estimate
    assert errors.max() < 1e-3


def test_sweep_from_zero_hertz():
    assert solve_slab(30, 0, [1e-6, 1], 0.02)[1].max() < 1e-4


def test_field_is_the_incident_plane_wave():
    theta, phi = np.radians([40, 25])
    periodic = {"vectors": [[4, 0, 0], [0, 3, 0]], "scan": {"theta": 40, "phi": 25}}
    result = solve([box("air", "vacuum", [1, 2, 0], [5, 5, 6])], periodic, [9, 11])
    points = np.array([[1.1, 2.1, 1], [4.9, 4.9, 5], [4.9, 2.1, 3]])
    direction = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    amplitude = np.sqrt(2 * 376.7303137 / np.cos(theta) / 12e-6)
    for frequency in (9e9, 10e9):
        wave = amplitude * np.exp(-1j * wavenumber(frequency) * points @ direction)
        expected = wave[:, None] * [-np.sin(phi), np.cos(phi), 0]
        assert np.abs(result.field(frequency, port="a").e(points) - expected).max() < 5e-3 * amplitude


def test_every_order_crosses_an_empty_skew_cell_that_lies_across_x():
    vectors = np.array([[0, 18, 0], [0, 9, 15.6]])
    corners = [[0, 0, 0], vectors[0].tolist(), vectors.sum(0).tolist(), vectors[1].tolist()]
    prism = {"profile": {"polygon": {"points": corners}}, "vector": [5, 0, 0]}
    result = solve(
        [{"name": "air", "material": "vacuum", "extrude": prism}],
        {"vectors": vectors.tolist(), "phase": [150, 40]},
        [14],
        0.005,
        faces=({"x": 0}, {"x": 5}),
    )
    count = result.network.nports // 2
    orders = np.array([name[5:-1].split(",") for name in result.network.port_names[:count]], int)
    across = np.linalg.solve(vectors[:, 1:], (np.radians([150, 40]) + 2 * np.pi * orders).T)
    gamma = decay((across**2).sum(0) - wavenumber(14e9) ** 2)
    assert orders[::2].tolist() == [[0, 0], [-1, 0], [-1, -1]]
    assert result.network.gamma[0, :count] == pytest.approx(1e3 * gamma)
    exact = np.kron([[0, 1], [1, 0]], np.diag(np.exp(-5 * gamma)))
    assert np.abs(result.network.s[0] - exact).max() <= result.error_estimate


def solve_grating(theta, gigahertz, tolerance, gap=6.0, skew=0):
    """The result for bars 8 wide and 4 thick, 20 apart, and the largest error of its first two columns."""

    def prism(name, material, half, low, high):
        corners = [[x, y + skew * x / 20, low] for x, y in ((-half, 0), (half, 0), (half, 3), (-half, 3))]
        shape = {"profile": {"polygon": {"points": corners}}, "vector": [0, 0, high - low]}
        return {"name": name, "material": material, "extrude": shape}

    result = solve(
        [prism("air", "vacuum", 10, -gap, 4 + gap), prism("bar", "glass", 4, 0, 4)],
        {"vectors": [[20, skew, 0], [0, 3, 0]], "scan": {"theta": theta}},
        gigahertz,
        tolerance,
        materials={"glass": {"eps_r": 4}},
    )
    network = result.network
    exact = np.zeros((len(network.f), network.nports, 2), complex)
    for columns, k in zip(exact, wavenumber(network.f) * (1 + 1e-13), strict=True):
        across = k * np.sin(np.radians(theta))
        for column, kind in enumerate(("TE", "TM")):
            sides = dict(zip("ab", grating(k, across, 20, 8, 4, 4, kind), strict=True))
            for row, name in enumerate(network.port_names):
                order = int(name[5:].split(",")[0])
                own = across + 2 * np.pi * order / 20
                path = np.exp(-gap * (decay(own**2 - k**2) + decay(across**2 - k**2)))
                columns[row, column] = (
                    (name[2:4] == kind) * sides[name[0]][order] * path * (np.sign(own) or 1)
                )
    return result, np.abs(network.s[:, :, :2] - exact).max()


@pytest.mark.parametrize("skew", [0, pytest.param(6, marks=pytest.mark.validate)])
def test_grating_matches_coupled_waves_and_conserves_power(skew, either_mesh):
    result, error = solve_grating(30, [14], 0.005, skew=skew)
    assert result.network.port_names[:4] == ["a:TE(0,0)", "a:TM(0,0)", "a:TE(-1,0)", "a:TM(-1,0)"]
    assert error <= result.error_estimate
    assert result.error_estimate <= 10 * error or either_mesh == "layers"  # see docs/adaptation.md
    s = result.network.s[0]
    assert np.abs(s[2::4, 0]).min() > 0.1
    assert np.abs(s.conj().T @ s - np.eye(8)).max() < 1e-4


@pytest.mark.validate
def test_port_close_to_a_grating_absorbs_more_orders():
    result, error = solve_grating(30, [14], 0.01, gap=0.5)
    assert error <= result.error_estimate < 0.01


def test_grating_at_a_wood_anomaly():
    result, error = solve_grating(0, [299.792458 / 20], 0.02)
    assert result.network.nports == 12
    assert error <= result.error_estimate < 0.02


@pytest.mark.validate
def test_grating_swept_through_its_first_lobe():
    """On the first mesh a guided resonance, truly at 11.018 GHz, falls on a point of the sweep."""
    result, error = solve_grating(20, np.linspace(10.5, 12, 16), 0.02)
    assert error <= result.error_estimate < 0.02
    power = np.abs(result.network.s[:, :, :2]) ** 2 * (result.network.gamma.real == 0)[:, :, None]
    assert np.abs(power.sum(1) - 1).max() < 1e-4


def test_refined_strips_that_cross_the_sides_match_the_exact_grating():
    strip = {"name": "strip", "material": "pec", "rectangle": {"min": [0, 0, 0], "max": [5, 3, 0]}}
    result = solve(
        [box("air", "vacuum", [0, 0, -6], [10, 3, 6]), strip],
        {"vectors": [[10, 0, 0], [0, 3, 0]]},
        [15],
        0.003,
        deembed=6,
    )
    r = half_covered_plane(wavenumber(15e9), 10)
    babinet = np.array([[-1 - r, 0], [0, r], [-r, 0], [0, 1 + r]])
    assert len(result.passes) > 1
    assert np.abs(result.network.s[0, :, :2] - babinet).max() <= result.error_estimate < 0.003


@pytest.mark.parametrize(
    ("material", "message"),
    [("glass", "one isotropic material"), ("crystal", "one isotropic material"), ("pec", "covers 50.00%")],
)
def test_port_needs_a_uniform_half_space(material, message):
    width = 4 if material == "crystal" else 2
    geometry = [box("air", "vacuum", [0, 0, 0], [4, 3, 6]), box("part", material, [0, 0, 0], [width, 3, 2])]
    materials = {"glass": {"eps_r": 4}, "crystal": {"eps_r": [2, 3, 4]}}
    with pytest.raises(femsolve.InputError, match=message):
        solve(geometry, {"vectors": [[4, 0, 0], [0, 3, 0]]}, [10], faces=[{"z": 0}], materials=materials)


def test_port_must_be_parallel_to_the_lattice():
    corners = [[0, 0, 0], [4, 0, 0], [4, 0, 6], [2, 0, 8], [0, 0, 6]]
    prism = {"profile": {"polygon": {"points": corners}}, "vector": [0, 3, 0]}
    geometry = [{"name": "air", "material": "vacuum", "extrude": prism}]
    with pytest.raises(femsolve.InputError, match="parallel to both lattice vectors"):
        solve(geometry, {"vectors": [[4, 0, 0], [0, 3, 0]]}, [10], faces=[{"at": [1, 1, 7]}])


def test_order_with_a_cutoff_cannot_be_swept_from_zero():
    with pytest.raises(femsolve.InputError, match="cannot start below"):
        solve([box("air", "vacuum", [0, 0, 0], [20, 3, 4])], {"vectors": [[20, 0, 0], [0, 3, 0]]}, [0, 16])
