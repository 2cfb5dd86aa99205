"""A board gives the same S however it lies in its files, and its estimate covers a finer solve."""

import numpy as np
import pytest
from shapely import box
from shapely.affinity import rotate

import femsolve
from tests.importers.writers import Metal, Sketch, write_gerber


def line_with_stub(folder, degrees, tolerance=0.02):
    shapes = box(0, -4, 12, 7), box(1, -0.5, 11, 0.5).union(box(5.5, 0, 6.3, 5))
    outline, line = (rotate(shape, degrees, origin=(0, 0)) for shape in shapes)
    files = folder / f"{degrees}-{tolerance}"
    write_gerber(Sketch(outline, [Metal("B.Cu", outline, "GND"), Metal("F.Cu", line, "A")]), files)
    along = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    data = {
        "board": {"file": str(files)},
        "ports": [{"at": (x * along).tolist()} for x in (1.2, 10.8)],
        "sweep": {"frequencies": [5, 6]},
        "adapt": {"tolerance": tolerance},
    }
    return femsolve.solve(femsolve.Project.from_dict(data))


@pytest.mark.validate
def test_a_turned_board_has_the_same_s_within_its_estimate(tmp_path):
    straight, turned = (line_with_stub(tmp_path, degrees) for degrees in (0, 27))
    fine = line_with_stub(tmp_path, 0, 0.001)
    assert straight.converged and turned.converged and fine.converged
    assert np.abs(turned.network.s - straight.network.s).max() < 1e-3
    assert np.abs(turned.network.s - fine.network.s).max() < turned.error_estimate + fine.error_estimate
