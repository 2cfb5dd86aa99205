"""Materials as functions of frequency, for exp(+jwt). Frequencies `f` have shape (n,) and are in Hz."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from femsolve.project.units import EPS0, MU0

METAL_CONDUCTIVITY = 1e5
"""In S/m. From here on a solid is replaced by its surface impedance."""
CYCLOTRON = 2.799248987e6
"""e / (2 pi m) of the electron, in Hz per gauss."""


def interpolate(x: np.ndarray, y: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The cubic through (x, y) that is monotone between points (PCHIP); constant beyond the ends.

    SciPy has it too, but importing scipy.interpolate takes longer than reading a project.
    """
    h = np.diff(x)
    secant = np.diff(y) / h
    slope = np.full(len(x), secant[0])
    if len(x) > 2:
        left, right = secant[:-1], secant[1:]
        w1, w2 = 2 * h[1:] + h[:-1], h[1:] + 2 * h[:-1]
        monotone = left * right > 0
        slope[1:-1] = monotone * (w1 + w2) * left * right / np.where(monotone, w1 * right + w2 * left, 1)
        for end, inner in ((0, 1), (-1, -2)):
            guess = secant[end] + (secant[end] - secant[inner]) * h[end] / (h[end] + h[inner])
            slope[end] = np.clip(guess, min(0, 3 * secant[end]), max(0, 3 * secant[end]))
    at = np.clip(at, x[0], x[-1])
    i = np.minimum(np.searchsorted(x, at, side="right") - 1, len(h) - 1)
    t = (at - x[i]) / h[i]
    bend = (1 - t) * (slope[i] - secant[i]) - t * (slope[i + 1] - secant[i])
    return y[i] + t * h[i] * (secant[i] + (1 - t) * bend)


def _isotropic(value: np.ndarray) -> np.ndarray:
    return value[:, None, None] * np.eye(3)


def _gyrotropic(bias: np.ndarray, right: np.ndarray, left: np.ndarray, along: np.ndarray) -> np.ndarray:
    """The tensor (n, 3, 3) with these eigenvalues (n,) for fields that turn about, or lie along, `bias`."""
    b = bias / np.linalg.norm(bias) if bias.any() else np.array([0.0, 0.0, 1.0])
    parallel = np.outer(b, b)
    cross = np.cross(np.eye(3), b)  # cross @ v = b x v
    terms = ((along, parallel), ((right + left) / 2, np.eye(3) - parallel), ((right - left) / 2j, cross))
    return np.sum([value[:, None, None] * tensor for value, tensor in terms], axis=0)


@dataclass(frozen=True)
class ColdPlasma:
    frequency: float
    damping: float
    bias: tuple[float, ...]
    """In gauss."""

    def susceptibility(self, f: np.ndarray) -> np.ndarray:
        bias = np.array(self.bias)
        cyclotron = CYCLOTRON * np.linalg.norm(bias)
        right, left, along = (
            -(self.frequency**2) / (f * (f - sense * cyclotron - 1j * self.damping)) for sense in (1, -1, 0)
        )
        return _gyrotropic(bias, right, left, along)


@dataclass(frozen=True)
class SaturatedFerrite:
    """In gauss and oersted. The linewidth is the same at every frequency."""

    saturation: float
    bias: tuple[float, ...]
    linewidth: float
    g: float

    def susceptibility(self, f: np.ndarray) -> np.ndarray:
        bias, gamma = np.array(self.bias), CYCLOTRON * self.g / 2
        larmor = gamma * (np.linalg.norm(bias) + 0.5j * self.linewidth)
        strength = gamma * self.saturation
        return _gyrotropic(bias, strength / (larmor - f), strength / (larmor + f), 0 * f)


