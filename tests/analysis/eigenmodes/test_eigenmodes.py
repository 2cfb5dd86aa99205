"""Resonances against closed forms and published figures. Lengths are in mm."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.constants import c, epsilon_0, mu_0
from scipy.optimize import brentq, newton
from scipy.special import jn_zeros, jnp_zeros, spherical_jn, spherical_yn

import femsolve
from tests.results.models import box, solve

EXAMPLES = Path(__file__).parents[3] / "examples"
SIDES = np.array([22.86, 10.16, 30.0])
ETA = mu_0 * c


def frequencies(result):
    return np.array([mode.frequency for mode in result.eigenmodes])


def qs(result):
    return np.array([mode.q for mode in result.eigenmodes])


def cavity(sides=SIDES, material="vacuum", **changes):
    return {"geometry": [box("cavity", material, [0, 0, 0], list(sides))]} | changes


def box_modes(sides):
    """Frequencies and indices, ascending. Three indices above zero give two modes, and two give one."""
    indices = [n for n in itertools.product(range(6), repeat=3) for _ in range(2 - n.count(0))]
    return sorted((c / 2e-3 * np.linalg.norm(np.array(n) / sides), n) for n in indices)


def wall_qs(indices, sigma):
    """The Q of the one or two modes with these indices, as wall loss mixes them, by quadrature."""
    sides, k = SIDES * 1e-3, np.pi * np.array(indices) / (SIDES * 1e-3)
    across = np.linalg.svd(k[None])[2][1:]
    amplitudes = np.cross(k, np.eye(3)[[indices.index(0)]]) if 0 in indices else across
    # H_i = amplitude_i sin(k_i x_i) times the cosines along the other two axes.
    cosine, sine = sides * np.where(k, 0.5, 1), sides * np.where(k, 0.5, 0)
    volume = cosine.prod() / cosine * sine
    walls = volume * ((2 / cosine).sum() - 2 / cosine)
    omega = c * np.linalg.norm(k)
    stored, lost = ((amplitudes * weight) @ amplitudes.T for weight in (volume, walls))
    return np.sort(
        omega * mu_0 / np.sqrt(omega * mu_0 / (2 * sigma)) * np.linalg.eigvals(stored @ np.linalg.inv(lost))
    )


def test_the_cylindrical_cavity(tmp_path):
    """Q is from Palace's regression data (awslabs/palace, Apache-2.0)."""
    result = femsolve.solve(femsolve.load(EXAMPLES / "cavity.yaml"), output=tmp_path)
    tm, te = jn_zeros(0, 1)[0], jnp_zeros(1, 1)[0]
    exact = (
        c / (2 * np.pi * np.sqrt(2.08) * 0.0274) * np.hypot([tm, te, te, tm], np.pi / 2 * np.r_[0, 1, 1, 1])
    )
    assert result.converged
    assert frequencies(result) == pytest.approx(exact, rel=1e-4)
    assert qs(result) == pytest.approx([2049.7, 2072.3, 2072.3, 2007.7], rel=2e-3)

    listed = json.loads((tmp_path / "summary.json").read_text())["eigenmodes"]
    assert [(m["frequency"], m["q"]) for m in listed] == list(
        zip(frequencies(result), qs(result), strict=True)
    )
    mode = femsolve.load_result(tmp_path).eigenmodes[0]
    assert sum(mode.field.losses().values()) == pytest.approx(2 * np.pi * exact[0] / 2049.7, rel=2e-3)


def test_ten_modes_of_a_copper_box():
    """The walls' reactance equals their resistance, which lowers each frequency by 1 / (2 Q)."""
    result = solve(cavity(background="copper", eigenmodes={"count": 10}, adapt={"tolerance": 1e-4}))
    modes = box_modes(SIDES)[:10]
    q = np.concatenate([wall_qs(n, 5.8e7) for n in dict.fromkeys(n for _, n in modes)])[:10]
    exact = np.array([f for f, _ in modes]) * (1 - 0.5 / q)
    assert frequencies(result) == pytest.approx(exact, rel=1e-4)
    assert np.abs(frequencies(result) / exact - 1).max() < result.error_estimate
    assert qs(result) == pytest.approx(q, rel=2e-3)


