"""Coils and bond wires against closed forms."""

import numpy as np
import pytest
from numpy import pi

import femsolve
from femsolve.base.constants import MU0
from femsolve.base.errors import InputError
from femsolve.meshing import build_mesh
from femsolve.meshing.mesh import FACES
from femsolve.project.resolution.assembling import resolve
from tests.meshing.support import MM, checked, marked, volume

AIR = femsolve.Box(name="air", material="vacuum", min=[-10, -10, 0], max=[10, 10, 10])
COIL = {"base": [0, 0, 2], "radius": 3, "pitch": 2, "turns": 1.25, "wire_radius": 0.4}
BOND = {"start": [-4, 0, 0], "end": [4, 0, 0], "height": 4, "diameter": 0.5}


def model_with(*shapes):
    return resolve(femsolve.Project(geometry=[AIR, *shapes], eigenmodes=1))


def mesh_with(*shapes):
    return checked(build_mesh(model_with(*shapes), 1e9, cells_per_circle=5))


def skin_of(mesh, name):
    """The vertices (n, 3) on a metal shape, in millimetres."""
    return mesh.points[np.unique(mesh.cells[:, FACES][marked(mesh, name=name)])] / MM


@pytest.mark.parametrize("keys", [{"handedness": "left"}, {"mirror": {"normal": "y"}}])
def test_a_left_handed_helix_is_the_mirror_image_of_the_usual_one(keys):
    mesh = mesh_with(femsolve.Helix(name="coil", material="pec", **COIL, **keys))
    assert 4000 - volume(mesh) == pytest.approx(pi * 0.4**2 * 1.25 * np.hypot(6 * pi, 2), rel=2e-4)
    angles = np.linspace(0, 2.5 * pi, 4000)
    middle = np.c_[3 * np.cos(angles), -3 * np.sin(angles), 2 + angles / pi]
    distances = np.linalg.norm(skin_of(mesh, "coil")[:, None] - middle, axis=2)
    is_beside = ~np.isin(distances.argmin(1), [0, len(middle) - 1])  # and not on an end
    assert distances.min(1)[is_beside] == pytest.approx(0.4, abs=1e-3)
    assert len(mesh.cells) < 1500  # Cells as short as the wire is thick would be three times as many.


def test_a_bond_wire_half_as_high_as_long_is_half_a_ring():
    mesh = mesh_with(femsolve.BondWire(name="wire", material="pec", **BOND))
    assert 4000 - volume(mesh) == pytest.approx(pi * 0.25**2 * 4 * pi, rel=2e-4)
    x, y, z = skin_of(mesh, "wire").T
    assert np.hypot(np.hypot(x, z) - 4, y) == pytest.approx(0.25, abs=1e-6)


def test_a_bond_wire_stands_on_feet_of_unlike_height():
    die = femsolve.Box(name="die", material="pec", min=[-8, -2, 0], max=[-5, 2, 3])
    wire = femsolve.BondWire(
        name="wire", material="pec", start=[-6, 0, 3], end=[6, 5, 0], height=2, radius=0.2
    )
    points = skin_of(mesh_with(die, wire), "wire")
    for foot in ([-6, 0, 3], [6, 5, 0]):
        rim = points[np.linalg.norm(points - foot, axis=1) < 0.2 + 1e-6]
        assert len(rim) >= 5 and rim[:, 2] == pytest.approx(foot[2], abs=1e-6)
    assert 5.15 < points[:, 2].max() < 5.2 + 1e-6


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (femsolve.Helix, COIL | {"pitch": 0.8}, "turns touch"),
        (femsolve.Helix, COIL | {"wire_radius": 2.9, "pitch": 9}, "at most 2.5"),
        (femsolve.Helix, COIL | {"turns": 1e6}, "at most 200 turns"),
        (femsolve.Helix, COIL | {"start": "z"}, "away from the axis"),
        (femsolve.BondWire, BOND | {"radius": 0.1}, "not both"),
        (femsolve.BondWire, BOND | {"end": [-4, 0, 5]}, "apart"),
        (femsolve.BondWire, BOND | {"height": 0.3}, "bend too sharply"),
    ],
)
def test_an_impossible_wire_is_refused(kind, keys, message):
    with pytest.raises(InputError, match=message):
        model_with(kind(material="pec", **keys))


def neumann(path, radius):
    """The inductance of a closed path (n, 3) in the plane y = 0, against its copy on the wire's surface."""
    steps, middles = np.diff(path, axis=0), (path[1:] + path[:-1]) / 2
    distances = np.sqrt(((middles[:, None] - middles) ** 2).sum(2) + radius**2)
    return MU0 / (4 * pi) * (steps @ steps.T / distances).sum() * MM


@pytest.mark.validate
def test_a_bond_wire_has_the_inductance_of_neumanns_formula():
    """Over ground, it is half of the loop with its image. The port's strip is as wide as the wire."""
    radius, gap, frequency = 0.0125, 0.01, 1e9
    project = femsolve.Project(
        geometry=[
            femsolve.Box(name="air", material="vacuum", min=[-4, -4, 0], max=[4, 4, 4]),
            femsolve.BondWire(
                material="pec", start=[-0.5, 0, gap], end=[0.5, 0, 0], height=0.2, radius=radius
            ),
            femsolve.Rectangle(name="feed", min=[-0.5, -radius, 0], max=[-0.5, radius, gap]),
        ],
        ports=[{"type": "lumped", "face": "feed", "line": [[-0.5, 0, 0], [-0.5, 0, gap]]}],
        sweep={"frequencies": [frequency / 1e9]},
        adapt={"tolerance": 0.002},
    )
    s = femsolve.solve(project).network.s[0, 0, 0]
    inductance = (50 * (1 + s) / (1 - s)).imag / (2 * pi * frequency)

    arcs = np.array(resolve(project).geometry[1]["bond_wire"]["arcs"]) @ [1, 0, 1j]
    shares, line = np.linspace(0, 1, 200, endpoint=False), [np.array([-0.5 + 0j])]
    for a, b, c in zip(arcs[:-1:2], arcs[1::2], arcs[2::2], strict=True):
        turn = 2 * np.angle((c - b) / (b - a))
        line.append(a + (c - a) * np.expm1(1j * turn * shares) / np.expm1(1j * turn))
    half = np.concatenate([*line, arcs[-1:]])
    loop = np.r_[half, half[-2::-1].conj()]
    expected = neumann(np.c_[loop.real, 0 * loop.real, loop.imag], radius) / 2
    assert inductance == pytest.approx(expected, rel=0.02)
