"""Resonances as the user sees them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from femsolve.analysis.open_space.images import mirror_images
from femsolve.results.fields.field import Field
from femsolve.results.fields.sampling import Sampler
from femsolve.results.record import Record
from femsolve.results.wording import hertz

MODE_HEADS = ("mode", "frequency", "est. error", "Q", "est. error")


@dataclass(frozen=True, eq=False)
class Eigenmode:
    """A resonance, whose field goes as exp(j w t) exp(-w t / (2 q)) with w = 2 pi frequency."""

    frequency: float
    """In Hz."""
    q: float
    """Infinite if nothing absorbs or radiates."""
    error_estimate: float
    """Of the frequency, relative."""
    field: Field = field(repr=False)
    """Scaled so that the whole part, or one cell of a lattice, stores 1 J."""
    q_error_estimate: float | None = None
    """Relative, with what an open boundary reflects; 0 if Q is infinite. None if it was not estimated."""


def mode_field(record: Record, index: int) -> Sampler:
    solution = record.eigen
    coefficients = solution.basis[:, index] / np.sqrt(len(mirror_images(solution.space.mesh)))
    return Sampler(record.model, solution.space, float(solution.frequencies[index].real), coefficients)


def q_errors(record: Record) -> list[float | None]:
    """Relative, of each mode. All of the error from an open boundary may lie in the rate of decay."""
    frequencies, errors = record.eigen.frequencies, record.state.step.estimate.q_errors
    if errors is None or record.eigen.space.degree.max() == 1:  # whose estimate is that of degree 2
        return [None] * len(frequencies)
    if record.boundary is not None:
        of_decay = record.boundary.by_point * frequencies.real / np.abs(frequencies.imag).clip(1e-100)
        errors = errors + of_decay / (1 - of_decay).clip(0.1)
    return list(errors.tolist())


def eigenmodes(record: Record) -> tuple[Eigenmode, ...]:
    frequencies, errors = record.eigen.frequencies.tolist(), record.state.step.estimate.by_point.tolist()
    return tuple(
        Eigenmode(
            f.real, f.real / (2 * f.imag) if f.imag else math.inf, error, Field(mode_field(record, n)), of_q
        )
        for n, (f, error, of_q) in enumerate(zip(frequencies, errors, q_errors(record), strict=True))
    )


def mode_rows(record: Record) -> list[tuple[str, ...]]:
    """Rows under MODE_HEADS."""
    return [
        (
            str(n),
            hertz(m.frequency, 7),
            f"{m.error_estimate:.1g}",
            "lossless" if math.isinf(m.q) else f"{m.q:.5g}",
            f"{m.q_error_estimate:.1g}" if m.q_error_estimate else "-",
        )
        for n, m in enumerate(eigenmodes(record), 1)
    ]
