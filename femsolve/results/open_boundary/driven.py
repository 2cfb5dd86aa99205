"""What open boundaries add to the error of S and of an echo."""

from __future__ import annotations

import numpy as np

from femsolve.analysis.driven.static_limit import FrequencyPlan
from femsolve.analysis.open_space.incidence import plane_wave, scattered
from femsolve.analysis.open_space.radiator import spread_directions
from femsolve.base.constants import ETA0, wavenumber
from femsolve.fem.elements.blocks import real_times
from femsolve.results.open_boundary.estimate import MOST_FIELDS, Boundaries, FieldCase, Samples
from femsolve.results.record import Record

_SECOND_ORDER = 3.0
"""A reflection is itself reflected, so an error x of first order counts as x (1 + 3 x). A monopole set this."""
_PEAKS = 3
"""How many frequencies are sampled for the power that is lost there, beside a few across the band."""
_FAINTEST_ECHO = 1e-4
"""Of the forward field of a black body as large as the model."""


def _telling_rows(frequencies: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Some rows across the band, and those of the highest peaks of `strength` (frequencies,)."""
    inner = strength[1:-1]
    peaks = np.flatnonzero((inner > strength[:-2]) & (inner >= strength[2:])) + 1
    even = np.linspace(0, len(strength) - 1, 2 + round(4 * (1 - frequencies[0] / frequencies[-1])))
    return np.union1d(even.round().astype(int), peaks[np.argsort(-strength[peaks])[:_PEAKS]])


def _beyond_first_order(errors: np.ndarray) -> np.ndarray:
    return np.minimum(errors * (1 + _SECOND_ORDER * errors), np.maximum(errors, 1))


def errors_of_s(record: Record, boundaries: Boundaries) -> Samples:
    solution = record.driven
    rows = FrequencyPlan.of(record.model, solution.space.mesh).rows
    frequencies = solution.field_frequencies[rows]
    s, incident = record.reference.apply(solution.s)
    lost = 1 - (np.abs(s) ** 2).sum(1)
    chosen = _telling_rows(frequencies, lost.max(1))

    def case(row: int) -> FieldCase:
        lossiest = incident[row][:, np.argsort(-lost[row])[:MOST_FIELDS]]
        return FieldCase(
            frequencies[row], real_times(solution.basis, solution.coordinates[rows[row]] @ lossiest)
        )

    for row, errors in zip(chosen, boundaries.errors(map(case, chosen)), strict=True):
        of_s = errors.max(1) / (2 * ETA0 * wavenumber(frequencies[row]))
        yield solution.frequencies[row], _beyond_first_order(of_s)


def errors_of_echo(record: Record, boundaries: Boundaries) -> Samples:
    """Of the far field that goes back toward the source, over the peak of the scattered one."""
    solution, enclosure = record.swept, record.enclosure
    assert solution.plane_wave is not None
    wave, frequencies = plane_wave(enclosure), solution.field_frequencies
    directions = np.vstack([spread_directions(50), wave.directions])
    for row in _telling_rows(frequencies, np.linalg.norm(solution.plane_wave, axis=1)):
        f, field = frequencies[row], real_times(solution.basis, solution.plane_wave[row, :, None])
        k, _, mu = enclosure.medium(f)

        def incident(points: np.ndarray, k: float = k) -> tuple[np.ndarray, np.ndarray]:
            e, curl = wave.at(k, points)
            return e, 1j / k * curl

        shadow = k * enclosure.trace.weights.sum() * len(enclosure.images) / (16 * np.pi)
        far = np.linalg.norm(scattered(enclosure, f, field[:, 0]).field(directions), axis=1)
        scale = enclosure.copies * mu / (4 * np.pi * max(far.max(), _FAINTEST_ECHO * shadow))
        (errors,) = boundaries.errors([FieldCase(f, field, incident)])
        yield f, _beyond_first_order(scale * errors[:, 0])
