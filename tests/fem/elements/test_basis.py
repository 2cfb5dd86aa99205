import itertools

import numpy as np
import pytest

from femsolve.fem.elements.basis import MAX_DEGREE, cell_size, layout, tabulate
from femsolve.fem.elements.quadrature import simplex_rule
from femsolve.fem.locate import basis_at
from femsolve.fem.space import build_space
from femsolve.fem.traces import face_geometry
from femsolve.meshing.mesh import FACES
from tests.meshes import box_mesh

DEGREES = range(1, MAX_DEGREE + 1)
POINTS = np.random.default_rng(0).dirichlet(np.ones(4), 200)


def rank(samples):
    return np.linalg.matrix_rank(samples.transpose(0, 2, 1).reshape(-1, samples.shape[1]), rtol=1e-10)


@pytest.mark.parametrize("degree", DEGREES)
def test_span_is_nedelecs_space(degree):
    """P^3 of one degree less, plus x cross P^3 of one degree less."""
    x = POINTS[:, 1:]
    powers = [n for n in itertools.product(range(degree), repeat=3) if sum(n) < degree]
    full = np.stack([(x**n).prod(1)[:, None] * axis for n in powers for axis in np.eye(3)], 1)
    textbook = np.concatenate([full, np.cross(x[:, None], full)], 1)
    ours = tabulate(degree, POINTS)[0]
    assert rank(ours) == rank(textbook) == rank(np.concatenate([ours, textbook], 1)) == cell_size(degree)


def test_curls_and_gradients_match_differences():
    steps = 1e-6 * (np.eye(4)[1:] - np.eye(4)[0])
    ahead, behind = ([tabulate(MAX_DEGREE, POINTS + sign * step) for step in steps] for sign in (1, -1))
    slope = [[(a[n] - b[n]) / 2e-6 for a, b in zip(ahead, behind, strict=True)] for n in (0, 2)]
    values, curls, _ = tabulate(MAX_DEGREE, POINTS)
    differenced = sum(np.cross(axis, part) for axis, part in zip(np.eye(3), slope[0], strict=True))
    np.testing.assert_allclose(curls, differenced, atol=1e-5)
    gradients = layout().is_gradient
    np.testing.assert_allclose(values[:, gradients], np.stack(slope[1], -1)[:, gradients], atol=1e-5)


def test_tangential_field_is_continuous_on_curved_cells_of_mixed_degree():
    rng = np.random.default_rng(1)
    mesh = box_mesh(np.ones(3), (2, 2, 2), lambda p: p + 0.08 * np.sin(2 * p[..., [1, 2, 0]]), "pmc")
    space = build_space(mesh, rng.integers(1, MAX_DEGREE + 1, len(mesh.cells)))
    coefficients = rng.standard_normal(space.size)
    cells, faces = np.nonzero(mesh.surface < 0)
    on_face = np.array([[0.2, 0.3, 0.5, 0]])
    unknowns, values, _ = basis_at(space, cells, on_face[0, :3] @ np.eye(4)[FACES[faces]])
    field = (coefficients[unknowns][..., None] * values).sum(1)
    tangential = (face_geometry(mesh, cells, faces, on_face)[1][:, 0] @ field[..., None])[..., 0]
    pairs = np.argsort(space.topology.entities[cells, 6 + faces]).reshape(-1, 2)
    np.testing.assert_allclose(tangential[pairs[:, 0]], tangential[pairs[:, 1]], atol=1e-10)
    assert np.abs(field[pairs[:, 0]] - field[pairs[:, 1]]).max() > 0.1


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_quadrature_integrates_monomials(dimension):
    from math import factorial, prod

    points, weights = simplex_rule(dimension, 4)
    for powers in itertools.product(range(8), repeat=dimension + 1):
        if sum(powers) <= 7:
            exact = prod(map(factorial, powers)) / factorial(sum(powers) + dimension)
            assert weights @ (points[:, : dimension + 1] ** powers).prod(1) == pytest.approx(exact)
