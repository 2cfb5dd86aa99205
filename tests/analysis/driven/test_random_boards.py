"""Seeded random boards, solved with the default settings, against the stored answers of a tensor grid."""

import numpy as np
import pytest

import femsolve
from tests.reference import gridfem, random_boards


@pytest.mark.validate
@pytest.mark.parametrize("seed", random_boards.SEEDS)
def test_a_random_board_is_within_the_tolerance(seed, tmp_path):
    path = tmp_path / "board.yaml"
    path.write_text(gridfem.project(*random_boards.board(seed)))
    result = femsolve.solve(femsolve.load(path))
    assert result.converged, result.warnings
    expected, doubt = random_boards.reference(seed)
    assert (np.abs(result.network.s - expected).max((1, 2)) - doubt).max() < 0.02


def test_the_stored_answers_belong_to_these_boards():
    pytest.importorskip("pymklpardiso")
    s, _ = gridfem.solve(*random_boards.board(8), level=0)
    assert s == pytest.approx(random_boards.stored(8)[0], abs=1e-5)
