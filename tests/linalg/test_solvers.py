import numpy as np
import pytest

from femsolve.base.errors import InputError
from femsolve.fem.assembly import assemble
from femsolve.fem.media import Band
from femsolve.fem.space import build_space
from femsolve.linalg import backends
from femsolve.linalg.eigen import dominant_pairs
from femsolve.linalg.factorization import choose_solver, invert
from tests.meshes import Plain, box_mesh, plain_model

MEDIA = {
    "real": Plain(2.0),
    "complex": Plain(2 - 0.3j),
    "gyrotropic": Plain(2.0, [[1, 0.4j, 0], [-0.4j, 1, 0], [0, 0, 1]]),
}


@pytest.mark.parametrize("medium", MEDIA)
@pytest.mark.parametrize("solver", ["petsc", "pardiso", "frontal", "rslab", "scipy"])
@pytest.mark.parametrize("subset", [False, True])
def test_solution_leaves_no_residual(solver, medium, subset, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    try:
        choose_solver(solver, True, 0)
    except InputError as error:
        pytest.skip(str(error))
    rng = np.random.default_rng(0)
    mesh = box_mesh(np.array([1.0, 0.8, 2.0]), (3, 3, 5))
    space = build_space(mesh, rng.integers(2, 5, len(mesh.cells)))
    operator = assemble(plain_model(MEDIA[medium]), space, Band(2e8, 2e8)).operator
    keep = space.up_to(2 if subset else 5)
    right = rng.standard_normal((keep.sum(), 3)) + 1j * rng.standard_normal((keep.sum(), 3))
    inverse = invert(operator, space, 2e8, solver, keep if subset else None)
    solution = np.zeros((space.size, 3), complex)
    solution[keep] = inverse.solve(right)
    assert inverse.solver == solver
    assert inverse.solve(right[:, :0]).shape == (len(right), 0)
    assert np.abs(operator.apply(2e8, solution)[keep] - right).max() < 1e-7


def test_a_missing_solver_names_the_remedy_and_is_passed_over(monkeypatch):
    monkeypatch.setattr(backends, "load_petsc", lambda: None)
    monkeypatch.setattr(backends, "load_pardiso", lambda: None)
    with pytest.raises(InputError, match="`petsc` extra"):
        choose_solver("petsc", True, 10)
    with pytest.raises(InputError, match="unknown solver 'mumps'"):
        choose_solver("mumps", True, 10)
    assert choose_solver(None, False, 10) == "frontal"


def test_every_copy_of_a_repeated_eigenvalue_is_found():
    spectrum = np.r_[5, 5, 5, 4, 4, np.linspace(3, 0.1, 300)]
    start = np.random.default_rng(0).standard_normal((len(spectrum), 4))
    values, vectors = dominant_pairs(lambda x: spectrum[:, None] * x, start, 6)
    np.testing.assert_allclose(values, spectrum[:6], atol=1e-8)
    assert np.linalg.matrix_rank(vectors, 1e-3) == 6


def test_the_root_of_positive_factors_squares_to_the_inverse():
    mesh = box_mesh(np.array([1.0, 0.8, 2.0]), (2, 2, 3))
    space = build_space(mesh, 2)
    energy = assemble(plain_model(next(iter(MEDIA.values()))), space, Band(2e8, 2e8)).energy
    root = invert(energy, space, 2e8, "frontal").root(np.eye(space.size))
    np.testing.assert_allclose(root.T @ energy.apply(2e8, root), np.eye(space.size), atol=1e-8)
