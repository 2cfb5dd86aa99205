"""Frequencies too low to solve at, 0 Hz among them, by extrapolation from two that are not.

A real impulse response makes the real part of S even in frequency and its imaginary part odd.
With lossy metal neither holds near the floor, so the model is extrapolated as a lumped network instead.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from femsolve.analysis.driven.lumped_network import Hybrid, to_circuit, to_modes
from femsolve.analysis.driven.slowed_metal import HELD, Slowing
from femsolve.base.constants import wavenumber
from femsolve.fem.absorber import static_depth
from femsolve.fem.topology import surfaces_with
from femsolve.meshing.mesh import Mesh
from femsolve.ports.coupling import PortData
from femsolve.ports.reference import Reference
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

_LOWEST_PHASE = 1e-3
"""Radians across the model at the lowest frequency that rounding leaves accurate."""
_LAYER_SHARE = 0.1
"""Of a PML's depth at 0 Hz, which counts toward that size. A line may run on into it."""
_NOISE, _PLAIN_NOISE = 0.01, 1.0
"""Of an impedance or admittance at the floor. A smaller value at 0 Hz is an error of the extrapolation.
The second holds where scaled metal is all that conducts, so that no small value can be true."""
_SMALL_PHASE, _IMPEDANCE_TOLERANCE = 0.05, 2e-3
"""Below this many radians across it, a model's series impedances are wanted to this share of its phase."""
_NEARLY_STATIC = 1e-4
"""Of the lowest frequency that is solved for. It stands for 0 Hz where a line's resistance is to be de-embedded."""


def _has_resistors(model: Model, mesh: Mesh, frequency: float) -> bool:
    tensors = (model.media[region.material].permittivity(np.array([frequency])) for region in mesh.regions)
    conducts = any(np.abs(tensor.imag).max() > np.abs(tensor.real).max() for tensor in tensors)
    return conducts or bool(surfaces_with(mesh, Trait.FILM | Trait.LUMPED))


