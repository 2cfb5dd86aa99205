"""The files that set a study's points side by side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import numpy as np

from femsolve.results.report import page
from femsolve.results.report.parts import (
    COLOURS,
    Figure,
    Json,
    ReportSection,
    ReportTable,
    axis,
    label,
    packed,
)
from femsolve.results.wording import counted, frequency_unit
from femsolve.studies.point import StudyPoint, caption, folder_name, status
from femsolve.studies.tables import decibels, entry_names, to_csv, to_json

_MOST_PLOTS = 6
_MOST_CURVES = 64
_MOST_FREQUENCIES = 2001


def _names(points: Sequence[StudyPoint]) -> list[str]:
    return list(dict.fromkeys(name for point in points for name in point.parameters))


def _answers(point: StudyPoint) -> Iterator[dict[str, Any]]:
    """A point's figures by column: for each frequency, or for each eigenmode."""
    if data := point._scattering:
        heads = [f"{entry} {unit}" for entry in entry_names(data.names) for unit in ("dB", "degrees")]
        values = np.stack([decibels(data.s), np.angle(data.s, deg=True)], -1).reshape(len(data.s), -1)
        for row in np.c_[data.frequencies, values].tolist():
            yield dict(zip(["frequency (Hz)", *heads], row, strict=True))
    for number, mode in enumerate(point.summary.get("eigenmodes", ()), 1):
        yield {"mode number": number, "frequency (Hz)": mode["frequency"], "quality factor": mode["q"]}


def study_csv(points: Sequence[StudyPoint]) -> bytes:
    names = _names(points)
    columns = list(dict.fromkeys(head for point in points for head in next(_answers(point), {})))
    rows = (
        [n, *map(p.parameters.get, names), status(p), p.error_estimate, *map(answer.get, columns), p.error]
        for n, p in enumerate(points, 1)
        for answer in list(_answers(p)) or [{}]
    )
    return to_csv(
        ["point number", *names, "point status", "estimated error", *columns, "error message"], rows
    )


def study_summary(points: Sequence[StudyPoint]) -> bytes:
    def entry(point: StudyPoint) -> dict[str, Any]:
        place = None if point.error else f"points/{folder_name(point.parameters)}"
        facts = {"converged": False, **point.summary}
        return {"parameters": point.parameters, "error": point.error, "folder": place, **facts}

    return to_json({"converged": all(p.converged for p in points), "points": [entry(p) for p in points]})


def _trace(name: str, n: int, x: Any, y: Any) -> Json:
    dash = ("solid", "dash", "dot", "dashdot")[n // len(COLOURS) % 4]
    return {
        "name": label(name),
        "x": packed(x, "f8"),
        "y": packed(y, "f8"),
        "mode": "lines" if len(x) > 15 else "lines+markers",
        "line": {"color": COLOURS[n % len(COLOURS)], "width": 2, "dash": dash},
        "showlegend": True,
    }


def _s_figures(points: Sequence[StudyPoint]) -> Iterator[Figure]:
    """The first columns of S, with a curve per point."""
    solved = [(point, point._scattering) for point in points if point._scattering]
    solved = solved[:: len(solved) // (_MOST_CURVES + 1) + 1]
    if not solved:
        return
    names = solved[0][1].names
    symbol, unit = frequency_unit(solved[0][1].frequencies[-1])
    entries = [(i, j) for j in range(len(names)) for i in range(len(names))]
    for i, j in entries[:_MOST_PLOTS]:
        for title, convert in (("dB", decibels), ("degrees", lambda s: np.angle(s, deg=True))):
            traces = []
            for n, (point, data) in enumerate(solved):
                if data.names == names:
                    rows = slice(None, None, len(data.s) // (_MOST_FREQUENCIES + 1) + 1)
                    x, y = data.frequencies[rows] / unit, convert(data.s[rows, i, j])
                    traces.append(_trace(caption(point.parameters), n, x, y))
            layout = {"xaxis": axis(f"Frequency ({symbol})"), "yaxis": axis(title)}
            yield Figure(
                f"S({names[i]},{names[j]}), {'magnitude' if title == 'dB' else 'phase'}", traces, layout
            )


def _mode_figures(points: Sequence[StudyPoint]) -> Iterator[Figure]:
    """Each resonance against the parameter, or against the point's number if there are several."""
    names = _names(points)
    solved = [(n, point) for n, point in enumerate(points, 1) if point.summary.get("eigenmodes")]
    if not solved:
        return
    x = [point.parameters[names[0]] if len(names) == 1 else n for n, point in solved]
    modes = list(zip(*([m["frequency"] for m in p.summary["eigenmodes"]] for _, p in solved), strict=False))
    symbol, unit = frequency_unit(modes[-1][0])
    traces = [_trace(f"mode {n + 1}", n, x, np.divide(mode, unit)) for n, mode in enumerate(modes)]
    layout = {"xaxis": axis(label(names[0]) if len(names) == 1 else "Point"), "yaxis": axis(symbol)}
    yield Figure("Resonant frequencies", traces, layout, "full")


def _table(points: Sequence[StudyPoint]) -> ReportTable:
    names, rows = _names(points), []
    for n, point in enumerate(points, 1):
        values = [f"{point.parameters[name]:.6g}" if name in point.parameters else "" for name in names]
        facts, costs = point.summary, ["", "", ""]
        if facts:
            unknowns = facts["passes"][-1]["unknowns"]
            costs = [f"{point.error_estimate:.2g}", f"{unknowns:,}", f"{facts['seconds']:,.1f} s"]
        rows.append([str(n), *values, status(point), *costs, point.error or "; ".join(facts["warnings"])])
    return ReportTable(["point", *names, "status", "est. error", "unknowns", "time", "remarks"], rows, "full")


def study_page(name: str, points: Sequence[StudyPoint]) -> str:
    """One HTML file that needs no network."""
    parts: list[Figure | ReportTable] = [_table(points), *_s_figures(points), *_mode_figures(points)]
    missed = sum(not point.converged for point in points)
    verdict = f"{missed} of {counted(len(points), 'point')} failed or did not converge"
    badge = f'"badge bad">{verdict}' if missed else f'"badge good">{counted(len(points), "point")} converged'
    headline = f"<header><h1>{escape(name)}</h1><span class={badge}</span></header>"
    return page.document(name, headline, [ReportSection(title="Parametric study", note="", items=parts)])
