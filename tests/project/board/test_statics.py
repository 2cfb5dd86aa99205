"""The static models of ports against closed forms."""

import numpy as np
import pytest
from scipy.special import ellipk

from femsolve.project.board.parasitics import _graded
from femsolve.project.board.shapes import _FLANK
from femsolve.project.board.statics import around_nodes, capacitances, inductances, pair_sums


def test_a_stripline_has_the_capacitance_and_inductance_of_its_conformal_map():
    steps = np.linspace(0, 1, 25) ** 3
    v, z = (np.unique([-half, half]) for half in (np.r_[0.5 - steps / 2, 0.5 + 5 * steps], steps))
    lines, middles = [np.array([0.0, 1]), v, z], [pair_sums(a, 0) / 2 for a in (v, z)]
    strip = (np.abs(middles[0]) < 0.5)[None, :, None] & (np.abs(z) < 1e-9)
    live = around_nodes(strip, [0, 1])
    cells = np.ones((1, len(v) - 1, len(z) - 1))
    capacitance = capacitances(lines, cells, live | (np.abs(z) > 0.9999), live[None] * 1.0)
    jumps = [cells[:0], 0 * cells[:, 1:], 0 * cells[:, :, 1:]]
    jumps[1][0, len(v) // 2 - 1] = middles[1] < 0
    inductance = inductances(lines, [cells[:0] < 0, jumps[1] < 0, strip[..., 1:-1]], [jumps])
    modulus = np.tanh(np.pi / 4) ** 2
    exact = 4 * ellipk(modulus) / ellipk(1 - modulus)
    assert [capacitance.item(), 1 / inductance.item()] == pytest.approx([exact, exact], rel=0.01)


def added_by_mask(width, height, foil, flank, beside):
    """To the capacitance of half a microstrip, relatively, by a mask that is 0.01 thick on top of it."""
    edge, top = width / 2, height + foil
    v = _graded([edge], [edge + 0.01], 0, 20 * height, 3e-4)
    z = _graded([height, top], [height + 0.01, height + beside, top + 0.01], 0, 20 * height, 3e-4)
    y, up = np.meshgrid(pair_sums(v, 0) / 2, pair_sums(z, 0) / 2, indexing="ij")
    live = around_nodes(((y < edge) & (up > height) & (up < top))[None], [0, 1, 2])
    coated = (up < height + beside) | ((y < edge + flank) & (up < top + 0.01))
    bare, masked = (
        capacitances([np.array([0.0, 1]), v, z], eps[None], live | (z == 0), live[None] * 1.0).item()
        for eps in (np.where(up < height, 4.2, 1 + 2.3 * share * coated) for share in (0, 1))
    )
    return masked / bare - 1


@pytest.mark.parametrize("line", [(0.185, 0.12, 0.035), (1, 0.5, 0.035), (3, 1.6, 0.035), (0.4, 0.2, 0.018)])
def test_a_thicker_mask_on_the_laminate_stands_for_that_on_the_flanks(line):
    conformal = added_by_mask(*line, 0.01, 0.01)
    assert added_by_mask(*line, 0, 0.01 + _FLANK * line[2]) == pytest.approx(conformal, rel=0.12)
