"""The estimated error from open boundaries, against closed forms and a boundary that is moved. Lengths are in mm."""

import json
import re
from functools import cache

import numpy as np
import pytest
from scipy.constants import c
from scipy.optimize import newton
from scipy.special import spherical_jn, spherical_yn

import femsolve
from tests.analysis.open_space.test_scattering import PHI, THETA, K, amplitude_error, quarter
from tests.parts import box, sheet
from tests.reference.mie import mie_rcs
from tests.results.models import LENGTH, guide, plates, solve, straight


def assert_near(estimate, error):
    assert 0.7 * error <= estimate <= 4 * error


def endless(data, kind, length, **options):
    """With an open boundary in place of the second port, so that all of S11 is error."""
    boundaries = [*data.get("boundaries", []), {"type": kind, "faces": {"z": length}}]
    return solve(data | {"boundaries": boundaries, "ports": data["ports"][:1]}, **options)


@pytest.mark.parametrize("frequency", [7.5, 12])
def test_radiation_at_the_end_of_a_guide(frequency):
    result = endless(guide(sweep={"frequencies": [frequency]}), "radiation", LENGTH)
    cosine = np.sqrt(1 - (6.5571 / frequency) ** 2)
    assert_near(result.boundary_error_estimate, (1 - cosine) / (1 + cosine))
    assert any("end a guide in a port" in text for text in result.warnings)


def test_radiation_at_the_end_of_a_tem_line_is_exact():
    result = endless(plates(), "radiation", 30)
    assert result.boundary_error_estimate < 1e-6
    assert not result.warnings


def test_a_line_into_a_pml_is_shorted_at_zero_hertz():
    result = endless(plates(sweep={"frequencies": [0, 0.1, 1, 10]}), "pml", 30)
    assert_near(result.boundary_error_estimate, abs(result.network.s).max())
    assert any("`pml` boundary adds" in text for text in result.warnings)


def test_a_pml_near_cutoff():
    result = endless(guide(sweep={"frequencies": [7]}, adapt={"tolerance": 0.2}), "pml", LENGTH)
    assert_near(result.boundary_error_estimate, np.exp(-8 * np.sqrt(1 - (6.5571 / 7) ** 2)))


def test_a_pml_that_reflects_too_much_is_made_deeper(tmp_path):
    """At its usual depth it reflects 0.06."""
    data = guide(sweep={"frequencies": [7]}, adapt={"tolerance": 2e-3})
    result = endless(data, "pml", LENGTH, output=tmp_path)
    assert result.converged and not result.warnings
    assert abs(result.network.s).max() < 2e-3
    again = []
    resumed = endless(data, "pml", LENGTH, output=tmp_path, resume=True, on_pass=again.append)
    assert not again and resumed.network.s == result.network.s


@pytest.mark.validate
def test_derivatives_keep_the_deeper_pml():
    """A slab across the guide, whose width is the parameter."""
    solids = [box("guide", (0, 0, 0), ("a", 10, LENGTH)), box("slab", (0, 0, 5), ("a", 10, 6), "FR4")]
    data = guide(geometry=solids, sweep={"frequencies": [7]}, adapt={"tolerance": 5e-3})
    narrow, result, wide = (endless(data | {"parameters": {"a": a}}, "pml", LENGTH) for a in (22.8, 22.9, 23))
    assert result._record.model.pml_depth > 2
    slope = (wide.network.s - narrow.network.s) / 0.2
    assert femsolve.derivatives(result, ["a"])["a"] == pytest.approx(slope, abs=0.1 * abs(slope).max())


def test_a_closed_model_has_none():
    assert straight().boundary_error_estimate is None


