"""Choose a solver and invert an operator with it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.fem.operator import Operator
from femsolve.fem.space import Space, TetrahedralSpace
from femsolve.linalg import backends
from femsolve.linalg.distributed import shared_mumps
from femsolve.linalg.frontal import FrontalFactors
from femsolve.linalg.iterative import iterative_solver
from femsolve.project.errors import InputError
from femsolve.watch import check_time

SOLVERS = ("petsc", "pardiso", "frontal", "iterative", "scipy")
_FRONTAL_ABOVE = 20_000
"""Unknowns."""
_BACKENDS = {"petsc": backends.mumps, "pardiso": backends.pardiso, "scipy": backends.superlu}
_REMEDIES = {
    "petsc": "needs a complex petsc4py with MUMPS: install femsolve's `petsc` extra on Python 3.12 or newer",
    "pardiso": "needs py-mkl-pardiso, which exists for x86-64 Linux and Windows",
}


@dataclass(frozen=True, eq=False)
class Inverse:
    solver: str
    is_real: bool
    _solve: backends.Solve
    root: backends.Solve | None = None
    """If the solver has it: multiplies by some R for which R R^T is the inverse, but for phases."""

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """The solution for right-hand sides (n, m), real or complex."""
        check_time()
        if not self.is_real:
            return self._solve(columns.astype(complex))
        if not np.iscomplexobj(columns):
            return self._solve(columns)
        real, imaginary = np.hsplit(self._solve(np.hstack([columns.real, columns.imag])), 2)
        return real + 1j * imaginary


def _installed(solver: str) -> bool:
    loaders = {"petsc": backends.load_petsc, "pardiso": backends.load_pardiso}
    return solver not in loaders or loaders[solver]() is not None


def choose_solver(asked: str | None, is_real: bool, size: int, layered: bool = False) -> str:
    """`asked`, or the fastest installed for this kind of matrix; docs/scale.md has the times."""
    if asked in (None, "iterative") and layered:
        return "frontal"
    if asked is None:
        small = ("pardiso", "petsc") if is_real else ("petsc", "pardiso")
        return next(filter(_installed, small if size <= _FRONTAL_ABOVE else ()), "frontal")
    if asked not in SOLVERS:
        raise InputError(f"unknown solver {asked!r}; choose one of {', '.join(SOLVERS)}")
    if not _installed(asked):
        raise InputError(f"the solver {asked} {_REMEDIES[asked]}")
    return asked


def invert(
    operator: Operator,
    space: Space,
    frequency: float,
    solver: str | None,
    keep: np.ndarray | None = None,
    definite: bool = False,
    accuracy: float = 1e-9,
    memory: float | None = None,
    on_disk: bool = False,
) -> Inverse:
    """Factorise an operator on `space` at one frequency, over the unknowns marked in `keep` if given.

    The iterative solver alone heeds `accuracy`, the relative residual that the caller can bear, and `memory`,
    the bytes that it may take; by default a share of what is free. `frontal` alone heeds `on_disk`.
    """
    is_real = operator.is_real(frequency)
    ranks = operator.ranks
    layered = not isinstance(space, TetrahedralSpace)
    name = choose_solver(solver, is_real, space.size, layered) if ranks is None else "petsc"
    if name == "frontal":
        factors = FrontalFactors(operator, space, frequency, keep, on_disk)
        return Inverse(name, is_real, factors.solve, factors.root if operator.symmetric else None)
    if name == "iterative" and isinstance(space, TetrahedralSpace):
        krylov = iterative_solver(operator, space, frequency, keep, definite, accuracy, memory)
        return Inverse(name, is_real, krylov.solve)
    matrix = operator.matrix(frequency, keep)
    diagonal = np.abs(operator.terms[0].total(matrix.diagonal()))
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    matrix.data *= scale.take(matrix.indices)
    matrix.data *= np.repeat(scale, np.diff(matrix.indptr))
    if ranks is None:
        solve = _BACKENDS[name](matrix, operator.symmetric, definite)
    else:
        solve = shared_mumps(matrix, operator.symmetric, ranks)
    return Inverse(name, is_real, lambda columns: scale[:, None] * solve(scale[:, None] * columns))
