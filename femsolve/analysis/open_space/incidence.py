"""Waves that come from outside: the project's plane wave, and probes that measure a pattern's error.

By reciprocity, the far field of any solution u along r, in the polarisation p, is b . u / (4 pi), where b is
the load of the wave p exp(jk r . x) and its mirror images. A probe is a random sum of such waves.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femsolve.analysis.open_space.enclosure import Enclosure
from femsolve.analysis.open_space.images import Image
from femsolve.analysis.open_space.radiator import Radiator, spread_directions
from femsolve.base.constants import ETA0, wavenumber
from femsolve.base.errors import InputError
from femsolve.fem.media import Band
from femsolve.fem.space import Space
from femsolve.ports.coupling import Coupling
from femsolve.project.model import Model

_PROBES = 2
"""Incoming waves that measure a pattern's error."""
_WAVES_IN_A_PROBE = 16
"""Plane waves, from all around, with random amplitudes."""
_MOST_PROBED = 5
"""Frequencies."""
_FIT = 1e-8
"""What may be left of a source, relatively, outside the basis of the sources."""


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """The sum of amplitudes (n, 3) times exp(-jk directions (n, 3) . r), and its images."""

    directions: np.ndarray
    amplitudes: np.ndarray
    images: Sequence[Image]

    def at(self, k: float, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """E and its curl (..., 3) at points (..., 3)."""
        e, curl = np.zeros((2, *points.shape), complex)
        for image in self.images:
            phases = np.exp(-1j * (image.source(points) @ (k * self.directions.T)))
            e += phases @ image.electric(self.amplitudes)
            curl += phases @ image.magnetic(-1j * k * np.cross(self.directions, self.amplitudes))
        return e, curl


def plane_wave(enclosure: Enclosure) -> PlaneWaves:
    """The project's wave with its reflection from a ground plane."""
    spec = enclosure.model.plane_wave
    assert spec is not None
    return PlaneWaves(np.array([spec.direction]), np.array([spec.polarization]), enclosure.ground_images)


def scattered(enclosure: Enclosure, frequency: float, coefficients: np.ndarray) -> Radiator:
    """From the plane wave's solution (space.size,)."""
    incident = plane_wave(enclosure).at(enclosure.medium(frequency)[0], enclosure.trace.positions)[0]
    return enclosure.radiator(frequency, coefficients - enclosure.lift(incident))


def _check_plane_wave(enclosure: Enclosure) -> None:
    wave = plane_wave(enclosure)
    if any(ground.normal @ wave.directions[0] > 1e-9 for ground in enclosure.grounds):
        message = "the wave comes from below the ground plane; `direction` is where it travels to"
        raise InputError(message, ("plane_wave", "direction"))
    k, points = enclosure.medium(enclosure.band.high)[0], enclosure.trace.positions[:, 0]
    mirrored = PlaneWaves(wave.directions, wave.amplitudes / enclosure.copies, enclosure.images)
    if np.abs(mirrored.at(k, points)[0] - wave.at(k, points)[0]).max() > 1e-6:
        raise InputError(
            "the wave lacks the model's symmetry: it must travel along each symmetry plane, with E normal to "
            "`symmetry_e` and within `symmetry_h`. Otherwise model the whole part",
            ("plane_wave",),
        )


def _probe(enclosure: Enclosure, seed: int) -> PlaneWaves:
    """With a mean square of 1 in each polarisation, so that it samples the root mean square of a pattern."""
    random, directions = np.random.default_rng(seed), spread_directions(_WAVES_IN_A_PROBE)
    amplitudes = np.cross(directions, np.exp(2j * np.pi * random.random(directions.shape)))
    return PlaneWaves(directions, amplitudes / np.sqrt(len(directions)), enclosure.images)


@dataclass(frozen=True, eq=False)
class Incidence:
    """The listed modes of `coupling` are any plane wave and its reverse, and then any probes."""

    enclosure: Enclosure
    coupling: Coupling
    probed: np.ndarray
    """The indices of the frequencies at which the probes are on."""
    _offset: np.ndarray

    def echo(self, s: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """A sample of the scattered far field, from the plane wave's own entry of S at these frequencies."""
        return s + 1 - self._offset[rows]


class _Span:
    """An orthonormal basis that grows to hold each load, on the unknowns that the loads touch."""

    def __init__(self) -> None:
        self.unknowns, self.basis = np.zeros(0, int), np.zeros((0, 0), complex)

    def coordinates(self, load: np.ndarray) -> np.ndarray:
        if np.count_nonzero(load[self.unknowns]) < np.count_nonzero(load):
            unknowns = np.union1d(self.unknowns, np.flatnonzero(load))
            basis = np.zeros((len(unknowns), self.basis.shape[1]), complex)
            basis[np.searchsorted(unknowns, self.unknowns)] = self.basis
            self.unknowns, self.basis = unknowns, basis
        rest = own = load[self.unknowns]
        for _ in range(2):
            rest = rest - self.basis @ (rest.conj() @ self.basis).conj()
        if np.linalg.norm(rest) > _FIT * np.linalg.norm(own):
            self.basis = np.c_[self.basis, rest / np.linalg.norm(rest)]
        return (own.conj() @ self.basis).conj()


def incoming_waves(model: Model, space: Space, frequencies: np.ndarray) -> Incidence | None:
    """At the solved frequencies; None if the model asks for no far field."""
    if model.plane_wave is None and not model.far_field_frequencies:
        return None
    enclosure = Enclosure.of(model, space, Band(float(frequencies[0]), float(frequencies[-1])))
    span, points = _Span(), enclosure.trace.positions
    wanted = np.unique(np.searchsorted(frequencies, model.far_field_frequencies if model.ports else ()))
    probed = wanted[np.unique(np.linspace(0, len(wanted) - 1, min(len(wanted), _MOST_PROBED)).astype(int))]
    lit = 2 * (model.plane_wave is not None)
    entries: list[tuple[int, int, int, np.ndarray]] = []  # drive or sense, frequency, mode, coordinates
    offset = np.zeros(len(frequencies), complex)

    def load(waves: PlaneWaves, row: int) -> tuple[np.ndarray, np.ndarray]:
        return enclosure.load(frequencies[row], *waves.at(enclosure.medium(frequencies[row])[0], points))

    if lit:
        _check_plane_wave(enclosure)
        wave = plane_wave(enclosure)
        reverse = PlaneWaves(-wave.directions, wave.amplitudes.conj(), wave.images)
        aslant = np.array([[0.48, 0.6, 0.64]])
        witness = PlaneWaves(aslant, np.cross(aslant, [1, 1j, -1]), enclosure.images)
        for row in range(len(frequencies)):
            (own, lift), sense = load(wave, row), load(witness, row)[0]
            entries += [(0, row, 0, span.coordinates(own)), (1, row, 0, span.coordinates(sense))]
            entries += [(0, row, 1, span.coordinates(load(reverse, row)[0]))]
            offset[row] = sense @ lift
    for n in range(_PROBES if len(probed) else 0):
        entries += [(0, row, lit + n, span.coordinates(load(_probe(enclosure, n), row)[0])) for row in probed]

    listed = lit + _PROBES * bool(len(probed))
    sides = np.zeros((2, len(frequencies), span.basis.shape[1], listed), complex)
    for side, row, mode, coordinates in entries:
        sides[side, row, : len(coordinates), mode] = coordinates
    drive = sides[0] / (2j * ETA0 * wavenumber(frequencies))[:, None, None]
    coupling = Coupling(span.unknowns, span.basis, drive, sides[1], listed, absorbs=False)
    return Incidence(enclosure, coupling, probed, offset)
