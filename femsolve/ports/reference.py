"""De-embedding, removal of the ports' own parasitics, and renormalisation of a generalised S matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femsolve.ports.coupling import PortData
from femsolve.project.model import Model

TERMINAL_IMPEDANCE = 50.0


@dataclass(frozen=True, eq=False)
class Reference:
    """Where the reference planes lie and what the waves are normalised to."""

    ports: Sequence[PortData]
    deembed: Sequence[float]
    """For each port, in metres, into the structure."""
    impedance: float | None
    """In ohms; None leaves each mode normalised to itself, and terminals to TERMINAL_IMPEDANCE."""

    @classmethod
    def of(cls, model: Model, ports: Sequence[PortData]) -> Reference:
        return cls(ports, [port.deembed for port in model.ports], model.renormalize)

    def _target(self, port: PortData) -> float | None:
        has_terminals = port.terminal_currents is not None
        return TERMINAL_IMPEDANCE if self.impedance is None and has_terminals else self.impedance

    def z0(self) -> np.ndarray:
        """(frequencies, rows) the reference impedance of each row of S."""
        targets = [(port, self._target(port)) for port in self.ports]
        return np.hstack([p.impedance if z is None else np.full_like(p.impedance, z) for p, z in targets])

    def _behind_parasitics(
        self, voltages: np.ndarray, currents: np.ndarray, rows: np.ndarray | slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """Normalised values (n, m, m) past the ports' own inductance and capacitance, which form a symmetric T."""
        if all(port.parasitics is None for port in self.ports):
            return voltages, currents
        firsts = np.cumsum([0, *(len(port.labels) for port in self.ports)])[:-1]
        own = np.zeros((len(voltages), 2, *voltages.shape[1:]), complex)
        for first, port in zip(firsts, self.ports, strict=True):
            if port.parasitics is not None:
                own[:, :, first][..., firsts] = port.parasitics[rows]
        roots = np.sqrt(np.hstack([port.impedance[rows] for port in self.ports]))
        scales = np.where(own.any(1), roots[:, :, None] * roots[:, None], 1)
        half = own[:, 0] / scales / 2
        voltages = voltages - half @ currents
        currents = currents - own[:, 1] * scales @ voltages
        return voltages - half @ currents, currents

    def apply(self, s: np.ndarray, rows: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The new S from the generalised one (n, m, m) at frequency indices `rows`, and a matrix R (n, m, m).

        Column j of R holds the modal waves that enter the ports' faces when new port j is driven and the
        others are matched. An error dS of the generalised matrix becomes R^T dS R.
        """
        exponents = np.hstack(
            [port.gamma[rows] * d for port, d in zip(self.ports, self.deembed, strict=True)]
        )
        advance = np.exp(exponents.real.clip(max=300) + 1j * exponents.imag)
        s = advance[:, :, None] * s * advance[:, None]
        identity = np.eye(s.shape[1])
        if all(self._target(port) is None and port.parasitics is None for port in self.ports):
            return s, advance[:, :, None] * identity
        current = np.tile(identity + 0j, (len(s), 1, 1))
        start = 0
        for port in self.ports:
            own = slice(start, start := start + len(port.labels))
            if (target := self._target(port)) is not None and port.terminal_currents is not None:
                current[:, own, own] = np.sqrt(target) * port.terminal_currents[rows]
            elif target is not None:
                current[:, own, own] *= (np.sqrt(target) / np.sqrt(port.impedance[rows]))[:, None]
        voltages, currents = self._behind_parasitics(identity + s, identity - s, rows)
        voltages, currents = np.linalg.inv(current).transpose(0, 2, 1) @ voltages, current @ currents
        incident = 2 * np.linalg.inv(voltages + currents)
        return (voltages - currents) @ incident / 2, advance[:, :, None] * incident
