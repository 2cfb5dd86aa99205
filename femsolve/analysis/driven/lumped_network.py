"""S of a model far smaller than the wavelength, as a hybrid matrix that is linear in the frequency."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femsolve.ports.coupling import PortData

_REFERENCE = 50.0
"""In ohms."""


def _currents(ports: Sequence[PortData]) -> np.ndarray:
    """(frequencies, rows, modes) the currents of unit modes, normalised to the reference."""
    count = sum(len(port.labels) for port in ports)
    currents, start = np.zeros((len(ports[0].gamma), count, count), complex), 0
    for port in ports:
        own = slice(start, start := start + len(port.labels))
        alone = np.eye(len(port.labels)) / np.sqrt(port.impedance + 0j)[:, None]
        currents[:, own, own] = alone if port.terminal_currents is None else port.terminal_currents
    return np.sqrt(_REFERENCE) * currents


def _transformed(s: np.ndarray, currents: np.ndarray) -> np.ndarray:
    """S (n, m, m) for the waves whose currents are `currents` (n, m, m) times the present ones."""
    identity = np.eye(s.shape[1])
    voltage, current = np.linalg.solve(currents.transpose(0, 2, 1), identity + s), currents @ (identity - s)
    return (voltage - current) @ np.linalg.inv(voltage + current)


def to_circuit(s: np.ndarray, ports: Sequence[PortData]) -> np.ndarray:
    """From the generalised S (frequencies, m, m) to that at one real impedance."""
    return _transformed(s, _currents(ports))


def to_modes(s: np.ndarray, ports: Sequence[PortData]) -> np.ndarray:
    return _transformed(s, np.linalg.inv(_currents(ports)))


def _cayley(matrices: np.ndarray) -> np.ndarray:
    identity = np.eye(matrices.shape[1])
    return np.linalg.solve(identity + matrices, identity - matrices)


@dataclass(frozen=True, eq=False)
class Hybrid:
    """Impedances for the combinations of ports that metal joins, and admittances for those that it leaves open."""

    turn: np.ndarray
    """(m, m) orthogonal, with a column for each combination."""
    signs: np.ndarray
    """(m,) the reflection of each with ideal metal at 0 Hz."""

    @classmethod
    def of(cls, lower: np.ndarray, higher: np.ndarray) -> Hybrid:
        """From S (m, m) at two frequencies. Of a combination's impedance and admittance, the growing one counts."""
        values, turn = np.linalg.eigh((lower + lower.T).real / 2)
        first, second = (np.diag(turn.T @ s @ turn) for s in (lower, higher))
        rise, fall = np.abs((1 + second) * (1 - first)), np.abs((1 - second) * (1 + first))
        is_steady = np.abs(rise - fall) <= 0.05 * (rise + fall)
        return cls(turn, np.where(np.where(is_steady, values < 0, rise > fall), -1.0, 1.0))

    def matrix(self, s: np.ndarray) -> np.ndarray:
        return _cayley(self.signs[:, None] * (self.turn.T @ s @ self.turn))

    def scattering(self, matrix: np.ndarray) -> np.ndarray:
        return self.turn @ (self.signs[:, None] * _cayley(matrix)) @ self.turn.T

    def block_sizes(self, matrix: np.ndarray) -> np.ndarray:
        """(m, m) for each impedance of a matrix (m, m) the largest one, and so for the admittances; else zero."""
        blocks = [np.outer(self.signs == sign, self.signs == sign) for sign in (-1, 1)]
        return np.sum([block * np.abs(matrix[block]).max(initial=0) for block in blocks], 0)
