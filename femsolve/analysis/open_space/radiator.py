"""The far field of currents on a surface, and of their mirror images."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from femsolve.analysis.open_space.images import Image

_ENTRIES_AT_ONCE = 2_000_000


def bandwidth(radians: float) -> int:
    """The degree beyond which a wave with this phase across a radius has no part above about 1e-5."""
    return int(radians + 4 * np.cbrt(radians) + 4)


def spread_directions(count: int) -> np.ndarray:
    """(count, 3) unit vectors, evenly over the sphere, on Fibonacci's spiral."""
    z, phi = (2 * np.arange(count) + 1) / count - 1, np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.c_[np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z]


@dataclass(frozen=True, eq=False)
class Radiator:
    """Point sources on a Chebyshev grid, whose phases separate by axis. That makes a direction cheap."""

    wavenumber: float
    """In the medium around it, in rad/m."""
    axes: tuple[np.ndarray, ...]
    sources: np.ndarray
    """(x, y, z, 6) n x curl E and n x E, each times an area."""
    images: Sequence[Image]

    @classmethod
    def of(cls, k: float, points: np.ndarray, sources: np.ndarray, images: Sequence[Image]) -> Radiator:
        """From sources (n, 6) at points (n, 3), by the transpose of interpolation."""
        centre, half = (points.max(0) + points.min(0)) / 2, (np.ptp(points, axis=0) / 2).clip(1e-9 / k)
        nodes = [chebpts1(bandwidth(k * side)) for side in half]
        x, y, z = (
            chebvander(along, len(own) - 1) @ np.linalg.inv(chebvander(own, len(own) - 1))
            for along, own in zip(((points - centre) / half).T, nodes, strict=True)
        )
        grid = np.zeros((x.shape[1] * y.shape[1], z.shape[1] * 12))
        for part in np.array_split(np.arange(len(points)), len(points) * len(grid) // _ENTRIES_AT_ONCE + 1):
            across = (x[part, :, None] * y[part, None]).reshape(len(part), -1)
            grid += across.T @ (z[part, :, None] * sources[part, None].view(float)).reshape(len(part), -1)
        axes = tuple(middle + side * own for middle, side, own in zip(centre, half, nodes, strict=True))
        return cls(k, axes, grid.view(complex).reshape(*map(len, nodes), 6), images)

    @property
    def radius(self) -> float:
        """Of a sphere that holds the sources and their images, in metres."""
        ends = np.array([axis[[0, -1]] for axis in self.axes])
        corners = np.stack(np.meshgrid(*ends), -1).reshape(-1, 3)
        points = np.vstack([image.place(corners) for image in self.images])
        return float(np.linalg.norm(np.ptp(points, axis=0))) / 2

    def _own(self, directions: np.ndarray) -> np.ndarray:
        x, y, z = (
            np.exp(1j * self.wavenumber * np.outer(along, axis))
            for along, axis in zip(directions.T, self.axes, strict=True)
        )
        sums = (x @ self.sources.reshape(x.shape[1], -1)).reshape(len(x), y.shape[1], -1)
        sums = (z[:, None] @ (y[:, None] @ sums).reshape(len(x), -1, 6))[:, 0]
        electric, magnetic = sums[:, :3], sums[:, 3:]
        electric = electric - directions * (directions * electric).sum(1, keepdims=True)
        return (electric + 1j * self.wavenumber * np.cross(magnetic, directions)) / (4 * np.pi)

    def field(self, directions: np.ndarray) -> np.ndarray:
        """(n, 3) r exp(jkr) E, in volts, along unit vectors (n, 3), with its phase from the origin."""
        total = np.zeros(directions.shape, complex)
        step = _ENTRIES_AT_ONCE // self.sources[0].size + 1
        for start in range(0, len(directions), step):
            part = directions[start : start + step]
            for image in self.images:
                phase = np.exp(1j * self.wavenumber * part @ image.offset)
                total[start : start + step] += image.electric(self._own(part @ image.matrix)) * phase[:, None]
        return total
