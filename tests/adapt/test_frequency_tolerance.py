"""`frequency_tolerance` and `frequency_error_estimate`, on iris cavities that mode matching solves."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import femsolve
from femsolve.adapt.start import first_space
from femsolve.analysis.driven.neighbourhood import Neighbourhood
from femsolve.analysis.driven.solution import solve_driven
from femsolve.analysis.driven.static_limit import FrequencyPlan
from femsolve.analysis.kinds import analysis_of
from femsolve.driver.solving import solve_among
from femsolve.fem.assembly import assemble
from femsolve.fem.media import Band
from femsolve.ports.assembly import build_ports
from femsolve.project.resolution.assembling import resolve
from tests.parts import box, ends, planes
from tests.reference import modematch

SINGLE = tuple(modematch.iris_filter([7, 7], [18], feed=15))
"""It resonates at 10.03 GHz, with a loaded Q of 310."""
UNLIKE_PAIR = tuple(modematch.iris_filter([9.5, 5.5, 10.5], [17.3, 16.9], feed=15))
BAND = np.linspace(9.9, 10.15, 101)


def project(sections, frequencies=BAND, port=None, **adapt):
    z = np.cumsum([0, *(section[2] for section in sections)]).tolist()
    geometry = [box(f"s{n}", (a, 0, z[n]), (b, 4, z[n + 1])) for n, (a, b, *_) in enumerate(sections)]
    sweep = {"frequencies": [float(f) for f in frequencies]}
    return femsolve.Project(geometry=geometry, ports=planes(0, z[-1], **port or {}), sweep=sweep, adapt=adapt)


@cache
def exact(sections):
    return modematch.hplane(sections, BAND, n=100)


def shifted_errors(result, expected, shifts):
    """(shifts, frequencies) the true error of the computed S at shifted frequencies, away from the band's ends."""
    computed, inner = CubicSpline(BAND, result.network.s), slice(15, -15)
    return np.array([abs(computed(BAND[inner] * (1 + x)) - expected[inner]).max((1, 2)) for x in shifts])


@pytest.mark.parametrize(("sections", "accepted"), [(SINGLE, 5e-4), (SINGLE, 2e-3), (UNLIKE_PAIR, 1e-3)])
def test_the_true_s_is_within_the_tolerance_at_a_frequency_that_near(sections, accepted):
    result = femsolve.solve(project(sections, frequency_tolerance=accepted))
    assert result.converged
    errors = shifted_errors(result, exact(sections), np.linspace(-accepted, accepted, 2001))
    assert errors.min(0).max() < min(0.02, 2 * result.error_estimate)
    assert errors[100].max() > 0.02, "without the shift this mesh misses the tolerance"


def test_the_estimate_in_frequency_is_the_error_of_s_over_its_slope():
    result, relaxed = (
        femsolve.solve(project(SINGLE, frequency_tolerance=x, max_passes=1)) for x in (0, 5e-4)
    )
    slope = np.abs(CubicSpline(np.log(BAND), result.network.s)(np.log(BAND), 1)).max()
    assert result.frequency_error_estimate == pytest.approx(result.error_estimate / slope, rel=0.05)
    assert relaxed.frequency_error_estimate == pytest.approx(result.frequency_error_estimate)
    shifts = np.linspace(-5e-3, 5e-3, 1001)
    true = abs(shifts[shifted_errors(result, exact(SINGLE), shifts).max(1).argmin()])
    assert 1e-5 < true < result.frequency_error_estimate


def test_a_resonance_between_the_points_of_the_sweep_is_seen():
    """The first mesh moves it, so at its true place the computed field is weaker."""
    coarse = {"frequency_tolerance": 1e-2, "max_passes": 1, "order": 3}
    whole = femsolve.solve(project(SINGLE, **coarse))
    true = BAND[np.abs(exact(SINGLE)[:, 1, 0]).argmax()]
    alone = femsolve.solve(project(SINGLE, [BAND[0], true, BAND[-1]], **coarse))
    assert alone.error_band[1] == pytest.approx(whole.error_band[true == BAND][0], rel=0.2)


