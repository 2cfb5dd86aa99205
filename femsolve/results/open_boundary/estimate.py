"""The error that a model's open boundaries cause, from its solved fields. `reflection` has the method."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from femsolve.adapt.step import analysis_band
from femsolve.analysis.driven.solution import DrivenSolution
from femsolve.analysis.driven.static_limit import FrequencyPlan
from femsolve.analysis.open_space.incidence import plane_wave, scattered
from femsolve.analysis.open_space.radiator import spread_directions
from femsolve.base.constants import EPS0, ETA0, wavenumber
from femsolve.fem.absorber import Absorber
from femsolve.fem.elements.blocks import real_times
from femsolve.fem.space import Space
from femsolve.fem.topology import surfaces_with
from femsolve.meshing.job import refractive_index
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model
from femsolve.results.fields.sampling import Sampler
from femsolve.results.open_boundary.faces import (
    OpenFaces,
    back_walls,
    closing_images,
    faces_with,
    total_area,
)
from femsolve.results.open_boundary.reflection import Patches, layer_bound, radiation_bound, wave_impedance
from femsolve.results.record import BoundaryError, Record

_PATCHES_PER_WAVELENGTH = 8
_FEWEST_PATCHES, _MOST_PATCHES = 150, 3000
_CANCELLATION_FLOOR = 0.01
"""The share of the unsigned bound that counts even where reflections cancel."""
_SECOND_ORDER = 3.0
"""A reflection is itself reflected, so an error x of first order counts as x (1 + 3 x). A monopole set this."""
_PEAKS = 3
"""How many frequencies are sampled for the power that is lost there, beside a few across the band."""
_MOST_FIELDS = 4
"""At one frequency: those that lose most power."""
_ENTRIES_AT_ONCE = 4_000_000
_DEGENERATE = 1e-2
"""The relative distance within which modes may have mixed."""
_FAINTEST_ECHO = 1e-4
"""Of the forward field of a black body as large as the model."""

_Samples = Iterator[tuple[float, np.ndarray]]
"""Frequencies, each with the errors (2,) from `radiation` and from the PML."""


@dataclass(frozen=True, eq=False)
class _Case:
    frequency: float
    fields: np.ndarray
    """(unknowns, fields)."""
    incident: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]] | None = None
    """From points (n, 3) to the E and h (n, 3) of a wave that comes from outside."""


@dataclass(frozen=True, eq=False)
class _Boundaries:
    model: Model
    space: Space
    top: float
    """The highest frequency, in Hz."""

    def _patch_size(self, cells: np.ndarray, faces: np.ndarray) -> float:
        mesh = self.space.mesh
        medium = self.model.media[mesh.regions[np.bincount(mesh.region[cells]).argmax()].material]
        wavelength = 2 * np.pi / float(wavenumber(self.top)) / refractive_index(medium, self.top)
        area = total_area(mesh, cells, faces)
        count = area * (_PATCHES_PER_WAVELENGTH / wavelength) ** 2
        return float(np.sqrt(area / np.clip(count, _FEWEST_PATCHES, _MOST_PATCHES)))

    def _sampled(self, cells: np.ndarray, faces: np.ndarray, patches_apart: float) -> OpenFaces | None:
        if not len(cells):
            return None
        spacing = patches_apart * self._patch_size(cells, faces)
        return OpenFaces.of(self.model, self.space.mesh, cells, faces, spacing)

    @cached_property
    def _radiation(self) -> OpenFaces | None:
        return self._sampled(*faces_with(self.space.mesh, Trait.ABSORBING), 0.6)

    @cached_property
    def patches(self) -> Patches | None:
        """Of the `radiation` faces, if they enclose the model."""
        own = faces_with(self.space.mesh, Trait.ABSORBING)
        if self._radiation is None or (images := closing_images(self.space, *own)) is None:
            return None
        return Patches.of(self._radiation, images, self._patch_size(*own))

    @cached_property
    def _layer(self) -> tuple[OpenFaces, OpenFaces, Absorber] | None:
        """The PML's front, its back and its stretch."""
        mesh = self.space.mesh
        front = self._sampled(*faces_with(mesh, Trait.LAYER), 2)
        back = front and self._sampled(*back_walls(mesh), 2)
        return (front, back, Absorber.of(mesh, analysis_band(self.model, mesh))) if front and back else None

    def errors(self, cases: Iterable[_Case]) -> Iterator[np.ndarray]:
        """For each, (2, fields) the largest |a(u, v)| of each field u: from `radiation`, and from the PML."""
        remaining, count = iter(cases), _ENTRIES_AT_ONCE // (_MOST_FIELDS * self.space.size) + 1
        surfaces = [faces for faces in (self._radiation, *(self._layer or ())[:2]) if faces]
        while batch := list(islice(remaining, count)):
            fields = [Sampler(self.model, self.space, c.frequency, u) for c in batch for u in c.fields.T]
            ends = np.cumsum([case.fields.shape[1] for case in batch])
            samples = {faces: np.split(faces.sample(fields), ends, 1) for faces in surfaces}
            for n, case in enumerate(batch):
                yield self._errors(case, {faces: own[n] for faces, own in samples.items()})

    def _errors(self, case: _Case, samples: dict[OpenFaces, np.ndarray]) -> np.ndarray:
        def outgoing(faces: OpenFaces) -> np.ndarray:
            return samples[faces] - (
                np.array(case.incident(faces.positions))[:, None] if case.incident else 0
            )

        frequency, errors = case.frequency, np.zeros((2, case.fields.shape[1]))
        if self._radiation:
            e, h = outgoing(self._radiation)
            errors[0] = radiation_bound(self._radiation, frequency, e, h)
            if self.patches:
                signed = np.abs(self.patches.reaction(frequency, e, h)).max(1)
                errors[0] = signed + _CANCELLATION_FLOOR * errors[0]
        if self._layer:
            front, back, absorber = self._layer
            stretch = absorber.stretch(np.array([frequency]))[0]
            errors[1] = layer_bound(back, frequency, stretch, samples[back][1])
            errors[1] *= wave_impedance(front, *outgoing(front))
        return errors


