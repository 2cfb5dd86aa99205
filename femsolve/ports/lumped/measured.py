"""A lumped element that a Touchstone file describes, between the file's frequencies."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femsolve.base.errors import InputError
from femsolve.project.model import Condition, Measurement, Model

_DOUBTFUL = 0.02
"""An error in the part's own S that deserves a warning."""
_MEANINGLESS = 0.2


def _reflection(part: Measurement, frequencies: np.ndarray, degree: int = 3) -> np.ndarray:
    """By a spline. Unlike the impedance, the reflection is smooth through a resonance."""
    from scipy.interpolate import make_interp_spline  # slow to import, and most runs never need it

    known, values = np.array(part.frequencies), np.array(part.reflection)
    if len(known) == 1:
        return values.repeat(len(frequencies))
    spline = make_interp_spline(known, values, min(degree, len(known) - 1))
    found = spline(frequencies.clip(known[0], known[-1]))
    largest = np.interp(frequencies, known, np.abs(values).clip(1))  # the spline must not add gain
    return found / (np.abs(found) / largest).clip(1)


def measured_impedance(part: Measurement, frequencies: np.ndarray) -> np.ndarray:
    """(frequencies,) in ohms."""
    reflection = _reflection(part, frequencies)
    return part.reference * (1 + reflection) / np.where(np.abs(1 - reflection) < 1e-15, 1e-15, 1 - reflection)


def _span(low: float, high: float) -> str:
    return f"{low / 1e9:.9g} GHz" if low == high else f"{low / 1e9:.9g} to {high / 1e9:.9g} GHz"


def check_measurement(model: Model, element: Condition, what: str) -> Iterator[str]:
    """The warnings of an element's file over the model's band. `what` names the element."""
    part, key = element.measurement, (*element.key, "touchstone")
    assert part is not None
    known, asked = np.array(part.frequencies), np.r_[model.frequencies, model.adapt.frequencies]
    if asked.min() < known[0] * (1 - 1e-9) or asked.max() > known[-1] * (1 + 1e-9):
        message = (
            f"the file covers {_span(known[0], known[-1])}, but the project needs "
            f"{_span(asked.min(), asked.max())}; keep the sweep within the file's band"
        )
        raise InputError(message, key)

    def worst(values: np.ndarray) -> tuple[float, str]:
        return float(values.max()), f"{values.max():.2g} at {asked[values.argmax()] / 1e9:.4g} GHz"

    misfit, text = worst(np.asarray(np.interp(asked, known, part.misfit)))
    if misfit > _MEANINGLESS:
        message = (
            f"the file is not that of one impedance in series or in shunt: its S differs from that by {text}. "
            "For a part with a third terminal, put two lumped ports in its place and connect the networks"
        )
        raise InputError(message, key)
    if misfit > _DOUBTFUL:
        yield f"only one impedance of the file of {what} is used, which leaves out a part of its S of {text}"
    reflection = _reflection(part, asked)
    rougher = _reflection(part, asked, min(max(len(known) - 2, 0), 2))
    doubt, text = worst(np.abs(reflection - rougher))
    if doubt > _DOUBTFUL:
        yield f"the file of {what} has too few frequencies: between them its S is in doubt by {text}"
    gain, text = worst(np.abs(reflection) - 1)
    if gain > _DOUBTFUL:
        yield f"the file of {what} has gain: its reflection exceeds 1 by {text}"
