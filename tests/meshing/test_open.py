"""Absorbing layers and periodic sides."""

import numpy as np
import pytest
from numpy import pi

from femsolve.base.constants import LIGHT_SPEED
from femsolve.base.errors import InputError
from femsolve.meshing.curved.mapping import positions
from femsolve.meshing.job import PML_WAVELENGTHS
from femsolve.meshing.mesh import FACES
from femsolve.project.model import PeriodicSpec
from tests.meshing.support import (
    MM,
    area,
    boundary,
    box,
    marked,
    mesh_of,
    port,
    rod,
    shape,
    sharp_edges,
    sheet,
    volume,
)

ORIGIN = [0, 0, 0]
AIR = box("air", "vacuum", ORIGIN, [20, 20, 10])
T = PML_WAVELENGTHS * LIGHT_SPEED / 8e9 / MM
SWEEP = np.array([8e9, 10e9])


def test_layers_continue_substrate_and_ground_round_corners():
    mesh = mesh_of(
        AIR,
        box("board", "glass", ORIGIN, [20, 20, 2]),
        conditions=(boundary("ground_plane", {"z": 0}), boundary("pml", "outer")),
        frequencies=SWEEP,
    )
    side = 20 + 2 * T
    assert (volume(mesh), volume(mesh, "board")) == pytest.approx((side**2 * (10 + T), side**2 * 2))
    assert area(mesh, "ground_plane") == pytest.approx(side**2)
    assert area(mesh, "pml") == pytest.approx(2 * (400 + 4 * 200))
    assert area(mesh, "pec") == pytest.approx(side**2 + 4 * side * (10 + T))
    centers = mesh.points[mesh.cells].mean(1) / MM
    outside = (centers < 0) | (centers > [20, 20, 10])
    assert np.array([r.pml_thickness for r in mesh.regions])[mesh.region] == pytest.approx(outside * T * MM)
    assert not sharp_edges(mesh)


def test_metal_continues_into_a_layer():
    mesh = mesh_of(
        AIR,
        sheet("strip", "copper", [3, 5, 5], [6, 20, 5]),
        rod("wire", "pec", [14, 5, 5], [0, 15, 0], 2),
        conditions=(boundary("pml", "air.ymax", "air.xmin"), boundary("symmetry_h", "air.zmax")),
        frequencies=SWEEP,
    )
    assert area(mesh, "conductor", "strip") == pytest.approx(2 * 3 * (15 + T))
    assert area(mesh, "pec", "wire") == pytest.approx(4 * pi * (16 + T), rel=1e-4)
    assert area(mesh, "symmetry_h") == pytest.approx((20 + T) ** 2)
    assert sharp_edges(mesh)[0.5] == pytest.approx(33)


def test_a_round_face_takes_no_layer():
    with pytest.raises(InputError, match=r"'can'.*cannot take a `pml`"):
        mesh_of(rod("can", "vacuum", ORIGIN, [0, 0, 9], 5), conditions=(boundary("pml", "outer"),))


def lattice(*vectors):
    return PeriodicSpec(tuple(tuple(MM * x for x in vector) for vector in vectors))


def assert_paired(mesh):
    """Every face with no condition has an image, curved alike and with its vertices in the same order."""
    cell, local = np.nonzero(marked(mesh, None))
    probes = positions(mesh, cell, np.array([[0.1, 0.3, 0.6]]) @ np.eye(4)[FACES[local]])[:, 0]
    shifted = probes + np.concatenate([mesh.periods, -mesh.periods])[:, None]
    gaps = np.abs(shifted[:, :, None] - probes).max(3).min((0, 2))
    assert gaps.max() < 1e-15


def test_sides_are_imprinted_and_corners_join_across_them():
    mesh = mesh_of(
        box("cell", "vacuum", ORIGIN, [10, 10, 20]),
        box("block", "ceramic", [0, 0, 8], [4, 4, 12]),
        periodic=lattice([10, 0, 0], [0, 10, 0]),
        ports=(port("top", "cell.zmax", kind="floquet"),),
        conditions=(boundary("pml", "outer"),),
        frequencies=SWEEP,
    )
    assert_paired(mesh)
    assert area(mesh, None) == pytest.approx(40 * (20 + T))
    # Twelve edges; of those in the sides, six have one image and the upright one in the corner has three.
    assert sharp_edges(mesh) == pytest.approx({0.732: 4 * (12 + 4 + 2 + 3)})


def test_a_skew_cell_with_a_rod_through_it():
    outline = {"polygon": {"points": [ORIGIN, [10, 0, 0], [14, 8, 0], [4, 8, 0]]}}
    mesh = mesh_of(
        shape("cell", "vacuum", extrude={"profile": outline, "vector": [0, 0, 12]}),
        rod("rod", "pec", [-5, 4, 6], [25, 0, 0], 2),
        sheet("strip", "pec", [-5, 1, 10], [20, 3, 10]),
        periodic=lattice([10, 0, 0], [4, 8, 0]),
    )
    assert_paired(mesh)
    assert volume(mesh) == pytest.approx(960 - 40 * pi, rel=1e-5)
    assert sharp_edges(mesh) == pytest.approx({0.5: 20})


def test_metal_on_one_side_covers_its_image():
    mesh = mesh_of(AIR, sheet("wall", "pec", [0, 5, 0], [0, 15, 4]), periodic=lattice([20, 0, 0]))
    assert_paired(mesh)
    assert area(mesh, "pec", "wall") == pytest.approx(80)
    assert sharp_edges(mesh) == pytest.approx({0.5: 36})


def test_a_vector_that_pairs_nothing():
    with pytest.raises(InputError, match="maps no outer face") as caught:
        mesh_of(AIR, periodic=lattice([20, 0, 0], [0, 19, 0]))
    assert caught.value.key == ("periodic", "vectors", 1)
