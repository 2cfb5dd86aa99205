"""Optimisation, judged by closed forms and mode matching."""

import json
from pathlib import Path

import numpy as np
import pytest

import femsolve
from femsolve.studies import optimisation
from femsolve.studies.goals import objective
from tests.reference import modematch
from tests.studies.models import exact_slab, half_wave, slab

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_function_finds_the_half_wave_window():
    best = femsolve.optimize(slab(), {"t": (7, 15)}, lambda network: abs(network.s[2, 0, 0]) ** 2)
    assert best.succeeded and len(best.trials) <= 8
    assert best.parameters["t"] == pytest.approx(half_wave(), rel=2e-3)
    assert best.result.project.parameter_values()["t"] == best.parameters["t"]


@pytest.mark.validate
def test_a_failed_solve_only_shortens_the_step(monkeypatch, tmp_path):
    calls = []

    def solve(project, **options):
        calls.append(project)
        if len(calls) == 2:
            raise femsolve.SolveError("meshing", "Gmsh crashed")
        return femsolve.solve(project, **options)

    monkeypatch.setattr(optimisation, "solve", solve)
    goal = "S11 below -25 dB at 10 GHz"
    best = femsolve.optimize(slab().with_parameters(t=11), {"t": (7, 15)}, goal, output=tmp_path)
    assert best.succeeded and "Gmsh crashed" in best.trials[1].error
    assert abs(exact_slab(**best.parameters)[2, 0, 0]) < 10 ** (-25 / 20)
    assert json.loads((tmp_path / "optimum.json").read_text())["parameters"] == best.parameters
    assert "Gmsh crashed" in (tmp_path / "trials.csv").read_text()


@pytest.mark.validate
def test_a_goal_out_of_reach_ends_at_the_bound_and_says_so():
    best = femsolve.optimize(slab(), {"eps": (1.8, 2.1)}, [femsolve.Goal(s=[2, 1], above=-0.01)])
    assert not best.succeeded and best.parameters["eps"] == pytest.approx(1.8)
    exact = 20 * np.log10(np.abs(exact_slab(eps=1.8)[:, 1, 0]).min()) + 0.01
    assert best.margin == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize(
    ("text", "rows", "entry"),
    [
        ("S11 below -20 dB from 9.4 to 10.6 GHz", [1, 2, 3], (0, 0)),
        ("s(2, 1) above -1dB from 9000 MHz to 9.5 GHz", [0, 1], (1, 0)),
        ("S12 below -3 dB at 11", [4], (0, 1)),
        ("S22 below -3 dB", [0, 1, 2, 3, 4], (1, 1)),
    ],
)
def test_goals_as_sentences(text, rows, entry):
    frequencies, row, column = objective(slab(), text).index
    assert frequencies.tolist() == rows and (row[0], column[0]) == entry


@pytest.mark.parametrize(
    ("bounds", "goal", "cause"),
    [
        (None, "S11 below -20 dB", "give bounds"),
        ({"t": (7, 9)}, None, "give a goal"),
        ({"t": (9, 7)}, "S11 below -20 dB", "low below high"),
        ({"x": (7, 9)}, "S11 below -20 dB", "unknown parameter"),
        ({"t": (7, 9)}, "make it good", "expected a goal"),
        ({"t": (7, 9)}, "S31 below -20 dB", "only 2 rows"),
        ({"t": (7, 9)}, "S11 below -20 dB at 20 GHz", "outside the sweep"),
        ({"t": (7, 9)}, lambda network: network.s[0, 0, 0], "real numbers"),
    ],
)
def test_bad_input(bounds, goal, cause):
    with pytest.raises(femsolve.InputError, match=cause):
        femsolve.optimize(slab(), bounds, goal)


@pytest.mark.validate
@pytest.mark.parametrize("errors", [None, [0.01] * 5 + [-0.01] * 4], ids=["example", "all 1% off"])
def test_the_iris_filter_is_tuned(errors):
    project = femsolve.load(EXAMPLES / "filter_tuning.yaml")
    if errors:
        nominal = np.array([11.72, 7.97, 7.36, 7.97, 11.72, 16.02, 17.86, 17.86, 16.02])
        values = (nominal * (1 + np.array(errors))).tolist()
        project = project.with_parameters(dict(zip(project.optimize.parameters, values, strict=True)))

    def return_loss(trial):
        sizes = list(trial.parameters.values())
        s = modematch.hplane(modematch.iris_filter(sizes[:5], sizes[5:]), np.linspace(9.82, 10.18, 73))
        return -20 * np.log10(np.abs(s[:, 0, 0]).max())

    best = femsolve.optimize(project)
    before, after = return_loss(best.trials[0]), return_loss(best)
    print(f"return loss {before:.1f} dB, then {after:.1f} dB after {len(best.trials)} solves")
    assert best.succeeded and len(best.trials) <= 25
    assert before < 15 and after >= 18
