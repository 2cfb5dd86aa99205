"""Files of every saved format still load, and their fields are still TE10."""

import shutil

import numpy as np
import pytest

import femsolve
from tests.results.models import LENGTH, beta, gap, inside, te10
from tests.results.saved_format import SAMPLES, write_sample


@pytest.mark.parametrize(
    "path", [None, *sorted(SAMPLES.glob("*.h5"))], ids=lambda p: p.stem if p else "fresh"
)
def test_a_sample_holds_the_straight_guide(path, tmp_path):
    result = femsolve.load_result(path or write_sample(tmp_path))
    assert result.network.s[0, 1, 0] == pytest.approx(np.exp(-1e-3j * beta(10e9) * LENGTH), abs=1e-3)
    assert gap(result.field(10e9).e(inside()), te10(10e9, inside())[0]) < 5e-3


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*.h5")), ids=lambda p: p.stem)
def test_a_sample_is_resumed_to_a_tighter_tolerance(path, tmp_path):
    earlier = femsolve.load_result(shutil.copy(path, tmp_path / "result.h5"))
    data = earlier.project.to_dict() | {"adapt": {"tolerance": earlier.error_estimate / 3}}
    result = femsolve.solve(femsolve.Project.from_dict(data), output=tmp_path, resume=True)
    assert result.converged and result.passes[: len(earlier.passes)] == earlier.passes
    assert result.network.s[0, 1, 0] == pytest.approx(np.exp(-1e-3j * beta(10e9) * LENGTH), abs=3e-4)