def test_a_cube_has_all_its_degenerate_modes(tmp_path):
    result = solve(cavity([10, 10, 10], eigenmodes={"count": 11}, fields={}), output=tmp_path)
    assert frequencies(result) == pytest.approx([f for f, _ in box_modes(10)[:11]], rel=1e-3)
    points = np.random.default_rng(0).random((100, 3)) * 10
    fields = np.array([mode.field.e(points).ravel() for mode in result.eigenmodes])
    assert np.linalg.cond(fields) < 2
    assert np.isinf(qs(result)).all()
    assert json.loads((tmp_path / "summary.json").read_text())["eigenmodes"][0]["q"] is None
    assert len(list(tmp_path.glob("model.mode-*[0-9].vtu"))) == 11


def test_above_skips_the_lower_modes():
    exact = np.array([f for f, _ in box_modes(SIDES)])
    result = solve(cavity(eigenmodes={"count": 3, "above": 16.3}))
    assert frequencies(result) == pytest.approx(exact[exact > 16.3e9][:3], rel=1e-3)


def test_half_a_cavity_stores_one_joule_in_the_whole():
    half = cavity(SIDES * [0.5, 1, 1], boundaries=[{"type": "symmetry_h", "faces": "cavity.xmax"}])
    mode = solve(half | {"eigenmodes": {"count": 1}, "adapt": {"tolerance": 1e-5}}).eigenmodes[0]
    peak = np.sqrt(8 / (epsilon_0 * SIDES.prod() * 1e-9))
    assert np.abs(mode.field.e(SIDES / 2)) == pytest.approx([0, peak, 0], abs=2e-3 * peak)


def test_separate_conductors_add_no_static_mode():
    tube = {"base": [0, 0, 0], "axis": [0, 0, 30], "radius": 3, "inner_radius": 1.5}
    line = {"geometry": [{"name": "line", "material": "vacuum", "cylinder": tube}]}
    result = solve(line | {"boundaries": [{"type": "pmc", "faces": [{"z": 0}, {"z": 30}]}], "eigenmodes": 2})
    assert frequencies(result) == pytest.approx([c / 0.06, c / 0.03], rel=1e-3)


@pytest.mark.parametrize(
    "material",
    [
        {"sigma": 0.1},
        {"drude": {"frequency": 4, "damping": 0.2}},
        {"debye": {"delta_eps": 0.3, "frequency": 9}},
    ],
    ids=lambda material: next(iter(material)),
)
def test_a_dispersive_filling(material):
    def eps(f):
        conduction = -0.1j / (2 * np.pi * f * epsilon_0)
        options = {
            "sigma": conduction,
            "drude": -16e18 / (f * (f - 0.2e9j)),
            "debye": 0.3 / (1 + 1j * f / 9e9),
        }
        return 1 + options[next(iter(material))]

    settings = {"materials": {"fill": material}, "eigenmodes": {"count": 2, "above": 6}}
    result = solve(cavity(material="fill", adapt={"tolerance": 1e-4}, **settings))
    exact = np.array(
        [
            newton(lambda f, f0=f0: (f / f0) ** 2 * eps(f) - 1, f0 + 0j, tol=1)
            for f0, _ in box_modes(SIDES)[:2]
        ]
    )
    assert frequencies(result) == pytest.approx(exact.real, rel=1e-4)
    assert qs(result) == pytest.approx(exact.real / (2 * exact.imag), rel=2e-3)


def test_a_lumped_element_loads_a_shorted_line():
    """The lowest mode lies far below the line's own."""
    element = {"type": "lumped", "faces": {"z": 20}, "line": [[1, 0, 20], [1, 1, 20]], "c": 1e-10, "r": 500}
    walls = {"type": "pmc", "faces": [{"x": 0}, {"x": 2}]}
    result = solve(cavity([2, 1, 20], boundaries=[walls, element], eigenmodes=2, adapt={"tolerance": 1e-4}))

    def admittance(f):
        phase = 2 * np.pi * f / c * 0.02
        return np.sin(phase) * (2j * np.pi * f * 1e-10 + 1 / 500) - 1j * np.cos(phase) / (ETA / 2)

    exact = np.array([newton(admittance, guess + 0j, tol=1e-3) for guess in (1.4e8, 7.5e9)])
    assert frequencies(result) == pytest.approx(exact.real, rel=1e-4)
    assert qs(result) == pytest.approx(exact.real / (2 * exact.imag), rel=2e-3)


