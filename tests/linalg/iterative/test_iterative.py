import numpy as np
import pytest

import femsolve
from femsolve.fem.assembly import assemble
from femsolve.fem.media import Band
from femsolve.fem.space import build_space
from femsolve.linalg.factorization import invert
from femsolve.linalg.iterative import krylov
from femsolve.linalg.iterative import solver as iterative
from femsolve.linalg.iterative.coarse import choose_level, iterative_memory, wave_degrees
from tests.meshes import Plain, box_mesh, plain_model
from tests.reference.stepped import hplane_project

MEDIA = {
    "real": Plain(2.0),
    "complex": Plain(2 - 0.3j),
    "gyrotropic": Plain(2.0, [[1, 0.4j, 0], [-0.4j, 1, 0], [0, 0, 1]]),
}
FILLINGS = {
    "lossless": {"eps_r": 2},
    "lossy": {"eps_r": 2, "tan_delta": 0.05},
    "ferrite": {"eps_r": 2, "ferrite": {"saturation": 1000, "bias": [0, 1000, 0], "linewidth": 50}},
}
FREQUENCY = 1.5e8


def iris(filling):
    """An offset window with sharp edges, and so with layers of thin cells."""
    sections = [(0, 22.86, 8, 1), (3, 15, 3, 1), (0, 22.86, 8, 1)]
    project = hplane_project(sections, [9, 10], 5, order=3, max_passes=1, tolerance=1e-3)
    project["materials"]["m1"] = FILLINGS[filling]
    return femsolve.Project.from_dict(project)


def box(medium="real", frequency=FREQUENCY, cells=(3, 3, 5)):
    mesh = box_mesh(np.array([1.0, 0.8, 2.0]), cells)
    space = build_space(mesh, np.random.default_rng(0).integers(2, 4, len(mesh.cells)))
    return assemble(plain_model(MEDIA[medium]), space, Band(frequency, frequency))


@pytest.mark.parametrize(
    ("filling", "multigrid"), [("lossless", False), ("lossy", False), ("ferrite", False), ("lossless", True)]
)
def test_s_equals_that_of_a_direct_solver(filling, multigrid, monkeypatch):
    if multigrid:
        monkeypatch.setattr(iterative, "choose_level", lambda *given: choose_level(*given[:-1], 0))
    direct, iterated = (femsolve.solve(iris(filling), solver=name) for name in ("frontal", "iterative"))
    assert iterated.passes[0].unknowns == direct.passes[0].unknowns
    assert np.abs(iterated.network.s - direct.network.s).max() < 1e-4
    assert iterated.error_estimate == pytest.approx(direct.error_estimate, rel=0.05)


@pytest.mark.parametrize("medium", MEDIA)
@pytest.mark.parametrize(("memory", "most"), [(np.inf, 100), (0, 300)], ids=["factors", "multigrid"])
def test_solution_leaves_no_residual(medium, memory, most):
    system = box(medium)
    operator, space = system.operator, system.space
    right = (
        np.random.default_rng(0)
        .standard_normal((space.size, 3))
        .astype(float if medium == "real" else complex)
    )
    right[:, 1] = 0
    solver = iterative.iterative_solver(operator, space, FREQUENCY, None, False, 1e-7, memory)
    solution = solver.solve(right)
    assert solution.dtype == right.dtype
    assert np.linalg.norm(operator.apply(FREQUENCY, solution) - right) < 1e-6 * np.linalg.norm(right)
    assert 5 < solver.iterations < most


@pytest.mark.parametrize("memory", [np.inf, 0], ids=["factors", "multigrid"])
def test_a_definite_solve_on_a_subspace_takes_many_complex_columns(memory):
    system = box()
    space, rng = system.space, np.random.default_rng(0)
    keep = space.up_to(space.entity_degree - 1)
    right = rng.standard_normal((keep.sum(), 5)) + 1j * rng.standard_normal((keep.sum(), 5))
    exact = invert(system.energy, space, FREQUENCY, "frontal", keep).solve(right)
    found = invert(system.energy, space, FREQUENCY, "iterative", keep, True, 1e-6, memory).solve(right)
    assert np.linalg.norm(found - exact) < 1e-5 * np.linalg.norm(exact)


def test_the_coarse_level_follows_the_wavelength_and_the_memory():
    def level(frequency, memory):
        wanted = wave_degrees(system.operator, space, frequency)
        return choose_level(space, wanted, np.ones(space.size, bool), False, True, memory)

    system = box(cells=(8, 8, 12))
    space = system.space
    least = iterative_memory(space, False)
    assert level(1e8, np.inf).degrees.max() == 1
    assert level(5e8, np.inf).degrees.max() > 1
    assert level(5e8, 1.05 * least).degrees.max() == 1
    assert level(5e8, 0.9 * least).multigrid


@pytest.mark.parametrize("filling", ["lossless", "ferrite"])
def test_failure_to_converge_is_an_error_and_leaves_no_s(filling, monkeypatch, tmp_path):
    monkeypatch.setattr(krylov, "MAX_ITERATIONS", 2)
    with pytest.raises(femsolve.SolveError, match=r"iterative solver: it did not converge.*direct solver"):
        femsolve.solve(iris(filling), solver="iterative", output=tmp_path)
    assert not list(tmp_path.glob("*.s2p"))
