"""A wave port: normalised modes, their impedances, and the coupling that absorbs each of them exactly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.base.constants import ETA0, wavenumber
from femsolve.base.errors import InputError, SolveError
from femsolve.fem.media import Band
from femsolve.fem.space import Space
from femsolve.ports.coupling import Coupling, PortData
from femsolve.ports.wave.identity import Orienter
from femsolve.ports.wave.modes import GuideModes, propagation_constant, uniform_modes
from femsolve.ports.wave.pencil import Guide, build_guide
from femsolve.ports.wave.section import CrossSection
from femsolve.ports.wave.tracking import tracked_modes
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model, PortSpec


@dataclass(frozen=True, eq=False)
class Waves:
    """All of a port's absorbed modes, with the integral of e x h equal to 1.

    `e`, `h` (which is mu h x z) and `e_z` are coordinates (frequencies, basis, modes).
    """

    port: PortSpec
    guide: Guide
    orienter: Orienter
    frequencies: np.ndarray
    basis: np.ndarray
    nodal_basis: np.ndarray
    gamma: np.ndarray
    e: np.ndarray
    h: np.ndarray
    e_z: np.ndarray

    def conductor_currents(self) -> np.ndarray:
        """(frequencies, conductors, listed modes) by Ampere's law in weak form, which converges fastest."""
        section, listed = self.guide.section, self.port.modes
        slopes = section.local_gradient @ section.hats(section.conductors)
        around = self.guide.pencil.nu.between(slopes, self.basis).times(
            self.frequencies, self.h[..., :listed]
        )
        through = self.guide.displacement.between(None, self.nodal_basis).times(
            self.frequencies, self.e_z[..., :listed]
        )
        return -around - 1j * wavenumber(self.frequencies)[:, None, None] / ETA0 * through

    def impedances(self, basis: np.ndarray | None = None) -> np.ndarray:
        """(frequencies, listed modes) of the whole part, by the port's definition.

        `basis` stands in for the modes' own where a value is read off a line, to see how much it matters.
        """
        basis = self.basis if basis is None else basis
        section, listed, tem = self.guide.section, self.port.modes, self.orienter.tem_count
        electric = section.symmetry_planes(Trait.PERFECT_ELECTRIC)
        copies = 2 ** (len(electric) + len(section.symmetry_planes(Trait.PERFECT_MAGNETIC)))
        walls = self.guide.wall_field.between(None, basis)
        current = np.zeros((len(self.frequencies), listed), complex)
        for part in np.array_split(np.arange(len(current)), len(current) // 64 + 1) if listed > tem else ():
            flux = walls.times(self.frequencies[part], self.h[part, :, :listed])
            current[part] = _one_way(flux) * np.sqrt(copies)
        if tem:
            net = self.conductor_currents()[..., :tem]
            current[:, :tem] = _one_way(net) / np.sqrt(section.symmetry_ratio)
        # A mode with no current along its walls, such as circular TE01, gets its wave impedance.
        fields = ((basis.T @ (section.mass @ basis)) @ self.e[..., :listed] * self.e[..., :listed]).sum(1)
        has_current = np.abs(current) ** 2 * np.abs(fields) > 1e-3
        impedance = np.where(has_current, 1 / np.where(has_current, current, 1) ** 2, fields)
        for n, (line, row) in enumerate(zip(self.port.lines[:listed], self.orienter.voltages, strict=False)):
            heights = [np.array(line) @ normal - offset for normal, offset in electric]
            mirrored = any(h.min() < -1e-6 * section.radius < h.max() for h in heights)
            by_voltage = (self.e[..., n] @ (row @ basis) * (2 if mirrored else 1)) ** 2 / copies
            if self.port.definition != "pi":
                both = np.sqrt(by_voltage) * np.sqrt(impedance[:, n])
                impedance[:, n] = by_voltage if self.port.definition == "pv" else both
        return impedance


def _one_way(currents: np.ndarray) -> np.ndarray:
    """From currents (frequencies, pieces, modes) in the metal, the total that flows one way."""
    phase = np.exp(-0.5j * np.angle((currents**2).sum(1, keepdims=True)))
    return (currents * np.sign((currents * phase).real)).sum(1) / 2


def _terminal_pieces(section: CrossSection, port: PortSpec) -> list[int]:
    """The index among the section's conductors of each terminal."""
    surfaces, pieces = section.space.mesh.surfaces, []
    for name in port.terminals:
        sides = section.sides_on(
            [n for n, s in enumerate(surfaces) if s.name == name and s.condition is not None]
        )
        touched = np.flatnonzero((section.conductors[:, :, section.sides[:, 0]] & sides).any((1, 2)))
        if len(touched) != 1 or touched[0] in pieces:
            problem = {0: "does not touch it", 1: "touches another terminal"}.get(
                len(touched), "meets it more than once"
            )
            raise InputError(f"terminal {name!r} of port {port.name!r} {problem}", (*port.key, "terminals"))
        pieces.append(int(touched[0]))
    if len(pieces) != len(section.conductors) - 1:
        message = (
            f"port {port.name!r} has {len(section.conductors)} separate conductors and {len(pieces)} terminals; "
            "all but one, the reference, must be terminals"
        )
        raise InputError(message, (*port.key, "terminals"))
    return pieces


def _normalise(
    port: PortSpec, guide: Guide, orienter: Orienter, frequencies: np.ndarray, modes: GuideModes
) -> Waves:
    gamma = propagation_constant(modes.gamma_squared)
    nu = guide.pencil.nu.between(modes.basis, modes.basis)
    h = modes.w / (1j * ETA0 * wavenumber(frequencies)[:, None] * gamma)[:, None]
    power = (modes.e * nu.times(frequencies, h)).sum(1, keepdims=True)
    scale = modes.usable[:, None] / np.sqrt(power)
    e, h = modes.e * scale, h * scale
    # The further modes are less accurate, and must not load the listed ones.
    listed = port.modes
    leak = e[..., :listed].transpose(0, 2, 1) @ nu.times(frequencies, h[..., listed:])
    h[..., listed:] -= h[..., :listed] @ leak
    e_z = modes.p * scale / gamma[:, None]
    return Waves(port, guide, orienter, frequencies, modes.basis, modes.nodal_basis, gamma, e, h, e_z)


def port_surfaces(space: Space, index: int) -> list[int]:
    return [n for n, surface in enumerate(space.mesh.surfaces) if surface.port == index]


def find_waves(model: Model, space: Space, index: int, frequencies: np.ndarray, extra: int) -> Waves:
    """The modes of port `index`: those listed, those that propagate, and about `extra` evanescent ones."""
    port = model.ports[index]
    section = CrossSection(space, port_surfaces(space, index))
    if len(section.unknowns) < port.modes:
        raise SolveError(
            "ports", f"the mesh of port {port.name!r} is too coarse for {port.modes} modes; set mesh.max_size"
        )
    guide = build_guide(model, port, section, Band(frequencies[0], frequencies[-1]))
    orienter = Orienter(section, port)
    modes = (uniform_modes if guide.is_uniform else tracked_modes)(
        guide, orienter, frequencies, port.modes, extra
    )
    return _normalise(port, guide, orienter, frequencies, modes)


def wave_coupling(waves: Waves) -> Coupling:
    nu = waves.guide.pencil.nu.between(None, waves.basis)
    drive = np.concatenate([c[:, None, None] * waves.h for c in nu.factors(waves.frequencies)], 1)
    basis = np.hstack([matrix for _, matrix in nu.terms])
    return Coupling(waves.guide.section.unknowns, basis, drive, drive, waves.port.modes)


def wave_data(waves: Waves) -> PortData:
    port, section = waves.port, waves.guide.section
    currents = None
    labels = tuple(str(n + 1) for n in range(port.modes))
    if port.terminals:
        pieces = _terminal_pieces(section, port)
        currents, labels = (
            waves.conductor_currents()[:, pieces] / np.sqrt(section.symmetry_ratio),
            port.terminals,
        )
    return PortData(port.name, port.kind, labels, waves.gamma[:, : port.modes], waves.impedances(), currents)


def wave_warnings(waves: Waves) -> list[str]:
    port = waves.port
    propagates = (waves.gamma**2).real < 0
    warnings = []
    if not propagates.any():
        warnings.append(
            f"port {port.name!r} has no propagating mode in the band; check its size and the units"
        )
    if (unlisted := propagates[:, port.modes :]).any():
        start = waves.frequencies[unlisted.any(1).argmax()]
        warnings.append(
            f"port {port.name!r} lists {port.modes} of the {port.modes + unlisted.any(0).sum()} modes that propagate; "
            f"from {start / 1e9:.4g} GHz the others are absorbed and missing from S. Raise `modes` to see them"
        )
    return warnings
