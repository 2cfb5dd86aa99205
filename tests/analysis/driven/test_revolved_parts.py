"""A revolved mesh has few sectors, yet must be right for fields that vary around the axis."""

import numpy as np
import pytest
from scipy.special import jn_zeros, jnp_zeros

import femsolve
from tests.parts import box, ends, rod, solve
from tests.reference import modematch, stepped
from tests.reference.lines import gamma, k0, line

pytestmark = pytest.mark.usefixtures("either_mesh")


def test_a_plug_in_a_round_guide_keeps_each_polarisation_of_te11():
    f = np.linspace(10, 13, 7)
    geometry = [rod("g", 10, 0, 24), rod("plug", 10, 8, 14, "m")]
    ports = [port | {"deembed": d} for port, d in zip(ends("g", modes=2), (8, 10), strict=True)]
    result = solve(geometry, ports, f, 1e-3, materials={"m": {"eps_r": 1.5}})
    empty, filled = (gamma(jnp_zeros(1, 1) / 10, f, eps)[:, 0] for eps in (1, 1.5))
    exact = np.kron(line(empty / filled, 6 * filled), np.eye(2))
    assert np.abs(result.network.s - exact).max() < result.error_estimate


def test_a_round_iris_agrees_with_its_quarter_on_a_free_mesh():
    """The quarter's hole is a micron off the axis, so that it is no body of revolution."""
    f, iris = (
        np.linspace(10, 11, 3),
        [rod("g", 10, 0, 20), rod("wall", 10, 9, 11, "pec"), rod("hole", 6, 9, 11)],
    )
    lines = [{"line": [[0, 0, z], [0, 10, z]]} for z in (0, 20)]
    whole = solve(iris, [p | own for p, own in zip(ends("g", modes=2), lines, strict=True)], f, 4e-3)
    iris[2] = iris[2] | {"translate": [0, 1e-3, 0]}
    cuts = [box("x", (-11, -11, -1), (0, 11, 21), "pec"), box("y", (-11, -11, -1), (11, 0, 21), "pec")]
    quarter = solve(
        [*iris, *cuts], ends("g"), f, 4e-3, boundaries=[{"type": "symmetry_h", "faces": {"x": 0}}]
    )
    assert 0.5 < np.abs(quarter.network.s[:, 0, 0]).min() < 0.99
    difference = np.abs(whole.network.s[:, ::2, ::2] - quarter.network.s).max()
    assert difference < whole.error_estimate + quarter.error_estimate


def resonances(geometry, count, tolerance):
    """In GHz, and the estimate."""
    project = femsolve.Project(geometry=geometry, eigenmodes={"count": count}, adapt={"tolerance": tolerance})
    result = femsolve.solve(project)
    assert result.converged
    return np.array([mode.frequency for mode in result.eigenmodes]) / 1e9, result.error_estimate


def test_a_long_cavity_has_no_mode_below_its_cutoff():
    found, estimate = resonances([rod("g", 5, 0, 200)], 1, 0.02)
    assert found == pytest.approx(np.hypot(jnp_zeros(1, 1) / 5, np.pi / 200) / k0(1), rel=estimate)


def test_the_high_modes_of_a_flat_cavity_are_within_their_estimate():
    found, estimate = resonances([rod("g", 20, 0, 2)], 15, 0.01)
    zeros = np.sort([zero for m in range(9) for zero in jn_zeros(m, 4) for _ in range(1 + (m > 0))])
    assert found == pytest.approx(zeros[:15] / 20 / k0(1), rel=estimate)


def test_a_narrow_gap_over_a_post_is_resolved_on_a_free_mesh_too():
    can, post = rod("g", 15, 0, 10), rod("post", 3, 0, 9.5, "pec")
    turned, _ = resonances([can, post], 1, 1e-3)
    free, estimate = resonances([can, post | {"translate": [1e-3, 0, 0]}], 1, 0.01)
    assert free == pytest.approx(turned, rel=estimate)


@pytest.mark.validate
def test_a_coaxial_step_reaches_a_tight_tolerance():
    sections, f = [(1, 5, 8, 1), (3, 5, 8, 1)], np.linspace(1, 10, 4)
    project = stepped.coax_project(sections, f)
    result = solve(project["geometry"], project["ports"], f, 3e-5, materials=project["materials"])
    assert np.abs(result.network.s - modematch.coax(sections, f, 1200)).max() < 3e-5
