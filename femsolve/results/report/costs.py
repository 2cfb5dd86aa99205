"""The report's time and memory by stage."""

from __future__ import annotations

from femsolve.results.record import Record
from femsolve.results.report.parts import COLOURS, Figure, ReportSection, ReportTable, axis
from femsolve.results.wording import memory


def section(record: Record) -> ReportSection:
    seconds, peaks = record.costs.stage_seconds, record.costs.stage_memory
    bars = {"type": "bar", "orientation": "h", "marker": {"color": COLOURS[0]}}
    data = [bars | {"y": list(seconds), "x": list(seconds.values())}]
    layout = {"xaxis": axis("seconds"), "yaxis": {"autorange": "reversed", "ticksuffix": " "}}
    rows = [(name, f"{spent:,.2f} s", memory(peaks[name])) for name, spent in seconds.items()]
    items = (
        Figure("Time by stage", data, layout, height=250),
        ReportTable(("Stage", "Time", "Peak memory"), rows),
    )
    return ReportSection(
        "Time and memory", "Over all passes. Memory is the process's peak when the stage last ended.", items
    )
