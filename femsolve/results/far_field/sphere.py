"""A far field as a function of direction. Angles are in degrees: theta from z, and phi from x toward y."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from femsolve.analysis.open_space.enclosure import Enclosure
from femsolve.analysis.open_space.radiator import Radiator, bandwidth
from femsolve.base.errors import InputError
from femsolve.base.names import unknown

POLARIZATIONS = ("total", "theta", "phi", "rhcp", "lhcp", "x", "y")
_SEEDS = 6
_PHASES_AT_ONCE = 2_000_000


def decibels(ratio: ArrayLike) -> np.ndarray:
    """Of a ratio of powers; zero gives -300."""
    return 10 * np.log10(np.maximum(ratio, 1e-30))


def angles(theta: ArrayLike, phi: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Checked, broadcast, and in radians."""
    try:
        both = np.radians(np.broadcast_arrays(np.asarray(theta, float), np.asarray(phi, float)))
    except (TypeError, ValueError):
        both = np.full(2, np.nan)
    if not np.isfinite(both).all():
        raise InputError("theta and phi must be finite numbers of degrees, or arrays whose shapes broadcast")
    return both[0], both[1]


def frame(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """(..., 3, 3) whose rows are the unit vectors r, theta and phi, for angles in radians."""
    around = np.stack([-np.sin(phi), np.cos(phi), 0 * phi], -1)
    outward = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)
    return np.stack([outward, np.cross(around, outward), around], -2)


def degrees_of(direction: np.ndarray) -> tuple[float, float]:
    """Theta, and phi from 0 to 360, of a unit vector."""
    x, y, z = direction.round(12) + 0.0
    return float(np.degrees(np.arctan2(np.hypot(x, y), z))), float(np.degrees(np.arctan2(y, x)) % 360)


def polarized(e: np.ndarray, phi: ArrayLike, polarization: str) -> np.ndarray:
    """(...) the squared magnitude of one part of E (..., 2), given as its theta and phi components."""
    name, turn = str(polarization).lower(), np.radians(np.asarray(phi, float))
    if name not in POLARIZATIONS:
        raise InputError(unknown("polarization", str(polarization), POLARIZATIONS))
    if name == "total":
        return (np.abs(e) ** 2).sum(-1)
    weights = {
        "theta": (1, 0),
        "phi": (0, 1),
        "rhcp": (np.sqrt(0.5), 1j * np.sqrt(0.5)),
        "lhcp": (np.sqrt(0.5), -1j * np.sqrt(0.5)),
        "x": (np.cos(turn), -np.sin(turn)),  # Ludwig's third definition
        "y": (np.sin(turn), np.cos(turn)),
    }[name]
    return np.abs(e[..., 0] * weights[0] + e[..., 1] * weights[1]) ** 2


@dataclass(frozen=True, eq=False)
class FarFieldSphere:
    """Copies of a radiator, moved by `positions` (n, 3) in metres and fed with `weights` (n,)."""

    radiator: Radiator
    normals: np.ndarray
    """(grounds, 3) there is no field behind these."""
    positions: np.ndarray = field(default_factory=lambda: np.zeros((1, 3)))
    weights: np.ndarray = field(default_factory=lambda: np.ones(1))

    @classmethod
    def of(cls, enclosure: Enclosure, radiator: Radiator) -> FarFieldSphere:
        return cls(radiator, np.reshape([ground.normal for ground in enclosure.grounds], (-1, 3)))

    @property
    def degree(self) -> int:
        """The highest spherical harmonic in the field."""
        spread = float(np.linalg.norm(np.ptp(self.positions, axis=0))) / 2
        return bandwidth(self.radiator.wavenumber * (self.radiator.radius + spread))

    def is_visible(self, directions: np.ndarray) -> np.ndarray:
        return (directions @ self.normals.T > -1e-9).all(-1)

    def _everywhere(self, directions: np.ndarray) -> np.ndarray:
        """(..., 3), continued behind the grounds by its mirror image."""
        flat, k = directions.reshape(-1, 3), self.radiator.wavenumber
        parts = np.array_split(flat, len(flat) * len(self.weights) // _PHASES_AT_ONCE + 1)
        factor = np.concatenate([np.exp(1j * k * part @ self.positions.T) @ self.weights for part in parts])
        return (self.radiator.field(flat) * factor[:, None]).reshape(directions.shape)

    def _square(self, directions: np.ndarray) -> np.ndarray:
        return (np.abs(self._everywhere(directions)) ** 2).sum(-1) * self.is_visible(directions)

    def e(self, theta: ArrayLike, phi: ArrayLike) -> np.ndarray:
        """(..., 2) the theta and phi components."""
        axes = frame(*angles(theta, phi))
        vectors = self._everywhere(axes[..., 0, :]) * self.is_visible(axes[..., 0, :])[..., None]
        return (axes[..., 1:, :] @ vectors[..., None])[..., 0]

    @cached_property
    def _grid(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """An exact rule for the square: directions (m, n, 3), weights (m, 1) and |E|^2 (m, n)."""
        count = self.degree + 2
        heights, weights = np.polynomial.legendre.leggauss(count)
        turns = np.pi * np.arange(2 * count) / count
        directions = frame(*np.broadcast_arrays(np.arccos(heights)[:, None], turns))[..., 0, :]
        return (
            directions,
            weights[:, None] * np.pi / count,
            (np.abs(self._everywhere(directions)) ** 2).sum(-1),
        )

    def integral(self, ground_images: int) -> float:
        """Of |E|^2 over the directions in front of the grounds, which with their images fill the sphere."""
        return float((self._grid[1] * self._grid[2]).sum()) / ground_images

    @cached_property
    def peak(self) -> tuple[np.ndarray, float]:
        """The direction (3,) and value of the largest |E|^2, by pattern search from the highest lobes."""
        directions, _, squares = self._grid
        squares = squares * self.is_visible(directions)
        padded = np.pad(squares, ((1, 1), (0, 0)))
        around = np.max([padded[2:], padded[:-2], np.roll(squares, 1, 1), np.roll(squares, -1, 1)], 0)
        best = directions.reshape(-1, 3)[np.argsort(-(squares * (squares >= around)).ravel())[:_SEEDS]]
        moves, step = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)]), np.pi / len(directions)
        for _ in range(40):
            trials = best[:, None] + step * moves
            for normal in self.normals:  # a peak may lie on the horizon
                trials = trials - (trials @ normal).clip(max=0)[..., None] * normal
            trials /= np.linalg.norm(trials, axis=2, keepdims=True)
            values = self._square(trials)
            best, step = trials[np.arange(len(best)), values.argmax(1)], 0.8 * step
        return best[values.max(1).argmax()], float(values.max())
