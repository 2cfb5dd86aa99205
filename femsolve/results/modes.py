"""Resonances as the user sees them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from femsolve.analysis.symmetry import mirror_images
from femsolve.results.field import Field
from femsolve.results.record import Record
from femsolve.results.sampling import Sampler
from femsolve.results.wording import hertz

MODE_HEADS = ("mode", "frequency", "Q", "est. error")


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


def mode_field(record: Record, index: int) -> Sampler:
    solution = record.eigen
    coefficients = solution.basis[:, index] / np.sqrt(len(mirror_images(solution.space.mesh)))
    return Sampler(record.model, solution.space, float(solution.frequencies[index].real), coefficients)


def eigenmodes(record: Record) -> tuple[Eigenmode, ...]:
    frequencies, errors = record.eigen.frequencies.tolist(), record.state.step.estimate.by_point.tolist()
    return tuple(
        Eigenmode(f.real, f.real / (2 * f.imag) if f.imag else math.inf, error, Field(mode_field(record, n)))
        for n, (f, error) in enumerate(zip(frequencies, errors, strict=True))
    )


def mode_rows(record: Record) -> list[tuple[str, ...]]:
    """Rows under MODE_HEADS."""
    return [
        (
            str(n),
            hertz(m.frequency, 7),
            "lossless" if math.isinf(m.q) else f"{m.q:.5g}",
            f"{m.error_estimate:.1g}",
        )
        for n, m in enumerate(eigenmodes(record), 1)
    ]
