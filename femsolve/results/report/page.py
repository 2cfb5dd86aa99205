"""The report as one HTML file that needs no network."""

from __future__ import annotations

import importlib.util
import json
from collections.abc import Iterable
from dataclasses import asdict
from html import escape
from pathlib import Path

from femsolve.results.checks import gather_warnings
from femsolve.results.presentation import presentation_of
from femsolve.results.record import Record
from femsolve.results.report import (
    convergence,
    costs,
    model,
)
from femsolve.results.report.parts import Figure, Json, ReportPicture, ReportSection, ReportTable
from femsolve.results.wording import counted, hertz, memory

_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'unsafe-inline'; img-src data: blob:"
)


def _plotly() -> str:
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the report needs plotly; run: pip install plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def _asset(name: str) -> str:
    return (Path(__file__).parent / name).read_text("utf-8")


def _headline(record: Record) -> str:
    state, spec, band = record.state, record.model.adapt, record.model.frequencies
    last = state.passes[-1]
    aim = f"max_delta_s {spec.max_delta_s:g}" if spec.tolerance is None else f"tolerance {spec.tolerance:g}"
    facts = [("Estimated error", f"{record.error_estimate:.2g}", aim)]
    if record.boundary_error_estimate is not None:
        facts.append(("Open boundary", f"{record.boundary_error_estimate:.2g}", "further estimated error"))
    if len(band):
        span = hertz(band[0], 4) if len(band) == 1 else f"{hertz(band[0], 4)} to {hertz(band[-1], 4)}"
        facts.append(("Sweep", span, counted(len(band), "point")))
    mesh = f"{last.tetrahedra:,} cells, {counted(len(state.passes), 'pass', 'passes')}"
    facts.append(("Unknowns", f"{last.unknowns:,}", mesh))
    facts.append(
        ("Time", f"{record.costs.seconds:,.1f} s", f"{memory(record.costs.peak_memory)}, {state.step.solver}")
    )
    cards = "".join(
        "<div><dt>{}</dt><dd>{}<small>{}</small></dd></div>".format(*map(escape, f)) for f in facts
    )
    badge = '"badge good">Converged' if state.converged else '"badge bad">Not converged'
    warnings = "".join(f"<li>{escape(text)}</li>" for text in gather_warnings(record))
    notes = "".join(f"<li>{escape(text)}</li>" for text in record.model.notes)
    return (
        f"<header><h1>{escape(record.project.name)}</h1><span class={badge}</span></header><dl>{cards}</dl>"
        + (f"<aside><h2>Warnings</h2><ul>{warnings}</ul></aside>" if warnings else "")
        + (f"<aside><h2>Notes</h2><ul>{notes}</ul></aside>" if notes else "")
    )


def _item(item: Figure | ReportTable | ReportPicture, figures: list[Json]) -> str:
    """An item's HTML. A figure's data goes to the end of `figures`."""
    if isinstance(item, ReportTable):
        heads = "".join(f"<th>{escape(text)}</th>" for text in item.heads)
        rows = "".join(
            "<tr>" + "".join(f"<td>{escape(text)}</td>" for text in row) + "</tr>" for row in item.rows
        )
        return f'<div class="card {item.width}"><table><tr>{heads}</tr>{rows}</table></div>'
    if isinstance(item, ReportPicture):
        return f'<figure class="card half"><figcaption>{escape(item.title)}</figcaption>{item.svg}</figure>'
    figures.append(asdict(item))
    plot = f'<div class="plot" id="figure-{len(figures) - 1}" style="height:{item.height}px"></div>'
    return f'<figure class="card {item.width}"><figcaption>{escape(item.title)}</figcaption>{plot}</figure>'


def report(record: Record) -> str:
    own = presentation_of(record).sections()
    sections = (
        model.section(record),
        model.layers_section(record),
        *own,
        convergence.section(record),
        costs.section(record),
    )
    return document(record.project.name, _headline(record), filter(None, sections))


def document(name: str, headline: str, sections: Iterable[ReportSection]) -> str:
    """A page that needs no network. `headline` is HTML; `name` and all in the sections is plain text."""
    figures: list[Json] = []
    links, body = "", ""
    for n, section in enumerate(sections):
        items = "".join(_item(item, figures) for item in section.items)
        links += f'<a href="#section-{n}">{escape(section.title)}</a>'
        body += (
            f'<section id="section-{n}"><h2>{escape(section.title)}</h2><p>{escape(section.note)}</p>'
            f'<div class="grid">{items}</div></section>\n'
        )
    data = json.dumps(figures, allow_nan=False).replace("<", "\\u003c")
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(name)} - femsolve</title>
<style>{_asset("report.css")}</style></head>
<body><nav><strong>femsolve</strong>{links}</nav>
<main>{headline}
{body}</main>
<script type="application/json" id="figures">{data}</script>
<script>{_plotly()}</script>
<script>{_asset("report.js")}</script>
</body></html>
"""
