"""Bodies of revolution, whose profile is revolved: their measures, and the parts that must not be taken for one."""

from math import pi

import numpy as np
import pytest

from femsolve.meshing import build_mesh
from femsolve.meshing.mesh import EDGES
from tests.meshing.support import area, boundary, box, checked, mesh_of, model, port, rod, shape, volume

TILT = {"rotate": {"axis": [1, 2, 3], "angle": 50}, "translate": [3, -20, 7]}
CAVITY = rod("can", "vacuum", [0, 0, 0], [0, 0, 10], 4), rod("post", "copper", [0, 0, 0], [0, 0, 6], 1)


def is_revolved(mesh):
    """Whether every cell is curved, as none of Gmsh's meshes of these parts is."""
    return bool((mesh.curved >= 0).all())


def feed_through(**placement):
    """A coax with a bead, a conical step, a ring of foil and a gap in its core."""
    taper = {"base": [0, 0, 10], "axis": [0, 0, 4], "radius": 1, "top_radius": 2}
    foil = {"center": [0, 0, 17], "normal": [0, 0, 1], "radius": 3}
    return (
        rod("line", "vacuum", [0, 0, 0], [0, 0, 30], 4, **placement),
        rod("bead", "glass", [0, 0, 3], [0, 0, 2], 4, **placement),
        rod("thin", "pec", [0, 0, 0], [0, 0, 10], 1, **placement),
        shape("taper", "pec", cone=taper, **placement),
        rod("thick", "pec", [0, 0, 14], [0, 0, 6], 2, **placement),
        shape("foil", "copper", disk=foil, **placement),
        rod("far", "pec", [0, 0, 20.5], [0, 0, 9.5], 2, **placement),
    )


@pytest.mark.parametrize("placement", [{}, TILT], ids=["upright", "tilted"])
def test_a_feed_through_has_its_volumes_areas_and_sharp_rims(placement):
    mesh = mesh_of(*feed_through(**placement), frequency=5e9, ports=(port("in", "line.zmin"),))
    assert is_revolved(mesh)
    assert volume(mesh, "bead") == pytest.approx(2 * 15 * pi, rel=1e-5)
    assert volume(mesh) == pytest.approx(pi * (480 - 10 - 28 / 3 - 24 - 38), rel=1e-5)
    assert area(mesh, port=0) == pytest.approx(15 * pi, rel=1e-5)
    assert area(mesh, "conductor", "foil") == pytest.approx(2 * 5 * pi, rel=1e-5)
    rims = np.unique(mesh.cells[:, EDGES][mesh.exponent < 0.7])
    exponents = set(mesh.exponent[mesh.exponent < 0.7].round(3))
    assert len(rims) == 3 * 4 and exponents == {0.5, 0.667}


@pytest.mark.parametrize("angle", [10, 90, 180, 270])
@pytest.mark.parametrize("placement", [{}, TILT], ids=["upright", "tilted"])
def test_a_wedge_has_its_share_and_the_conditions_of_its_ends(angle, placement):
    profile = {"rectangle": {"min": [0, 0, 0], "max": [4, 0, 10]}}
    mesh = mesh_of(
        shape("can", "vacuum", revolve={"profile": profile, "axis": [0, 0, 1], "angle": angle}, **placement),
        rod("post", "copper", [0, 0, 0], [0, 0, 6], 1, **placement),
        frequency=5e9,
        ports=(port("top", "can.zmax"),),
        conditions=(boundary("pmc", "outer"),),
    )
    share = angle / 360
    assert len(mesh.cells) == len(mesh_of(*CAVITY, frequency=5e9).cells) / 4 * np.ceil(4 * share)
    assert volume(mesh) == pytest.approx(154 * pi * share, rel=1e-5)
    assert area(mesh, "conductor") == pytest.approx(13 * pi * share, rel=1e-5)
    assert area(mesh, "pmc") == pytest.approx(2 * 34 + 95 * pi * share, rel=1e-5)


def test_the_stated_gap_is_the_distance_from_the_true_cylinder():
    meshes = [
        checked(build_mesh(model(rod("can", "vacuum", [0, 0, 0], [0, 0, 5], 4)), 1e9, cells_per_circle=count))
        for count in (5, 10)
    ]
    for mesh in meshes:
        radii = np.hypot(mesh.nodes[..., 0], mesh.nodes[..., 1])
        offsets = np.abs(radii[radii > 3.99e-3] - 4e-3)
        assert 0.3 * offsets.mean() < mesh.gap.max() < 3 * offsets.max()
    assert meshes[1].gap.max() < 0.02 * meshes[0].gap.max() < 1e-9


def test_a_long_line_has_cells_as_long_as_the_wavelength_allows():
    line = rod("line", "vacuum", [0, 0, 0], [0, 0, 600], 2), rod("core", "pec", [0, 0, 0], [0, 0, 600], 1)
    assert len(mesh_of(*line, frequency=1e9).cells) == 6 * 2 * 3 * 4


def test_a_cell_size_holds_around_the_axis_too():
    mesh = mesh_of(rod("can", "vacuum", [0, 0, 0], [0, 0, 9], 4, mesh_size=3.5), frequency=1e9)
    lengths = np.linalg.norm(np.diff(mesh.points[mesh.cells[:, EDGES]], axis=2), axis=3)
    assert is_revolved(mesh) and lengths.max() < 3**0.5 * 3.5e-3


@pytest.mark.parametrize(
    ("insert", "size"),
    [
        (rod("core", "pec", [0.01, 0, 0], [0, 0, 10], 1), 10 * pi),
        (rod("pin", "pec", [0, -1, 5], [0, 2, 0], 1), 2 * pi),
        (box("block", "pec", [-1, -1, 4], [1, 1, 6]), 8),
        (box("half_step", "pec", [0, -5, 0], [5, 5, 5]), 40 * pi),
        (shape("ball", "pec", sphere={"center": [0, 0, 5], "radius": 2}), 32 / 3 * pi),
    ],
    ids=lambda value: value["name"] if isinstance(value, dict) else "",
)
def test_what_is_not_turned_keeps_its_own_shape(insert, size):
    mesh = mesh_of(rod("can", "vacuum", [0, 0, 0], [0, 0, 10], 4), insert, frequency=5e9)
    assert volume(mesh) == pytest.approx(160 * pi - size, rel=2e-4)
    turned = mesh.points @ np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    assert np.linalg.norm(turned[:, None] - mesh.points, axis=2).min(1).max() > 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_random_profiles_fill_their_volume(seed):
    rng = np.random.default_rng(seed)
    ends = np.r_[0, np.cumsum(10 ** rng.uniform(-1.3, 1, 6))]
    shapes, exact = [rod("line", "glass", [0, 0, 0], [0, 0, ends[-1]], 5)], 25 * ends[-1]
    for n, (start, length) in enumerate(zip(ends[:-1], np.diff(ends), strict=True)):
        radius = rng.uniform(0.3, 4.8)
        top = np.clip(radius + rng.choice([0, rng.uniform(-1.9, 1.9)]) * length, 0.2, 4.9)
        place = {"base": [0, 0, start], "axis": [0, 0, length], "radius": radius}
        body = {"cone": place | {"top_radius": top}} if top != radius else {"cylinder": place}
        shapes.append(shape(f"core{n}", rng.choice(["pec", "ceramic"]), **body))
        exact -= length * (radius**2 + radius * top + top**2) / 3
    assert volume(mesh_of(*shapes, frequency=2e9), "line") == pytest.approx(pi * exact, rel=1e-4)
