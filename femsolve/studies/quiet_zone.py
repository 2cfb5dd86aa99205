"""The field in an anechoic chamber: an aperture's own, and its first reflection from each wall.

Lengths are in metres. The aperture lies in the plane z = 0 and faces the back wall; y is up.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from femsolve.base.constants import LIGHT_SPEED
from femsolve.base.errors import InputError
from femsolve.base.names import unknown
from femsolve.studies.aperture import SAMPLES_PER_WAVELENGTH, Aperture, field_on_lines
from femsolve.studies.wall import Wall, reflect

_FRAMES = {
    "back": [[-1, 0, 0], [0, 1, 0], [0, 0, -1]],
    "left": [[0, 0, 1], [0, -1, 0], [1, 0, 0]],
    "right": [[0, 0, 1], [0, 1, 0], [-1, 0, 0]],
    "floor": [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
    "ceiling": [[0, 0, 1], [-1, 0, 0], [0, -1, 0]],
}
"""Each wall's own x, y and z axes; its z points into the room."""
_FADE = 12.0
"""Wavelengths beyond its edges over which a wall fades, so that they do not diffract."""


@dataclass(frozen=True, eq=False)
class QuietZone:
    """Electric fields (n, 3) in V/m, at `points` (n, 3) in metres."""

    points: np.ndarray
    direct: np.ndarray
    reflected: Mapping[str, np.ndarray]
    """By the wall's name."""

    @property
    def total(self) -> np.ndarray:
        return self.direct + sum(self.reflected.values())

    def stray_level(self, wall: str | None = None) -> float:
        """The largest reflected field over the largest direct one, in dB: of all walls, or of one."""
        if wall is not None and wall not in self.reflected:
            raise InputError(unknown("wall", wall, list(self.reflected)))
        stray = self.total - self.direct if wall is None else self.reflected[wall]
        peaks = [np.linalg.norm(field, axis=1).max() for field in (stray, self.direct)]
        return float(20 * np.log10(max(peaks[0] / peaks[1], 1e-300)))


def cylinder_points(center: Sequence[float], diameter: float, length: float, spacing: float) -> np.ndarray:
    """(n, 3) the points of a cubic grid that lie in a cylinder along z, its center among them."""
    if not (diameter > 0 and length > 0 and spacing > 0):
        raise InputError("the diameter, the length and the spacing must be positive")
    across, along = (int(size / 2 / spacing + 1e-9) for size in (diameter, length))
    points = (
        spacing * np.mgrid[-across : across + 1, -across : across + 1, -along : along + 1].reshape(3, -1).T
    )
    return points[np.hypot(points[:, 0], points[:, 1]) <= diameter / 2 * (1 + 1e-9)] + center


def _window(positions: np.ndarray, half: float, fade: float) -> np.ndarray:
    beyond = ((np.abs(positions) - half) / fade).clip(0, 1)
    return 1 - beyond + np.sin(2 * np.pi * beyond) / (2 * np.pi)


def _illumination(aperture: Aperture, frame: np.ndarray, middle: np.ndarray, size: np.ndarray) -> Aperture:
    """The aperture's field on one wall of a room of this `size`, in the wall's axes about its middle."""
    wavelength = LIGHT_SPEED / aperture.frequency
    fade, (half_x, half_y) = _FADE * wavelength, np.abs(frame[:2]) @ size / 2
    count = int(2 * (half_x + fade) * SAMPLES_PER_WAVELENGTH / wavelength) + 2
    x = np.linspace(-half_x - fade, half_x + fade, count)
    starts, axis = middle + x[:, None] * frame[0], int(np.abs(frame[1]).argmax())
    y, e = field_on_lines(aperture, axis, half_y + fade, starts[:, 1 - axis], starts[:, 2])
    if frame[1, axis] < 0:
        y, e = -y[::-1], e[:, ::-1]
    window = np.outer(_window(x, half_x, fade), _window(y, half_y, fade))
    return Aperture(aperture.frequency, x, y, e @ frame[:2].T * window[..., None])


def quiet_zone(
    aperture: Aperture, walls: Wall | Mapping[str, Wall], chamber: Sequence[float], points: np.ndarray
) -> QuietZone:
    """The direct and the once reflected fields at `points` (n, 3).

    Args:
        walls: One lining for all, or those of some of "back", "left" (-x), "right", "floor" (-y) and
            "ceiling". A lining's x axis runs along z on the side walls, and along -x on the back wall.
        chamber: Width, height and length between the walls' planes. The z axis runs down its middle.
        points: At least a wavelength from each wall and from the aperture's plane.
    """
    linings = dict.fromkeys(_FRAMES, walls) if isinstance(walls, Wall) else walls
    size, points = np.asarray(chamber, float), np.asarray(points, float)
    if size.shape != (3,) or points.ndim != 2 or points.shape[1] != 3 or not len(points):
        raise InputError("give the chamber as (width, height, length), and the points as an array (n, 3)")
    centre, wavelength = np.array([0, 0, size[2] / 2]), LIGHT_SPEED / aperture.frequency
    if not (np.abs(points - centre) <= size / 2 - wavelength).all():
        raise InputError(f"the points must lie in the chamber, {wavelength:.3g} m or more from its walls")
    if np.abs(aperture.x).max() >= size[0] / 2 or np.abs(aperture.y).max() >= size[1] / 2:
        raise InputError("the aperture must be smaller than the chamber; lengths are in metres")
    reflected = {}
    for name, wall in linings.items():
        if name not in _FRAMES:
            raise InputError(unknown("wall", name, list(_FRAMES)))
        frame = np.array(_FRAMES[name], float)
        middle = centre - frame[2] * size / 2
        source = reflect(wall, _illumination(aperture, frame, middle, size))
        reflected[name] = source.field((points - middle) @ frame.T) @ frame
    return QuietZone(points, aperture.field(points), reflected)
