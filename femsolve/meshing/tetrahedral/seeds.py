"""Points that each ask for a cell size."""

from __future__ import annotations

import numpy as np

_FEW = 64
_BOXES = 24
"""Along the longest side of the seeds' bounding box."""


class Seeds:
    """The least, over the seeds, of a seed's size plus `growth` times the distance from it."""

    def __init__(self, growth: float) -> None:
        self.growth = growth
        self.points, self.sizes = np.zeros((0, 3)), np.zeros(0)
        self._step = 1.0
        self._nearby: dict[tuple[float, float, float], tuple[np.ndarray, np.ndarray]] = {}

    def add(self, points: np.ndarray, sizes: np.ndarray) -> None:
        """Sizes (n,) at points (n, 3)."""
        self.points, self.sizes = np.concatenate([self.points, points]), np.r_[self.sizes, sizes]
        self._nearby.clear()

    def shrink(self, factor: float) -> None:
        self.sizes = factor * self.sizes
        self._nearby.clear()

    def at(self, x: float, y: float, z: float) -> float:
        points, sizes = (self.points, self.sizes) if len(self.sizes) <= _FEW else self._candidates(x, y, z)
        return float(self._wishes(points, sizes, np.array([x, y, z])).min(initial=np.inf))

    def _wishes(self, points: np.ndarray, sizes: np.ndarray, point: np.ndarray) -> np.ndarray:
        offsets = points - point
        return sizes + self.growth * np.sqrt(np.einsum("si,si->s", offsets, offsets))

    def _candidates(self, x: float, y: float, z: float) -> tuple[np.ndarray, np.ndarray]:
        """The seeds that can decide somewhere in the small box around the point. Gmsh asks very often."""
        if not self._nearby:
            self._step = max(float(np.ptp(self.points, axis=0).max()) / _BOXES, float(self.sizes.min()))
        box = (x // self._step, y // self._step, z // self._step)
        if box not in self._nearby:
            wishes = self._wishes(self.points, self.sizes, (np.array(box) + 0.5) * self._step)
            keep = wishes <= wishes.min() + self.growth * np.sqrt(3) * self._step
            self._nearby[box] = self.points[keep], self.sizes[keep]
        return self._nearby[box]
