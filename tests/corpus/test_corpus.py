"""The corpus itself, its command, and samples of its parts."""

import json

import numpy as np
import pytest

import femsolve
from femsolve.project.resolution.assembling import resolve
from tests.corpus import answers, catalogue, scoring
from tests.corpus.__main__ import main
from tests.corpus.solving import solve_part

QUICK = (
    "stepped_guides-1",
    "coax-0",
    "dielectric_resonators-0",
    "gratings-2",
    "coplanar_lines-1",
    "reentrant_resonators-1",
    "windows-1",
    "narrow_gaps-0",
    "scatterers-1",
)
LONGER = (
    *("stepped_guides-2", "stepped_guides-5", "coax-2", "coax-3", "boards-0"),
    *("dielectric_resonators-2", "dielectric_resonators-5", "gratings-3", "gratings-4"),
    *("coplanar_lines-0", "coplanar_lines-3", "reentrant_resonators-2", "reentrant_resonators-5"),
    *("windows-2", "windows-7", "narrow_gaps-2", "narrow_gaps-4", "scatterers-2", "scatterers-4"),
)


def assert_within_tolerance(record):
    for run in record["runs"]:
        assert run["converged"], run.get("failure") or run["warnings"]
        assert run["passes"][-1]["error"] <= run["tolerance"]


@pytest.mark.parametrize("name", QUICK)
def test_a_part_is_within_the_coarse_tolerance(name):
    assert_within_tolerance(solve_part(name, max_time=600, which=(0,)))


@pytest.mark.validate
@pytest.mark.parametrize("name", LONGER)
def test_a_part_is_within_both_tolerances(name):
    assert_within_tolerance(solve_part(name, max_time=600))


@pytest.mark.parametrize("family", catalogue.FAMILIES)
def test_every_part_is_a_valid_project_and_dear_answers_are_stored(family):
    for name in catalogue.names([family]):
        part = catalogue.part(name)
        resolve(femsolve.Project.from_dict(part.project))
        if catalogue.FAMILIES[family].stored:
            assert answers.stored(name, part).accuracy < min(part.tolerances) / 5


@pytest.mark.parametrize("name", ["windows-0", "coax-1", "gratings-1", "reentrant_resonators-0"])
def test_a_stored_answer_is_what_its_reference_gives(name):
    part = catalogue.part(name)
    assert np.allclose(answers.stored(name, part).values, part.answer().values, rtol=0, atol=1e-7)


def test_a_part_that_fails_is_recorded(monkeypatch):
    monkeypatch.setattr(femsolve, "solve", lambda project: 1 / 0)
    record = solve_part("coax-4")
    assert [run["converged"] for run in record["runs"]] == [False, False]
    assert "Failed: coax-4 at 0.005" in scoring.report([record])


def test_the_command_runs_scores_and_plots(tmp_path, capsys):
    path, picture = tmp_path / "run.jsonl", tmp_path / "run.png"
    for _ in range(2):
        main(["run", "--parts", "gratings-0", "--jobs", "1", "--resume", "-o", str(path)])
    record = json.loads(path.read_text())
    assert [run["tolerance"] for run in record["runs"]] == [0.02, 0.005]
    assert record["runs"][0]["passes"][0]["mesh"] == "layered"
    main(["score", str(path)])
    assert "2/2 (100%)" in capsys.readouterr().out
    main(["plot", str(path), "-o", str(picture)])
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_score_counts_converged_runs_by_their_last_pass():
    def run(estimate, error, converged=True):
        passes = [
            {"mesh": "layered", "estimate": 1, "error": 1},
            {"mesh": "layered", "estimate": estimate, "error": error},
        ]
        return {"tolerance": 0.02, "converged": converged, "passes": passes}

    runs = [run(0.01, 0.005), run(0.01, 0.03), run(0.01, 1e-5), run(0.5, 0.5, converged=False)]
    text = scoring.report(
        [{"name": "windows-0", "family": "windows", "fitted": False, "accuracy": 1e-4, "runs": runs}]
    )
    row = next(line for line in text.splitlines() if "all held out" in line)
    assert [cell.strip() for cell in row.split("|")[2:-1]] == [
        "2/3 (67%)",
        "1.50",
        "1/3 (33%)",
        "1/2 (50%)",
        "1",
    ]
    assert "Beyond the tolerance: windows-0" in text and "Not converged: windows-0" in text
