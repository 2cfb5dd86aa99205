"""A wave port whose sides are periodic, with a Bloch phase between them.

Its modes are orthogonal to those at the opposite phase, not to each other. So the first drive the model and
the second sense it, and a mode is normalised with its partner: the integral of e' x h is 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from femsolve.base.constants import ETA0, wavenumber
from femsolve.base.errors import InputError, SolveError
from femsolve.fem.media import Band
from femsolve.fem.space import Space
from femsolve.fem.symmetry.bloch import bloch_phases, bloch_wavevectors, is_scanned
from femsolve.fem.traces import gram
from femsolve.ports.coupling import Coupling, PortData
from femsolve.ports.wave.identity import (
    Orienter,
    best_pairing,
    degenerate_groups,
    inverse_root,
    line_integral,
    quadratic,
    resolution,
    top_degree_part,
)
from femsolve.ports.wave.modes import propagation_constant, solve_enough, solve_guide
from femsolve.ports.wave.pencil import Guide, build_guide
from femsolve.ports.wave.port import port_surfaces
from femsolve.ports.wave.section import CrossSection
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model, PortSpec

_SPARE = 3
"""Modes found beyond those wanted, so that the last group that is kept is whole."""


@dataclass(frozen=True, eq=False)
class _Point:
    """The absorbed modes at one frequency, the listed ones first. Fields are (unknowns, modes)."""

    gamma: np.ndarray
    e: np.ndarray
    drive: np.ndarray
    sense: np.ndarray
    impedance: np.ndarray
    """(listed,)."""
    shape_errors: np.ndarray
    """(triangles, listed) the share of each mode's square that its highest degree carries."""
    cutoff_errors: np.ndarray
    """(triangles, listed) what that degree adds to gamma^2."""
    curl: sparse.csr_array
    nu: sparse.csr_array
    medium: float
    """The largest k^2 in the section."""


