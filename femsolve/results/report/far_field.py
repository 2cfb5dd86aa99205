"""The report's radiation patterns and radar cross sections."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from femsolve.results.far_field.echo import echo_at
from femsolve.results.far_field.pattern import Pattern
from femsolve.results.far_field.requested import echo_frequencies, far_fields
from femsolve.results.far_field.sphere import decibels
from femsolve.results.record import Record
from femsolve.results.report.parts import COLOURS, Figure, Json, ReportSection, ReportTable, axis, packed
from femsolve.results.report.pictures import heatmap
from femsolve.results.wording import frequency_unit, hertz

_RANGE = 40.0
"""In dB below the peak."""
_PICTURED = 3
_HEADS = (
    "frequency", "port", "directivity", "gain", "realised gain", "efficiency", "peak at θ, φ",
    "beam width, φ = 0°, 90°", "side lobes, φ = 0°, 90°",
)  # fmt: skip
_Quantity = Callable[[np.ndarray, np.ndarray, str], np.ndarray]


def _pictures(quantity: _Quantity, title: str, unit: str) -> Iterator[Figure]:
    """Cuts in the planes xz and yz, and a map of all directions."""
    theta, phi = np.arange(0, 181, 2.0), np.arange(-180, 181, 3.0)
    levels = decibels(quantity(theta[:, None], phi, "total"))
    top = 5 * float(np.ceil(levels.max() / 5))
    around = np.arange(-180, 180.1, 1.0)
    polar = {
        "radialaxis": {
            "range": [top - _RANGE, top],
            "dtick": 10,
            "angle": 90,
            "tickangle": 90,
            "showline": False,
        },
        "angularaxis": {"rotation": 90, "direction": "clockwise", "dtick": 30},
    }
    for plane in (0.0, 90.0):
        data: list[Json] = []
        for colour, name, symbol in zip(COLOURS, ("theta", "phi"), "θφ", strict=False):
            level = decibels(quantity(around, np.array(plane), name)).clip(top - _RANGE)
            if level.max() > top - _RANGE:
                curve = {"r": packed(level), "theta": packed(around), "name": f"E<sub>{symbol}</sub>"}
                data.append({"type": "scatterpolar", "mode": "lines", "line": {"color": colour}} | curve)
        layout = {"polar": polar, "showlegend": True, "margin": {"l": 36, "r": 36, "t": 40, "b": 26}}
        yield Figure(f"{title}, φ = {plane:g}°", data, layout, "third")
    bar = {"title": {"text": unit}, "thickness": 12, "outlinewidth": 0}
    picture = heatmap(phi, theta, np.where(levels > -290, levels, np.nan))
    picture |= {"zmin": top - _RANGE, "zmax": top, "colorbar": bar, "hoverinfo": "x+y+z"}
    layout = {"xaxis": axis("φ (°)", dtick=90), "yaxis": axis("θ (°)", dtick=45, autorange="reversed")}
    yield Figure(f"{title}, map", [picture], layout, "third")


def _spread(count: int) -> list[int]:
    """The first, the middle and the last."""
    return sorted({round(n * (count - 1) / (_PICTURED - 1)) for n in range(_PICTURED)})


def _row(pattern: Pattern, name: str) -> tuple[str, ...]:
    gains = (pattern.peak_directivity, pattern.peak_gain, pattern.peak_realized_gain)
    lobes = (pattern.side_lobe_level(plane) for plane in (0, 90))
    return (
        hertz(pattern.frequency),
        name,
        *(f"{decibels(gain):.2f} dBi" for gain in gains),
        f"{min(pattern.radiation_efficiency, 99):.1%}",
        ", ".join(f"{round(angle) % 360}°" for angle in pattern.peak_direction),
        ", ".join(f"{pattern.beam_width(plane):.0f}°" for plane in (0, 90)),
        ", ".join(f"{decibels(lobe):.1f} dB" if lobe else "none" for lobe in lobes),
    )


def pattern_section(record: Record) -> ReportSection | None:
    patterns = far_fields(record).patterns
    if not patterns:
        return None
    names = record.scattering.names
    rows = [_row(pattern, name) for own in patterns for pattern, name in zip(own, names, strict=True)]
    items: list[Figure | ReportTable] = [ReportTable(_HEADS, rows, "full")]
    for n in _spread(len(patterns)):
        items += _pictures(patterns[n][0].gain, hertz(patterns[n][0].frequency), "dBi")
    note = f"Each port is driven alone. The pictures show the gain of port {names[0]} in dBi, against θ."
    return ReportSection("Far field", note, items)


def echo_section(record: Record) -> ReportSection | None:
    frequencies = echo_frequencies(record)
    if not len(frequencies):
        return None
    rcs = far_fields(record).monostatic_rcs
    items: list[Figure | ReportTable] = []
    if len(frequencies) > _PICTURED:
        symbol, size = frequency_unit(frequencies[-1])
        curve = {
            "x": packed(frequencies / size, "f8"),
            "y": packed(decibels(rcs)),
            "line": {"color": COLOURS[0]},
        }
        layout = {"xaxis": axis(f"frequency ({symbol})"), "yaxis": axis("dBsm")}
        items.append(Figure("Monostatic cross section", [curve], layout, "full"))
    else:
        rows = [
            (hertz(f), f"{own:.4g} m²", f"{decibels(own):.2f} dBsm")
            for f, own in zip(frequencies, rcs, strict=True)
        ]
        items.append(ReportTable(("frequency", "monostatic cross section", "level"), rows, "full"))
    for n in _spread(len(frequencies)):
        items += _pictures(echo_at(record, frequencies[n]).bistatic_rcs, hertz(frequencies[n]), "dBsm")
    return ReportSection(
        "Radar cross section", "The pictures show the bistatic one in dBsm, against θ.", items
    )
