"""The far fields that a project asks for, found once for the summary, the files and the report."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femsolve.results.far_field.echo import echo_at, echo_columns
from femsolve.results.far_field.pattern import Pattern, pattern_columns, radiation_pattern
from femsolve.results.far_field.sphere import decibels
from femsolve.results.fields.excitation import respond
from femsolve.results.io.tables import csv_bytes
from femsolve.results.record import Record

_STEP = 5.0
"""Between the directions of a pattern's table, in degrees."""


def echo_frequencies(record: Record) -> np.ndarray:
    """Those of `far_field`, or else the sweep's; empty without a plane wave."""
    model = record.model
    if model.plane_wave is None:
        return np.zeros(0)
    asked = np.array(model.far_field_frequencies or model.frequencies[model.frequencies > 0])
    return asked.clip(record.enclosure.band.low)


@dataclass(frozen=True, eq=False)
class FarFields:
    """Use `far_fields`, which keeps one for each record."""

    record: Record

    @cached_property
    def patterns(self) -> list[list[Pattern]]:
        """For each frequency of `far_field`, and each row of S."""
        record = self.record
        if not record.has_ports:
            return []
        responses = (respond(record, frequency) for frequency in record.model.far_field_frequencies)
        rows = range(len(record.scattering.names))
        return [[radiation_pattern(record, response, {row: 1.0}) for row in rows] for response in responses]

    @cached_property
    def monostatic_rcs(self) -> np.ndarray:
        """At each of `echo_frequencies`, in m^2."""
        return np.array([echo_at(self.record, f).monostatic_rcs for f in echo_frequencies(self.record)])

    def files(self) -> Iterator[tuple[str, bytes]]:
        """Each CSV file, by the end of its name."""
        record, frequencies = self.record, echo_frequencies(self.record)
        if self.patterns:
            blocks = (
                {"row": np.array(row + 1)} | pattern_columns(pattern, _STEP)
                for patterns in self.patterns
                for row, pattern in enumerate(patterns)
            )
            yield "far_field.csv", csv_bytes(blocks)
        if len(frequencies):
            rcs = {"rcs_m2": self.monostatic_rcs, "rcs_dbsm": decibels(self.monostatic_rcs)}
            yield "monostatic_rcs.csv", csv_bytes([{"frequency_hz": np.char.mod("%.12g", frequencies)} | rcs])
        if len(frequencies) and record.project.far_field is not None:
            yield "bistatic_rcs.csv", csv_bytes(echo_columns(echo_at(record, f), _STEP) for f in frequencies)


def far_fields(record: Record) -> FarFields:
    return record.derived.setdefault(FarFields, FarFields(record))
