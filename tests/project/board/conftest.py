import numpy as np
import pytest


@pytest.fixture
def without_parasitics(monkeypatch):
    """For tests of shapes alone, which need not wait for the ports' static models."""
    monkeypatch.setattr(
        "femsolve.project.board.expansion.own_parasitics",
        lambda layout, feeds, count, eps: np.zeros((2, count, count)),
    )
