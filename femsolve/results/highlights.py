"""The few figures of a run that its closing summary shows."""

from __future__ import annotations

from collections.abc import Iterator

from femsolve.results.far_field.requested import echo_frequencies, far_fields
from femsolve.results.far_field.sphere import decibels
from femsolve.results.modes import MODE_HEADS, mode_rows
from femsolve.results.record import Record
from femsolve.results.wording import hertz, one_line

_MOST = 5
"""Frequencies."""


def highlights(record: Record) -> Iterator[str]:
    """Lines on the eigenmodes, patterns and cross sections; none if the run has only S."""
    if record.has_eigenmodes:
        for row in (MODE_HEADS, *mode_rows(record)):
            yield "{:>4} {:>15} {:>11} {:>10} {:>11}".format(*row)
    far = far_fields(record)
    for pattern, *_ in far.patterns[:_MOST]:
        yield (
            f"Port {one_line(record.scattering.names[0])} at {hertz(pattern.frequency)}: "
            f"directivity {decibels(pattern.peak_directivity):.2f} dBi, "
            f"realised gain {decibels(pattern.peak_realized_gain):.2f} dBi, "
            f"radiation efficiency {pattern.radiation_efficiency:.1%}."
        )
    if len(far.monostatic_rcs) <= _MOST:
        for frequency, rcs in zip(echo_frequencies(record), far.monostatic_rcs, strict=True):
            yield f"Monostatic cross section at {hertz(frequency)}: {decibels(rcs):.2f} dBsm."
