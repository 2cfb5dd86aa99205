"""S as the user sees it: at chosen reference planes and impedances, with its error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.analysis.driven.solution import DrivenSolution
from femsolve.base.errors import InputError
from femsolve.base.names import unknown
from femsolve.ports.coupling import PortData
from femsolve.ports.reference import Reference
from femsolve.ports.wave.dispersion import gamma_slopes

CIRCUIT_IMPEDANCE = 50.0
"""In ohms: the reference where a real, constant one is needed and the ports have none."""


@dataclass(frozen=True, eq=False)
class Scattering:
    """Rows run by port, then by mode or terminal."""

    frequencies: np.ndarray
    """(frequencies,) in Hz."""
    s: np.ndarray
    """(frequencies, rows, rows)."""
    z0: np.ndarray
    """(frequencies, rows) in ohms."""
    gamma: np.ndarray
    """(frequencies, rows) in 1/m."""
    errors: np.ndarray
    """(frequencies,) the estimated largest error of a complex entry of `s`."""
    names: tuple[str, ...]


def row_names(ports: tuple[PortData, ...]) -> tuple[str, ...]:
    """`PORT` for a port with one row, else `PORT:MODE` or `PORT:TERMINAL`."""
    return tuple(
        port.name if len(port.labels) == 1 else f"{port.name}:{label}"
        for port in ports
        for label in port.labels
    )


def port_index(ports: tuple[PortData, ...], name: str) -> int:
    names = [port.name for port in ports]
    if str(name) not in names:
        raise InputError(unknown("port", str(name), names))
    return names.index(str(name))


def row_index(ports: tuple[PortData, ...], name: str | None, mode: int | str | None = None) -> int:
    """The row of a port's mode, counted from 1, or terminal. `name` may also be the row's own."""
    rows = row_names(ports)
    if mode is None and name in rows:
        return rows.index(name)
    if name is not None and name not in rows and str(name).rpartition(":")[0] in (p.name for p in ports):
        name, _, mode = name.rpartition(":")
    index = 0 if name is None else port_index(ports, name)
    labels = ports[index].labels
    numbers = [str(n + 1) for n in range(len(labels))]
    wanted = "1" if mode is None else str(mode)
    choices = labels if isinstance(mode, str) and wanted in labels else numbers
    if wanted not in choices:
        raise InputError(f"port {ports[index].name!r} has no mode {mode!r}; it has {', '.join(labels)}")
    return sum(len(port.labels) for port in ports[:index]) + choices.index(wanted)


def present(
    solution: DrivenSolution, errors: np.ndarray, solved: Reference, wanted: Reference, shift: float = 0.0
) -> Scattering:
    """S at the reference `wanted`, given its `errors` (frequencies,) at the reference `solved`.

    The error matrix goes from dS to T^T dS T, with T = R_solved^-1 R_wanted. So no entry grows by more than
    the square of the largest column sum of |T|. Where the errors leave out a relative `shift` of frequency,
    the phase that it gives to the lengths between the two references counts too.
    """
    s, incident = wanted.apply(solution.s)
    if (tuple(wanted.deembed), wanted.impedance) != (tuple(solved.deembed), solved.impedance):
        change = np.linalg.solve(solved.apply(solution.s)[1], incident)
        errors = errors * np.abs(change).sum(1).max(1) ** 2
        if shift:
            moves = zip(solution.ports, np.subtract(wanted.deembed, solved.deembed), strict=True)
            phases = np.hstack([gamma_slopes(solution.frequencies, port.gamma) * d for port, d in moves])
            errors = errors + 2 * shift * np.abs(phases).max(1) * np.abs(s).max((1, 2))
    gamma = np.hstack([port.gamma for port in solution.ports])
    return Scattering(solution.frequencies, s, wanted.z0(), gamma, errors, row_names(solution.ports))
