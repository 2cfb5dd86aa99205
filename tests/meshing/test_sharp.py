"""Edge exponents against the known solutions of the wedge problem."""

import numpy as np
import pytest
from numpy import pi

from femsolve.meshing.wedge import wedge_exponent
from tests.meshing.support import boundary, box, mesh_of, port, rod, sharp_edges, sheet

ORIGIN = [0, 0, 0]
AIR = box("air", "vacuum", ORIGIN, [20, 10, 30])
ENDS = (port("in", {"z": 0}), port("out", {"z": 30}))


def dielectric_corner(contrast):
    return 2 / pi * np.arccos((contrast - 1) / (2 * (contrast + 1)))


def metal_corner_on_substrate(eps):
    """Half a turn of substrate and a quarter of air between metal: tan(nu pi) = -eps tan(nu pi / 2)."""
    return 2 / pi * np.arctan(np.sqrt(1 + 2 / eps))


@pytest.mark.parametrize(
    ("sectors", "walls", "expected"),
    [
        (((1.5 * pi, 1, 1),), (True, True), 2 / 3),
        (((2 * pi, 1, 1),), (True, True), 1 / 2),
        (((pi, 1, 1), (pi, 9, 1)), (True, True), 1 / 2),
        (((1.5 * pi, 1, 1),), (True, False), 1 / 3),
        (((pi, 4, 1), (pi / 2, 1, 1)), (True, True), metal_corner_on_substrate(4)),
        (((pi / 2, 10, 1), (1.5 * pi, 1, 1)), None, dielectric_corner(10)),
        (((pi / 2, 1, 3), (1.5 * pi, 1, 1)), None, dielectric_corner(3)),
        (((pi, 5, 1), (pi, 1, 1)), None, 1),
    ],
)
def test_wedge(sectors, walls, expected):
    assert wedge_exponent(sectors, walls) == pytest.approx(expected, abs=1e-5)


def test_edges_that_end_on_ports_are_sharp_and_those_in_them_are_not():
    mesh = mesh_of(
        AIR,
        box("ridge", "pec", [2, 0, 0], [5, 3, 30]),
        sheet("strip", "copper", [8, 5, 0], [11, 5, 30]),
        box("bar", "ceramic", [14, 3, 0], [17, 6, 30]),
        ports=ENDS,
    )
    assert sharp_edges(mesh) == pytest.approx({0.5: 60, 0.667: 60, round(dielectric_corner(10), 3): 120})


def test_curved_rims_use_the_true_angle():
    mesh = mesh_of(AIR, rod("stub", "pec", [10, 0, 15], [0, 5, 0], 3))
    assert sharp_edges(mesh) == pytest.approx({0.667: 6 * pi}, rel=0.05)


def test_sheets_and_magnetic_walls():
    mesh = mesh_of(
        AIR,
        sheet("film", None, [3, 5, 5], [6, 5, 9]),
        sheet("feed", None, [12, 0, 15], [14, 4, 15]),
        sheet("patch", "pec", [20, 2, 5], [20, 4, 10]),
        conditions=(boundary("impedance", "film"), boundary("pmc", "air.xmax")),
        ports=(port("p", "feed", kind="lumped"),),
    )
    assert sharp_edges(mesh) == pytest.approx({0.5: 14, 0.75: 14})
