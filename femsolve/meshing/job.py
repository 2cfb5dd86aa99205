"""What the mesher needs of a model, as plain data that can be sent to a child process."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from femsolve.base.constants import LIGHT_SPEED
from femsolve.base.errors import InputError, Key
from femsolve.project.model import Condition, Medium, Model, PortSpec

PML_WAVELENGTHS = 0.15
"""The thickness of an absorbing layer, in vacuum wavelengths at the frequency that it is sized for."""
PML_BANDWIDTH = 10.0
"""The widest ratio of frequencies that a fixed stretch is sized for."""
WIDE_BAND = 1.5
"""From this ratio of frequencies on, a layer is sized for the highest, and its stretch follows the frequency."""
MAX_WAVELENGTHS = 2000
"""A model longer than this has the wrong units."""
MAX_CELLS = 2_000_000
"""So has one whose first mesh would have more."""
_INDEX_HEADROOM = 3.0


@dataclass(frozen=True)
class Job:
    """Lengths are in the project's unit."""

    length_unit: float
    geometry: tuple[Mapping[str, Any], ...]
    metals: Mapping[str, Condition]
    """The condition on the surface of each metal."""
    background: Condition
    conditions: tuple[Condition, ...]
    ports: tuple[PortSpec, ...]
    periods: np.ndarray
    """(0, 1 or 2, 3)."""
    wavelength: float
    """In vacuum; infinite if there is nothing to mesh."""
    cell_sizes: Mapping[str, float]
    """For each material that is not a metal."""
    lossless: frozenset[str]
    cells_per_circle: int
    pml_thickness: float
    pml_follows: bool = False
    """See `Region`."""
    pml_depth: float = 1.0
    """See `Model`."""
    finds_modes: bool = False
    """Whether the frequency is only a guess, which the fields may far exceed."""
    polish: bool = True
    """Whether to run Netgen's optimiser."""
    fringes: bool = True
    """Whether to put rows of vertices around the edges of metal on thin substrates."""
    tensors: Mapping[str, np.ndarray] | None = None
    """Each material's permittivity and permeability (2, frequencies, 3, 3), if mirror planes are to be sought."""
    frequencies: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """Of the analysis, ascending, in Hz."""
    skin_depths: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Of each metal but pec, at those frequencies."""
    densities: Mapping[str, float] = field(default_factory=dict)
    """The refractive index of each other material, at the highest of those frequencies."""

    @property
    def has_plates(self) -> bool:
        """Whether it may do without the CAD kernel; see `plates`."""
        return any("plate" in entry for entry in self.geometry)


def make_job(
    model: Model, frequency: float | None = None, cells_per_wavelength: float = 2.0, cells_per_circle: int = 6
) -> Job:
    """`frequency` is in Hz. Without one, the job describes the geometry but not its cells."""
    unit = model.length_unit
    wavelength, thickness, follows, sizes = np.inf, 0.0, False, {}
    if frequency is not None:
        wavelength = LIGHT_SPEED / frequency / unit
        lowest = _lowest_frequency(model, frequency)
        follows = not model.finds_frequencies and frequency >= WIDE_BAND * lowest
        thickness = PML_WAVELENGTHS * LIGHT_SPEED / (frequency if follows else lowest) / unit
        largest = model.max_cell_size / unit if model.max_cell_size else np.inf
        sizes = {
            name: min(wavelength / cells_per_wavelength / refractive_index(medium, frequency), largest)
            for name, medium in model.media.items()
            if not medium.is_metal
        }
    metals = {
        name: Condition.of_metal(None if medium.is_pec else name)
        for name, medium in model.media.items()
        if medium.is_metal
    }
    band = np.array([frequency or model.search_floor]) if model.finds_frequencies else model.frequencies
    return Job(
        length_unit=unit,
        geometry=tuple(_plain(shape) for shape in model.geometry),
        metals=metals,
        background=metals.get(model.background, Condition.of_metal()),
        conditions=tuple(replace(c, faces=tuple(_plain(c.faces))) for c in model.conditions),
        ports=tuple(replace(p, faces=tuple(_plain(p.faces))) for p in model.ports),
        periods=np.array(model.periodic.vectors if model.periodic else [], float).reshape(-1, 3) / unit,
        wavelength=wavelength,
        cell_sizes=sizes,
        lossless=frozenset(name for name in sizes if _is_lossless(model.media[name], frequency or 1.0)),
        cells_per_circle=cells_per_circle,
        pml_thickness=thickness,
        pml_follows=follows,
        pml_depth=model.pml_depth,
        finds_modes=model.finds_frequencies,
        frequencies=band,
        densities={
            name: refractive_index(medium, band.max(initial=1.0))
            for name, medium in model.media.items()
            if name not in metals
        },
        skin_depths={
            name: _skin_depths(model.media[name], band) / unit
            for name in metals
            if not model.media[name].is_pec
        },
    )


def refuse_long(job: Job, name: str, key: Key, length: float) -> None:
    """Of a shape that is `length` long, in the project's unit."""
    if (waves := length / job.wavelength) > MAX_WAVELENGTHS:
        raise InputError(f"'{name}' is {waves:,.0f} wavelengths long; check `units` and the frequencies", key)


