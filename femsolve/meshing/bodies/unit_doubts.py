"""Sizes that suggest a wrong unit. The usual slips are factors of 1000 and 25.4."""

from __future__ import annotations

from femsolve.meshing.job import Job

_TINY = 2.0
"""In millimetres, and in the project's unit. Few parts are over 2 m long, so metres read as millimetres give less."""
_FEW_WAVELENGTHS = 0.1
"""A tiny model is plausible from this electrical size on."""
_MANY_WAVELENGTHS = 20.0
"""Beyond what this solver can fill with cells, unless the model is slender."""
_VAST = 50.0
"""In metres: a part of 50 mm, read in metres."""
_SPECK = 1 / 300
"""A part's size over the model's. The smallest chip on a large board is near this."""
_OVERHANG = 10.0
"""The size of the metal over that of the space that holds the field."""


def length_text(length: float, job: Job) -> str:
    """`length` is in the project's unit."""
    metres = length * job.length_unit
    sizes = (("m", 1.0), ("mm", 1e-3), ("um", 1e-6), ("nm", 1e-9))
    name, size = next((unit for unit in sizes if metres >= 0.9995 * unit[1]), sizes[-1])
    return f"{metres / size:.3g} {name}"


def against_wavelength(size: float, job: Job) -> str:
    """What is odd about a model of this size, in the project's unit, as "is ..."; or ""."""
    waves, metres = size / job.wavelength, size * job.length_unit
    stated = f"is {length_text(size, job)} long"
    if (waves < _FEW_WAVELENGTHS and max(size, metres * 1e3) < _TINY) or (metres > _VAST and job.finds_modes):
        return stated if job.finds_modes else f"{stated}, or only {waves:.1g} wavelengths"
    return f"{stated}, or {waves:,.0f} wavelengths" if waves > _MANY_WAVELENGTHS else ""


def against_others(size: float, holds_field: bool, others: float, others_hold_field: bool, job: Job) -> str:
    """As `against_wavelength`, for a part beside the other shapes. `others` is their size, or 0."""
    is_small = size < others * (_SPECK if others_hold_field else 1 / _OVERHANG)
    if others and (is_small or (not holds_field and size > _OVERHANG * others)):
        return f"is {length_text(size, job)} long, and the other shapes span {length_text(others, job)}"
    return against_wavelength(size, job) if size >= others else ""
