"""A Floquet port: the plane waves of a half-space beyond one face of a periodic cell.

A mode's field is p exp(-j k_t . r), with r from the global origin. Its partner at -k_t senses it, and that
is its conjugate apart from the admittance, so one real basis serves both.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.base.errors import InputError
from femsolve.fem.media import Band
from femsolve.fem.space import Space
from femsolve.fem.symmetry.bloch import bloch_wavevectors, is_scanned, scan_frame
from femsolve.fem.traces import sample_trace
from femsolve.ports.coupling import Coupling, PortData
from femsolve.ports.floquet.orders import Orders, choose_orders
from femsolve.ports.wave.port import port_surfaces
from femsolve.ports.wave.section import CrossSection
from femsolve.project.model import Medium, Model, PortSpec

_TRIANGLES_AT_ONCE = 32
_BASIS_TOLERANCE = 1e-7
"""The smallest relative singular value that the basis of the orders keeps."""
_LARGEST_GROWTH = 100.0
"""Of an evanescent mode's error by de-embedding, without a warning."""


@dataclass(frozen=True, eq=False)
class FloquetPort:
    port: PortSpec
    section: CrossSection
    orders: Orders
    frequencies: np.ndarray
    spectra: np.ndarray
    """(nodes, unknowns, orders, 2) integrals of each test function's x and y parts times exp(-j k_t . r)."""
    weights: np.ndarray
    """(frequencies, nodes) give the spectra at each frequency."""

    def _couplings(self, vectors: np.ndarray, orders: slice) -> tuple[np.ndarray, np.ndarray]:
        """Drive and sense (frequencies, n, modes) of some orders, seen by real vectors (unknowns, n)."""
        seen = np.tensordot(vectors, self.spectra[:, :, orders], (0, 1))  # (n, nodes, orders, 2)
        x, y = (np.tensordot(self.weights, seen[..., axis], (1, 1))[..., None] for axis in range(2))
        fields = self.orders.polarisations(self.frequencies)[:, None, orders]
        parts = x * fields[..., 0] + y * fields[..., 1]  # (frequencies, n, orders, 2)
        impedance = self.orders.waves(self.frequencies)[1].reshape(len(parts), 1, -1, 2)[:, :, orders]
        scale = 1 / np.sqrt(impedance * self.section.area)
        shape = (*parts.shape[:2], -1)
        return (parts * scale).reshape(shape), (parts.conj() * scale).reshape(shape)

    def coupling(self) -> Coupling:
        absorbed = slice(self.orders.absorbed)
        norms = np.sqrt(self.section.mass.diagonal())[:, None]
        columns = np.hstack(list(self.spectra[:, :, absorbed])).reshape(len(norms), -1) / norms
        left, sizes, _ = np.linalg.svd(np.hstack([columns.real, columns.imag]), full_matrices=False)
        left = left[:, sizes > _BASIS_TOLERANCE * sizes[0]]
        drive, sense = self._couplings(left / norms, absorbed)
        return Coupling(self.section.unknowns, left * norms, drive, sense, self.orders.listed)

    def data(self) -> PortData:
        gamma, impedance = (x[:, : self.orders.listed] for x in self.orders.waves(self.frequencies))
        return PortData(self.port.name, self.port.kind, self.orders.labels, gamma, impedance)

    def warnings(self) -> list[str]:
        data = self.data()
        growth = 2 * data.gamma.real.max(0) * self.port.deembed
        if growth.max() < np.log(_LARGEST_GROWTH):
            return []
        return [
            f"mode {data.labels[growth.argmax()]} of port {data.name!r} is evanescent in part of the band, "
            f"where `deembed` multiplies its error by 1e{growth.max() / np.log(10):.0f}; "
            "leave `deembed` out and call Result.deembed afterwards, or narrow the band"
        ]

    def truncation(self, trace: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """(frequencies,) the error of S from orders that are not absorbed: half their reactive power.

        The solutions on the port's unknowns are `trace` (unknowns, n) times `fields` (frequencies, n, ports).
        """
        power = np.zeros((len(fields), fields.shape[2]))
        for start in range(self.orders.absorbed, len(self.orders.indices), 16):
            sense = self._couplings(trace, slice(start, start + 16))[1]
            power += (np.abs(sense.transpose(0, 2, 1) @ fields) ** 2).sum(1)
        return power.max(1) / 2


def _half_space(model: Model, port: PortSpec, section: CrossSection, band: Band) -> Medium:
    """The medium beyond the port, if its face can have one."""
    key, periods = (*port.key, "face"), section.space.mesh.periods
    if np.abs(periods @ section.normal).max() > 1e-6 * np.abs(periods).max():
        raise InputError(f"Floquet port {port.name!r} must be parallel to both lattice vectors", key)
    share = section.area / np.linalg.norm(np.cross(*periods))
    if abs(share - 1) > 1e-4:
        message = (
            f"Floquet port {port.name!r} covers {share:.2%} of the cell and must cover all of it; "
            "put a layer of air between it and the structure, or use a wave port"
        )
        raise InputError(message, key)
    names = np.unique(section.materials)
    media = [model.media[name] for name in names]
    tensors = np.array([[m.permittivity(band.samples()), m.permeability(band.samples())] for m in media])
    if not np.allclose(tensors, tensors[:1, ..., :1, :1] * np.eye(3), 1e-12, 1e-12):
        message = (
            f"Floquet port {port.name!r} must lie on one isotropic material, but touches "
            f"{' and '.join(map(repr, names))}; put a layer of air between it and the structure"
        )
        raise InputError(message, key)
    return media[0]


def _interpolation(
    model: Model, section: CrossSection, frequencies: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A few frequencies (nodes,), and weights (frequencies, nodes) that give the spectra from theirs."""
    if not is_scanned(model):
        return frequencies[:1], np.ones((len(frequencies), 1))
    k = bloch_wavevectors(model, frequencies)
    swing = np.linalg.norm(k[-1] - k[0]) * section.radius * 1.5  # radians either side of the middle
    count = int(1.5 * swing) + 7
    if count >= len(frequencies):
        return frequencies, np.eye(len(frequencies))
    points = np.polynomial.chebyshev.chebpts1(count)
    nodes = frequencies[0] + np.ptp(frequencies) * (points + 1) / 2
    wanted, known = (
        np.polynomial.chebyshev.chebvander(x, count - 1)
        for x in (2 * (frequencies - frequencies[0]) / np.ptp(frequencies) - 1, points)
    )
    to_centre = np.exp(-1j * (k[:, None] - bloch_wavevectors(model, nodes)) @ section.centre)
    return nodes, wanted @ np.linalg.inv(known) * to_centre


def _spectra(section: CrossSection, orders: Orders, nodes: np.ndarray) -> np.ndarray:
    """`FloquetPort.spectra` at these frequencies, by rules fine enough for the fastest order."""
    space, whole = section.space, section.trace
    centres, frame = bloch_wavevectors(orders.model, nodes), scan_frame(orders.model)[:2]
    fastest = np.linalg.norm(centres[:, None] + orders.offsets, axis=2).max()
    sizes = np.linalg.norm(np.diff(space.mesh.points[section.corners[:, section.sides]], axis=2), axis=3).max(
        (1, 2)
    )
    spectra = np.zeros((len(nodes), len(section.unknowns), len(orders.indices), 2), complex)
    for part in np.array_split(np.argsort(sizes), len(sizes) // _TRIANGLES_AT_ONCE + 1):
        extra = 2 + int(0.4 * fastest * sizes[part].max())
        trace = sample_trace(space, whole.cells[part], whole.faces[part], extra)
        values = (trace.values @ frame.T * trace.weights[..., None, None]).transpose(0, 2, 3, 1)
        waves = np.exp(-1j * trace.positions @ orders.offsets.T)  # (triangles, points, orders)
        present = trace.unknowns >= 0
        rows = np.searchsorted(section.unknowns, trace.unknowns[present])
        for spectrum, k in zip(spectra, centres, strict=True):
            local = values * np.exp(-1j * trace.positions @ k)[:, None, None]
            local = (local.reshape(len(part), -1, waves.shape[1]) @ waves).reshape(*present.shape, 2, -1)
            local *= np.exp(1j * trace.shift @ (space.mesh.periods @ k))[..., None, None]
            np.add.at(spectrum, rows, local[present].transpose(0, 2, 1))
    return spectra


def floquet_port(model: Model, space: Space, index: int, frequencies: np.ndarray, extra: int) -> FloquetPort:
    """Port `index` at ascending frequencies, absorbing at least `extra` evanescent modes."""
    port, band = model.ports[index], Band(frequencies[0], frequencies[-1])
    section = CrossSection(space, port_surfaces(space, index))
    orders = choose_orders(model, port, _half_space(model, port, section, band), band, extra)
    nodes, weights = _interpolation(model, section, frequencies)
    return FloquetPort(port, section, orders, frequencies, _spectra(section, orders, nodes), weights)
