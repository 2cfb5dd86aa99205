"""Rows of vertices around metal edges on thin substrates."""

from dataclasses import replace

import numpy as np
import pytest

from femsolve.meshing import build_mesh, surface_motion
from femsolve.meshing.job import make_job
from femsolve.meshing.kernel.child import run_in_child
from femsolve.meshing.tetrahedral.triangulation import Triangulation
from femsolve.meshing.topology import vertex_images
from femsolve.project import Project, resolve
from tests.meshing.support import MM, area, box, checked, model, port, rod, sheet, volume

F = 3e9


def board(*metal, **keys):
    air = box("air", "vacuum", [-30, -25, 0], [30, 25, 15])
    return model(air, box("substrate", "glass", [-30, -25, 0], [30, 25, 1]), *metal, **keys)


def patch(half=15.0):
    return board(sheet("patch", "pec", [-half, -10, 1], [half, 10, 1]))


def both(part):
    """The meshes with and without rows."""
    job = make_job(part, F)
    return checked(run_in_child("mesh", job)), run_in_child("mesh", replace(job, fringes=False))


def has_vertex(mesh, point):
    return np.linalg.norm(mesh.points / MM - point, axis=1).min() < 1e-6


def test_a_patch_gets_rows_that_do_not_hinder_its_motion():
    mesh = checked(build_mesh(patch(), F))
    for point in ([15, 10, 0], [17, 12, 1], [17, 12, 0], [13.5, 8.5, 1], [13.5, 8.5, 0], [15, 10, 3]):
        assert has_vertex(mesh, point)
    assert area(mesh, name="patch") == pytest.approx(2 * 600)
    assert volume(mesh, "substrate") == pytest.approx(3000)
    moves = surface_motion(patch(), patch(15.001), mesh).vertices / MM
    x, y, z = mesh.points.T / MM
    assert moves[np.isclose(x, 15) & (abs(y) < 10.1) & np.isclose(z, 1), 0] == pytest.approx(1e-3)
    assert np.abs(moves[:, 2]).max() < 1e-9


def test_thick_traces_with_vias_keep_their_shape_and_few_cells():
    lines = [box(f"line{n}", "pec", [-30, y, 1], [20, y + 2, 1.035]) for n, y in enumerate((-8, -5.7, 0, 9))]
    vias = [rod(f"via{y}", "pec", [18, y, 0], [0, 0, 1], 0.4) for y in (1, 10)]
    mesh, plain = both(board(*lines, *vias, ports=(port("in", {"x": -30}),)))
    assert has_vertex(mesh, [-30, 13, 1])
    assert len(mesh.cells) < 1.8 * len(plain.cells)
    assert (mesh.surfaces, mesh.regions, mesh.warnings) == (plain.surfaces, plain.regions, plain.warnings)
    assert volume(mesh) == pytest.approx(volume(plain))
    assert area(mesh, port=0) == pytest.approx(area(plain, port=0))


def test_a_ridge_guide_gets_no_rows():
    guide = box("guide", "vacuum", [0, 0, 0], [40, 20, 60])
    mesh, plain = both(model(guide, box("ridge", "pec", [12, 1, 10], [28, 20, 50])))
    assert np.array_equal(mesh.points, plain.points)


def test_periodic_sides_still_match():
    cell = Project(
        geometry=[
            box("air", "air", [0, 0, 0], [30, 30, 20]),
            box("substrate", "fr4", [0, 0, 0], [30, 30, 1]),
            sheet("strip", "pec", [0, 1.5, 1], [30, 20, 1]),
        ],
        periodic={"vectors": [[30, 0, 0], [0, 30, 0]]},
        ports=[{"name": "top", "type": "floquet", "face": {"z": 20}}],
        sweep={"start": 3, "stop": 3, "points": 1},
    )
    mesh, plain = both(resolve(cell))
    assert len(mesh.points) > len(plain.points)
    for axis, image in enumerate(vertex_images(mesh.points, mesh.periods)):
        assert (image[np.isclose(mesh.points[:, axis], 0)] >= 0).all()


def test_edits_keep_a_face_covered():
    square = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)
    outline = [(0, 1), (1, 2), (2, 3), (0, 3)]
    mesh = Triangulation(square, np.array([[0, 1, 2], [0, 2, 3]]), np.array([7, 7]), outline, {7})
    places = [[0.1, 0.5, 0], [0.9, 0.5, 0], [0.5, 0.4, 0], [0.5, 0.6, 0], [2, 2, 0]]
    left, right, low, _, outside = (mesh.insert(np.array(place), 0, 7) for place in places)
    assert outside is None and not mesh.around(left, right)
    mesh.remove(low)
    mesh.connect(left, right)
    assert not mesh.around(low) and len(mesh.around(left, right)) == 2
    a, b, c = np.array(mesh.points)[np.array(list(mesh.face)).T]
    assert np.abs(np.cross(b - a, c - a)).sum() == pytest.approx(2)
