"""A wave port that is too small for an open line, against Hammerstad and Jensen's impedance."""

import pytest
import skrf
from skrf.media import MLine

import femsolve
from femsolve.adapt.start import first_space
from femsolve.analysis.kinds import analysis_of
from femsolve.ports.assembly import build_ports
from femsolve.ports.wave.open_rim import rim_error
from femsolve.project.resolution.assembling import resolve
from tests.parts import box, sheet


def port_of(wall, eps, strip, width, height):
    """On a substrate 1 mm thick."""
    geometry = [
        box("air", (0, -16, 0), (4, 16, 16)),
        box("board", (0, -16, 0), (4, 16, 1), "board"),
        sheet("strip", (0, -strip / 2, 1), (2, strip / 2, 1), "pec"),
        sheet("port", (0, -width / 2, 0), (0, width / 2, height)),
    ]
    project = femsolve.Project(
        materials={"board": {"eps_r": eps}},
        geometry=geometry,
        boundaries=[{"type": "ground_plane", "faces": {"z": 0}}, {"type": wall, "faces": "outer"}],
        ports=[{"face": "port"}],
        sweep={"frequencies": [2]},
    )
    model = resolve(project)
    return build_ports(model, first_space(analysis_of(model))[1], model.frequencies, 2)


@pytest.mark.parametrize(
    ("wall", "eps", "strip", "width", "height"),
    [
        ("radiation", 3.5, 2.2, 5, 2.5),
        ("pml", 6, 1.5, 4, 4),
        ("radiation", 1.2, 5, 9, 5),
        ("pml", 3, 2.5, 24, 12),
    ],
)
def test_a_small_port_is_told_of_with_about_its_error(wall, eps, strip, width, height):
    ports = port_of(wall, eps, strip, width, height)
    line = MLine(skrf.Frequency(2, 2, 1, "GHz"), w=strip * 1e-3, h=1e-3, t=None, ep_r=eps, rho=0, tand=0)
    error = abs(ports.data[0].impedance[0, 0].real / line.z0_characteristic[0].real - 1)
    is_told = any("too small" in warning for warning in ports.warnings)
    assert is_told == (error > 0.04)
    assert not is_told or 0.5 * error < rim_error(ports.waves[0]) < 2 * error
