"""Sizes, curved cells, scales and repeatability of the first mesh."""

import time

import numpy as np
import pytest
from numpy import pi

from femsolve.base.errors import InputError
from femsolve.meshing import build_mesh
from femsolve.meshing.curved.mapping import positions
from femsolve.meshing.job import refractive_index
from femsolve.meshing.mesh import EDGES, FACES, LATTICE
from tests.meshing.support import MM, Material, area, box, marked, mesh_of, model, port, rod, shape, volume

ORIGIN = [0, 0, 0]


def post(s=1.0, **keys):
    return model(
        box("guide", "vacuum", [-10 * s, 0, -20 * s], [10 * s, 10 * s, 20 * s]),
        rod("post", "copper", ORIGIN, [0, 10 * s, 0], 1.5 * s),
        ports=(port("in", "guide.zmin"), port("out", {"z": 20 * s})),
        **keys,
    )


def test_a_post_is_coarse_accurate_and_repeatable():
    mesh, again = build_mesh(post(), 12e9), build_mesh(post(), 12e9)
    assert len(mesh.cells) < 400
    assert 8000 - volume(mesh) == pytest.approx(22.5 * pi, rel=2e-5)
    assert area(mesh, "conductor", "post") == pytest.approx(30 * pi, rel=2e-5)
    assert [area(mesh, None, port=n) for n in (0, 1)] == pytest.approx([200, 200])
    assert marked(mesh, None, port=0).sum() >= 4
    assert 0 < (mesh.curved >= 0).mean() < 0.6
    assert (mesh.exponent == 1).all()
    for name in ("points", "cells", "nodes", "surface"):
        assert np.array_equal(getattr(mesh, name), getattr(again, name))


@pytest.mark.parametrize(("size", "unit"), [(1.5e-5, 1.0), (1e4, 1e-6)])
def test_any_scale(size, unit):
    factor = size * unit / MM
    mesh = build_mesh(post(size, unit=unit), 12e9 / factor)
    assert volume(mesh) / factor**3 == pytest.approx(8000 - 22.5 * pi, rel=1e-6)
    assert len(mesh.cells) < 400


def test_shape_error_is_the_distance_from_a_sphere_and_falls_fast():
    ball = model(shape("ball", "vacuum", sphere={"center": ORIGIN, "radius": 10}))
    errors = []
    for count in (6, 12):
        mesh = build_mesh(ball, 1e9, cells_per_circle=count)
        cell, local = np.nonzero(mesh.surface >= 0)
        probes = np.random.default_rng(1).dirichlet(np.ones(3), 50) @ np.eye(4)[FACES[local]]
        errors.append(np.abs(np.linalg.norm(positions(mesh, cell, probes), axis=2) - 10 * MM).mean())
        assert 0.4 < mesh.gap.max() / errors[-1] < 2.5
    assert errors[0] < 5e-4 * 10 * MM
    assert errors[1] < errors[0] / 16


def test_flat_ends_stay_flat_and_cell_maps_are_smooth():
    mesh = mesh_of(rod("guide", "vacuum", ORIGIN, [0, 0, 30], 10), ports=(port("in", "guide.zmin"),))
    cell, local = np.nonzero(marked(mesh, None, port=0))
    probes = np.random.default_rng(2).dirichlet(np.ones(3), 20) @ np.eye(4)[FACES[local]]
    assert np.abs(positions(mesh, cell, probes)[..., 2]).max() < 1e-15
    assert area(mesh, None, port=0) == pytest.approx(100 * pi, rel=2e-5)

    def beyond(degree):
        """What a polynomial of this degree leaves unexplained in the cells' maps."""
        powers = np.rint(4 * LATTICE[:, 1:])
        basis = (LATTICE[:, None, 1:] ** powers[powers.sum(1) <= degree]).prod(2)
        return np.abs(mesh.nodes - basis @ np.linalg.pinv(basis) @ mesh.nodes).max()

    assert beyond(3) < 0.2 * beyond(2) < 0.04 * beyond(1)


