"""The iterative solver: a Krylov method, preconditioned by a coarse level and a smoother on the cells."""

from __future__ import annotations

import numpy as np

from femsolve.fem.operator import Operator
from femsolve.fem.space import TetrahedralSpace
from femsolve.linalg.frontal import FrontalFactors
from femsolve.linalg.iterative.blocks import TiledMatrix, diagonal_size, restricted, some_rows, summed
from femsolve.linalg.iterative.coarse import choose_level, wave_degrees
from femsolve.linalg.iterative.krylov import Apply, Krylov, Preconditioner
from femsolve.linalg.iterative.schwarz import cell_smoother
from femsolve.linalg.machine import spare_memory
from femsolve.linalg.soundness import check_factors


def _factorised(operator: Operator, space: TetrahedralSpace, frequency: float, unknowns: np.ndarray) -> Apply:
    """The inverse on the marked unknowns, whose matrix may be real even if the whole is not."""
    if not unknowns.any():
        return np.zeros_like
    own = restricted(operator, unknowns)
    factors, kind = (
        FrontalFactors(own, space, frequency, unknowns),
        float if own.is_real(frequency) else complex,
    )
    check_factors(own, frequency, unknowns, factors.solve, factors.scale)
    return lambda columns: factors.solve(columns.view(kind)).view(columns.dtype)


def _two_level(
    matrix: TiledMatrix, smoother: Apply, coarse: np.ndarray, solve: Apply, exact: bool
) -> Preconditioner:
    """Smooth between two corrections by `solve`, which acts on the unknowns marked in `coarse`.

    An `exact` correction leaves no coarse residual, so after the start only the second one is needed.
    """
    places = np.flatnonzero(coarse)
    rows = TiledMatrix(some_rows(matrix.tiles, coarse), len(places))

    def start(residual: np.ndarray) -> np.ndarray:
        guess = np.zeros_like(residual)
        guess[places] = solve(residual[places])
        return guess

    def correct(residual: np.ndarray, guess: np.ndarray) -> np.ndarray:
        guess[places] += solve(residual[places] - rows(guess))
        return guess

    if exact:
        return Preconditioner(start, lambda residual: correct(residual, smoother(residual)))
    flipped = some_rows([tiles.transposed() for tiles in matrix.tiles], coarse)
    columns = TiledMatrix([tiles.transposed() for tiles in flipped], len(coarse))

    def apply(residual: np.ndarray) -> np.ndarray:
        first = solve(residual[places])
        guess = smoother(residual - columns(first))
        guess[places] += first
        return correct(residual, guess)

    return Preconditioner(np.zeros_like, apply)


def iterative_solver(
    operator: Operator,
    space: TetrahedralSpace,
    frequency: float,
    keep: np.ndarray | None,
    definite: bool,
    accuracy: float,
    memory: float | None = None,
) -> Krylov:
    """Prepare to solve over the unknowns marked in `keep` if given, within about `memory` more bytes."""
    keep = np.ones(space.size, bool) if keep is None else keep
    wanted = np.ones(len(space.degree), int) if definite else wave_degrees(operator, space, frequency)
    is_complex, memory = not operator.is_real(frequency), spare_memory(None) if memory is None else memory
    level = choose_level(space, wanted, keep, is_complex, operator.symmetric, memory)
    factorised = space.up_to(level.degrees) & keep
    exact = factorised[keep]
    solve = _factorised(operator, space, frequency, factorised)
    diagonal = diagonal_size(operator, frequency)[keep]
    diagonal[diagonal == 0] = 1
    matrix = summed(restricted(operator, keep), frequency, keep)
    on_cells = cell_smoother(operator, matrix, space, frequency, keep, exact, diagonal**-0.5)
    lowest = space.up_to(1) & keep
    if level.multigrid and lowest.any():
        from femsolve.linalg.iterative.auxiliary import nodal_solvers

        nodal, edges = nodal_solvers(operator, space, frequency, lowest), lowest[keep]

        def smoother(residual: np.ndarray) -> np.ndarray:
            guess = on_cells(residual)
            guess[exact] += solve(residual[exact])
            guess[edges] += nodal.vectors(residual[edges])
            return guess

        preconditioner = _two_level(matrix, smoother, edges, nodal.gradients, exact=False)
    else:
        preconditioner = _two_level(matrix, on_cells, exact, solve, exact=True)
    return Krylov(matrix, preconditioner, diagonal, operator.symmetric, accuracy)
