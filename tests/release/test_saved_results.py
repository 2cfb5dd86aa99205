"""Results that a release saved open whole, and a program written against it gives the same answers."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import femsolve
from femsolve.results.io.codec import CLASSES
from tests.release import program

SAVED = pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("*/*.h5")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
TAGS = """AdaptSpec BoundaryError Condition Costs Design DrivenSolution EigenSolution EigenSpec Estimate GoalSpec
LayeredDesign LayeredMesh LayeredSpace Measurement Mesh Mirrors Model OptimizeSpec Outlines ParametricSpec Pass
PeriodicSpec PlaneMesh PlaneWaveSpec PortData PortSpec Project Record Region Shift Skeleton Space State Step
Substance Surface"""


def distance(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


def test_no_tag_has_gone():
    assert set(TAGS.split()) <= set(CLASSES)


@SAVED
def test_a_saved_result_reads_as_it_did(path, tmp_path):
    result = femsolve.load_result(path)
    found = program.readings(result)
    for name, expected in np.load(path.with_suffix(".npz")).items():
        assert distance(found[name], expected) < 1e-6, name
    result.save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    released = json.loads(path.with_suffix(".json").read_text())
    assert set(released) <= set(summary) and summary["passes"] == released["passes"]


@SAVED
def test_a_saved_result_resumes_from_the_same_program(path, tmp_path):
    earlier = femsolve.load_result(shutil.copy(path, tmp_path / "result.h5"))
    data = program.projects()[path.stem].to_dict() | {"adapt": {"tolerance": 0.7 * earlier.error_estimate}}
    result = femsolve.solve(femsolve.Project.from_dict(data), output=tmp_path, resume=True)
    assert result.converged and result.passes[:-1][: len(earlier.passes)] == earlier.passes
    found, released = program.readings(result), np.load(path.with_suffix(".npz"))
    for name in {"s", "frequency", "rcs"} & set(released):
        assert distance(found[name], released[name]) < 3 * earlier.error_estimate, name


@pytest.mark.validate
@SAVED
def test_the_program_runs_unchanged(path):
    found = program.readings(femsolve.solve(program.projects()[path.stem]))
    released = np.load(path.with_suffix(".npz"))
    for name in {"s", "frequency", "rcs"} & set(released):
        assert distance(found[name], released[name]) < 2 * abs(found["estimate"] + released["estimate"]), name
