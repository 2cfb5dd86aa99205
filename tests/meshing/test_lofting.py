"""Lofts between unlike outlines, against the prismatoid formula."""

import numpy as np
import pytest

from femsolve.fem.elements.matrices import cell_volumes
from femsolve.meshing import build_mesh
from femsolve.project import Project, resolve

SQUARE = [[-5, -5], [5, -5], [5, 5], [-5, 5]]


def volume(*profiles):
    part = {"name": "part", "material": "vacuum", "loft": {"profiles": list(profiles)}}
    mesh = build_mesh(resolve(Project(geometry=[part], eigenmodes={"count": 1})), 1e10)
    return cell_volumes(mesh).sum() * 1e9


def polygon(points, z):
    return {"polygon": {"points": [[x, y, z] for x, y in points]}}


def disk(radius, z, normal=1):
    return {"disk": {"center": [0, 0, z], "normal": [0, 0, normal], "radius": radius}}


def test_the_order_of_an_outlines_points_does_not_twist_it():
    assert volume(polygon(SQUARE, 0), polygon((SQUARE[2:] + SQUARE[:2])[::-1], 9)) == pytest.approx(900)


def test_disks_give_a_cone():
    assert volume(disk(6, 0), disk(3, 9, -1)) == pytest.approx(3 * np.pi * (36 + 18 + 9), rel=1e-3)


def test_a_square_joins_a_circle():
    """Each side is ruled to the quarter circle that it faces."""
    t = np.linspace(-1, 1, 2001)
    middle = (5 + 5j * t + 6 * np.exp(0.25j * np.pi * t)) / 2
    middle_area = 2 * (middle[:-1].conj() * middle[1:]).imag.sum()
    exact = 12 / 6 * (100 + 4 * middle_area + 36 * np.pi)
    assert volume(polygon(SQUARE, 0), disk(6, 12)) == pytest.approx(exact, rel=2e-3)


def test_outlines_may_differ_in_their_number_of_corners():
    assert volume(polygon(SQUARE, 0), polygon([*SQUARE[:2], [5, 0], *SQUARE[2:]], 9)) == pytest.approx(900)
