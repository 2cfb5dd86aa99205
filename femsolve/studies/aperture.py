"""A field given on a plane, and what it radiates into the half-space in front. Lengths are in metres."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from femsolve.base.constants import LIGHT_SPEED, wavenumber
from femsolve.base.errors import InputError

SAMPLES_PER_WAVELENGTH = 2.3
"""Above 2, so that a wave that grazes a plane cannot alias into one that grazes it the other way."""
_ENTRIES_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Aperture:
    """The tangential electric field on the plane z = 0, zero beyond its grid. It radiates toward +z."""

    frequency: float
    """In Hz."""
    x: np.ndarray
    """(nx,) in metres, ascending in equal steps of at most half a wavelength."""
    y: np.ndarray
    """(ny,) likewise."""
    e: np.ndarray
    """(nx, ny, 2) complex E_x and E_y, in V/m."""

    def __post_init__(self) -> None:
        half = _wavelength(self.frequency) / 2
        for name in ("x", "y"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))
            steps = np.diff(getattr(self, name))
            if not len(steps) or not np.ptp(steps) < 1e-2 * steps.min():
                raise InputError(f"the aperture's {name} must ascend in equal steps")
            if steps.mean() > 1.001 * half:
                raise InputError(
                    f"the aperture's step in {name} is {steps.mean():.4g} m, and must be at most half a "
                    f"wavelength, {half:.4g} m; lengths are in metres and the frequency in Hz"
                )
        object.__setattr__(self, "e", np.asarray(self.e, complex))
        if self.e.shape != (len(self.x), len(self.y), 2) or not np.isfinite(self.e).all():
            raise InputError(f"the aperture's field must be finite, of shape {(len(self.x), len(self.y), 2)}")

    @classmethod
    def tapered(
        cls, frequency: float, size: Sequence[float], rim: float, polarization: Sequence[complex] = (0, 1)
    ) -> Aperture:
        """A rectangle of `size` (width, height) about the axis, with `polarization` (E_x, E_y) in its middle.

        Within `rim` of each edge the field falls to zero as a squared sine.
        """
        if len(size) != 2 or not 0 < rim <= min(size) / 2:
            raise InputError("give the aperture a width and a height, and a rim of up to half the smaller")
        counts = [max(int(SAMPLES_PER_WAVELENGTH * side / _wavelength(frequency)) + 2, 9) for side in size]
        x, y = (np.linspace(-side / 2, side / 2, count) for side, count in zip(size, counts, strict=True))
        across, up = (np.sin(np.pi / 2 * ((v[-1] - np.abs(v)) / rim).clip(max=1)) ** 2 for v in (x, y))
        return cls(frequency, x, y, np.outer(across, up)[..., None] * np.asarray(polarization))

    @classmethod
    def read(cls, path: str | os.PathLike[str], frequency: float) -> Aperture:
        """From a CSV file whose rows, in any order, are x, y, Re E_x, Im E_x, Re E_y, Im E_y.

        The first line may name the columns.
        """
        try:
            with open(path, encoding="utf-8-sig") as file:
                rows = [line for line in file if line.strip() and not line.startswith("#")]
            rows = rows[1:] if rows and rows[0].lstrip(' "')[0].isalpha() else rows
            table = np.loadtxt(rows, delimiter=",", ndmin=2) if rows else np.zeros((0, 0))
        except (OSError, ValueError) as error:
            raise InputError(f"the field cannot be read: {error}", file=str(path)) from None
        if table.shape[1] != 6:
            raise InputError("each row needs x, y, Re Ex, Im Ex, Re Ey and Im Ey", file=str(path))
        (x, i), (y, j) = (np.unique(column.round(9), return_inverse=True) for column in table.T[:2])
        if not len(table) == len(x) * len(y) == len(np.unique(i * len(y) + j)):
            raise InputError("the points must fill a rectangular grid, once each", file=str(path))
        e = np.zeros((len(x), len(y), 2), complex)
        e[i, j] = table[:, 2::2] + 1j * table[:, 3::2]
        return cls(frequency, x, y, e)

    def field(self, points: np.ndarray) -> np.ndarray:
        """(n, 3) E in V/m at points (n, 3) that lie a wavelength or more in front."""
        points = np.asarray(points, float).reshape(-1, 3)
        e = self.e.reshape(-1, 2)
        moments = np.c_[e, (np.stack(np.meshgrid(self.x, self.y, indexing="ij"), 2) * self.e).sum(2).ravel()]
        fields = []
        for part in np.array_split(points, len(points) * len(e) // _ENTRIES_AT_ONCE + 1):
            x, y, z = part.T[:, :, None, None]
            kernel = _kernel(self, (x - self.x[:, None]) ** 2 + ((y - self.y) ** 2 + z**2))
            sums = kernel.reshape(len(part), len(e)) @ moments
            fields.append(np.c_[-part[:, 2:] * sums[:, :2], (part[:, :2] * sums[:, :2]).sum(1) - sums[:, 2]])
        return np.concatenate(fields)


def _wavelength(frequency: float) -> float:
    if not 0 < frequency < np.inf:
        raise InputError(f"the frequency must be a positive number of Hz, not {frequency!r}")
    return LIGHT_SPEED / frequency


def _step(axis: np.ndarray) -> float:
    return float(np.ptp(axis)) / (len(axis) - 1)


def _kernel(aperture: Aperture, squared: np.ndarray) -> np.ndarray:
    """g at these squared distances: a sample E at the offset d gives the field g d x (z x E)."""
    k, distance = float(wavenumber(aperture.frequency)), np.sqrt(squared)
    area = _step(aperture.x) * _step(aperture.y)
    return np.exp(-1j * k * distance) * (1j * k + 1 / distance) * (-area / (2 * np.pi) / squared)


def field_on_lines(
    aperture: Aperture, axis: int, reach: float, across: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`Aperture.field` on lines along x (`axis` 0) or y (1), as convolutions, which is far quicker.

    The lines have the other transverse coordinate `across` (lines,) and the height `z` (lines,).
    Returns the positions (n,) along them, which cover -`reach` to `reach`, and E (lines, n, 3).
    """
    own, other = (aperture.x, aperture.y)[axis], (aperture.y, aperture.x)[axis]
    finer = int(np.ceil(_step(own) * SAMPLES_PER_WAVELENGTH / _wavelength(aperture.frequency) - 1e-9))
    step, width = _step(own) / finer, finer * (len(own) - 1) + 1
    first, last = int(np.floor((-reach - own[0]) / step)), int(np.ceil((reach - own[0]) / step))
    offsets = step * np.arange(first - width + 1, last + 1)
    size = fft.next_fast_len(len(offsets))
    sources = np.zeros((len(other), size, 3), complex)
    sources[:, :width:finer, :2] = aperture.e if axis else aperture.e.swapaxes(0, 1)
    sources[:, :width:finer, 2] = sources[:, :width:finer, axis] * own
    sums = np.zeros((3, len(z), size), complex)
    for place, source in zip(other, fft.fft(sources, axis=1), strict=True):
        source[:, 2] += place * source[:, 1 - axis]
        kernel = fft.fft(_kernel(aperture, ((across - place) ** 2 + z**2)[:, None] + offsets**2), size)
        sums += source.T[:, None] * kernel
    sums = fft.ifft(sums)[..., width - 1 : len(offsets)]
    along = own[0] + step * np.arange(first, last + 1)
    axial = along * sums[axis] + across[:, None] * sums[1 - axis] - sums[2]
    return along, np.stack([*(-z[:, None] * sums[:2]), axial], 2)
