"""Errors in S that arise at ports: from the modes' own accuracy, and from modes left unabsorbed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.adapt.estimators.directions import book_faces
from femsolve.analysis.driven.solution import DrivenRun
from femsolve.analysis.driven.truncation import truncation_error
from femsolve.base.constants import wavenumber
from femsolve.ports.wave.identity import top_degree_part
from femsolve.ports.wave.phased import PhasedPort
from femsolve.ports.wave.port import Waves
from femsolve.ports.wave.section import CrossSection


@dataclass(frozen=True, eq=False)
class PortError:
    modes: np.ndarray
    """(frequencies,) from the errors of gamma and of the impedance."""
    truncation: np.ndarray
    """(frequencies,) from the field that no absorbed mode describes."""
    cells: np.ndarray
    """(cells,) shares of `modes`, which sum to its largest value."""


def _energy(matrix: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    return np.abs((coordinates.conj() * (matrix @ coordinates)).sum(1))


def _mode_errors(waves: Waves, share: np.ndarray, renormalised: bool) -> tuple[np.ndarray, np.ndarray]:
    """The error (frequencies, listed) that a unit wave of each mode brings to S; its sources (triangles,)."""
    guide, section, listed = waves.guide, waves.guide.section, waves.port.modes
    trace = section.trace
    rest = top_degree_part(guide, waves.frequencies[0], waves.basis)
    local = (section.spread @ rest).reshape(len(trace.cells), -1, rest.shape[1])
    left = share[trace.cells, None, None] * local.conj().transpose(0, 2, 1)
    curl, mass = left @ section.local_curl @ local, left @ section.local_mass @ local
    e, gamma = waves.e[..., :listed], np.abs(waves.gamma[:, :listed])
    norm = _energy(waves.basis.conj().T @ (section.mass @ waves.basis), e)
    shape = _energy(mass.sum(0), e) / norm
    medium = (wavenumber(waves.frequencies) ** 2 * guide.index_squared(waves.frequencies))[:, None]
    stiffness = np.abs(waves.gamma[:, :listed] ** 2 + medium)
    squared = _energy(curl.sum(0), e) / norm + stiffness * shape
    gamma_error = squared / (2 * gamma + np.sqrt(squared))
    impedance_error = shape + gamma_error / gamma
    if renormalised:
        read_off = np.abs(waves.impedances(waves.basis - rest) / waves.impedances() - 1)
        by_line = (np.arange(listed) >= waves.orienter.tem_count) | (waves.port.definition != "pi")
        impedance_error += 0.3 * read_off * by_line
    errors = impedance_error / 2 + 2 * gamma_error * abs(waves.port.deembed)
    row, mode = np.unravel_index(errors.argmax(), errors.shape)
    x = e[row, :, mode]
    sources = np.abs(x.conj() @ (curl + (stiffness[row, mode] + gamma[row, mode] ** 2) * mass) @ x)
    return errors, sources


def port_error(run: DrivenRun, fields: np.ndarray, share: np.ndarray) -> PortError:
    """`fields` (frequencies, basis, ports) are the presented solutions; `share` is `cell_shares`."""
    count = len(run.plan.solved)
    modes, truncation, cells = np.zeros(count), truncation_error(run, fields), np.zeros(len(share))
    starts = np.cumsum([0, *(len(port.labels) for port in run.ports.data)])
    computed: list[tuple[int, CrossSection, np.ndarray, np.ndarray]] = []
    for index, waves in run.ports.waves.items():
        renormalised = run.system.model.renormalize is not None or bool(waves.port.terminals)
        computed.append((index, waves.guide.section, *_mode_errors(waves, share, renormalised)))
    for index, port in run.ports.periodic.items():
        if isinstance(port, PhasedPort):  # a Floquet port's modes are exact
            computed.append((index, port.section, *port.mode_errors(share)))
        truncation += port.truncation(run.solution.basis[port.section.unknowns], fields)
    for index, section, errors, sources in computed:
        own = errors.max(1) * np.maximum(
            np.abs(run.presented[:, starts[index] : starts[index + 1]]).max((1, 2)), 1
        )
        cells += book_faces(section.space, section.trace, sources * own.max() / max(sources.sum(), 1e-300))
        modes = np.hypot(modes, own)
    return PortError(modes, truncation, cells * modes.max() / max(cells.sum(), 1e-300))
