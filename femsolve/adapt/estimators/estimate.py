"""What an estimator gives."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femsolve.adapt.estimators.shift import Shift


@dataclass(frozen=True, eq=False)
class Estimate:
    by_point: np.ndarray
    """The largest error at each frequency of the sweep, or of each eigenmode."""
    parts: dict[str, float]
    """The largest value of each source: "mesh", "ports", "truncation", "shape", "sweep"."""
    cells: np.ndarray
    """(cells,) shares of the error that refinement can remove."""
    shift: Shift | None = None
    """The error as one of frequency. Results saved before it was estimated have none."""
    q_errors: np.ndarray | None = None
    """(modes,) the relative error of each eigenmode's Q."""
    doubt: str | None = None
    """Why the run must not stop on this estimate, however small it is."""

    @property
    def total(self) -> float:
        return float(self.by_point.max())

    def times(self, factor: float) -> Estimate:
        return replace(
            self,
            by_point=factor * self.by_point,
            parts={name: factor * part for name, part in self.parts.items()},
            cells=factor * self.cells,
            shift=self.shift and replace(self.shift, size=factor * self.shift.size),
        )
