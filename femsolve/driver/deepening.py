"""When to solve again with a deeper PML. femsolve chose its depth, so the user cannot move its far side."""

from __future__ import annotations

import numpy as np

from femsolve.adapt.loop import accuracy
from femsolve.analysis.kinds import analysis_of
from femsolve.fem.absorber import Absorber
from femsolve.results.record import Record

_TOO_MUCH, _AIM = 0.5, 0.1
"""Shares of the tolerance."""
_LEAST_GROWTH = 1.5
"""Of the depth, from one solve to the next."""
_DEEPEST = 6.0
"""Times the usual depth."""


def deeper_layer(record: Record) -> float | None:
    """The next `Model.pml_depth`; None if this one will do, or if a deeper one would not help.

    The error falls exponentially with the depth, from about 1 without a layer.
    """
    model, boundary = record.model, record.boundary
    if boundary is None or not boundary.layer.any() or not record.state.converged:
        return None
    mesh = record.state.step.solution.space.mesh
    lowest = 0 if not model.has_sweep else Absorber.of(mesh, analysis_of(model).band(mesh)).lowest
    error = boundary.layer[boundary.frequencies >= lowest * (1 - 1e-9)].max(initial=0)
    if error <= _TOO_MUCH * accuracy(model) or _LEAST_GROWTH * model.pml_depth > _DEEPEST:
        return None
    growth = np.log(_AIM * accuracy(model)) / np.log(min(error, 0.9))
    return float(min(max(growth, _LEAST_GROWTH) * model.pml_depth, _DEEPEST))
