"""The best design within a box, according to a local model."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares, minimize
from threadpoolctl import threadpool_limits

from femsolve.studies.goals import Custom, Mask
from femsolve.studies.sensitivity.local_model import LocalModel

_AMPLE = -0.5
"""A bound that holds by this much, 6 dB for an upper one, is no reason to move further."""
_RELUCTANCE = 1e-4
"""The price of a step, which keeps parameters that do not matter where they are."""


def best_offsets(
    local: LocalModel, goal: Mask | Custom, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, float]:
    """Offsets (parameters,) between `low` and `high`, and the largest value of `goal` predicted there."""
    width = high - low
    origin, box = np.zeros(len(width)), (low / width, high / width)

    def values(x: np.ndarray) -> np.ndarray:
        return goal(local.scattering(x * width))

    def slopes(x: np.ndarray) -> np.ndarray:
        return np.transpose([(goal(a) - goal(b)) / step for a, b, step in local.tangents(x * width)]) * width

    def minimax(start: np.ndarray) -> np.ndarray:
        """Minimise t, which no value may exceed."""
        floor = _AMPLE / scale if isinstance(goal, Mask) else None
        constraint = {
            "type": "ineq",
            "fun": lambda z: z[-1] - values(z[:-1]) / scale,
            "jac": lambda z: np.pad(-slopes(z[:-1]) / scale, ((0, 0), (0, 1)), constant_values=1),
        }
        found = minimize(
            lambda z: (z[-1] + _RELUCTANCE * z[:-1] @ z[:-1], np.r_[2 * _RELUCTANCE * z[:-1], 1]),
            np.r_[start, max(values(start).max() / scale, floor or -np.inf)],
            jac=True,
            method="SLSQP",
            bounds=[*zip(*box, strict=True), (floor, None)],
            constraints=constraint,
            options={"maxiter": 60, "ftol": 1e-7},
        )
        return np.clip(np.nan_to_num(found.x[:-1]), *box)

    with threadpool_limits(1, "blas"):
        scale = float(np.abs(slopes(origin)).max()) or 1.0
        candidates = [origin, minimax(origin)]
        if isinstance(goal, Mask) and values(candidates[1]).max() > 0:
            # The worst value of a detuned filter has many false minima; the sum of squares has fewer.
            fitted = least_squares(
                lambda x: (values(x) - _AMPLE).clip(0),
                np.clip(origin, box[0] + 1e-3, box[1] - 1e-3),
                lambda x: slopes(x) * (values(x) > _AMPLE)[:, None],
                box,
                max_nfev=40,
            )
            candidates.append(minimax(fitted.x))
        costs = [float(values(x).max()) for x in candidates]
    return candidates[int(np.argmin(costs))] * width, min(costs)
