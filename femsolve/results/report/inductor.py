"""The report's plots of inductance, resistance and Q."""

from __future__ import annotations

import numpy as np

from femsolve.base.constants import wavenumber
from femsolve.results.inductor import inductor, is_penetrated
from femsolve.results.record import Record
from femsolve.results.report.parts import COLOURS, Figure, Json, ReportSection, axis, packed
from femsolve.results.wording import frequency_unit

_MOST_POINTS = 4001
_HIGHEST_Q = 1e7
"""Above it the resistance is only rounding."""
_HENRIES = (("\N{MICRO SIGN}H", 1e-6), ("nH", 1e-9), ("pH", 1e-12))


def _has_circuit_ports(record: Record) -> bool:
    """Whether S has one or two rows, of lumped ports or of lines. A hollow guide's wave is faster than light."""
    ports, top = record.driven.ports, record.scattering.frequencies[-1]
    are_lines = (
        p.kind == "wave" and abs(p.gamma[-1, 0]) >= 0.999 * wavenumber(top)
        for p in ports
        if p.kind != "lumped"
    )
    return len(record.scattering.names) <= 2 and all(are_lines)


def _figure(title: str, x: np.ndarray, y: np.ndarray, across: Json, unit: str) -> Figure:
    """The scale leaves out the peaks at resonances."""
    finite = y[np.isfinite(y)]
    low, high = np.quantile(np.r_[finite, 0], [0.1, 0.9]) if len(finite) > 15 else (-np.inf, np.inf)
    shown = np.r_[finite.clip(min(2 * low, 0), max(2 * high, 0)), 0]
    margin = 0.06 * np.ptp(shown) or 1
    line = {
        "x": packed(x, "f8"),
        "y": packed(np.where(np.isfinite(y), y, np.nan)),
        "name": title,
        "mode": "lines" if len(x) > 15 else "lines+markers",
        "line": {"color": COLOURS[0], "width": 2},
        "showlegend": False,
    }
    up = axis(unit, range=[shown.min() - margin, shown.max() + margin])
    return Figure(title, [line], {"xaxis": across, "yaxis": up}, "third")


def section(record: Record) -> ReportSection | None:
    """For a part that is inductive somewhere in the sweep."""
    if not record.has_ports or not _has_circuit_ports(record):
        return None
    part = inductor(record, 0, all(port.kind == "lumped" for port in record.driven.ports))
    if not (inductive := part.inductance[part.inductance > 0]).size:
        return None
    rows = np.unique(np.linspace(0, len(part.frequencies) - 1, _MOST_POINTS).round().astype(int))
    symbol, hertz = frequency_unit(part.frequencies[-1])
    x, across = part.frequencies[rows] / hertz, axis(f"frequency ({symbol})")
    unit, henries = next((pair for pair in _HENRIES if np.median(inductive) >= pair[1]), _HENRIES[-1])
    items = [_figure("Inductance", x, part.inductance[rows] / henries, across, unit)]
    names = record.scattering.names
    note = f"The impedance R + j\N{GREEK SMALL LETTER OMEGA}L into port {names[0]}"
    note += f", with port {names[1]} shorted." if len(names) == 2 else "."
    if (np.abs(part.q[part.frequencies > 0]) < _HIGHEST_Q).any() or part.frequencies[-1] == 0:
        items.append(
            _figure("Resistance", x, part.resistance[rows], across, "\N{GREEK CAPITAL LETTER OMEGA}")
        )
        items.append(_figure("Q", x, part.q[rows], across, ""))
    else:
        note += " It has no resistance."
    if (penetrated := part.frequencies[is_penetrated(record)]).size:
        note += (
            f" Up to {penetrated.max() / hertz:.3g} {symbol} the skin depth exceeds the metal's thickness."
            " With closely spaced turns, L may be up to a tenth too high there. The estimate leaves that out."
        )
    return ReportSection("Inductance", note, items)
