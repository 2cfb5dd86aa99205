"""The report's plots of S."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.results.checks import is_reciprocal
from femsolve.results.record import Record
from femsolve.results.report.parts import COLOURS, Figure, Json, ReportSection, axis, label, packed
from femsolve.results.wording import frequency_unit

_MOST_CURVES = 24
_MOST_POINTS = 4001
_FLOOR = -100.0
"""In dB."""


@dataclass(frozen=True, eq=False)
class _Curve:
    """One entry of S, with arrays over the plotted frequencies."""

    name: str
    colour: str
    is_reflection: bool
    shown: bool
    """At first; the legend turns on the others."""
    x: np.ndarray
    s: np.ndarray
    error: np.ndarray
    delay: np.ndarray
    """In seconds; NaN where the phase is uncertain."""

    def _style(self) -> Json:
        return {"name": self.name, "legendgroup": self.name, "visible": self.shown or "legendonly"}

    def line(self, **coordinates: np.ndarray) -> Json:
        return self._style() | {
            **{key: packed(values, "f8" if key == "x" else "f4") for key, values in coordinates.items()},
            "mode": "lines" if len(self.x) > 15 else "lines+markers",
            "line": {"color": self.colour, "width": 2},
            "showlegend": True,
        }

    def band(self, low: np.ndarray, high: np.ndarray) -> Json:
        return self._style() | {
            "x": packed(np.r_[self.x, self.x[::-1]], "f8"),
            "y": packed(np.r_[low, high[::-1]]),
            "mode": "lines",
            "line": {"color": self.colour + "38", "width": 0 if len(self.x) > 1 else 8},
            "fill": "toself",
            "fillcolor": self.colour + "38",
            "hoverinfo": "skip",
            "showlegend": False,
        }


def _decibels(values: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(values, 1e-15))


def _curves(record: Record, unit: float) -> tuple[list[_Curve], int]:
    """The entries to plot, and how many more there are."""
    data = record.scattering
    f, count, reciprocal = data.frequencies, len(data.names), is_reciprocal(record.model, data.frequencies)
    entries = [(i, j) for j in range(count) for i in range(j if reciprocal else 0, count)]
    entries.sort(key=lambda entry: (entry[1] > 0, entry[1] > 0 and entry[0] != entry[1]))
    rows = np.unique(np.linspace(0, len(f) - 1, _MOST_POINTS).round().astype(int))
    curves = []
    for n, (i, j) in enumerate(entries[:_MOST_CURVES]):
        s = data.s[:, i, j]
        delay = (
            -np.gradient(np.unwrap(np.angle(s)), f) / (2 * np.pi) if len(f) > 2 else np.full(len(f), np.nan)
        )
        delay[np.abs(s) < np.minimum(3 * data.errors, 0.1 * np.abs(s).max()) + 1e-5] = np.nan
        name, shown = label(f"S({data.names[i]}, {data.names[j]})"), j == 0 and n < len(COLOURS)
        colour = COLOURS[n % len(COLOURS)]
        curves.append(
            _Curve(name, colour, i == j, shown, f[rows] / unit, s[rows], data.errors[rows], delay[rows])
        )
    return curves, len(entries) - len(curves)


def _magnitude(curves: list[_Curve], across: Json) -> Figure:
    bands = [c.band(_decibels(np.abs(c.s) - c.error), _decibels(np.abs(c.s) + c.error)) for c in curves]
    levels = _decibels(np.abs([curve.s for curve in curves]))
    shown = levels[[curve.shown for curve in curves]]
    floor = max(_FLOOR, _decibels(curves[0].error).min() - 10)
    low, high = max(shown.min(), min(floor, shown.max() - 20)), max(shown.max(), 0)
    margin = 0.06 * (high - low) + 0.02
    lines = [curve.line(x=curve.x, y=level) for curve, level in zip(curves, levels, strict=True)]
    layout = {"xaxis": across, "yaxis": axis("dB", range=[low - margin, high + margin]), "hovermode": "x"}
    return Figure("Magnitude", bands + lines, layout)


def _phase(curves: list[_Curve], across: Json) -> Figure:
    bands, lines = [], []
    for curve in curves:
        phase, ratio = np.angle(curve.s, deg=True), curve.error / np.maximum(np.abs(curve.s), 1e-300)
        doubt = np.where(ratio < 1, np.degrees(np.arcsin(ratio.clip(max=1))), 360)
        bands.append(curve.band(phase - doubt, phase + doubt))
        lines.append(curve.line(x=curve.x, y=phase))
    layout = {"xaxis": across, "yaxis": axis("degrees", range=[-190, 190], dtick=90), "hovermode": "x"}
    return Figure("Phase", bands + lines, layout)


def _smith(curves: list[_Curve], symbol: str) -> Figure:
    data = []
    for curve in curves:
        z = (1 + curve.s) / np.where(np.abs(1 - curve.s) < 1e-9, 1e-9, 1 - curve.s)
        more = {
            "customdata": packed(curve.x),
            "hovertemplate": f"%{{customdata:.5g}} {symbol}<br>z = %{{real:.3f}} + %{{imag:.3f}}j",
        }
        data.append(
            curve.line(real=z.real, imag=z.imag) | {"type": "scattersmith", "cliponaxis": False} | more
        )
    grid = {"gridcolor": "#dde3ea", "linecolor": "#b8c2cd", "tickfont": {"size": 10, "color": "#5d6b7a"}}
    layout = {
        "smith": {"realaxis": grid, "imaginaryaxis": grid},
        "margin": {"l": 28, "r": 28, "t": 46, "b": 24},
        "legend": {"y": 1.08},
    }
    return Figure("Smith chart", data, layout, "third")


def _standing_waves(curves: list[_Curve], across: Json) -> Figure:
    ratios = [(1 + np.abs(curve.s)) / np.maximum(1 - np.abs(curve.s), 1e-6) for curve in curves]
    top = min(1 + 1.1 * (ratios[0].max() - 1) + 0.01, max(10, 3 * ratios[0].min()))
    lines = [curve.line(x=curve.x, y=ratio) for curve, ratio in zip(curves, ratios, strict=True)]
    return Figure("VSWR", lines, {"xaxis": across, "yaxis": {"range": [1, top]}}, "third")


def section(record: Record) -> ReportSection | None:
    if not record.has_ports:
        return None
    symbol, unit = frequency_unit(record.scattering.frequencies[-1])
    (curves, left_out), across = _curves(record, unit), axis(f"frequency ({symbol})")
    reflections = [curve for curve in curves if curve.is_reflection]
    items = [_magnitude(curves, across), _phase(curves, across), _smith(reflections, symbol)]
    if np.abs(reflections[0].s).min() < 0.999:
        items.append(_standing_waves(reflections, across))
    through = [curve for curve in curves if not curve.is_reflection] or curves
    if delays := [c.line(x=c.x, y=c.delay * 1e9) for c in through if np.isfinite(c.delay).any()]:
        items.append(
            Figure("Group delay", delays, {"xaxis": across, "yaxis": axis("ns", rangemode="tozero")}, "third")
        )
    note = "Shading shows the estimated error. Click a name to show or hide its curve."
    if record.impedance is not None:
        note += f" All ports are referred to {record.impedance:g} \N{GREEK CAPITAL LETTER OMEGA}."
    if left_out:
        note += f" The Touchstone file has the other {left_out:,} entries."
    return ReportSection("S-parameters", note, items)
