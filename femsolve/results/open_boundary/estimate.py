"""The error that a model's open boundaries cause, from its solved fields. `reflection` has the method."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from femsolve.analysis.kinds import analysis_of
from femsolve.base.constants import wavenumber
from femsolve.fem.absorber import Absorber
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
from femsolve.results.presentation import presentation_of
from femsolve.results.record import BoundaryError, Record

_PATCHES_PER_WAVELENGTH = 8
_FEWEST_PATCHES, _MOST_PATCHES = 150, 3000
_CANCELLATION_FLOOR = 0.01
"""The share of the unsigned bound that counts even where reflections cancel."""
MOST_FIELDS = 4
"""At one frequency: those that lose most power."""
_ENTRIES_AT_ONCE = 4_000_000

Samples = Iterable[tuple[float, np.ndarray]]
"""Frequencies, each with the errors (2,) from `radiation` and from the PML."""


@dataclass(frozen=True, eq=False)
class FieldCase:
    frequency: float
    fields: np.ndarray
    """(unknowns, fields)."""
    incident: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]] | None = None
    """From points (n, 3) to the E and h (n, 3) of a wave that comes from outside."""


@dataclass(frozen=True, eq=False)
class Boundaries:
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
        return (
            (front, back, Absorber.of(mesh, analysis_of(self.model).band(mesh))) if front and back else None
        )

    def errors(self, cases: Iterable[FieldCase]) -> Iterator[np.ndarray]:
        """For each, (2, fields) the largest |a(u, v)| of each field u: from `radiation`, and from the PML."""
        remaining, count = iter(cases), _ENTRIES_AT_ONCE // (MOST_FIELDS * self.space.size) + 1
        surfaces = [faces for faces in (self._radiation, *(self._layer or ())[:2]) if faces]
        while batch := list(islice(remaining, count)):
            fields = [Sampler(self.model, self.space, c.frequency, u) for c in batch for u in c.fields.T]
            ends = np.cumsum([case.fields.shape[1] for case in batch])
            samples = {faces: np.split(faces.sample(fields), ends, 1) for faces in surfaces}
            for n, case in enumerate(batch):
                yield self._errors(case, {faces: own[n] for faces, own in samples.items()})

    def _errors(self, case: FieldCase, samples: dict[OpenFaces, np.ndarray]) -> np.ndarray:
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


def estimate_boundary(record: Record) -> BoundaryError | None:
    """None if the model is closed."""
    model, space = record.model, record.state.step.solution.space
    if not surfaces_with(space.mesh, Trait.OPEN):
        return None
    boundaries = Boundaries(model, space, float(record.state.step.points.max()))
    found = presentation_of(record).boundary_errors(boundaries)
    frequencies, errors = map(np.array, zip(*found, strict=True))
    patches = boundaries.patches
    radius = float(np.sqrt(patches.areas.sum() * len(patches.images) / (4 * np.pi))) if patches else None
    return BoundaryError(frequencies, errors[:, 0].copy(), errors[:, 1].copy(), radius)
