import numpy as np
import pytest
import skfem
from scipy.sparse.linalg import LinearOperator, eigsh
from skfem.helpers import dot

from femsolve.base.constants import wavenumber
from femsolve.fem.assembly import assemble
from femsolve.fem.media import Band
from femsolve.fem.space import build_space
from femsolve.linalg.factorization import invert
from tests.meshes import Plain, box_mesh, plain_model

SIZE = np.array([1.0, 0.8, 0.7])
BAND = Band(1e8, 1e8)


def warp(points):
    """Bends every cell, and leaves the box as it is."""
    return points + 0.04 * np.sin(np.pi * points / SIZE) * np.cos(points[..., [1, 2, 0]] * 2)


def test_degree_one_matrices_equal_those_of_scikit_fem():
    mesh = box_mesh(SIZE, (2, 3, 2), wall="pmc")
    space = build_space(mesh, 1)
    eps = np.array([[2, 0.3 + 0.2j, 0], [0.3 - 0.2j, 3, 0.1], [0, 0.1, 4 - 0.5j]])
    operator = assemble(plain_model(Plain(eps, [1.0, 2.0, 3.0])), space, BAND).operator

    theirs = skfem.MeshTet(mesh.points.T.copy(), mesh.cells.T.copy())
    assert np.array_equal(theirs.edges.T, space.topology.edges)

    @skfem.BilinearForm(dtype=complex)
    def form(u, v, _):
        stiffness = dot(u.curl / np.array([1, 2, 3])[:, None, None], v.curl)
        return stiffness - wavenumber(1e8) ** 2 * dot(np.tensordot(eps, np.array(u), 1), v)

    expected = form.assemble(skfem.Basis(theirs, skfem.ElementTetN0(), intorder=2)).toarray()
    edges = space.starts[: len(expected)]
    np.testing.assert_allclose(operator.matrix(1e8).toarray()[np.ix_(edges, edges)], expected, atol=1e-11)


def lowest_eigenvalue_error(degree, divisions, curved):
    space = build_space(box_mesh(SIZE, (divisions,) * 3, warp if curved else None), degree)
    operator = assemble(plain_model(), space, BAND).operator
    exact = np.pi**2 * (SIZE[:2] ** -2).sum()
    inverse = invert(operator, space, np.sqrt(0.95 * exact) / wavenumber(1.0), "frontal")
    shape = (space.size, space.size)
    stiffness, mass, solve = (
        LinearOperator(shape, lambda x, f=f: f(x.reshape(-1, 1)), dtype=float)
        for f in (*(term.apply for term in operator.terms), inverse.solve)
    )
    start = np.ones(space.size)
    return abs(eigsh(stiffness, 1, mass, 0.95 * exact, OPinv=solve, v0=start, ncv=8)[0][0] / exact - 1)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize(
    ("degree", "divisions"), [(1, (8, 14)), (2, (4, 7)), (3, (3, 5)), (4, (3, 4)), (5, (2, 3))]
)
def test_cavity_eigenvalue_converges_at_twice_the_degree(degree, divisions, curved):
    errors = [lowest_eigenvalue_error(degree, n, curved) for n in divisions]
    slope = -np.diff(np.log(errors))[0] / np.diff(np.log(divisions))[0]
    assert slope == pytest.approx(2 * degree, rel=0.12)


def test_sparse_matrix_equals_the_blocks_on_any_subset():
    mesh = box_mesh(SIZE, (2, 2, 1), warp)
    space = build_space(mesh, np.random.default_rng(0).integers(1, 5, len(mesh.cells)))
    operator = assemble(plain_model(Plain(2 - 0.1j)), space, BAND).operator
    full = operator.apply(1e8, np.eye(space.size))
    keep = space.up_to(space.entity_degree - 1)
    np.testing.assert_allclose(operator.matrix(1e8).toarray(), np.triu(full), atol=1e-10)
    np.testing.assert_allclose(operator.matrix(1e8, keep).toarray(), np.triu(full[keep][:, keep]), atol=1e-10)
