"""The report's account of the adaptive passes."""

from __future__ import annotations

from femsolve.results.record import Record
from femsolve.results.report.parts import COLOURS, Figure, Json, ReportSection, ReportTable, axis
from femsolve.results.wording import PASS_HEADS, pass_cells

_SOURCES = {
    "mesh": "the mesh",
    "ports": "port modes",
    "truncation": "modes not absorbed",
    "shape": "curved surfaces",
    "sweep": "the fast sweep",
    "iteration": "the eigensolver",
    "pattern": "the far field",
}


def section(record: Record) -> ReportSection:
    passes, spec = record.state.passes, record.model.adapt
    numbers = list(range(1, len(passes) + 1))
    curves: tuple[tuple[str, list[float | None], str, float | None], ...] = (
        ("estimated error", [one.error_estimate for one in passes], "tolerance", spec.tolerance),
        ("change", [one.delta_s for one in passes], "max_delta_s", spec.max_delta_s),
    )
    data: list[Json] = []
    for colour, (name, values, goal_name, goal) in zip(COLOURS, curves, strict=False):
        if any(values):
            data.append(
                {"x": numbers, "y": values, "name": name, "mode": "lines+markers", "line": {"color": colour}}
            )
        if goal is not None:
            style = {"mode": "lines", "line": {"color": colour, "dash": "dot", "width": 1.5}}
            data.append({"x": [0.7, len(passes) + 0.3], "y": [goal, goal], "name": goal_name} | style)
    layout = {"xaxis": axis("pass", dtick=1), "yaxis": {"type": "log", "tickformat": "~g", "dtick": "D2"}}
    table = ReportTable(
        PASS_HEADS, [pass_cells(number, one) for number, one in zip(numbers, passes, strict=True)]
    )
    parts = sorted(record.state.step.estimate.parts.items(), key=lambda item: -item[1])
    sources = ", ".join(f"{_SOURCES.get(name, name)} {value:.1g}" for name, value in parts if value > 1e-12)
    note = f"Sources of the last pass's estimated error: {sources or 'none'}."
    if record.frequency_error_estimate is not None and record.model.has_sweep:
        note += f" The estimated relative error in frequency is {record.frequency_error_estimate:.1e}."
    if spec.frequency_tolerance:
        note += (
            f" A shift of up to {spec.frequency_tolerance:g} is accepted, and is left out of the errors of S."
        )
    return ReportSection("Convergence", note, [Figure("Error by pass", data, layout, height=280), table])
