"""The part of the error of S that is a shift in frequency, and what is left of it.

An error along dS/d ln f moves the response. The ratio of the two is the shift even where that is wider than a
resonance, because both grow with the resonant field's energy.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Shift:
    size: float
    """The estimated relative error of the frequencies at which things happen."""
    slope: float = 1.0
    """The largest change of the results with ln f. For S it is about twice a resonance's loaded Q."""
    frequency: float = 0.0
    """Where that is, in Hz; 0 for eigenmodes."""

    def widened(self, error: float) -> Shift:
        """With a further error of the results."""
        return replace(self, size=self.size + error / max(self.slope, 1))


@dataclass(frozen=True, eq=False)
class Split:
    """An error of at most `rest + shift * slopes` in each entry of S."""

    shift: np.ndarray
    """(n, 1, 1) in ln f."""
    rest: np.ndarray
    """(n, ports, ports)."""
    slopes: np.ndarray
    """(n, ports, ports) |dS/d ln f|."""

    @classmethod
    def of(
        cls, changes: np.ndarray, other: np.ndarray, slopes: np.ndarray, slope_errors: np.ndarray
    ) -> Split:
        """From `changes` (parts, n, ports, ports) of S and an `other` error (n, ports) that is no shift.

        `slopes` is dS/d ln f, and is uncertain by `slope_errors` (n,). The size of each part is in doubt, so
        neither their shifts nor their rests may cancel.
        """
        squares = (np.abs(slopes) ** 2).sum((1, 2), keepdims=True).clip(1e-100)
        shifts = (changes * slopes.conj()).real.sum((2, 3), keepdims=True) / squares
        shift = np.abs(shifts).sum(0)
        rest = np.abs(changes - shifts * slopes).sum(0) + other[..., None]
        return cls(shift, rest + shift * slope_errors[:, None, None], np.abs(slopes))

    def left(self, allowed: float) -> np.ndarray:
        """(n,) the largest error that a shift of at most `allowed` leaves."""
        return (self.rest + (self.shift - allowed).clip(0) * self.slopes).max((1, 2))

    def equivalent(self, allowed: float, tolerance: float) -> np.ndarray:
        """(n,) an error that meets `tolerance` just when `left` does, but is in proportion to the mesh's.

        `left` falls faster than the mesh's error does, so a plan made from it would refine too much.
        """
        shared = (self.rest + self.shift * self.slopes) * tolerance / (tolerance + allowed * self.slopes)
        return np.maximum(self.rest, shared).max((1, 2))
