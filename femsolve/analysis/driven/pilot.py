"""A solve at the top frequency alone, which sets the first degrees of a long model with a tight tolerance.

The error of a phase grows with the length, so the usual first degrees would miss by far. A sweep of such a model
costs many times one frequency.
"""

from __future__ import annotations

from dataclasses import replace

from femsolve.analysis.driven.sweep.build import wavelengths_across
from femsolve.fem.topology import surfaces_with
from femsolve.meshing.mesh import Mesh
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

_LEAST_TURNS = 4.0
"""By how many wavelengths the model's size changes over the band. A sweep takes some ten vectors for each."""
_LEAST_DEMAND = 1000.0
"""The size in wavelengths over the tolerance. The first degrees hold a phase to about a thousandth a wavelength."""


def needs_pilot(model: Model, mesh: Mesh, tolerance: float) -> bool:
    if len(model.frequencies) <= 3 or not model.ports or model.plane_wave or model.adapt.max_passes < 2:
        return False
    if model.adapt.frequency_tolerance or surfaces_with(mesh, Trait.LAYER):
        return False
    low, high = model.frequencies[[0, -1]]
    size = wavelengths_across(model, mesh, high)
    return bool(size * (1 - low / high) >= _LEAST_TURNS and size >= _LEAST_DEMAND * tolerance)


def top_frequency_alone(model: Model) -> Model:
    return replace(
        model,
        frequencies=model.frequencies[-1:],
        field_frequencies=(),
        far_field_frequencies=(),
        adapt=replace(model.adapt, frequencies=()),
    )