@cache
def bent_wire(gap, kind):
    """Half of an inverted L of strip, over a ground."""
    metal = [sheet("up", (0, 0, 1), (0, 1, 5), "pec"), sheet("along", (0, 0, 5), (9, 1, 5), "pec")]
    data = {
        "geometry": [
            box("air", (-gap, 0, 0), (9 + gap, 1 + gap, 5 + gap)),
            *metal,
            sheet("feed", (0, 0, 0), (0, 1, 1)),
        ],
        "boundaries": [
            {"type": "symmetry_h", "faces": {"y": 0}},
            {"type": "ground_plane", "faces": {"z": 0}},
            {"type": kind, "faces": "outer"},
        ],
        "ports": [{"name": "feed", "type": "lumped", "face": "feed", "line": [[0, 0, 0], [0, 0, 1]]}],
        "sweep": {"start": 4.5, "stop": 6.3, "points": 19},
    }
    return solve(data)


@pytest.mark.parametrize("gap", [6, pytest.param(12, marks=pytest.mark.validate)])
def test_radiation_around_an_antenna_against_a_pml(gap):
    result, far = bent_wire(gap, "radiation"), bent_wire(8, "pml")
    assert result.converged and not far.warnings
    assert_near(result.boundary_error_estimate, abs(result.network.s - far.network.s).max())


@pytest.mark.validate
def test_the_advised_distance_is_enough():
    further = float(
        re.search(r"move it out by about (\S+) mm", " ".join(bent_wire(12, "radiation").warnings))[1]
    )
    moved = bent_wire(12 + further, "radiation")
    assert not moved.warnings
    assert 0.002 < abs(moved.network.s - bent_wire(8, "pml").network.s).max() < 0.02


def test_it_is_saved_and_shown(tmp_path):
    result = bent_wire(6, "radiation")
    estimate = result.boundary_error_estimate
    result.save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["boundary_error_estimate"] == estimate
    assert f"<dt>Open boundary</dt><dd>{estimate:.2g}" in (tmp_path / "report.html").read_text("utf-8")
    assert femsolve.load_result(tmp_path).warnings == result.warnings


@pytest.mark.validate
def test_radiation_around_a_sphere_against_the_mie_series():
    data = quarter()
    data["boundaries"][-1]["type"] = "radiation"
    result = solve(data)
    error = amplitude_error(result.echo().bistatic_rcs(THETA, PHI), mie_rcs(K, 0.01, 4, THETA, PHI))
    assert_near(result.boundary_error_estimate, error)


@pytest.mark.validate
@pytest.mark.parametrize("edge", [10, 18])
def test_radiation_around_a_resonator_against_the_pole_of_the_mie_series(edge):
    octant = [{"box": {"min": [0, 0, 0], "max": [9, 9, 9]}}]
    ball = {
        "name": "ball",
        "material": "ceramic",
        "sphere": {"center": [0, 0, 0], "radius": 5},
        "intersect": octant,
    }
    walls = [{"type": "symmetry_e", "faces": [{"x": 0}, {"y": 0}]}, {"type": "symmetry_h", "faces": {"z": 0}}]
    result = solve(
        {
            "materials": {"ceramic": {"eps_r": 36}},
            "geometry": [box("air", [0] * 3, [edge] * 3), ball],
            "boundaries": [*walls, {"type": "radiation", "faces": "outer"}],
            "eigenmodes": {"count": 1, "above": 4},
            "adapt": {"tolerance": 3e-4},
        }
    )

    def mismatch(x):
        outside = [spherical_jn(n, x) - 1j * spherical_yn(n, x) for n in (0, 1)]
        return 6 * spherical_jn(0, 6 * x) * outside[1] - spherical_jn(1, 6 * x) * outside[0]

    exact, mode = newton(mismatch, 0.51 + 0.005j) * c / (2 * np.pi * 5e-3), result.eigenmodes[0]
    assert_near(result.boundary_error_estimate, abs(mode.frequency * (1 + 0.5j / mode.q) / exact - 1))
    assert abs(mode.q * 2 * exact.imag / exact.real - 1) < mode.q_error_estimate