@dataclass(frozen=True, eq=False)
class FrequencyPlan:
    wanted: np.ndarray
    """The sweep."""
    solved: np.ndarray
    """Ascending: the sweep above the floor, frequencies for fields, and those for the extrapolation."""
    floor: float
    has_metal: bool = False
    """Whether a model with lossy metal is to be extrapolated."""
    slowing: Slowing | None = None
    """If given, `solved` begins below the floor, where only the `slowed` model holds."""
    deembeds: bool = False
    """Whether lengths of line are taken off at a fixed reference impedance."""
    is_plain: bool = False
    """Whether metal is slowed, and no sheet, element or other material conducts."""

    @classmethod
    def of(cls, model: Model, mesh: Mesh) -> FrequencyPlan:
        size = np.linalg.norm(np.ptp(mesh.points, axis=0)) + _LAYER_SHARE * static_depth(mesh)
        floor = float(_LOWEST_PHASE / size / wavenumber(1.0))
        asked = np.r_[
            model.frequencies, model.adapt.frequencies, model.field_frequencies, model.far_field_frequencies
        ]
        anchors = np.array([floor, 2 * floor] if asked.min() < floor else [])
        low = model.frequencies[model.frequencies < floor]
        has_metal = bool(len(low) and model.ports and surfaces_with(mesh, Trait.SKIN_EFFECT))
        slowing = Slowing.of(model, mesh, floor, low[0]) if has_metal else None
        if slowing is not None:
            anchors = np.r_[slowing.solved(low), HELD * floor, floor]
        deembeds = any(port.deembed and (model.renormalize or port.terminals) for port in model.ports)
        solved = np.unique(np.r_[asked[asked >= floor], anchors])
        is_plain = slowing is not None and not _has_resistors(model, mesh, floor)
        return cls(model.frequencies, solved, floor, has_metal, slowing, deembeds, is_plain)

    def as_solved(self, frequencies: np.ndarray) -> FrequencyPlan:
        """The plan of a solution that holds these frequencies. Earlier releases solved at none below the floor."""
        if self.slowing is None or frequencies[0] < 0.9 * self.floor:
            return self
        return FrequencyPlan(self.wanted, frequencies, float(frequencies[0]))

    def emphasis(self, mesh: Mesh, tolerance: float | None) -> np.ndarray:
        """(solved,) factors on the error of a series impedance, which at low frequency hardly shows in S."""
        phases = _LOWEST_PHASE * self.solved / self.floor
        if tolerance is None or not surfaces_with(mesh, Trait.SKIN_EFFECT):
            return 0 * phases
        counts = np.isin(self.solved, self.wanted)
        if self.has_metal:
            counts[self._sources] = True
            counts[self._anchors] |= not self.is_plain
        return (counts & (phases < _SMALL_PHASE)) * (tolerance / (_IMPEDANCE_TOLERANCE * phases) - 1).clip(0)

    def slowed(self, model: Model) -> Model:
        """The model to solve. From the floor up it is the true one."""
        return model if self.slowing is None else self.slowing.applied(model)

    @property
    def rows(self) -> np.ndarray:
        """For each wanted frequency, the solved one that equals it, or the floor."""
        return np.searchsorted(self.solved, self.wanted.clip(self.floor))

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
        impedance, own = self.extend(port.impedance, False), self._parasitics(port)
        return replace(port, gamma=gamma, impedance=impedance, terminal_currents=currents, parasitics=own)

    def _parasitics(self, port: PortData) -> np.ndarray | None:
        return port.parasitics_at(self.rows, self.wanted / self.solved[self.rows])

    def extend_network(
        self, s: np.ndarray, ports: Sequence[PortData], roughly: bool = False
    ) -> tuple[np.ndarray, tuple[PortData, ...]]:
        """The generalised S (solved, m, m) and its ports, at the wanted frequencies.

        With lossy metal, what it gives `roughly` differs by about the error of the extrapolation.
        """
        if not self.has_metal:
            return self.extend(s), tuple(self.extend_port(port) for port in ports)
        circuit, extended = to_circuit(s, ports), tuple(self._lossy_port(port) for port in ports)
        hybrid = Hybrid.of(*circuit[self._anchors])
        low, matrices = self.wanted[self.wanted < self.floor], hybrid.matrix(circuit[: self._anchors[1] + 1])
        result = circuit[self.rows]
        result[: len(low)] = hybrid.scattering(
            self._lowered(matrices, low, None if roughly else hybrid.block_sizes)
        )
        result = to_modes(result, extended)
        result[len(low) :] = s[self.rows[len(low) :]]
        return result, extended

    def extrapolation_error(self, model: Model, s: np.ndarray, ports: Sequence[PortData]) -> float:
        """Of the presented S, given the generalised one (solved, m, m)."""
        extended, data = self.extend_network(s, ports)
        reference = Reference.of(model, data)
        if self.has_metal:
            others = [reference.apply(self.extend_network(s, ports, roughly=True)[0])[0]]
        else:
            others = [self.extend(Reference.of(model, ports).apply(s)[0], cubic) for cubic in (False, True)]
        return float(np.abs(reference.apply(extended)[0] - others).max())

    @property
    def _anchors(self) -> np.ndarray:
        """The rows (2,) of two frequencies between which the metal's current keeps its shape."""
        return np.searchsorted(self.solved, self.floor * np.array([HELD, 1] if self.slowing else [1, 2]))

    @property
    def _sources(self) -> np.ndarray:
        """For each wanted frequency below the floor, the solved one that has its skin depth."""
        low = self.wanted[self.wanted < self.floor]
        return (
            np.searchsorted(self.solved, self.slowing.solved(low))
            if self.slowing
            else np.zeros(len(low), int)
        )

    def _lowered(
        self,
        values: np.ndarray,
        low: np.ndarray,
        sizes: Callable[[np.ndarray], np.ndarray] | None = np.abs,
        is_of_metal: bool = True,
    ) -> np.ndarray:
        """Impedances or admittances (solved, ...), at the frequencies `low` (n,) that stand for those below the floor.

        Their real value at 0 Hz with ideal metal is judged against `sizes`; without, it is taken as it comes.
        """
        (first, second), (lower, higher) = values[self._anchors], self.solved[self._anchors]
        static = (higher * first - lower * second) / (higher - lower)
        if sizes is not None:
            noise = _PLAIN_NOISE if self.is_plain and is_of_metal else _NOISE
            static = np.where(np.abs(static.real) > noise * sizes(second - static), static.real, 0)
        shape = (-1, *[1] * (values.ndim - 1))
        slopes = (values[self._sources] - static) / self.solved[self._sources].reshape(shape)
        resistive = low.clip(self.slowing.deepest if self.slowing and is_of_metal else 0)
        return static + resistive.reshape(shape) * slopes.real + 1j * low.reshape(shape) * slopes.imag

    def _lossy_port(self, port: PortData) -> PortData:
        """From a line's series impedance and shunt admittance.

        At 0 Hz its impedance would be infinite. It takes the floor's real part there, unless that loses its resistance.
        """
        gamma, impedance, count = port.gamma[self.rows], port.impedance[self.rows], len(self._sources)
        low = self.wanted[:count].copy()
        if port.kind == "wave":
            low[low == 0] = _NEARLY_STATIC * (self.slowing.deepest if self.slowing else self.floor)
            series = self._lowered(port.gamma * port.impedance, low)
            shunt = self._lowered(port.gamma / port.impedance, low, is_of_metal=False)
            impedance[:count] = np.sqrt(series / shunt)
            gamma[:count] = impedance[:count] * shunt
            if self.wanted[0] == 0 and not self.deembeds:
                gamma[0], impedance[0] = 0, port.impedance[self.rows[0]].real
        else:
            gamma[:count] *= low[:, None] / self.floor
        currents = None
        if port.terminal_currents is not None:
            rows = np.r_[self._sources, self.rows[count:]]
            currents = port.terminal_currents[rows] * np.sqrt(port.impedance[rows] / impedance)[:, None]
        own = self._parasitics(port)
        return replace(port, gamma=gamma, impedance=impedance, terminal_currents=currents, parasitics=own)