def test_sizes_follow_material_and_settings():
    mesh = mesh_of(
        box("air", "vacuum", ORIGIN, [60, 30, 30]),
        box("dense", "glass", [60, 0, 0], [90, 30, 30]),
        box("fine", "vacuum", [-15, 0, 0], [0, 15, 15], mesh_size=4),
    )
    lengths = np.linalg.norm(np.diff(mesh.points[mesh.cells[:, EDGES]], axis=2), axis=3).mean((1, 2)) / MM
    for number, wanted in enumerate([15, 7.5, 4]):
        assert 0.6 < np.median(lengths[mesh.region == number]) / wanted < 1.5
    limited = mesh_of(box("air", "vacuum", ORIGIN, [30, 30, 30]), max_cell_size=5 * MM)
    assert 600 < len(limited.cells) < 2500


def test_the_index_of_a_poor_conductor_is_capped():
    assert refractive_index(Material(9.0, 4.0), 1e9) == pytest.approx(6)
    assert refractive_index(Material(4 - 1e4j), 1e9) == pytest.approx(6)
    assert refractive_index(Material(0.01), 1e9) == 1


def test_thin_parts_cost_few_cells():
    microstrip = mesh_of(
        box("air", "vacuum", [-8, 0, 0], [8, 40, 6]),
        box("board", "glass", [-8, 0, 0], [8, 40, 0.5]),
        box("trace", "copper", [-0.5, 0, 0.5], [0.5, 40, 0.517]),
        frequency=6e9,
    )
    assert len(microstrip.cells) < 1200
    assert volume(microstrip) == pytest.approx(16 * 40 * 6 - 40 * 0.017)
    wire = mesh_of(
        box("air", "vacuum", [-30] * 3, [30] * 3),
        rod("wire", "pec", [0, 0, -20], [0, 0, 40], 0.2),
        frequency=3e9,
    )
    assert len(wire.cells) < 4000
    assert area(wire, "pec", "wire") == pytest.approx(2 * pi * 0.2 * 40.2, rel=1e-4)


def test_a_thin_coat_is_meshed_after_its_chords_cross():
    mesh = mesh_of(
        rod("line", "vacuum", ORIGIN, [0, 0, 10], 5),
        rod("coat", "glass", ORIGIN, [0, 0, 10], 2.1, rotate={"axis": [0, 0, 1], "angle": 25}),
        rod("core", "pec", ORIGIN, [0, 0, 10], 2),
    )
    assert volume(mesh, "coat") == pytest.approx(4.1 * pi, rel=1e-4)


def test_a_tee_of_equal_round_guides():
    mesh = mesh_of(
        rod("main", "vacuum", [0, 0, -6], [0, 0, 12], 2), rod("arm", "vacuum", ORIGIN, [6, 0, 0], 2)
    )
    assert volume(mesh) == pytest.approx(72 * pi - 64 / 3, rel=1e-4)
    assert not mesh.warnings


def test_a_tangent_contact_is_meshed_or_warned_of():
    mesh = mesh_of(
        box("air", "vacuum", [-8, -8, 0], [8, 8, 14]),
        shape("ball", "glass", sphere={"center": [0, 0, 4], "radius": 4}),
    )
    assert volume(mesh, "ball") == pytest.approx(256 / 3 * pi, rel=1e-2 if mesh.warnings else 3e-4)


@pytest.mark.parametrize(("unit", "words"), [(10.0, "wavelengths long"), (0.3, "cells in the first mesh")])
def test_wrong_units_are_refused_at_once(unit, words):
    start = time.perf_counter()
    with pytest.raises(InputError, match=f"'guide'.*{words}.*units"):
        build_mesh(post(unit=unit), 10e9)
    assert time.perf_counter() - start < 5
