"""Touchstone 1 files, with HFSS's comment lines for each port's propagation constant and impedance."""

from __future__ import annotations

import re

import numpy as np

from femsolve.results.record import Record
from femsolve.results.wording import one_line

_SAME_IMPEDANCE = 1e-6
"""Impedances this close, relatively, are one. S differs between them by half as much."""
_PAIRS_PER_LINE = 4
_PAIR = "% .12e % .12e"


def _inert(name: str) -> str:
    """A name that cannot end its line, start a comment, or spell a phrase that readers look for."""
    phrases = r"(?i)(uses|data|port)\s+(?=the|exported|impedance)"
    return re.sub(phrases, r"\1_", one_line(name).replace("!", "_"))


def _template(rows: int) -> str:
    """The lines of one frequency. Beyond two ports each row of S starts a line, of at most four entries."""
    if rows <= 2:
        lines = [rows**2]
    else:
        lines = [min(_PAIRS_PER_LINE, rows - n) for n in range(0, rows, _PAIRS_PER_LINE)] * rows
    matrix = "\n    ".join("  ".join([_PAIR] * count) for count in lines)
    per_port = "  ".join([_PAIR] * rows)
    return f"%r {matrix}\n! Gamma ! {per_port}\n! Port Impedance {per_port}\n"


def touchstone(record: Record) -> str:
    data, state = record.scattering, record.state
    count, rows = data.z0.shape
    accepted = record.model.adapt.frequency_tolerance
    common = data.z0[0, 0].real if np.allclose(data.z0, data.z0[0, 0].real, _SAME_IMPEDANCE, 0) else None
    header = [
        f"! Written by femsolve for the project '{_inert(record.project.name)}'",
        "! Converged" if state.converged else f"! NOT CONVERGED: {state.limit or 'the run was stopped'}",
        f"! Estimated largest error of S: {record.error_estimate:.3g}",
        *([f"! That leaves out a relative shift of frequency of up to {accepted:g}"] if accepted else []),
        "! S-parameter uses the traveling definition",
        *([] if common else ["! Data is not renormalized: the impedances after each frequency replace R"]),
        f"# Hz S RI R {common or 50:.12g}",
        *(f"! Port[{n}] = {_inert(name)}" for n, name in enumerate(data.names, 1)),
    ]
    s = data.s.transpose(0, 2, 1) if rows == 2 else data.s  # the format's one exception: S11 S21 S12 S22
    numbers = np.ascontiguousarray(np.hstack([s.reshape(count, -1), data.gamma, data.z0]), complex).view(
        float
    )
    template = _template(rows)
    blocks = (template % tuple(row) for row in np.c_[data.frequencies, numbers].tolist())
    return "\n".join([*header, *blocks])
