"""The report's table and pictures of resonances."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femsolve.results.modes import MODE_HEADS, mode_field, mode_rows
from femsolve.results.record import Record
from femsolve.results.report.field_cut import cut_figures
from femsolve.results.report.parts import Figure, ReportSection, ReportTable, length_symbol

_PICTURED = 6
_ASIDE = np.array([0.031, 0.037, 0.043])
"""Of the model's size. A plane through its very middle is often a node of the mode."""


def section(record: Record) -> ReportSection | None:
    rows = mode_rows(record)
    items: list[Figure | ReportTable] = [ReportTable(MODE_HEADS, rows, "full")]
    for n, row in enumerate(rows[:_PICTURED]):
        figures = cut_figures(mode_field(record, n), length_symbol(record), aside=_ASIDE)
        items += [replace(figure, title=f"Mode {row[0]}, {row[1]}: {figure.title}") for figure in figures]
    shown = f" of the first {_PICTURED} modes" if len(rows) > _PICTURED else ""
    note = f"The errors are relative. The fields{shown} are scaled to store 1 J."
    return ReportSection("Eigenmodes", note, items)
