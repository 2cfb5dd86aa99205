"""Catches an estimate that the next pass has shown to be too low."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femsolve.adapt.estimators.estimate import Estimate
from femsolve.adapt.protocol import ROUGH_SWEEP, SolvedPass
from femsolve.project.model import Model

_HARMLESS = 0.5
"""Of the tolerance. A smaller change is no cause for doubt, whatever was predicted."""


def _whole_error(model: Model, estimate: Estimate) -> float:
    """With the part that an accepted shift of frequency takes out of the estimate."""
    if model.adapt.frequency_tolerance and estimate.shift:
        return estimate.total + estimate.shift.size * estimate.shift.slope
    return estimate.total


def checked_against(model: Model, earlier: SolvedPass, step: SolvedPass, tolerance: float) -> SolvedPass:
    """`step`; in doubt, and with a larger estimate, if it differs from `earlier` by more than both their errors."""
    if earlier.estimate.doubt == ROUGH_SWEEP or earlier.values.shape != step.values.shape:
        return step
    change, estimate = float(np.abs(step.values - earlier.values).max()), step.estimate
    predicted = _whole_error(model, earlier.estimate) + _whole_error(model, estimate)
    if change <= max(predicted, _HARMLESS * tolerance):
        return step
    doubt = f"the last pass changed the result by {change:.2g}, where at most {predicted:.2g} was predicted"
    return replace(step, estimate=replace(estimate.times(change / predicted), doubt=doubt))
