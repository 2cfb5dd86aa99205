"""The coaxial examples: Bragg structures against mode matching, and the bend."""

import numpy as np
import pytest

import femsolve
from examples.studies import coax_bend, coax_bragg
from tests.reference import modematch

pytestmark = pytest.mark.validate


def gap(network, *structure, **sizes):
    """The largest difference from mode matching."""
    modes = round(100 / (5 - structure[0]))  # 25 in the narrow sections
    exact = modematch.coax(modematch.bragg(*structure, **sizes), network.f[::2] / 1e9, modes)
    return np.abs(network.s[::2] - exact).max()


@pytest.mark.parametrize("line", coax_bragg.PAPER_LINES, ids=lambda line: f"{line.a2}-{line.thin}")
def test_the_papers_structures_up_to_8_ghz(line):
    gaps = [gap(network, line.a2, line.thin, line.thick) for network in coax_bragg.ten_periods(line)]
    print(f"full and fast {gaps}")
    assert max(gaps) < 0.02


def test_the_cascade_is_within_a_per_cent_in_the_first_stop_band():
    for (cells, period), (full, fast) in coax_bragg.first_stop_band()[0].items():
        gaps = [gap(network, 2.5, 5, 5, cells=cells, period=period) for network in (full, fast)]
        print(f"{cells} cells of {period}: full and fast {gaps}")
        assert max(*gaps, np.abs(full.s - fast.s).max()) < 0.01
        assert fast.s_db[:, 1, 0].min() == pytest.approx(full.s_db[:, 1, 0].min(), rel=0.01)


def test_te11_does_not_spoil_the_tem_result():
    result = coax_bragg.with_te11()
    network = result.network
    print(miss := gap(network, 2.5, 10, 10, cells=3))
    assert any("modes that propagate" in warning for warning in result.warnings)
    assert miss < 0.02 and (np.abs(network.s[:, :, 0]) ** 2).sum(1).min() > 1 - 1e-4


def test_a_ring_of_rods():
    full, fast = coax_bragg.ring_of_rods()
    assert full.s_db[:, 1, 0].min() < -15 and np.abs(full.s - fast.s).max() < 0.01


def test_a_filling_is_recovered():
    found = coax_bragg.unknown_filling(4.3 - 0.06j)
    assert (found.real, found.imag) == (pytest.approx(4.3, rel=1e-3), pytest.approx(-0.06, rel=0.01))


def test_the_bend_is_matched_by_its_stub():
    """The open stub, 5 long from the arm's axis and 3 from its wall, is a short at a quarter wave."""
    first, best = femsolve.solve(coax_bend.bend()).network, coax_bend.tune()
    assert first.z0 == pytest.approx(59.9585 * np.log(2 / 0.86), rel=1e-3)
    assert abs(first.s[0, 0, 0]) < 1e-3
    zero = np.abs(first.s[:, 1, 0]).argmin()
    assert first.s_db[zero, 1, 0] < -25 and 3 < modematch.C / (first.f[zero] / 1e9) / 4 < 6
    assert best.succeeded and best.result.network.s_db[:, 0, 0].max() < -30
    longer = femsolve.solve(coax_bend.bend().with_parameters(length=best.parameters["length"] + 0.2))
    assert coax_bend.reflected_power(longer.network) > best.cost