def _telling_rows(frequencies: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Some rows across the band, and those of the highest peaks of `strength` (frequencies,)."""
    inner = strength[1:-1]
    peaks = np.flatnonzero((inner > strength[:-2]) & (inner >= strength[2:])) + 1
    even = np.linspace(0, len(strength) - 1, 2 + round(4 * (1 - frequencies[0] / frequencies[-1])))
    return np.union1d(even.round().astype(int), peaks[np.argsort(-strength[peaks])[:_PEAKS]])


def _beyond_first_order(errors: np.ndarray) -> np.ndarray:
    return np.minimum(errors * (1 + _SECOND_ORDER * errors), np.maximum(errors, 1))


def _of_s(record: Record, boundaries: _Boundaries) -> _Samples:
    solution = record.driven
    rows = FrequencyPlan.of(record.model, solution.space.mesh).rows
    frequencies = solution.field_frequencies[rows]
    s, incident = record.reference.apply(solution.s)
    lost = 1 - (np.abs(s) ** 2).sum(1)
    chosen = _telling_rows(frequencies, lost.max(1))

    def case(row: int) -> _Case:
        lossiest = incident[row][:, np.argsort(-lost[row])[:_MOST_FIELDS]]
        return _Case(frequencies[row], real_times(solution.basis, solution.coordinates[rows[row]] @ lossiest))

    for row, errors in zip(chosen, boundaries.errors(map(case, chosen)), strict=True):
        of_s = errors.max(1) / (2 * ETA0 * wavenumber(frequencies[row]))
        yield solution.frequencies[row], _beyond_first_order(of_s)


def _of_echo(record: Record, boundaries: _Boundaries) -> _Samples:
    """Of the far field that goes back toward the source, over the peak of the scattered one."""
    solution, enclosure = record.state.step.solution, record.enclosure
    assert isinstance(solution, DrivenSolution) and solution.plane_wave is not None
    wave, frequencies = plane_wave(enclosure), solution.field_frequencies
    directions = np.vstack([spread_directions(50), wave.directions])
    for row in _telling_rows(frequencies, np.linalg.norm(solution.plane_wave, axis=1)):
        f, field = frequencies[row], real_times(solution.basis, solution.plane_wave[row, :, None])
        k, _, mu = enclosure.medium(f)

        def incident(points: np.ndarray, k: float = k) -> tuple[np.ndarray, np.ndarray]:
            e, curl = wave.at(k, points)
            return e, 1j / k * curl

        shadow = k * enclosure.trace.weights.sum() * len(enclosure.images) / (16 * np.pi)
        far = np.linalg.norm(scattered(enclosure, f, field[:, 0]).field(directions), axis=1)
        scale = enclosure.copies * mu / (4 * np.pi * max(far.max(), _FAINTEST_ECHO * shadow))
        (errors,) = boundaries.errors([_Case(f, field, incident)])
        yield f, _beyond_first_order(scale * errors[:, 0])


def _of_modes(record: Record, boundaries: _Boundaries) -> _Samples:
    """Of each mode's complex frequency, relatively."""
    frequencies = record.eigen.frequencies.real
    gaps = np.flatnonzero(np.diff(np.log(frequencies)) > _DEGENERATE) + 1
    for group in np.split(np.arange(len(frequencies)), gaps):
        f = frequencies[group].mean()
        (errors,) = boundaries.errors([_Case(f, record.eigen.basis[:, group])])
        yield from zip(frequencies[group], errors.T * EPS0 / (2 * wavenumber(f)) ** 2, strict=True)


def estimate_boundary(record: Record) -> BoundaryError | None:
    """None if the model is closed."""
    model, space = record.model, record.state.step.solution.space
    if not surfaces_with(space.mesh, ["radiation", "pml"]):
        return None
    boundaries = _Boundaries(model, space, float(record.state.step.points.max()))
    found = [
        *(_of_modes(record, boundaries) if record.has_eigenmodes else ()),
        *(_of_s(record, boundaries) if record.has_ports else ()),
        *(_of_echo(record, boundaries) if model.plane_wave is not None else ()),
    ]
    frequencies, errors = map(np.array, zip(*found, strict=True))
    patches = boundaries.patches
    radius = float(np.sqrt(patches.areas.sum() * len(patches.images) / (4 * np.pi))) if patches else None
    return BoundaryError(frequencies, errors[:, 0].copy(), errors[:, 1].copy(), radius)