@dataclass(frozen=True, eq=False)
class Substance:
    """A `Medium`: constant tensors (3, 3), plus dispersive terms whose frequencies are in Hz."""

    eps: np.ndarray = field(default_factory=lambda: np.eye(3))
    mu: np.ndarray = field(default_factory=lambda: np.eye(3))
    sigma: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))
    """In S/m."""
    tan_delta: float = 0.0
    mu_tan_delta: float = 0.0
    debye: tuple[tuple[float, float], ...] = ()
    """Each (delta_eps, frequency)."""
    lorentz: tuple[tuple[float, float, float], ...] = ()
    """Each (delta_eps, frequency, damping)."""
    drude: tuple[tuple[float, float], ...] = ()
    """Each (frequency, damping)."""
    plasma: ColdPlasma | None = None
    ferrite: SaturatedFerrite | None = None
    table: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Columns by the names of `Table`, in ascending frequency. Each replaces the constant of its name."""
    roughness: float = 0.0
    """RMS, in metres."""
    density: float | None = None
    is_pec: bool = False

    @property
    def is_metal(self) -> bool:
        least = self.table.get("sigma", np.diag(self.sigma)).min()
        return self.is_pec or bool(least >= METAL_CONDUCTIVITY)

    def permittivity(self, f: np.ndarray) -> np.ndarray:
        f = np.atleast_1d(np.asarray(f, float))
        added = -1j * self._column("eps_imag", f, 0)
        for delta, relaxation in self.debye:
            added += delta / (1 + 1j * f / relaxation)
        for delta, resonance, damping in self.lorentz:
            added += delta * resonance**2 / (resonance**2 - f**2 + 1j * f * damping)
        for plasma, damping in self.drude:
            added -= plasma**2 / (f**2 - 1j * f * damping)
        eps = self._lossy(self._tensor("eps_r", f, self.eps), self._column("tan_delta", f, self.tan_delta))
        eps += _isotropic(added)
        if self.sigma.any() or "sigma" in self.table:
            eps -= 1j * self._tensor("sigma", f, self.sigma) / (2 * np.pi * EPS0 * f[:, None, None])
        return eps + self.plasma.susceptibility(f) if self.plasma else eps

    def permeability(self, f: np.ndarray) -> np.ndarray:
        f = np.atleast_1d(np.asarray(f, float))
        mu = self._lossy(self._tensor("mu_r", f, self.mu), self._column("mu_tan_delta", f, self.mu_tan_delta))
        mu -= 1j * _isotropic(self._column("mu_imag", f, 0))
        return mu + self.ferrite.susceptibility(f) if self.ferrite else mu

    def surface_impedance(self, f: np.ndarray) -> np.ndarray:
        """(1 + j) / (delta sigma), times Groiss's factor 1 + exp(-(delta / (2 roughness))^1.6)."""
        f = np.atleast_1d(np.asarray(f, float))
        if self.is_pec:
            return np.zeros(len(f), complex)
        sigma = self._column("sigma", f, self.sigma[0, 0])
        omega_mu = 2 * np.pi * f * MU0 * self.permeability(f)[:, 0, 0]
        smooth = np.sqrt(1j * omega_mu / sigma)
        if not self.roughness:
            return smooth
        depth = np.sqrt(2 / (np.abs(omega_mu) * sigma))
        return smooth * (1 + np.exp(-((depth / (2 * self.roughness)) ** 1.6)))

    def _column(self, name: str, f: np.ndarray, constant: float) -> np.ndarray:
        if name in self.table:
            return interpolate(self.table["frequency"], self.table[name], f)
        return np.full(len(f), float(constant))

    def _tensor(self, name: str, f: np.ndarray, constant: np.ndarray) -> np.ndarray:
        if name in self.table:
            return _isotropic(self._column(name, f, 0))
        return np.broadcast_to(constant, (len(f), 3, 3))

    @staticmethod
    def _lossy(tensor: np.ndarray, tangent: np.ndarray) -> np.ndarray:
        return tensor * (1 - 1j * tangent[:, None, None])
