"""Whether factors invert their matrix, judged alike for every solver by the residual of a random load.

Libraries differ on a pivot that is zero but for rounding: some stop, some replace it, and some divide by it.
"""

from __future__ import annotations

import numpy as np

from femsolve.base.errors import SolveError
from femsolve.fem.operator import Operator
from femsolve.linalg.backends import Solve, singular
from femsolve.linalg.iterative.blocks import diagonal_size

_ACCURATE = 1e-6
"""A relative residual that needs no second look. One null vector among n unknowns leaves about n^-1/2."""
_CONVERGING = 0.1
"""The most that a step of refinement may leave of a residual."""
_THIN_CELLS = (1e-30, 1e-5)
"""The least share of the mass term in the diagonal, where rounding is expected to blur the gradients in the
thinnest cells. Callers bear that. Below this range a material has no such term."""
_NO_TRACE = 1e-17
"""If the share is less in a quarter of the diagonal, the frequency is too low to leave a trace in the matrix."""
_OWN_FACTORS = 1e-3
"""For a load in the range of the matrix: the residual below which the matrix is at fault, not its factors."""


def check_factors(
    operator: Operator, frequency: float, keep: np.ndarray | None, solve: Solve, scale: np.ndarray
) -> None:
    """Raise SolveError unless `solve` inverts the operator over the unknowns marked in `keep`, or all.

    `scale` (kept,) brings the diagonal to about 1. Accurate factors cost one solve and one product.
    """
    if not len(scale):
        return
    kept, scale = slice(None) if keep is None else keep, scale[:, None]
    kind = float if operator.is_real(frequency) else complex

    def image(vector: np.ndarray) -> np.ndarray:
        whole = np.zeros((operator.size, 1), kind)
        whole[kept] = vector
        return scale * operator.apply(frequency, whole)[kept]

    def residual(load: np.ndarray) -> np.ndarray:
        """For `load` brought to unit norm."""
        with np.errstate(all="ignore"):
            load = load / np.linalg.norm(load)
            miss = load - image(solve(load / scale))
            if not np.isfinite(np.linalg.norm(miss)):
                raise singular("its factors are not finite")
        return miss

    noise = np.random.default_rng(0).standard_normal(scale.shape).astype(kind)
    first = residual(noise)
    if np.linalg.norm(first) < _ACCURATE or np.linalg.norm(residual(first)) < _CONVERGING:
        return
    in_range = np.linalg.norm(residual(image(scale * noise)))
    mass, total = (diagonal_size(operator, frequency, form)[kept] for form in ("mass", None))
    least_share, low_share = np.quantile(mass / total.clip(1e-300), [0, 0.25])
    has_no_mass = least_share <= _THIN_CELLS[0] or low_share <= _NO_TRACE
    if in_range < 1 and least_share < _THIN_CELLS[1] and not has_no_mass:
        return
    if in_range < _OWN_FACTORS or has_no_mass:
        raise singular("refinement does not reduce the residual")
    raise SolveError(
        "factorisation",
        f"the factors are badly perturbed by nearly singular pivots, and leave a relative residual of "
        f"{in_range:.1e}. Try another solver, or start the sweep at a higher frequency",
    )