def refuse_many(name: str, key: Key, cells: float) -> None:
    """Of a shape that would need about so many cells."""
    if cells > MAX_CELLS:
        raise InputError(
            f"'{name}' would need about {cells:.1g} cells in the first mesh, and the limit is "
            f"{MAX_CELLS:,}; check `units`, the frequencies and any cell size that you set",
            key,
        )


def _skin_depths(metal: Medium, frequencies: np.ndarray) -> np.ndarray:
    return np.sqrt(2) / np.abs(metal.penetration(frequencies.clip(1e-6)))


def mirror_tensors(job: Job, model: Model) -> dict[str, np.ndarray] | None:
    """`Job.tensors`, if the analysis can make use of mirror planes."""
    if not model.ports or model.periodic is not None or model.plane_wave is not None:
        return None
    listed = np.r_[
        model.frequencies, model.adapt.frequencies, model.field_frequencies, model.far_field_frequencies
    ]
    frequencies = np.unique(listed.clip(1.0))
    media = {name: model.media[name] for name in job.cell_sizes}
    return {n: np.array([m.permittivity(frequencies), m.permeability(frequencies)]) for n, m in media.items()}


def refractive_index(medium: Medium, frequency: float) -> float:
    """sqrt|eps mu| along the densest axis, at least 1.

    Near a resonance, or in a poor conductor, the field decays instead of oscillating and only a skin needs
    small cells. The index is therefore limited to a few times its lossless value in the nearby band.
    """
    band = frequency * np.array([1.0, 0.7, 0.85, 1.15, 1.3])
    index = typical = 1.0
    for tensor in (medium.permittivity(band), medium.permeability(band)):
        values = np.linalg.eigvals(np.nan_to_num(tensor, nan=1e12, posinf=1e12, neginf=-1e12))
        index *= np.sqrt(np.abs(values[0]).max())
        typical *= np.sqrt(max(1.0, np.sort(values.real.max(1))[len(band) // 2]))
    return float(np.clip(index, 1.0, _INDEX_HEADROOM * typical))


def _is_lossless(medium: Medium, frequency: float) -> bool:
    at = np.array([frequency])
    return not (medium.permittivity(at).imag.any() or medium.permeability(at).imag.any())


def _lowest_frequency(model: Model, frequency: float) -> float:
    """At least a tenth of `frequency`, since a sweep from near 0 Hz would ask for a boundless layer."""
    listed = [*model.frequencies, *model.far_field_frequencies, *model.field_frequencies]
    if model.finds_frequencies:
        listed.append(model.search_floor)
    return max(min([frequency, *map(float, listed)]), frequency / PML_BANDWIDTH)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping) and "polygons" in value:  # a plate's points are many, and plain already
        return dict(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return value
