"""The estimated error of Q against the true one, on parts that set none of its constants. Lengths are in mm."""

import json
from functools import cache

import numpy as np
import pytest
import skfem
from scipy.constants import c, mu_0
from scipy.optimize import newton
from scipy.sparse.linalg import eigs
from scipy.special import jn_zeros
from skfem.models import laplace, mass

import femsolve
from femsolve.results.presentation import presentation_of
from tests.parts import box, rod

SIGMA, ETA = 5.8e7, mu_0 * c
METAL = {"materials": {"metal": {"sigma": SIGMA}}, "background": "metal"}
ORDERS = [pytest.param(2, marks=pytest.mark.validate), 3]
LOSSY = {"materials": {"lossy": {"eps_r": 5, "tan_delta": 0.01}}}


def solve(geometry, order, count=1, **sections):
    adapt = {"order": order, "max_passes": 1} if order else {}
    return femsolve.solve(femsolve.Project(geometry=geometry, eigenmodes=count, adapt=adapt, **sections))


def surface_resistance(f):
    return np.sqrt(np.pi * f * mu_0 / SIGMA)


def assert_bounds(mode, exact, order):
    """The estimate is above the error. Beyond degree 2, where it rests on degree 1, its own part is near it."""
    error = abs(mode.q / exact - 1)
    assert error <= mode.q_error_estimate
    assert mode.q_error_estimate - mode.error_estimate <= (1 if order == 2 else max(10 * error, 1e-3))


@pytest.mark.parametrize("order", ORDERS)
def test_a_box(order):
    """TE101 (Pozar, section 6.3)."""
    a, b, d = 0.025, 0.011, 0.016
    k = np.pi * np.hypot(1 / a, 1 / d)
    walls = 2 * a**3 * b + 2 * b * d**3 + a**3 * d + a * d**3
    exact = (k * a * d) ** 3 * b * ETA / (2 * np.pi**2 * surface_resistance(k * c / 2 / np.pi) * walls)
    assert_bounds(solve([box("a", (0, 0, 0), (25, 11, 16))], order, **METAL).eigenmodes[0], exact, order)


@pytest.mark.parametrize("order", ORDERS)
def test_a_pillbox(order):
    root = jn_zeros(0, 1)[0]
    exact = root * ETA / (2 * surface_resistance(root * c / (2 * np.pi * 0.02)) * (1 + 20 / 9))
    assert_bounds(solve([rod("a", 20, 0, 9)], order, **METAL).eigenmodes[0], exact, order)


@pytest.mark.parametrize("order", ORDERS)
def test_a_box_with_a_lossy_slab(order):
    def mismatch(k):
        inside, outside = (np.sqrt(eps * k**2 - (np.pi / 18) ** 2 + 0j) for eps in (5 - 0.05j, 1))
        return np.tan(6 * inside) / inside + np.tan(14 * outside) / outside

    geometry = [box("a", (0, 0, 0), (18, 5, 20)), box("s", (0, 0, 0), (18, 5, 6), "lossy")]
    mode = solve(geometry, order, **LOSSY).eigenmodes[0]
    k = newton(mismatch, 2e-3 * np.pi * mode.frequency / c + 0j)
    assert_bounds(mode, k.real / (2 * k.imag), order)


@pytest.mark.parametrize("order", ORDERS)
def test_lossy_layers_with_a_bloch_phase(order):
    """The operator is not symmetric."""
    n = np.sqrt(5 - 0.05j)

    def mismatch(k):
        a, b = 4 * n * k, 6 * k
        return np.cos(a) * np.cos(b) - (n + 1 / n) / 2 * np.sin(a) * np.sin(b) - np.cos(np.radians(130))

    mode = solve(
        [box("a", (0, 0, 0), (3, 3, 10)), box("s", (0, 0, 2), (3, 3, 6), "lossy")],
        order,
        boundaries=[{"type": "pmc", "faces": [{"x": 0}, {"x": 3}]}],
        periodic={"vectors": [[0, 0, 10]], "phase": [130]},
        **LOSSY,
    ).eigenmodes[0]
    k = newton(mismatch, 2e-3 * np.pi * mode.frequency / c + 0j)
    assert_bounds(mode, k.real / (2 * k.imag), order)


@cache
def q_of_the_l():
    """By scikit-fem in 2D, on a grid that is graded to far below the skin depth at the corner."""
    side = np.r_[0, np.geomspace(1e-8, 2e-3, 14), 4e-3, 7e-3, 1e-2]
    grid = skfem.MeshQuad.init_tensor(*[np.r_[-side[:0:-1], side]] * 2)
    mesh = grid.remove_elements(grid.elements_satisfying(lambda x: (x[0] > 0) & (x[1] > 0)))
    inside, rim = skfem.Basis(mesh, skfem.ElementQuad2()), skfem.FacetBasis(mesh, skfem.ElementQuad2())
    k = np.sqrt(9.6397) / 1e-2
    wall = 1j * k * ETA / ((1 + 1j) * surface_resistance(k * c / (2 * np.pi)))
    matrix = laplace.assemble(inside) + wall * mass.assemble(rim)
    k = np.sqrt(eigs(matrix.tocsc(), 1, mass.assemble(inside) + 0j, sigma=0.9 * k**2)[0][0])
    return k.real / (2 * k.imag)


@cache
def the_l(order):
    """E runs along the corner, so H is singular there. The top and the bottom are lossless."""
    geometry = [
        box("a", (-10, -10, 0), (10, 10, 3), subtract=[{"box": {"min": [0, 0, 0], "max": [10, 10, 3]}}])
    ]
    return solve(geometry, order, boundaries=[{"type": "pec", "faces": [{"z": 0}, {"z": 3}]}], **METAL)


@pytest.mark.parametrize("order", [2, 3, pytest.param(4, marks=pytest.mark.validate), None])
def test_a_sharp_lossy_corner(order):
    assert_bounds(the_l(order).eigenmodes[0], q_of_the_l(), order)


def test_the_estimate_is_shown_and_a_large_one_is_warned_of(tmp_path):
    result = the_l(2)
    estimate = result.eigenmodes[0].q_error_estimate
    assert any(f"Q of mode 1 may be wrong by {estimate:.0%}" in text for text in result.warnings)
    assert list(presentation_of(result._record).highlights())[1].endswith(f"{estimate:.1g}")
    result.save(tmp_path)
    assert (
        json.loads((tmp_path / "summary.json").read_text())["eigenmodes"][0]["q_error_estimate"] == estimate
    )
    assert f"<td>{estimate:.1g}</td></tr>" in (tmp_path / "report.html").read_text("utf-8")
    assert femsolve.load_result(tmp_path).eigenmodes[0].q_error_estimate == estimate


def test_degree_one_gives_no_estimate():
    assert solve([box("a", (0, 0, 0), (25, 11, 16))], 1, **METAL).eigenmodes[0].q_error_estimate is None


def test_an_infinite_q_has_no_error():
    assert solve([box("a", (0, 0, 0), (25, 11, 16))], 2).eigenmodes[0].q_error_estimate == 0
