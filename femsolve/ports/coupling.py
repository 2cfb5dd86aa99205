"""What every kind of port hands to the 3D problem."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Coupling:
    """Waves that enter and leave the model, at each of a list of frequencies.

    With d = basis @ drive and s = basis @ sense, an incident wave a gives the field u of
    (A + jk eta0 d s^T) u = 2 jk eta0 d a, and the outgoing wave is s^T u - a.
    """

    unknowns: np.ndarray
    """(n,) the unknowns that it touches."""
    basis: np.ndarray
    """(n, b), the same at every frequency."""
    drive: np.ndarray
    """(frequencies, b, modes)."""
    sense: np.ndarray
    """As `drive`, and equal to it unless the sides have a Bloch phase."""
    listed: int
    """How many of the modes, the first ones, are excited and appear in S."""
    absorbs: bool = True
    """False for a pure source, which adds nothing to the operator."""


@dataclass(frozen=True, eq=False)
class PortData:
    """What is known of a port's listed modes, as arrays (frequencies, modes) in SI units."""

    name: str
    kind: str
    labels: tuple[str, ...]
    """One for each row that it adds to S: a mode's or a terminal's name."""
    gamma: np.ndarray
    impedance: np.ndarray
    terminal_currents: np.ndarray | None = None
    """(frequencies, terminals, modes) the current of each mode, normalised to itself, on each terminal."""
    parasitics: np.ndarray | None = None
    """(frequencies, 2, ports) jw times `PortSpec.own_inductance` and `own_capacitance`, if it has them."""

    def parasitics_at(self, rows: np.ndarray, factors: np.ndarray) -> np.ndarray | None:
        """At `factors` (n,) times the frequencies numbered `rows` (n,)."""
        return None if self.parasitics is None else self.parasitics[rows] * factors[:, None, None]
