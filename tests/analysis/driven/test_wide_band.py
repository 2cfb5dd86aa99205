"""Wide sweeps of open models: the damped basis, the layer that follows the frequency, and ports in open walls."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import skrf
from scipy.constants import c
from skrf.media import MLine

import femsolve
from femsolve.adapt.protocol import RunOptions
from femsolve.adapt.stages import Stages
from femsolve.adapt.start import first_space
from femsolve.adapt.step import solve_pass
from femsolve.analysis.driven.parities import _of_parity
from femsolve.analysis.driven.sweep.damped import DampedGrowth
from femsolve.analysis.kinds import analysis_of
from femsolve.fem.assembly import assemble
from femsolve.fem.layered.nesting import carried
from femsolve.fem.media import Band
from femsolve.fem.symmetry.mirrored import folding_of
from femsolve.project import Project, resolve
from tests.parts import box, planes, sheet, solve
from tests.reference.direct import sweep_against_direct_solves

CASES = Path(__file__).parents[3] / "benchmarks" / "cases"


def board(seed=0, metal="pec", wall="radiation", **more):
    """An open microstrip with a stub of random place and length."""
    place, length = np.random.default_rng(seed).uniform([2, 2], [5, 4])
    areas = [{"min": [0, -0.5], "max": [8, 0.5]}, {"min": [place, 0], "max": [place + 1, length]}]
    return Project(
        materials={"laminate": {"eps_r": 4}},
        stack={
            "outline": {"min": [0, -3], "max": [8, 6]},
            "layers": [
                {"name": "board", "material": "laminate", "thickness": 0.6},
                {"name": "cover", "material": "air", "thickness": 2.5},
            ],
            "traces": [{"layer": "board", "material": metal, "areas": areas}],
        },
        boundaries=[{"type": "ground_plane", "faces": {"z": 0}}, {"type": wall, "faces": "outer"}],
        ports=[{"name": "in", "face": "stack.xmin"}, {"name": "out", "face": "stack.xmax"}],
        **{"sweep": {"start": 0, "stop": 12, "points": 121}, "adapt": {"tolerance": 0.05}} | more,
    )


@pytest.mark.parametrize(
    ("seed", "metal", "wall"),
    [
        (0, "pec", "radiation"),
        pytest.param(1, "copper", "radiation", marks=pytest.mark.validate),
        pytest.param(2, "pec", "pml", marks=pytest.mark.validate),
    ],
)
def test_a_damped_sweep_agrees_with_direct_solves(seed, metal, wall):
    result = femsolve.solve(board(seed, metal, wall))
    s = result.network.s
    assert result.converged and not any("trust" in text for text in result.warnings)
    assert sweep_against_direct_solves(result, 4) < 0.005
    assert np.abs(s - s.transpose(0, 2, 1)).max() < 1e-6
    if metal == "pec":
        assert np.abs(s[0] - [[0, 1], [1, 0]]).max() < 0.005


def test_a_field_is_the_same_in_a_space_of_higher_degrees():
    model = resolve(board())
    design, low = first_space(analysis_of(model))
    low = replace(design, degrees=(design.degrees - 1).clip(2)).space()
    rng = np.random.default_rng(0)
    high = replace(design, degrees=design.degrees + rng.integers(0, 2, design.degrees.shape)).space()
    fields = rng.standard_normal((low.size, 2))
    energies = [
        x.T @ assemble(model, space, Band(1e9, 1e9)).energy.apply(1e9, x)
        for space, x in ((low, fields), (high, carried(low, high, fields)))
    ]
    np.testing.assert_allclose(*energies, rtol=1e-3)


@pytest.mark.validate
def test_a_later_pass_takes_fewer_steps_from_the_basis_before(monkeypatch):
    model, means = resolve(board()), RunOptions(None, Stages())
    design, space = first_space(analysis_of(model))
    first, finer = (
        solve_pass(analysis_of(model), space, 0.02, 4, means),
        replace(design, degrees=design.degrees + (design.degrees > 3)),
    )
    steps, step = [], DampedGrowth.step
    monkeypatch.setattr(DampedGrowth, "step", lambda self, *a: steps.append(self) or step(self, *a))
    fresh, started = (
        solve_pass(analysis_of(model), finer.space(), 0.02, 4, means, earlier) for earlier in (None, first)
    )
    assert steps.count(steps[-1]) < steps.count(steps[0])
    assert np.abs(started.values - fresh.values).max() < 0.002


def test_a_field_is_folded_onto_a_piece_as_it_was_unfolded():
    geometry = [box("line", (-4, 0, 0), (4, 4, 9)), box("bar", (-1, 1, 0), (1, 2, 9), "pec")]
    project = femsolve.Project(geometry=geometry, ports=planes(0, 9), sweep={"frequencies": [5]})
    folding = folding_of(first_space(analysis_of(resolve(project)))[1])
    for parity in range(folding.copies):
        field = (
            np.random.default_rng(0).standard_normal((folding.piece.size, 1)) * folding.free(parity)[:, None]
        )
        unfolding = folding.unfolding(parity)
        assert _of_parity(unfolding @ field, unfolding) == pytest.approx(field)


def test_a_pml_reflects_the_same_across_a_wide_band(either_mesh, monkeypatch):
    """TE10 is a pair of plane waves at an angle to the axis, and the layer takes 8 cos(theta) nepers from each."""
    monkeypatch.setattr("femsolve.driver.solving.deeper_layer", lambda record: None)
    f = np.linspace(7, 12.5, 12)
    result = solve(
        [box("guide", (0, 0, 0), (22.86, 10.16, 10))],
        [{"name": "in", "face": "guide.zmin"}],
        f,
        0.002,
        boundaries=[{"type": "pml", "faces": "guide.zmax"}],
    )
    cosine = np.sqrt(1 - (c / 2 / 22.86e-3 / 1e9 / f) ** 2)
    np.testing.assert_allclose(np.abs(result.network.s[:, 0, 0]), np.exp(-8 * cosine), atol=0.002)


def test_a_tem_line_into_a_pml_is_matched_over_a_decade_and_passive_below():
    walls = [{"type": "pmc", "faces": ["line.xmin", "line.xmax"]}, {"type": "pml", "faces": "line.zmax"}]
    sweep = {"start": 0, "stop": 20, "points": 101}
    result = solve(
        [box("line", (0, 0, 0), (3, 2, 5))],
        [{"name": "in", "face": "line.zmin"}],
        sweep,
        0.002,
        boundaries=walls,
    )
    reflection = np.abs(result.network.s[:, 0, 0])
    assert reflection[result.network.f >= 2e9].max() < 0.002
    assert reflection.max() < 1.002
    assert any("absorbs less and less below 1.5 GHz" in text for text in result.warnings)


@pytest.mark.validate
def test_a_short_monopoles_radiation_resistance_grows_as_the_square_of_the_frequency():
    feed, arm = sheet("feed", (-0.5, 0, 0), (0.5, 0, 0.5)), sheet("arm", (-0.5, 0, 0.5), (0.5, 0, 5), "pec")
    result = solve(
        [box("air", (-8, -8, 0), (8, 8, 12)), feed, arm],
        [{"name": "feed", "type": "lumped", "face": "feed", "line": [[0, 0, 0], [0, 0, 0.5]]}],
        {"start": 2, "stop": 8, "points": 13},
        boundaries=[{"type": "ground_plane", "faces": {"z": 0}}, {"type": "pml", "faces": "outer"}],
        far_field=[2, 4, 8],
    )
    patterns = [result.far_field(f) for f in (2e9, 4e9, 8e9)]
    powers = np.array([pattern.radiated_power for pattern in patterns])
    resistance = powers * np.abs(result.network.z[[0, 4, 12], 0, 0] + 50) ** 2 / 200
    assert resistance[1] / resistance[0] == pytest.approx(4, rel=0.08)
    assert [pattern.peak_directivity for pattern in patterns] == pytest.approx([3] * 3, rel=0.04)
    assert [pattern.radiation_efficiency for pattern in patterns] == pytest.approx([1] * 3, abs=0.03)
    assert any("at 2 GHz" in text and "real part" in text for text in result.warnings)


def test_the_estimate_of_unabsorbed_modes_is_near_what_more_modes_change():
    model = resolve(board(sweep={"frequencies": [10]}))
    design, _ = first_space(analysis_of(model))
    space = replace(design, degrees=design.degrees.clip(max=3)).space()
    few, many = (
        solve_pass(analysis_of(model), space, 0.001, extra, RunOptions(None, Stages())) for extra in (4, 60)
    )
    assert 0.7 < few.estimate.parts["truncation"] / np.abs(few.values - many.values).max() < 6


def test_an_open_line_over_a_copper_ground_lists_its_tem_mode_from_zero_hertz():
    network = solve(
        [
            box("air", (0, -5, 0), (5, 5, 4.508)),
            box("board", (0, -5, 0), (5, 5, 0.508), "laminate"),
            sheet("strip", (0, -0.55, 0.508), (5, 0.55, 0.508), "copper"),
        ],
        [{"name": "in", "face": {"x": 0}}, {"name": "out", "face": {"x": 5}}],
        {"start": 0, "stop": 10, "points": 401},
        0.05,
        materials={"laminate": {"eps_r": 3.55, "tan_delta": 0.0027}},
        boundaries=[
            {"type": "conductor", "material": "copper", "faces": {"z": 0}},
            {"type": "radiation", "faces": "outer"},
        ],
    ).network
    line = MLine(
        network.frequency[10::40],
        w=1.1e-3,
        h=0.508e-3,
        t=None,
        ep_r=3.55,
        tand=0,
        rough=0,
        diel="frequencyinvariant",
    )
    np.testing.assert_allclose(network.gamma[10::40, 0].imag, line.gamma.imag, rtol=0.02)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("case", "port", "place", "margin"), [("branch_line", 0, 6.4, 0.03), ("long_stub", 1, 3.675, 0.01)]
)
def test_open_boards_have_their_minima_where_a_time_domain_solver_does(case, port, place, margin):
    """openEMS's figures; benchmarks/open_boards.py has two larger boards."""
    result = femsolve.solve(femsolve.load(CASES / f"{case}.yaml"))
    fine = result.network.interpolate(skrf.Frequency(0.9 * place, 1.08 * place, 2001, "GHz"), kind="cubic")
    assert result.converged
    assert fine.f[np.abs(fine.s[:, port, 0]).argmin()] == pytest.approx(place * 1e9, rel=margin)
