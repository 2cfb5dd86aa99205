"""What a run can tell early about the cost of its tolerance."""

from __future__ import annotations

import numpy as np

from femsolve.adapt.loop import State
from femsolve.adapt.refinement.layered import LayeredRecipe
from femsolve.analysis.driven.sweep.build import wavelengths_across
from femsolve.project.model import Model
from femsolve.results.checks import is_reciprocal
from femsolve.results.wording import hertz

_SUGGESTED = "5e-4"
"""A `frequency_tolerance` that is finer than etching or milling holds."""
_LEAST_SLOPE = 30
"""Of S by ln f, from which a resonance counts as sharp."""
_LEAST_DWELL = 3
"""The slope of S over the model's size in radians. With less, waves only travel."""
_RATES, _LAYERED_RATES = (1.1, 1.8), (1.5, 3.0)
"""The error falls as a power of the unknowns, usually between these."""


def _rounded(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"


def sharp_resonance(model: Model, state: State) -> str | None:
    """Lines on a resonance that makes the tolerance dear, if this pass shows one and the user can relax it."""
    spec, shift, last = model.adapt, state.step.estimate.shift, state.passes[-1]
    if state.converged or not model.ports or shift is None or not shift.frequency:
        return None
    if spec.tolerance is None or spec.frequency_tolerance or last.error_estimate <= spec.tolerance:
        return None
    if not is_reciprocal(model, model.frequencies):
        return None
    radians = 2 * np.pi * wavelengths_across(model, state.step.solution.space.mesh, shift.frequency)
    needed = spec.tolerance / shift.slope
    if shift.slope < max(_LEAST_SLOPE, _LEAST_DWELL * radians) or needed >= float(_SUGGESTED):
        return None
    fall = last.error_estimate / spec.tolerance
    rates = _LAYERED_RATES if isinstance(state.design, LayeredRecipe) else _RATES
    most, least = (_rounded(last.unknowns * fall ** (1 / rate)) for rate in rates)
    return (
        f"A sharp resonance near {hertz(shift.frequency, 3)} makes the tolerance of {spec.tolerance:g} "
        f"a relative error in frequency of {needed:.1e}; this pass has {shift.size:.1e}.\n"
        f"Expect roughly {least} to {most} unknowns; time and memory grow at least as fast.\n"
        f"If a shift of {_SUGGESTED} is acceptable, set `adapt: {{frequency_tolerance: {_SUGGESTED}}}`."
    )
