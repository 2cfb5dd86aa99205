"""The motion of a mesh's faces with the geometry."""

import numpy as np
import pytest

from femsolve.base.errors import InputError
from femsolve.meshing import build_mesh, surface_motion
from tests.meshing.support import MM, box, model, rod

STEP = 1e-3


def part(radius=3.0, height=5.0, width=20.0, front=22.0):
    return model(
        box("air", "vacuum", [-10, 0, -10], [width - 10, 10, 30]),
        rod("stub", "pec", [0, 0, 0], [0, height, 0], radius),
        box("slab", "glass", [-10, 0, front], [width - 10, 10, 30]),
    )


@pytest.fixture(scope="module")
def mesh():
    return build_mesh(part(), 8e9)


def test_points_stay_on_their_faces_edges_and_corners(mesh):
    motion = surface_motion(part(), part(3 + STEP, 5 + 2 * STEP, 20 + 3 * STEP, 22 - STEP), mesh)
    before = np.concatenate([mesh.points[motion.vertex_mask], mesh.nodes[motion.node_mask]]) / MM
    moves = np.concatenate([motion.vertices[motion.vertex_mask], motion.nodes[motion.node_mask]]) / MM
    x, y, z = before.T
    radius = np.hypot(x, z)
    growth = np.hypot(*(before + moves)[:, ::2].T) - radius
    for where, change, expected in (
        (np.isclose(radius, 3) & (y < 5.0001), growth, STEP),
        (np.isclose(y, 5) & (radius < 3.0001), moves[:, 1], 2 * STEP),
        (np.isclose(x, 10), moves[:, 0], 3 * STEP),
        (np.isclose(z, 22), moves[:, 2], -STEP),
        (np.isclose(y, 0), moves[:, 1], 0),
    ):
        assert where.sum() >= 4
        assert change[where] == pytest.approx(expected, abs=1e-3 * STEP)
    assert np.abs(moves).max() < 3.1 * STEP
    assert not motion.nodes[~motion.node_mask].any()


def test_a_change_of_topology_is_refused(mesh):
    with pytest.raises(InputError, match="smaller step"):
        surface_motion(part(), part(height=10), mesh)
