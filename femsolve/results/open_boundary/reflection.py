"""What an open boundary adds to the form a(u, v) of fields u and v, against truly open space.

The currents n x H and E x n on the boundary radiate nothing inward if the field there is purely outgoing. What
they do radiate inward is the reflection, and to first order a(u, v) is wrong by its reaction with v's currents.
Fields are arrays (fields, points, 3) of E and of h, which is H times the wave impedance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from femsolve.analysis.open_space.images import Image
from femsolve.results.open_boundary.faces import OpenFaces

_GRAZING = 0.2
"""The least cosine of incidence that is believed."""
_SELF_DISTANCE = 0.336
"""The harmonic mean of the distance between two points of a unit square."""
_PAIRS_AT_ONCE = 100_000


def _power(faces: OpenFaces, values: np.ndarray) -> np.ndarray:
    """(fields,) the integrals of the squared magnitudes of values (fields, points[, 3])."""
    squares = np.abs(values) ** 2
    return (squares if values.ndim == 2 else squares.sum(2)) @ faces.weights


def radiation_bound(faces: OpenFaces, frequency: float, e: np.ndarray, h: np.ndarray) -> np.ndarray:
    """(fields,) |a(u, u)| of a `radiation` boundary if nothing cancels, which is exact for one mode of a guide.

    A wave whose wavenumber is kt along a flat boundary, and gamma across it, gives kt^2 E^2 / (2 gamma).
    The normal field is kt / k times the tangential one.
    """
    k, mu = faces.media(frequency)
    scale = np.sqrt(np.abs(k / mu))
    e_normal, e_along = faces.split(e * scale[:, None])
    normal = _power(faces, e_normal) + _power(faces, faces.split(h)[0] * scale)
    sine_squared = normal / _power(faces, e_along).clip(1e-300)
    return normal / (2 * np.sqrt(np.abs(1 - sine_squared)).clip(_GRAZING))


@dataclass(frozen=True, eq=False)
class Patches:
    """The points of some faces, gathered into patches that are small enough to radiate as points."""

    faces: OpenFaces
    images: Sequence[Image]
    integrals: sparse.csr_array
    """(patches, points) weights."""
    areas: np.ndarray
    centres: np.ndarray

    @classmethod
    def of(cls, faces: OpenFaces, images: Sequence[Image], size: float) -> Patches:
        """Patches are about `size` metres across, and do not run around an edge."""
        low, span = faces.positions.min(0), np.ptp(faces.positions, axis=0).clip(1e-6 * size) * (1 + 1e-9)
        boxes = ((faces.positions - low) / span * np.ceil(span / size)).astype(int)
        facing = np.round(faces.normals * 0.6).astype(int)
        keys = np.c_[boxes, facing + 1]
        patch = np.unique(np.ravel_multi_index(keys.T, keys.max(0) + 1), return_inverse=True)[1]
        integrals = sparse.csr_array((faces.weights, (patch, np.arange(len(patch)))))
        areas = integrals.sum(1)
        return cls(faces, images, integrals, areas, integrals @ faces.positions / areas[:, None])

    def _sums(self, values: np.ndarray) -> np.ndarray:
        """(patches, fields, n) of values (fields, points, n)."""
        return np.stack([self.integrals @ field for field in values], 1)

    def reaction(self, frequency: float, e: np.ndarray, h: np.ndarray) -> np.ndarray:
        """(fields, fields) a(u, v) of a `radiation` boundary, which with its images closes around the model.

        With G = exp(-jkR) / (4 pi R), it is 1 / mu times the double integral of
        k^2 G (Et . Et' + En En' - ht . ht' - hn hn') + jk grad G . (Et x ht' + ht x Et').
        """
        faces, count, middle = self.faces, len(self.areas), self.centres.mean(0)
        k, mu = faces.ambient(frequency)
        index = faces.media(frequency)[0] / k  # a substrate on the boundary holds more charge
        e_normal, h_normal = (self._sums((faces.split(part)[0] * index)[..., None]) for part in (e, h))
        e_along, h_along = self._sums(faces.split(e)[1]), self._sums(np.cross(faces.normals, e))
        centres = self.centres - middle
        fields, slopes = np.zeros((count, 8 * len(e)), complex), np.zeros((count, 12 * len(e)), complex)
        for image in self.images:
            places, e_image, h_image = (
                image.place(self.centres) - middle,
                image.electric(e_along),
                image.magnetic(h_along),
            )
            direct = [e_image, image.sign * e_normal, -h_image, -image.sign * image.handedness * h_normal]
            # (r - r') . (a x b') = (r x a) . b' + a . (r' x b')
            crossed = [
                h_image,
                e_image,
                np.cross(places[:, None], h_image),
                np.cross(places[:, None], e_image),
            ]
            sources = [np.concatenate(parts, 2).reshape(count, -1) for parts in (direct, crossed)]
            for rows in np.array_split(np.arange(count), count**2 // _PAIRS_AT_ONCE + 1):
                green, slope = self._kernels(k, centres[rows], places, rows)
                fields[rows] += green @ sources[0]
                slopes[rows] += slope @ sources[1]

        def tested(tests: list[np.ndarray], values: np.ndarray) -> np.ndarray:
            return np.tensordot(np.concatenate(tests, 2), values.reshape(count, len(e), -1), ([0, 2], [0, 2]))

        moments = [np.cross(centres[:, None], part) for part in (e_along, h_along)]
        total = k**2 * tested([e_along, e_normal, h_along, h_normal], fields)
        return (total + 1j * k * tested([*moments, e_along, h_along], slopes)) / mu

    def _kernels(
        self, k: complex, points: np.ndarray, sources: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """G, and G' / R, (points, sources). No two patches count as nearer than one is to itself."""
        squares = (points**2).sum(1)[:, None] + (sources**2).sum(1) - 2 * points @ sources.T
        nearest = _SELF_DISTANCE**2 * (self.areas[rows, None] + self.areas) / 2
        distance = np.sqrt(np.maximum(squares, nearest)).astype(np.float32)  # whose sine is far faster
        phase, size = k.real * distance, np.exp(k.imag * distance) / (4 * np.pi * distance)
        green = size * np.cos(phase) - 1j * (size * np.sin(phase))
        return green, green * ((-1j * k - 1 / distance) / distance)


def layer_bound(walls: OpenFaces, frequency: float, stretch: complex, h: np.ndarray) -> np.ndarray:
    """(fields,) |a(u, u)| of a PML's back wall, for waves at normal incidence, if nothing cancels.

    The wall carries twice the arriving h, and sends all of the wave back.
    """
    k, mu = walls.media(frequency)
    stretched = np.array([region.pml_thickness for region in walls.mesh.regions])[walls.regions] > 0
    scales = np.where(stretched, abs(stretch), 1.0)
    volume = scales.prod(1, keepdims=True)
    area = volume / abs(stretch)
    return _power(walls, walls.split(h)[1] * scales / volume * np.sqrt(area * np.abs(k / mu)[:, None])) / 2


def wave_impedance(faces: OpenFaces, e: np.ndarray, h: np.ndarray) -> np.ndarray:
    """(fields,) tangential E over h on these faces: for a TE wave, 1 / cos of the angle of incidence.

    It counts as at least 1, since a strong reflection can lower it too.
    """
    electric, magnetic = (_power(faces, faces.split(part)[1]) for part in (e, h))
    return np.sqrt(electric / magnetic.clip(1e-300)).clip(1, 1 / _GRAZING)
