"""Touchstone files, in plain ASCII.

Version 1 has HFSS's comment lines for each port's propagation constant and impedance. Version 2 has a real
impedance for each port under `[Reference]`, and needs no comment to be read rightly.
"""

from __future__ import annotations

import re

import numpy as np

from femsolve.results.record import Record
from femsolve.results.s_parameters import CIRCUIT_IMPEDANCE

_SAME_IMPEDANCE = 1e-6
"""Impedances this close, relatively, are one. S differs between them by half as much."""
_PAIRS_PER_LINE = 4
_PAIR = "% .12e % .12e"
_ACTIVE = re.compile(r"(?i)!|^ | $|(?:(?<=uses)|(?<=data)|(?<=port)) (?= *(?:the|exported|impedance))")
"""Characters that start a comment, that readers strip, or that complete a phrase which they look for."""


def _inert(text: str) -> str:
    """Printable ASCII with Python's backslash escapes, from which the codec `unicode_escape` restores the text."""
    return _ACTIVE.sub(lambda found: f"\\x{ord(found[0]):02x}", text.encode("unicode_escape").decode())


def _matrix_template(rows: int) -> str:
    """The lines of one frequency. Beyond two ports each row of S starts a line, of at most four entries."""
    if rows <= 2:
        lines = [rows**2]
    else:
        lines = [min(_PAIRS_PER_LINE, rows - n) for n in range(0, rows, _PAIRS_PER_LINE)] * rows
    return "%r " + "\n    ".join("  ".join([_PAIR] * count) for count in lines)


def _blocks(record: Record, template: str, *after: np.ndarray) -> list[str]:
    """Each frequency, its S, and its row of each array (frequencies, n) in `after`."""
    data = record.scattering
    s = data.s.transpose(0, 2, 1) if len(data.names) == 2 else data.s  # the one exception: S11 S21 S12 S22
    numbers = np.ascontiguousarray(np.hstack([s.reshape(len(s), -1), *after]), complex).view(float)
    return [template % tuple(row) for row in np.c_[data.frequencies, numbers].tolist()]


def _provenance(record: Record) -> list[str]:
    state, accepted = record.state, record.model.adapt.frequency_tolerance
    reflected = record.boundary_error_estimate
    limit = _inert(state.limit or "the run was stopped")
    return [
        f"! Written by femsolve for the project '{_inert(record.project.name)}'",
        "! Converged" if state.converged else f"! NOT CONVERGED: {limit}",
        f"! Estimated largest error of S: {record.error_estimate:.3g}",
        *([f"! The open boundary adds an estimated {reflected:.3g}"] if reflected else []),
        *([f"! That leaves out a relative shift of frequency of up to {accepted:g}"] if accepted else []),
    ]


def _port_names(record: Record) -> list[str]:
    return [f"! Port[{n}] = {_inert(name)}" for n, name in enumerate(record.scattering.names, 1)]


def _equals(z0: np.ndarray, resistance: np.ndarray | float) -> bool:
    return bool(np.allclose(z0, resistance, _SAME_IMPEDANCE, 0))


def touchstone(record: Record) -> str:
    """Version 1."""
    data = record.scattering
    common = data.z0[0, 0].real if _equals(data.z0, data.z0[0, 0].real) else None
    header = [
        *_provenance(record),
        "! S-parameter uses the traveling definition",
        *([] if common else ["! Data is not renormalized: the impedances after each frequency replace R"]),
        f"# Hz S RI R {common or CIRCUIT_IMPEDANCE:.12g}",
        *_port_names(record),
    ]
    per_port = "  ".join([_PAIR] * len(data.names))
    template = f"{_matrix_template(len(data.names))}\n! Gamma ! {per_port}\n! Port Impedance {per_port}\n"
    return "\n".join([*header, *_blocks(record, template, data.gamma, data.z0)])


def touchstone_2(record: Record) -> str:
    """Version 2.0. It cannot state an impedance that varies or is complex, so then S is renormalised."""
    notes = []
    if not _equals(record.scattering.z0, record.scattering.z0[0].real):
        record = record.referred(record.deembed, CIRCUIT_IMPEDANCE)
        notes = [
            f"! Renormalized to {CIRCUIT_IMPEDANCE:g} ohms, as a port's own impedance varies or is complex"
        ]
    data = record.scattering
    resistances = [f"{z.real:.12g}" for z in data.z0[0]]
    lines = [
        *_provenance(record),
        *notes,
        "[Version] 2.0",
        f"# Hz S RI R {resistances[0]}",
        f"[Number of Ports] {len(resistances)}",
        *(["[Two-Port Data Order] 21_12"] if len(resistances) == 2 else []),
        f"[Number of Frequencies] {len(data.frequencies)}",
        f"[Reference] {' '.join(resistances)}",
        *_port_names(record),
        "[Network Data]",
        *_blocks(record, _matrix_template(len(resistances))),
        "[End]\n",
    ]
    return "\n".join(lines)


def touchstone_files(record: Record, stem: str) -> dict[str, bytes]:
    """By name: version 1, and version 2 too if the project asks for it."""
    files = {f"{stem}.s{len(record.scattering.names)}p": touchstone(record)}
    if record.project.touchstone == 2:
        files[f"{stem}.ts"] = touchstone_2(record)
    return {name: text.encode("ascii") for name, text in files.items()}