@pytest.mark.parametrize("shift", [2, 75, *(pytest.param(n, marks=pytest.mark.validate) for n in (0, 180))])
def test_a_layered_cell_obeys_the_bloch_equation(shift):
    project = femsolve.load(EXAMPLES / "dispersion_diagram.yaml").with_parameters(shift=shift).to_dict()
    del project["parametric"]
    result = solve(project | {"adapt": {"tolerance": 1e-4}})

    def mismatch(f):
        n, k = np.sqrt(6), 2 * np.pi * f / c
        air, slab = 6e-3 * k, 4e-3 * n * k
        trace = np.cos(air) * np.cos(slab) - (n + 1 / n) / 2 * np.sin(air) * np.sin(slab)
        return trace - np.cos(np.radians(shift))

    grid = np.linspace(1e7, 4e10, 4000)
    roots = [brentq(mismatch, *grid[n : n + 2]) for n in np.flatnonzero(np.diff(np.sign(mismatch(grid))))]
    assert frequencies(result) == pytest.approx(roots[:3], rel=1e-4)
    field = result.eigenmodes[0].field
    assert field.e([0.5, 0.5, 10]) == pytest.approx(
        field.e([0.5, 0.5, 0]) * np.exp(-1j * np.radians(shift)),
        abs=0.01 * np.abs(field.e([[0.5, 0.5, 0], [0.5, 0.5, 3]])).max(),
    )


@pytest.mark.validate
def test_an_empty_lattice_in_two_directions():
    cell = cavity([10, 8, 2], periodic={"vectors": [[10, 0, 0], [0, 8, 0]], "phase": [100, -40]})
    result = solve(cell | {"eigenmodes": {"count": 4}})
    orders = np.array(list(itertools.product(range(-2, 3), repeat=2)))
    exact = np.sort(c * np.linalg.norm((orders + np.array([100, -40]) / 360) / [0.01, 0.008], axis=1))
    assert frequencies(result) == pytest.approx(exact[:4], rel=1e-3)


@pytest.mark.validate
def test_an_open_dielectric_sphere_radiates():
    """Its magnetic dipole mode is a pole of the Mie series."""
    ball = {
        "sphere": {"center": [0, 0, 0], "radius": 5},
        "intersect": [{"box": {"min": [0, 0, 0], "max": [9, 9, 9]}}],
    }
    result = solve({
        "materials": {"ceramic": {"eps_r": 36}},
        "geometry": [box("air", "vacuum", [0] * 3, [14] * 3), {"name": "ball", "material": "ceramic"} | ball],
        "boundaries": [
            {"type": "symmetry_e", "faces": [{"x": 0}, {"y": 0}]},
            {"type": "symmetry_h", "faces": {"z": 0}},
            {"type": "pml", "faces": "outer"},
        ],
        "eigenmodes": {"count": 1, "above": 4},
    })  # fmt: skip

    def mismatch(x):
        outside = [spherical_jn(n, x) - 1j * spherical_yn(n, x) for n in (0, 1)]
        return 6 * spherical_jn(0, 6 * x) * outside[1] - spherical_jn(1, 6 * x) * outside[0]

    x = newton(mismatch, 0.51 + 0.005j)
    assert frequencies(result) == pytest.approx([x.real * c / (2 * np.pi * 5e-3)], rel=1e-3)
    assert qs(result) == pytest.approx([x.real / (2 * x.imag)], rel=0.01)


def test_what_eigenmodes_lack_is_refused():
    with pytest.raises(femsolve.InputError, match="needs `above`"):
        solve(cavity(boundaries=[{"type": "pml", "faces": "outer"}], eigenmodes=1))
    result = solve(cavity(eigenmodes=1, adapt={"order": 1, "max_passes": 1}))
    assert abs(frequencies(result)[0] / box_modes(SIDES)[0][0] - 1) < result.error_estimate
    with pytest.raises(femsolve.InputError, match="no ports"):
        _ = result.network
    with pytest.raises(femsolve.InputError, match=r"eigenmodes\[0\].field"):
        result.field(1e10)
    assert result.field(1.01 * frequencies(result)[0]).frequency == frequencies(result)[0]
