"""Studies from the command line."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from femsolve.cli import main
from tests.studies.models import exact_slab, slab, slope

OPTIMIZE = {"parameters": {"t": [7, 15]}, "goals": [{"s": [1, 1], "below": -25, "from": 10, "to": 10}]}


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(sections, *arguments):
        Path("slab.yaml").write_text(json.dumps(slab(**sections).to_dict()))
        return CliRunner().invoke(main, ["slab.yaml", "-o", "out", *arguments], catch_exceptions=False)

    return run


def test_a_study_reports_its_failures_and_reuses_its_points(command):
    done = command({"parametric": {"grid": {"t": [0, 8]}}}, "--workers", "1")
    assert done.exit_code == 1 and "1 of 2 points converged" in done.stdout
    assert "t=0: slab.yaml:1: geometry[1]" in done.stderr
    assert [point["converged"] for point in json.loads(Path("out/study.json").read_text())["points"]] == [
        False,
        True,
    ]
    done = command({"parametric": {"points": [{"t": 8}]}})
    assert done.exit_code == 0 and "from an earlier run" in done.stderr


def test_an_optimisation_goes_on_and_writes_sensitivities(command):
    done = command({"optimize": OPTIMIZE | {"max_solves": 1}}, "--set", "t=11")
    assert done.exit_code == 3 and "GOALS NOT MET" in done.stdout
    done = command({"optimize": OPTIMIZE}, "--resume", "--derivative", "eps", "--spread", "t=1 mil")
    assert done.exit_code == 0 and "1  t=11:" in done.stderr and "100% of the parts" in done.stdout
    t = json.loads(Path("out/optimum.json").read_text())["parameters"]["t"]
    rows = list(csv.DictReader(Path("out/derivatives.csv").read_text().splitlines()))
    found = [float(row["dS(out,in)/deps imag"]) for row in rows]
    exact = slope(lambda eps: exact_slab(t, eps), "eps", 2)[:, 1, 0]
    assert found == pytest.approx(exact.imag, abs=0.02 * np.abs(exact).max())
    assert Path("out/spread.csv").read_text().startswith('frequency (Hz),"|S(in,in)|"')


STUDY = {"parametric": {"grid": {"t": [8]}}}


@pytest.mark.parametrize(
    ("sections", "arguments", "cause"),
    [
        (STUDY | {"optimize": OPTIMIZE}, [], "add --study"),
        (STUDY, ["--study", "optimize"], "needs a section"),
        (STUDY, ["--derivative", "t"], "add --study none"),
        (STUDY, ["--scheduler", "tcp://127.0.0.1:port"], "scheduler"),
        (STUDY, ["--scheduler", "tcp://127.0.0.1:port", "--workers", "2"], "cannot go with"),
        ({}, ["--workers", "2"], "apply only to"),
        ({}, ["--derivative", "x"], "unknown parameter"),
        ({}, ["--spread", "t"], "NAME=AMOUNT"),
    ],
)
def test_bad_options(command, sections, arguments, cause):
    done = command(sections, *arguments)
    assert done.exit_code == 2 and cause in done.stderr
