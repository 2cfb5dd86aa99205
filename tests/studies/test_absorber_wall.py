"""The absorber example, against another method and the limits in which its answer is known."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import femsolve
from femsolve.studies.wall import Wall
from tests.reference import lines, pyramids

pytestmark = pytest.mark.validate
study = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "examples/studies/absorber_wall.py"))


@pytest.mark.parametrize("theta", [0, study.OBLIQUE])
@pytest.mark.parametrize("gigahertz", study.FREQUENCIES)
def test_every_order_matches_the_fourier_modal_method(gigahertz, theta):
    table = study.reflections(femsolve.solve(study.pyramid(gigahertz, theta)))
    eps = study.FOAM["eps_r"] - 1j * study.FOAM["sigma"] * lines.ETA0 / (1e3 * lines.k0(gigahertz))
    exact = pyramids.reflected_power(gigahertz, theta, eps, study.PERIOD, study.HEIGHT)
    assert set(table) == {f"({m},{n})" for m, n in exact}
    miss = max(np.abs(10 ** (table[f"({m},{n})"] / 20) - np.sqrt(own)).max() for (m, n), own in exact.items())
    print(f"largest difference of amplitude {miss:.1e}")
    assert miss < 5e-4


def test_pyramids_without_loss_return_all_power_in_their_orders():
    data = study.pyramid(3.1, 45, order=3).to_dict() | {"materials": {"foam": {"eps_r": 1.7}}}
    table = study.reflections(femsolve.solve(femsolve.Project.from_dict(data)))
    assert set(table) == {"(0,0)", "(-1,0)", "(-1,-1)", "(-1,1)"}
    assert sum(10 ** (levels / 10) for levels in table.values()) == pytest.approx([1, 1], abs=1e-4)


def test_pyramids_are_reciprocal():
    """Order (-1, 0), sent back along its path, leaves along the incident wave's."""
    back = np.degrees(np.arcsin(299.792458 / 3.1 / 102 - np.sin(np.radians(45))))
    there, again = (femsolve.solve(study.pyramid(3.1, theta, order=3)).network for theta in (45, back))
    first, second = (n.s[0, n.port_names.index("room:TM(-1,0)"), 1] for n in (there, again))
    assert abs(first) > 1e-3
    assert first == pytest.approx(second, abs=2e-4)


def test_solved_metal_wall_gives_the_zone_of_an_ideal_one():
    def empty(theta, phi):
        data = study.pyramid(1.5, theta, phi).to_dict()
        result = femsolve.solve(femsolve.Project.from_dict(data | {"geometry": data["geometry"][:1]}))
        return result.deembed({"room": study.HEIGHT + study.GAP})

    wall = Wall.from_results(
        [empty(*angles) for angles in ((0, 0), (60, 0), (70, 30))], 1.5e9, symmetric=True
    )
    solved, ideal = study.zone(1.5, wall), study.zone(1.5, Wall.metal())
    for name, field in ideal.reflected.items():
        assert np.abs(solved.reflected[name] - field).max() < (10 ** (0.1 / 20) - 1) * np.abs(field).max()
