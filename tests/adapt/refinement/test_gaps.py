"""The estimate beside narrow gaps on free tetrahedra, against revolved meshes and mode matching."""

import numpy as np
import pytest

from tests.parts import rod, solve
from tests.reference import modematch, stepped


def bubbles(x, z, radius):
    """Balls of vacuum, which change no field but leave the part neither turned nor layered."""
    return [
        {"name": f"bubble{n}", "material": "vacuum", "sphere": {"center": [at, 0, z], "radius": radius}}
        for n, at in enumerate((-x, x))
    ]


@pytest.mark.parametrize("gap", [0.15, pytest.param(0.6, marks=pytest.mark.validate)])
def test_a_rod_that_ends_just_short_of_a_lid(gap):
    geometry = [rod("can", 8, 0, 16), rod("core", 1.5, 0, 10, "pec"), rod("head", 3, 6, 16 - gap, "pec")]
    ports, f = [{"name": "in", "face": "can.zmin"}], np.linspace(1, 6, 11)
    revolved = solve(geometry, ports, f, 0.001)
    free = solve([*geometry, *bubbles(5, 4, 1.8)], ports, f, 0.01)
    assert np.abs(free.network.s - revolved.network.s).max() < free.error_estimate


@pytest.mark.validate
def test_two_discs_that_nearly_fill_a_coaxial_line():
    line, disc, f = (1.5, 5, 8, 1), (4.7, 5, 2, 1), np.linspace(1, 5, 9)
    sections = [line, disc, (1.5, 5, 12, 1), disc, line]
    project = stepped.coax_project(sections, f)
    geometry = [*project["geometry"], *bubbles(3.25, 16, 1)]
    result = solve(geometry, project["ports"], f, 0.01, materials=project["materials"])
    error = np.abs(result.network.s - modematch.coax(sections, f, 400)).max()
    assert error < result.error_estimate < 3 * error