@dataclass(frozen=True, eq=False)
class PhasedPort:
    port: PortSpec
    section: CrossSection
    frequencies: np.ndarray
    points: tuple[_Point, ...]

    def coupling(self) -> Coupling:
        size, width = len(self.section.unknowns), max(len(point.gamma) for point in self.points)
        sides = np.zeros((2, len(self.points), size, width), complex)
        for n, point in enumerate(self.points):
            sides[:, n, :, : len(point.gamma)] = point.drive, point.sense
        norms = np.sqrt(self.section.mass.diagonal().real)[:, None]
        columns = (sides / norms).transpose(2, 0, 1, 3).reshape(size, -1)
        columns /= np.linalg.norm(columns, axis=0).clip(1e-300)
        left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
        left = left[:, sizes > 1e-7]
        drive, sense = (left / norms).conj().T @ sides
        return Coupling(self.section.unknowns, left * norms, drive, sense, self.port.modes)

    def data(self) -> PortData:
        port = self.port
        gamma, impedance = np.array([(p.gamma[: port.modes], p.impedance) for p in self.points]).swapaxes(
            0, 1
        )
        return PortData(port.name, port.kind, tuple(str(n + 1) for n in range(port.modes)), gamma, impedance)

    def warnings(self) -> list[str]:
        name, listed = self.port.name, self.port.modes
        propagates = [(point.gamma**2).real < 0 for point in self.points]
        if not any(own.any() for own in propagates):
            return [f"port {name!r} has no propagating mode in the band; check its size, phase and the units"]
        unlisted = np.array([own[listed:].sum() for own in propagates])
        if not unlisted.any():
            return []
        return [
            f"port {name!r} lists {listed} of the {listed + unlisted.max()} modes that propagate; from "
            f"{self.frequencies[(unlisted > 0).argmax()] / 1e9:.4g} GHz the others are absorbed and missing "
            "from S. Raise `modes` to see them"
        ]

    def mode_errors(self, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The error (frequencies, listed) that each mode brings to S, and the worst's sources (triangles,).

        `share` (cells,) is the error that remains over what the highest degree removed.
        """
        weights = share[self.section.trace.cells]
        gamma = np.abs(self.data().gamma)
        shape = np.array([weights @ point.shape_errors for point in self.points])
        squared = np.array([weights @ point.cutoff_errors for point in self.points])
        gamma_error = squared / (2 * gamma + np.sqrt(squared))
        errors = (shape + gamma_error / gamma) / 2 + 2 * gamma_error * abs(self.port.deembed)
        row, mode = np.unravel_index(errors.argmax(), errors.shape)
        worst = self.points[row]
        return errors, weights * (worst.cutoff_errors + gamma[row] ** 2 * worst.shape_errors)[:, mode]

    def truncation(self, trace: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """As `FloquetPort.truncation`, from the part of the field that no absorbed mode describes."""
        errors = []
        for point, own in zip(self.points, fields, strict=True):
            rest = trace @ own
            rest -= point.e @ (point.sense.T @ rest)
            curl, nu = quadratic(point.curl, rest), quadratic(point.nu, rest)
            decay = max(point.gamma.real.max(), 1 / self.section.radius)
            errors.append((np.sqrt(curl * nu) + point.medium * nu / decay).max())
        return np.array(errors) / (2 * ETA0 * wavenumber(self.frequencies))


def _envelopes(section: CrossSection, wavevector: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """Samples (n, modes) of fields without their Bloch wave, weighted so that dot products are integrals."""
    trace = section.trace
    local = (section.spread @ fields).reshape(len(trace.cells), 1, -1, fields.shape[1])
    weights = np.sqrt(trace.weights) * np.exp(1j * (trace.positions - section.centre) @ wavevector)
    return (trace.values.swapaxes(2, 3) @ local * weights[..., None, None]).reshape(-1, fields.shape[1])


@dataclass(frozen=True, eq=False)
class _Family:
    """Modes at one phase, not yet normalised, as arrays (..., modes)."""

    gamma_squared: np.ndarray
    e: np.ndarray
    w: np.ndarray
    """As `Modes.w`."""
    envelopes: np.ndarray

    @classmethod
    def of(cls, guide: Guide, wavevector: np.ndarray, found: tuple[np.ndarray, ...]) -> _Family:
        values, e, p = found
        w = values * e + guide.pencil.gradient @ p
        return cls(values + 0j, e + 0j, w + 0j, _envelopes(guide.section, wavevector, e))

    def conjugate(self) -> _Family:
        return _Family(*(part.conj() for part in vars(self).values()))

    def take(self, modes: np.ndarray) -> _Family:
        return _Family(*(part[..., modes] for part in vars(self).values()))

    def mix(self, group: np.ndarray, change: np.ndarray) -> None:
        """Replace some modes of one gamma by combinations (d, d) of them."""
        self.gamma_squared[group] = self.gamma_squared[group].mean()
        for part in (self.e, self.w, self.envelopes):
            part[:, group] = part[:, group] @ change

    def orthonormalise(self, group: np.ndarray) -> None:
        self.mix(group, inverse_root(self.envelopes[:, group].conj().T @ self.envelopes[:, group]))

    def face(self, group: np.ndarray, targets: np.ndarray) -> None:
        """Turn an orthonormal group so that its first modes lie nearest to these envelopes (n, at most d)."""
        left, _, right = np.linalg.svd(self.envelopes[:, group].conj().T @ targets)
        self.mix(group, np.hstack([left[:, : len(right)] @ right, left[:, len(right) :]]))


def _has_loss(guide: Guide, frequency: float) -> bool:
    parts = (guide.pencil.curl, guide.pencil.nu, guide.pencil.eps, guide.pencil.eps_z)
    return any(np.iscomplexobj(part.factors(np.array([frequency]))) for part in parts)


def _whole_groups(guide: Guide, frequency: float, modes: _Family) -> list[np.ndarray]:
    """The degenerate groups, without the last, which may lack a member or its complex partner."""
    values = modes.gamma_squared
    tolerance = resolution(guide, frequency, values, modes.e)
    kept = max(degenerate_groups(values.real, tolerance)[-1][0], len(values) - _SPARE)
    return degenerate_groups(values[:kept], tolerance[:kept])


def _identify(modes: _Family, groups: list[np.ndarray], before: np.ndarray) -> np.ndarray:
    """(listed,) the mode that continues each of the envelopes `before`; within a group they ascend."""
    overlap = np.abs(before.conj().T @ modes.envelopes) ** 2
    for group in groups:
        overlap[:, group] = overlap[:, group].sum(1, keepdims=True)
    chosen = best_pairing(-overlap)
    for group in groups:
        own = np.isin(chosen, group)
        chosen[own] = group[: own.sum()]
    return chosen


def _impedances(port: PortSpec, guide: Guide, frequency: float, fields: tuple[np.ndarray, ...]) -> np.ndarray:
    """(listed,) of one cell, from e, its partner and h. Voltage and current count by their magnitudes."""
    e, partner, h = (part[:, : port.modes] for part in fields)
    section = guide.section
    wave = (partner * (section.mass @ e)).sum(0)
    copies = 2 ** sum(
        len(section.symmetry_planes(wall)) for wall in Trait.PERFECT_ELECTRIC | Trait.PERFECT_MAGNETIC
    )
    squared = copies * (np.abs(guide.wall_field.at(frequency) @ h).sum(0) / 2) ** 2
    size = np.where(squared * np.abs(wave) > 1e-3, 1 / squared.clip(1e-300), np.abs(wave))
    if port.definition != "pi":
        rows = np.array([line_integral(section, line, port) for line in port.lines])
        by_voltage = np.abs((rows.T * e).sum(0)) ** 2 * section.symmetry_ratio
        size = by_voltage if port.definition == "pv" else np.sqrt(by_voltage * size)
    return size * np.exp(1j * np.angle(wave))


def _point(
    port: PortSpec,
    guide: Guide,
    frequency: float,
    modes: _Family,
    partners: _Family,
    groups: list[np.ndarray],
) -> _Point:
    """Normalise aligned modes and their partners, and measure how well the mesh holds the listed ones."""
    section, k = guide.section, float(wavenumber(frequency))
    gamma = propagation_constant(modes.gamma_squared)
    nu = guide.pencil.nu.at(frequency)
    to_h = 1 / (1j * ETA0 * k * gamma)
    for group in groups:
        root = inverse_root(partners.e[:, group].T @ (nu @ modes.w[:, group]) * to_h[group])
        modes.mix(group, root)
        partners.mix(group, root.T)
    h, sense = modes.w * to_h, nu.T @ partners.w * to_h
    sense = np.linalg.solve(sense.T @ modes.e, sense.T).T

    e, trace = modes.e[:, : port.modes], section.trace
    rest = top_degree_part(guide, frequency, e) / np.sqrt(quadratic(section.mass, e))
    local = (section.spread @ rest).reshape(len(trace.cells), -1, port.modes)
    curl, mass = (
        (local.conj() * (gram(x, x, trace.weights) @ local)).sum(1).real for x in (trace.curls, trace.values)
    )
    medium = k**2 * guide.index_squared(np.array([frequency]))[0]
    return _Point(
        gamma, modes.e, nu @ h, sense, _impedances(port, guide, frequency, (modes.e, partners.e, h)),
        mass, curl + np.abs(gamma[: port.modes] ** 2 + medium) * mass,
        guide.pencil.curl.at(frequency, True), guide.pencil.nu.at(frequency, True), abs(medium),
    )  # fmt: skip


def _check(port: PortSpec, section: CrossSection) -> None:
    if port.terminals:
        message = f"port {port.name!r} has a phase between its sides, so it has no terminals; use `modes`"
        raise InputError(message, (*port.key, "terminals"))
    if len(section.unknowns) < port.modes + _SPARE:
        raise SolveError(
            "ports", f"the mesh of port {port.name!r} is too coarse for {port.modes} modes; set mesh.max_size"
        )


def phased_port(model: Model, space: Space, index: int, frequencies: np.ndarray, extra: int) -> PhasedPort:
    """Port `index` at ascending frequencies. Its modes are numbered and signed at the first."""
    port, band = model.ports[index], Band(frequencies[0], frequencies[-1])
    surfaces, listed = port_surfaces(space, index), np.arange(port.modes)
    guides: dict[int, Guide] = {}

    def guide_at(phases: np.ndarray, sign: int) -> Guide:
        if sign not in guides or is_scanned(model):
            guides[sign] = build_guide(model, port, CrossSection(space, surfaces, sign * phases), band)
        return guides[sign]

    points: list[_Point] = []
    first = before = np.zeros(0)
    lattice = zip(bloch_phases(model, frequencies), bloch_wavevectors(model, frequencies), strict=True)
    for frequency, (phases, wavevector) in zip(frequencies, lattice, strict=True):
        guide = guide_at(phases, 1)
        _check(port, guide.section)
        modes = _Family.of(guide, wavevector, solve_enough(guide, frequency, port.modes, extra + _SPARE))
        partners = modes.conjugate()
        if _has_loss(guide, frequency):
            other = guide_at(phases, -1)
            partners = _Family.of(other, -wavevector, solve_guide(other, frequency, modes.e.shape[1]))
        groups = _whole_groups(guide, frequency, modes)
        modes = modes.take(np.concatenate(groups))
        gaps = np.abs(modes.gamma_squared[:, None] - partners.gamma_squared)
        partners = partners.take(best_pairing(gaps))
        for group in groups:
            modes.orthonormalise(group)
            partners.orthonormalise(group)
        if not points:
            orienter = Orienter(guide.section, port)
            for group in groups:
                modes.mix(group, orienter.rotation(group, modes.e[:, group], hermitian=True))
            first = before = modes.envelopes[:, listed]
        chosen = _identify(modes, groups, before)
        for group in groups:
            if (own := np.isin(chosen, group)).any():
                modes.face(group, first[:, own])
            targets = modes.envelopes[:, group]
            targets[:, : own.sum()] = first[:, own]
            partners.face(group, targets.conj())
        before = modes.envelopes[:, chosen]
        sequence = np.r_[chosen, np.setdiff1d(np.arange(modes.e.shape[1]), chosen)]
        groups = [np.argsort(sequence)[group] for group in groups]
        points.append(_point(port, guide, frequency, modes.take(sequence), partners.take(sequence), groups))
    return PhasedPort(port, guides[1].section, frequencies, tuple(points))
