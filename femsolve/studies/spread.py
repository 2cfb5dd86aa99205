"""The effect of manufacturing tolerances on S, by sampling a local model."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from femsolve.base.errors import InputError
from femsolve.results.io.folder import write_file
from femsolve.results.result import Result
from femsolve.studies.goals import Goals, objective
from femsolve.studies.sensitivity.local_model import LocalModel, parameter_names
from femsolve.studies.tables import entry_table


@dataclass(frozen=True, eq=False)
class Spread:
    """How |S| varies among manufactured parts. Arrays are (frequencies, rows, rows), and linear."""

    result: Result
    low: np.ndarray
    high: np.ndarray
    """With `low`, the range of |S| over the samples."""
    deviation: np.ndarray
    """The standard deviation of |S|."""
    passing: float | None
    """The share of the samples that meet the goal; None without one."""

    def write_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write a row for each frequency."""
        return write_file(path, self._csv())

    def _csv(self) -> bytes:
        data = self.result._record.scattering
        columns = {"|{}|": np.abs(data.s), "|{}| low": self.low, "|{}| high": self.high}
        return entry_table(data, columns | {"|{}| deviation": self.deviation})


def manufacturing_spread(
    result: Result, tolerances: Mapping[str, float], goal: Goals | None = None, *, samples: int = 500
) -> Spread:
    """Vary parameters independently and evenly within plus or minus their tolerances, with no new solve.

    Args:
        tolerances: For each parameter, in the project's units.
        goal: As for `optimize`, by default that of the project. A function is met if no value is above zero.
        samples: How many parts to draw. The same input gives the same parts.
    """
    if not isinstance(result, Result) or not isinstance(tolerances, Mapping):
        raise InputError("give the Result of a solve, and tolerances such as {'d': 0.02}")
    names = parameter_names(result.project, tolerances)
    for name, size in tolerances.items():
        if not (isinstance(size, Real) and 0 < size < math.inf):
            raise InputError(f"the tolerance of {name!r} must be a number above zero, not {size!r}")
    if not isinstance(samples, Integral) or samples < 2:
        raise InputError(f"samples must be a whole number of 2 or more, not {samples!r}")
    aim = None if goal is None and result.project.optimize is None else objective(result.project, goal)
    sizes = np.array(list(tolerances.values()), float)
    local, nominal = LocalModel(result, dict(zip(names, sizes, strict=True))), np.abs(result.network.s)
    # Each parameter takes one value from each of `samples` equal parts of its range: a Latin hypercube.
    levels = np.tile((2 * np.arange(samples) + 1) / samples - 1, (len(sizes), 1))
    low, high, moments, passed = nominal, nominal, np.zeros((2, *nominal.shape)), 0
    with threadpool_limits(1, "blas"):
        for offsets in np.random.default_rng(0).permuted(levels, axis=1).T * sizes:
            data = local.scattering(offsets)
            magnitude = np.abs(data.s)
            low, high = np.minimum(low, magnitude), np.maximum(high, magnitude)
            moments += np.array([magnitude - nominal, (magnitude - nominal) ** 2]) / samples
            passed += aim is not None and bool(aim(data).max() <= 0)
    deviation = np.sqrt((moments[1] - moments[0] ** 2).clip(0))
    return Spread(result, low, high, deviation, None if aim is None else passed / samples)
