"""Choose a solver and invert an operator with it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.fem.operator import Operator
from femsolve.fem.space import Space
from femsolve.linalg import backends
from femsolve.project.errors import InputError

SOLVERS = ("petsc", "pardiso", "scipy")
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

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """The solution for right-hand sides (n, m), real or complex."""
        if not self.is_real:
            return self._solve(columns.astype(complex))
        if not np.iscomplexobj(columns):
            return self._solve(columns)
        real, imaginary = np.hsplit(self._solve(np.hstack([columns.real, columns.imag])), 2)
        return real + 1j * imaginary


def _installed(solver: str) -> bool:
    return (
        solver == "scipy"
        or (backends.load_petsc if solver == "petsc" else backends.load_pardiso)() is not None
    )


def choose_solver(asked: str | None, is_real: bool) -> str:
    """`asked`, or the fastest that is installed. The PETSc build is complex, so PARDISO wins on real matrices."""
    if asked is None:
        return next(filter(_installed, ("pardiso", "petsc", "scipy") if is_real else SOLVERS))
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
) -> Inverse:
    """Factorise an operator on `space` at one frequency, over the unknowns marked in `keep` if given."""
    matrix = operator.matrix(frequency, keep)
    is_real = not np.iscomplexobj(matrix)
    name = choose_solver(solver, is_real)
    diagonal = np.abs(matrix.diagonal())
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    matrix.data *= scale.take(matrix.indices)
    matrix.data *= np.repeat(scale, np.diff(matrix.indptr))
    solve = _BACKENDS[name](matrix, operator.symmetric, definite)
    return Inverse(name, is_real, lambda columns: scale[:, None] * solve(scale[:, None] * columns))
