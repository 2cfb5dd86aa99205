"""Derivatives of S against differentiated mode matching and closed forms."""

import numpy as np
import pytest

import femsolve
from femsolve.linalg import factorization
from tests.reference.modematch import C
from tests.studies.models import exact_sleeve, exact_window, sleeve, slope, window


def assert_close(found, exact):
    assert np.abs(found - exact).max() < 0.02 * np.abs(exact).max()


@pytest.fixture(scope="module")
def iris():
    return femsolve.solve(window(0.005))


def test_shape_port_and_material_of_an_iris(iris, monkeypatch):
    monkeypatch.setattr(factorization, "choose_solver", lambda *_: pytest.fail("it factorised again"))
    values = iris.project.parameter_values()
    found = femsolve.derivatives(iris, values)
    for name, value in values.items():
        assert_close(found[name], slope(exact_window, name, value))


def test_curved_walls_with_a_renormalised_port_from_0_hz(either_mesh):
    result = femsolve.solve(sleeve())
    values = result.project.parameter_values()
    found = femsolve.derivatives(result, values)
    for name, value in values.items():
        assert_close(found[name], slope(exact_sleeve, name, value))


def test_a_saved_result_with_other_reference_planes(iris, tmp_path):
    def exact(a):
        beta = np.sqrt((2 * np.pi * iris.network.f / 1e9 / C) ** 2 - (np.pi / a) ** 2)
        advance = np.exp(1j * np.outer(beta, [0, 10]))
        return advance[:, :, None] * exact_window(a=a) * advance[:, None]

    moved = femsolve.load_result(iris.save(tmp_path)).deembed({"out": 10})
    assert_close(femsolve.derivatives(moved, "a")["a"], slope(exact, "a", 22.86))


def plates(parameters, **sections):
    """A TEM line of 377 ohms between plates, 20 long, with a sheet across its middle."""
    return femsolve.Project(
        **{
            "parameters": parameters,
            "geometry": [
                {"name": "line", "material": "vacuum", "box": {"min": [0, 0, -10], "max": [4, 4, 10]}},
                {"name": "film", "rectangle": {"min": [0, 0, 0], "max": [4, 4, 0]}},
            ],
            "ports": [
                {"name": "in", "face": {"z": -10}, "deembed": 10},
                {"name": "out", "face": {"z": 10}, "deembed": 10},
            ],
            "sweep": {"frequencies": [2, 4, 6]},
        }
        | sections
    )


SIDES = {"type": "pmc", "faces": [{"x": 0}, {"x": 4}]}


@pytest.mark.parametrize(
    "film",
    [{"type": "impedance", "resistance": "r"}, {"type": "lumped", "r": "r", "line": [[2, 0, 0], [2, 4, 0]]}],
)
def test_the_value_of_a_boundary(film):
    result = femsolve.solve(plates({"r": 200}, boundaries=[SIDES, {"faces": "film", **film}]))
    assert_close(femsolve.derivatives(result, "r")["r"], 2 * 376.73 / (2 * 200 + 376.73) ** 2)


def test_a_lossy_ferrite_uses_its_adjoint_fields():
    """There is no closed form for a slab by one wall, so the reference is a difference of full solves."""
    ferrite = {"eps_r": 4, "ferrite": {"saturation": "m", "bias": [0, 1500, 0], "linewidth": 600}}
    project = femsolve.Project(
        parameters={"m": 1500},
        materials={"ferrite": ferrite},
        geometry=[
            {"name": "guide", "material": "vacuum", "box": {"min": [0, 0, -12], "max": [22.86, 4, 12]}},
            {"name": "slab", "material": "ferrite", "box": {"min": [0, 0, -4], "max": [5, 4, 4]}},
        ],
        ports=[{"name": "in", "face": "guide.zmin"}, {"name": "out", "face": "guide.zmax"}],
        sweep={"frequencies": [10]},
        adapt={"max_passes": 1},
        mesh={"max_size": 6},
    )
    exact = slope(lambda m: femsolve.solve(project.with_parameters(m=m)).network.s, "m", 1500, 1)
    assert np.abs(exact - exact.transpose(0, 2, 1)).max() > 0.3 * np.abs(exact).max()
    assert_close(femsolve.derivatives(femsolve.solve(project), "m")["m"], exact)


def test_what_has_no_derivative_is_refused():
    project = plates({"top": 6, "n": 3, "gap": 0, "unused": 1}, boundaries=[SIDES]).to_dict()
    project["sweep"] = {"start": 1, "stop": "top", "points": "n"}
    project["geometry"][1] = {"material": "pec", "box": {"min": [0, "abs(gap)", 0], "max": [4, 1, 2]}}
    result = femsolve.solve(femsolve.Project(**project, adapt={"max_passes": 1}))
    for name, cause in (("top", "sweep"), ("n", "whole number"), ("gap", "faces"), ("tpo", "unknown")):
        with pytest.raises(femsolve.InputError, match=cause):
            femsolve.derivatives(result, name)
    assert not femsolve.derivatives(result, "unused")["unused"].any()


def test_manufacturing_spread(iris):
    """|S11| falls as the iris opens, so the parts that pass are those above one width: a quarter of them."""
    level = 20 * np.log10(np.abs(exact_window(w=12.15)[0, 0, 0]))
    goal = f"S11 below {level} dB at 8.5 GHz"
    spread = femsolve.manufacturing_spread(iris, {"w": 0.3}, goal, samples=200)
    parts = np.abs([exact_window(w=w) for w in (11.7, 12.3)])
    assert np.abs(spread.low - parts.min(0)).max() < iris.error_estimate
    assert np.abs(spread.high - parts.max(0)).max() < iris.error_estimate
    assert_close(spread.deviation, np.ptp(parts, axis=0) / np.sqrt(12))
    assert spread.passing == pytest.approx(0.25, abs=0.03)
    with pytest.raises(femsolve.InputError, match="above zero"):
        femsolve.manufacturing_spread(iris, {"w": -1})
