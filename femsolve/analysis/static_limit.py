"""Frequencies too low to solve at, 0 Hz among them, by extrapolation from two that are not.

A real impulse response makes the real part of S even in frequency and its imaginary part odd.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femsolve.fem.absorber import static_depth
from femsolve.fem.constants import wavenumber
from femsolve.meshing.mesh import Mesh
from femsolve.ports.feed import PortData
from femsolve.project.model import Model

_LOWEST_PHASE = 1e-3
"""Radians across the model at the lowest frequency that rounding leaves accurate."""
_LAYER_SHARE = 0.1
"""Of a PML's depth at 0 Hz, which counts toward that size. A line may run on into it."""


@dataclass(frozen=True, eq=False)
class FrequencyPlan:
    wanted: np.ndarray
    """The sweep."""
    solved: np.ndarray
    """Ascending: the sweep above the floor, frequencies for fields, and the floor and twice it if needed."""
    floor: float

    @classmethod
    def of(cls, model: Model, mesh: Mesh) -> FrequencyPlan:
        size = np.linalg.norm(np.ptp(mesh.points, axis=0)) + _LAYER_SHARE * static_depth(mesh)
        floor = float(_LOWEST_PHASE / size / wavenumber(1.0))
        asked = np.r_[
            model.frequencies, model.adapt.frequencies, model.field_frequencies, model.far_field_frequencies
        ]
        anchors = [floor, 2 * floor] if asked.min() < floor else []
        return cls(model.frequencies, np.unique(np.r_[asked[asked >= floor], anchors]), floor)

    @property
    def rows(self) -> np.ndarray:
        """For each wanted frequency, the solved one that equals it, or the floor."""
        return np.searchsorted(self.solved, self.wanted)

    def extend(self, values: np.ndarray, cubic: bool = True) -> np.ndarray:
        """Values (solved, ...) at the wanted frequencies."""
        result = values[self.rows]
        low = self.wanted < self.floor
        if low.any():
            x = (self.wanted[low] / self.floor).reshape(-1, *[1] * (values.ndim - 1))
            first, second = values[0], values[np.searchsorted(self.solved, 2 * self.floor)]
            bend = (x**2 - 1) / 3 * cubic
            even = first.real + bend * (second.real - first.real)
            result[low] = even + 1j * x * (first.imag + bend * (second.imag / 2 - first.imag))
        return result

    def extend_port(self, port: PortData) -> PortData:
        currents = None if port.terminal_currents is None else self.extend(port.terminal_currents, False)
        gamma = port.gamma[self.rows] * np.minimum(self.wanted / self.floor, 1)[:, None]
        return replace(
            port, gamma=gamma, impedance=self.extend(port.impedance, False), terminal_currents=currents
        )
