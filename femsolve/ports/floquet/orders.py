"""The diffraction orders of a lattice: which matter in a band, in what sequence, and their plane waves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.base.constants import ETA0, wavenumber
from femsolve.base.errors import InputError
from femsolve.fem.media import Band
from femsolve.fem.symmetry.bloch import bloch_wavevectors, scan_frame
from femsolve.ports.wave.modes import propagation_constant
from femsolve.project.model import Medium, Model, PortSpec

NEAR = 1.1
"""An order is listed if its transverse wavenumber ever falls below this many times that of the medium."""
MOST_ORDERS = 200
_GRAZING = 1e-8
"""The least |gamma| / k. At a Wood anomaly itself, a TM wave's admittance would be infinite."""


@dataclass(frozen=True, eq=False)
class Orders:
    """Order (m, n) has 2 pi m more phase along the first lattice vector, and 2 pi n along the second.

    Each has a TE and a TM mode, in that sequence.
    """

    model: Model
    medium: Medium
    indices: np.ndarray
    """(orders, 2): (0, 0), the others that are listed, those only absorbed, and those only watched."""
    listed: int
    """Modes, not orders."""
    absorbed: int
    """Orders."""

    @property
    def offsets(self) -> np.ndarray:
        """(orders, 3) in rad/m: each order's transverse wavevector less that of (0, 0)."""
        return self.indices @ _reciprocal(self.model)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(f"{kind}({m},{n})" for m, n in self.indices for kind in ("TE", "TM"))[: self.listed]

    def _wavevectors(self, frequencies: np.ndarray) -> np.ndarray:
        return bloch_wavevectors(self.model, frequencies)[:, None] + self.offsets

    def polarisations(self, frequencies: np.ndarray) -> np.ndarray:
        """(frequencies, orders, TE and TM, 2) unit transverse fields, along x and y of `scan_frame`."""
        assert self.model.periodic is not None
        phi = (self.model.periodic.scan or (0, 0))[1]
        along = self._wavevectors(frequencies) @ scan_frame(self.model)[:2].T
        is_normal = np.linalg.norm(along, axis=2) < 1e-9 * wavenumber(frequencies)[:, None]
        is_normal[:, 0] |= self.model.periodic.scan is not None
        angle = np.where(is_normal, phi, np.arctan2(along[..., 1], along[..., 0]))
        cos, sin = np.cos(angle), np.sin(angle)
        return np.stack([np.stack([-sin, cos], 2), np.stack([cos, sin], 2)], 2)

    def waves(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gamma in 1/m and the wave impedance in ohms, each (frequencies, modes)."""
        k = wavenumber(frequencies)[:, None]
        eps, mu = (f(frequencies)[:, :1, 0] for f in (self.medium.permittivity, self.medium.permeability))
        gamma = propagation_constant((self._wavevectors(frequencies) ** 2).sum(2) - k**2 * eps * mu)
        gamma = np.where(np.abs(gamma) < _GRAZING * k, _GRAZING * k, gamma)
        impedance = ETA0 * np.stack([1j * k * mu / gamma, gamma / (1j * k * eps)], 2)
        return np.repeat(gamma, 2, 1), impedance.reshape(len(k), -1)


def _reciprocal(model: Model) -> np.ndarray:
    assert model.periodic is not None
    return 2 * np.pi * np.linalg.pinv(np.array(model.periodic.vectors)).T


def _within(model: Model, radius: float) -> np.ndarray:
    """(n, 2) indices that include every order whose offset is shorter than `radius`, and the nine lowest."""
    assert model.periodic is not None
    m, n = (int(radius * np.linalg.norm(vector) / (2 * np.pi)) + 1 for vector in model.periodic.vectors)
    return np.mgrid[-m : m + 1, -n : n + 1].reshape(2, -1).T


def choose_orders(model: Model, port: PortSpec, medium: Medium, band: Band, extra: int) -> Orders:
    """The orders of a Floquet port in `medium`, with at least `extra` evanescent modes absorbed.

    They ascend by transverse wavenumber at the top of the band, then by their indices.
    """
    samples, reciprocal = band.samples(65), _reciprocal(model)
    index_squared = medium.permittivity(samples)[:, 0, 0] * medium.permeability(samples)[:, 0, 0]
    reach = NEAR * wavenumber(samples) * np.sqrt(index_squared.real.clip(0))
    per_order = float(np.linalg.norm(np.cross(*reciprocal)))
    if (count := np.pi * reach.max() ** 2 / per_order) > MOST_ORDERS:
        message = (
            f"about {count:.0f} orders propagate at Floquet port {port.name!r}, and the limit is "
            f"{MOST_ORDERS}; check the units, or model one period only"
        )
        raise InputError(message, port.key)
    centres = bloch_wavevectors(model, samples)
    further = max(extra - 2, 1)
    wanted = port.modes // 2 + further + 2
    radius = reach.max() + np.sqrt(wanted * per_order / np.pi) + np.linalg.norm(reciprocal, axis=1).max()
    indices = _within(model, 2 * radius + np.linalg.norm(centres, axis=1).max())
    sizes = np.linalg.norm(centres[:, None] + indices @ reciprocal, axis=2)
    near, size = (sizes < reach[:, None]).any(0), np.round(sizes[-1] / np.sqrt(per_order), 9)
    sequence = np.lexsort((indices[:, 1], indices[:, 0], size, ~near, indices.any(1)))
    indices, near, size = indices[sequence], near[sequence], size[sequence]

    listed = max(port.modes, 2 + 2 * int(near[1:].sum()) if near[1:].any() else 0)
    shown = (listed + 1) // 2
    edge = size[shown + further - 1]
    absorbed = shown + int((size[shown:] <= edge).sum())
    watched = (np.arange(len(size)) < absorbed) | (size <= 2 * edge) | (np.abs(indices).max(1) <= 1)
    return Orders(model, medium, indices[watched], listed, absorbed)