def test_slopes_are_those_of_the_presented_s():
    def run(frequencies):
        model = resolve(project(SINGLE, frequencies, {"deembed": 15}))
        plan = FrequencyPlan.of(model, space.mesh)
        system = assemble(model, space, Band(9e9, 11e9))
        return solve_driven(system, build_ports(model, space, plan.solved, 4), plan, 1e-7, None)

    space = first_space(analysis_of(resolve(project(SINGLE))))[1]
    coarse = np.array([9.6, 10.05, 10.4])
    s = run(np.outer(coarse, np.exp([-1e-5, 1e-5])).ravel()).presented
    expected = (s[1::2] - s[::2]) / 2e-5
    for rows in ([0, 1, 2], [1]):
        near = Neighbourhood.of(run(coarse[rows]), 0)
        assert (np.abs(near.slopes - expected[rows]).max((1, 2)) < 1.05 * near.slope_errors).all()
        assert (near.slope_errors < 1).all()


def test_resuming_follows_a_changed_frequency_tolerance(tmp_path):
    def run(**adapt):
        return femsolve.solve(project(SINGLE, **adapt), output=tmp_path, resume=True)

    relaxed = run(frequency_tolerance=2e-3)
    count = len(relaxed.passes)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["frequency_error_estimate"] == relaxed.frequency_error_estimate
    assert "relative error in frequency" in (tmp_path / "report.html").read_text()
    strict = run(max_passes=count)
    assert not strict.converged and strict.error_estimate > 0.1
    again = run(frequency_tolerance=2e-3)
    assert again.converged and len(again.passes) == count


def test_a_sharp_resonance_is_told_once_and_a_long_guide_never():
    def advice(asked):
        told = []
        solve_among(None, asked, None, None, False, lambda passes: None, lambda name: None, told.append)
        return told

    (text,) = advice(project(SINGLE, order=3, max_passes=2))
    assert "near 10.1 GHz" in text and "frequency_tolerance: 5e-4" in text
    assert not advice(project(SINGLE, frequency_tolerance=5e-4, max_passes=1))
    guide = [(0, 22.86, 600, 1)]
    assert not advice(project(guide, [10], tolerance=1e-4, max_passes=1))


def test_eigenmodes_report_their_error_estimate():
    result = femsolve.solve(femsolve.Project(geometry=[box("c", (0, 0, 0), (20, 10, 30))], eigenmodes=1))
    assert result.frequency_error_estimate == result.error_estimate


def test_a_model_that_is_not_reciprocal_is_told_that_it_gains_nothing():
    result = femsolve.solve(
        femsolve.Project(
            materials={"m": {"ferrite": {"saturation": 300, "bias": [0, 500, 0]}}},
            geometry=[box("g", (0, 0, 0), (22.86, 5, 20)), box("slab", (4, 0, 8), (8, 5, 12), "m")],
            ports=ends("g"),
            sweep={"frequencies": [10]},
            adapt={"frequency_tolerance": 1e-3, "max_passes": 1},
        )
    )
    assert any("frequency_tolerance has no effect" in text for text in result.warnings)
    assert result.frequency_error_estimate > 0


def test_moving_a_plane_afterwards_adds_the_phase_of_the_accepted_shift():
    result = femsolve.solve(project(SINGLE, frequency_tolerance=2e-3))
    moved = result.deembed({"in": -300})
    turn = np.exp(-300 * np.sqrt((np.pi / 22.86) ** 2 - (2 * np.pi * BAND / modematch.C) ** 2 + 0j))
    turns = np.stack([turn, np.ones(len(BAND))], 1)
    expected = turns[:, :, None] * exact(SINGLE) * turns[:, None]
    errors = shifted_errors(moved, expected, np.linspace(-2e-3, 2e-3, 201))
    assert result.error_estimate < errors.min(0).max() < moved.error_estimate
