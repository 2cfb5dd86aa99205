"""Singular matrices and spoilt factors are errors in every solver. Nearly singular ones are not."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import eigh

import femsolve
from femsolve.adapt.step import solve_pass
from femsolve.analysis.driven.analysis import DrivenAnalysis
from femsolve.analysis.eigenmodes.resonator import frozen
from femsolve.base.errors import InputError, SolveError
from femsolve.fem.assembly import assemble
from femsolve.fem.media import Band
from femsolve.fem.space import build_space
from femsolve.linalg import backends, factorization
from femsolve.linalg.factorization import choose_solver, invert
from femsolve.linalg.iterative import krylov
from femsolve.ports.wave.pencil import factorize_2d
from tests.cli.test_mpi import MPIEXEC
from tests.meshes import Plain, box_mesh, plain_model
from tests.parts import box, ends, solve

DIRECT = ["petsc", "pardiso", "frontal", "rslab", "scipy"]


@pytest.fixture(params=DIRECT)
def solver(request):
    try:
        return choose_solver(request.param, True, 0)
    except InputError as error:
        pytest.skip(str(error))


def cavity(degree=1, thinnest=None, ranks=None):
    """The space, and the operator K - k^2 M as a function of k^2, for a box about 1 m across."""
    mesh = box_mesh(np.array([1.0, 0.8, 1.3]), (3, 3, 4))
    if thinnest:
        points = mesh.points.copy()
        points[np.isclose(points[:, 2], 1.3 / 4), 2] = 1.3 / 2 - thinnest
        mesh = replace(mesh, points=points)
    space = build_space(mesh, degree)
    operator = assemble(plain_model(Plain()), space, Band(2e8, 2e8), ranks).operator
    is_curl = np.array([term.form == "curl" for term in operator.terms])
    return space, lambda square: frozen(operator, np.where(is_curl, 1, -square))


def lowest_resonance():
    space, at = cavity()
    stiffness, shifted = (at(square).apply(1.0, np.eye(space.size)) for square in (0, -1))
    squares = eigh(stiffness, shifted - stiffness, eigvals_only=True)
    return squares[squares > 1][0]


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("square", [0, 1e-22, 1e-22j, np.nan])
def test_a_matrix_that_has_lost_its_mass_term_is_singular(solver, square, degree):
    space, at = cavity(degree)
    with pytest.raises(SolveError, match="factorisation: the matrix is singular"):
        invert(at(square), space, 1.0, solver)


@pytest.mark.parametrize("memory", [np.inf, 0])
@pytest.mark.parametrize("degree", [1, 2])
def test_the_iterative_solver_says_so_too(degree, memory, monkeypatch):
    monkeypatch.setattr(krylov, "MAX_ITERATIONS", 100)
    space, at = cavity(degree)
    load = np.random.default_rng(0).standard_normal((space.size, 1))
    with pytest.raises(SolveError, match="singular"):
        invert(at(0), space, 1.0, "iterative", memory=memory).solve(load)


def test_one_null_vector_is_enough(solver):
    space, at = cavity()
    square = lowest_resonance()
    for _ in range(2):  # Rayleigh's quotient, to the last digit
        matrix = at(square).apply(1.0, np.eye(space.size))
        mode = np.linalg.svd(matrix)[2][-1]
        square += mode @ matrix @ mode / (mode @ (at(square - 1).apply(1.0, mode[:, None])[:, 0]))
    with pytest.raises(SolveError, match="singular"):
        invert(at(square), space, 1.0, solver)


def test_a_shift_beside_an_eigenvalue_is_inverted(solver):
    space, at = cavity()
    operator, load = at(lowest_resonance() * (1 - 1e-10)), np.ones((space.size, 1))
    solution = invert(operator, space, 1.0, solver).solve(load)
    assert np.abs(solution).max() > 1e7
    assert np.abs(operator.apply(1.0, solution) - load).max() < 1e-10 * np.abs(solution).max()


@pytest.mark.parametrize(("square", "thinnest"), [(1e-10, None), (1e-2, 1e-6)])
def test_low_frequencies_and_thin_cells_are_inverted(solver, square, thinnest):
    space, at = cavity(2, thinnest)
    load = at(square).apply(1.0, np.ones((space.size, 1)))
    solution = invert(at(square), space, 1.0, solver).solve(load)
    assert np.linalg.norm(at(square).apply(1.0, solution) - load) < 0.02 * np.linalg.norm(load)


def test_factors_of_another_matrix_are_badly_perturbed(monkeypatch):
    def careless(matrix, symmetric, definite):
        matrix.setdiag(matrix.diagonal() + 0.05)
        return backends.superlu(matrix, symmetric, definite)

    monkeypatch.setitem(factorization._BACKENDS, "scipy", careless)
    space, at = cavity(2)
    with pytest.raises(SolveError, match="badly perturbed"):
        invert(at(10.0), space, 1.0, "scipy")


def test_a_line_of_exactly_half_a_wavelength_is_solved():
    """Without its ports it resonates, and at a high degree it does so to the last digit."""
    sides = [{"type": "pmc", "faces": ["g.xmin", "g.xmax"]}]
    result = solve([box("g", (0, 0, 0), (1, 1, 29.9792458 / 2))], ends("g"), [10], 1e-8, boundaries=sides)
    assert result.network.s[0, 1, 0] == pytest.approx(-1, abs=1e-8)


ON_EACH_RANK = """
from femsolve.linalg.distributed import world
from tests.linalg.test_soundness import SolveError, cavity, invert

space, at = cavity(ranks=world())
invert(at(10.0), space, 1.0, None)
try:
    invert(at(0), space, 1.0, None)
except SolveError as error:
    print(error, flush=True)
"""


@pytest.mark.skipif(MPIEXEC is None, reason="needs the petsc extra")
def test_every_rank_learns_that_shared_factors_are_singular(pytestconfig):
    command = [MPIEXEC, "-n", "2", sys.executable, "-c", ON_EACH_RANK]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=pytestconfig.rootpath)
    assert run.stdout.count("the matrix is singular") == 2, run.stderr


def test_singular_small_problems_say_so_too(monkeypatch):
    with pytest.raises(femsolve.SolveError, match="singular: a pivot of a port's cross-section"):
        factorize_2d(sparse.csr_array(np.ones((2, 2))))
    monkeypatch.setattr(DrivenAnalysis, "solve", lambda *_: np.linalg.inv(np.ones((2, 2))))
    with pytest.raises(femsolve.SolveError, match="singular: a small dense problem"):
        solve_pass(DrivenAnalysis(None), None, 0.02, 4, None)
