"""Choose a solver and invert an operator with it."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from femsolve.base.errors import InputError, SolveError
from femsolve.base.watch import check_time, time_left
from femsolve.fem.operator import Operator
from femsolve.fem.space import Space, TetrahedralSpace
from femsolve.linalg import backends
from femsolve.linalg.distributed import shared_mumps
from femsolve.linalg.frontal import FrontalFactors
from femsolve.linalg.iterative.solver import iterative_solver
from femsolve.linalg.machine import spare_memory
from femsolve.linalg.soundness import check_factors

SOLVERS = ("petsc", "pardiso", "frontal", "rslab", "iterative", "scipy")
_FRONTAL_ABOVE = 20_000
"""Unknowns; docs/scale.md has the measurements."""
_RSLAB_ABOVE = 200_000
"""Unknowns."""
_ROUGH = 1e-4
"""A caller that bears this residual iterates on the true one."""
_DETUNING = 1e-7
"""The relative step away from a frequency at which the matrix is singular."""
_RSLAB_BYTES = (56, 21)
"""For each entry of the element matrices while they are assembled, and for each entry of the factors."""
_BACKENDS = {
    "petsc": backends.mumps,
    "pardiso": backends.pardiso,
    "rslab": backends.rslab,
    "scipy": backends.superlu,
}
_REMEDIES = {
    "petsc": "needs a complex petsc4py with MUMPS: install femsolve's `petsc` extra on Python 3.12 or newer",
    "pardiso": "needs py-mkl-pardiso, which exists for x86-64 Linux and Windows",
    "rslab": "needs the package of that name: pip install rslab",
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
        if not columns.size:
            return columns + (0.0 if self.is_real else 0j)
        if not self.is_real:
            return self._solve(columns.astype(complex))
        if not np.iscomplexobj(columns):
            return self._solve(columns)
        real, imaginary = np.hsplit(self._solve(np.hstack([columns.real, columns.imag])), 2)
        return real + 1j * imaginary


def _installed(solver: str) -> bool:
    loaders = {"petsc": backends.load_petsc, "pardiso": backends.load_pardiso, "rslab": backends.load_rslab}
    return solver not in loaders or loaders[solver]() is not None


def choose_solver(asked: str | None, is_real: bool, size: int, layered: bool = False) -> str:
    """`asked`, or the fastest installed for this kind of matrix; docs/scale.md has the times.

    Where this chooses `frontal`, which fits in the least memory, `invert` may find room for `rslab`.
    """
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


def _suits_rslab(operator: Operator, space: Space, keep: np.ndarray | None, memory: float | None) -> bool:
    """Whether rslab is faster than `frontal` for this complex matrix, and nothing needs what it lacks."""
    size = space.size if keep is None else keep.sum()
    if size <= _RSLAB_ABOVE or not operator.symmetric or not isinstance(space, TetrahedralSpace):
        return False
    # A damped sweep needs `root`. Its matrix is complex only with the PML of a wide band.
    if math.isfinite(time_left()) or any(region.pml_follows for region in space.mesh.regions):
        return False
    entries = (space.widths() ** 2.0).sum() / 2, space.dissection.factor_entries(space.counts())
    fits = np.dot(_RSLAB_BYTES, entries) < (spare_memory(None) if memory is None else memory)
    return bool(fits) and _installed("rslab")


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

    `accuracy` is the relative residual that the caller can bear. The iterative solver and the choice of `rslab`
    heed `memory`, the bytes that may be taken; by default a share of what is free. `frontal` alone heeds
    `on_disk`. A singular matrix and badly perturbed factors raise SolveError, unless the caller is content
    with a rough inverse and a frequency close by gives one.
    """
    options = solver, keep, definite, accuracy, memory, on_disk
    if accuracy >= _ROUGH and not definite:
        # Without its ports a sound model may resonate at just this frequency, as a half-wave line does.
        with contextlib.suppress(SolveError):
            return _invert(operator, space, frequency, *options)
        frequency *= 1 + _DETUNING
    return _invert(operator, space, frequency, *options)


def _invert(
    operator: Operator,
    space: Space,
    frequency: float,
    solver: str | None,
    keep: np.ndarray | None,
    definite: bool,
    accuracy: float,
    memory: float | None,
    on_disk: bool,
) -> Inverse:
    with np.errstate(all="ignore"):
        if not np.isfinite(operator.coefficients(np.array([frequency]))).all():
            raise SolveError("factorisation", "the matrix is singular: a material or boundary is infinite")
    is_real = operator.is_real(frequency)
    ranks = operator.ranks
    layered = not isinstance(space, TetrahedralSpace)
    name = choose_solver(solver, is_real, space.size, layered) if ranks is None else "petsc"
    may_change = solver is None and name == "frontal" and not is_real and not on_disk
    if may_change and _suits_rslab(operator, space, keep, memory):
        name = "rslab"
    if name == "frontal":
        factors = FrontalFactors(operator, space, frequency, keep, on_disk)
        check_factors(operator, frequency, keep, factors.solve, factors.scale)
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

    def unscaled(columns: np.ndarray) -> np.ndarray:
        return scale[:, None] * solve(scale[:, None] * columns)

    check_factors(operator, frequency, keep, unscaled, scale)
    return Inverse(name, is_real, unscaled)
