"""Materials as functions of frequency, for exp(+jwt). Frequencies `f` have shape (n,) and are in Hz."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from femsolve.base.constants import EPS0, MU0

METAL_CONDUCTIVITY = 1e5
"""In S/m. From here on a solid is replaced by its surface impedance."""
CYCLOTRON = 2.799248987e6
"""e / (2 pi m) of the electron, in Hz per gauss."""
LAMINATE_BAND = (1e3, 1e12)
"""In Hz. The relaxations of a causal laminate are spread evenly over the decades between these."""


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


def laminate_dispersion(f: np.ndarray, measured_at: float) -> np.ndarray:
    """Djordjevic and Sarkar's permittivity (n,), shifted and scaled so that it is -j at `measured_at`."""
    low, high = LAMINATE_BAND
    spread, measured = (np.log((high + 1j * at) / (low + 1j * at)) for at in (f, measured_at))
    return (measured.real - spread) / measured.imag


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
    tan_delta: float | np.ndarray = 0.0
    """One, or (3,) for the axes of a diagonal `eps`. So is `mu_tan_delta`."""
    mu_tan_delta: float | np.ndarray = 0.0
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
    measured_at: float | None = None
    """Where `eps` and `tan_delta` hold, if they are those of a causal laminate."""
    huray: tuple[tuple[float, float], ...] = ()
    """Each (radius in metres, surface ratio) of the nodules on a metal."""
    london_depth: float | None = None
    """Of a superconductor, in metres. `sigma` is then that of its normal electrons."""

    @property
    def is_metal(self) -> bool:
        least = self.table.get("sigma", np.diag(self.sigma)).min()
        return self.is_pec or bool(self.london_depth) or bool(least >= METAL_CONDUCTIVITY)

    def permittivity(self, f: np.ndarray) -> np.ndarray:
        f = np.atleast_1d(np.asarray(f, float))
        added = -1j * self._column("eps_imag", f, 0)
        for delta, relaxation in self.debye:
            added += delta / (1 + 1j * f / relaxation)
        for delta, resonance, damping in self.lorentz:
            added += delta * resonance**2 / (resonance**2 - f**2 + 1j * f * damping)
        for plasma, damping in self.drude:
            added -= plasma**2 / (f**2 - 1j * f * damping)
        if self.london_depth:
            added -= 1 / (MU0 * EPS0 * (2 * np.pi * f * self.london_depth) ** 2)
        eps = self._lossy(self._tensor("eps_r", f, self.eps), "tan_delta", f)
        if self.measured_at:
            eps = eps.real - eps.imag * laminate_dispersion(f, self.measured_at)[:, None, None]
        eps += _isotropic(added)
        if self.sigma.any() or "sigma" in self.table:
            eps -= 1j * self._tensor("sigma", f, self.sigma) / (2 * np.pi * EPS0 * f[:, None, None])
        return eps + self.plasma.susceptibility(f) if self.plasma else eps

    def permeability(self, f: np.ndarray) -> np.ndarray:
        f = np.atleast_1d(np.asarray(f, float))
        mu = self._lossy(self._tensor("mu_r", f, self.mu), "mu_tan_delta", f)
        mu -= 1j * _isotropic(self._column("mu_imag", f, 0))
        return mu + self.ferrite.susceptibility(f) if self.ferrite else mu

    def penetration(self, f: np.ndarray) -> np.ndarray:
        """(n,) in 1/m: within a metal other than pec, the field falls as exp(-penetration * depth).

        It is (1 + j) / delta for a normal metal, and 1 / london_depth for a superconductor at 0 Hz.
        """
        f = np.atleast_1d(np.asarray(f, float))
        screening = self.london_depth**-2 if self.london_depth else 0.0
        return np.sqrt(self._series_impedance(f) * self._column("sigma", f, self.sigma[0, 0]) + screening)

    def surface_impedance(self, f: np.ndarray) -> np.ndarray:
        """(n,) in ohms, of thick metal: j w mu / penetration, times a factor for roughness that is 1 at 0 Hz.

        What roughness adds belongs to a face. On thin metal it is in series with the smooth impedance.
        """
        f = np.atleast_1d(np.asarray(f, float))
        impedance = np.zeros(len(f), complex)
        if not self.is_pec:
            above = f[f != 0]
            series, inward = self._series_impedance(above), self.penetration(above)
            sigma = self._column("sigma", above, self.sigma[0, 0])
            smooth = series / inward if self.london_depth else np.sqrt(series / sigma)
            impedance[f != 0] = smooth * self._roughness_factor(inward)
        return impedance

    def _series_impedance(self, f: np.ndarray) -> np.ndarray:
        return 2j * np.pi * f * MU0 * self.permeability(f)[:, 0, 0]

    def _roughness_factor(self, penetration: np.ndarray) -> np.ndarray:
        """Groiss's real factor, or Huray's in Bracken's causal form."""
        if self.roughness:
            skin_depth = np.sqrt(2) / np.abs(penetration)
            return 1 + np.exp(-((skin_depth / (2 * self.roughness)) ** 1.6))
        factor = np.ones_like(penetration)
        for radius, ratio in self.huray:
            factor += 1.5 * ratio * penetration * radius / (1 + penetration * radius)
        return factor

    def _column(self, name: str, f: np.ndarray, constant: float) -> np.ndarray:
        if name in self.table:
            return interpolate(self.table["frequency"], self.table[name], f)
        return np.full(len(f), float(constant))

    def _tensor(self, name: str, f: np.ndarray, constant: np.ndarray) -> np.ndarray:
        if name in self.table:
            return _isotropic(self._column(name, f, 0))
        return np.broadcast_to(constant, (len(f), 3, 3))

    def _lossy(self, tensor: np.ndarray, name: str, f: np.ndarray) -> np.ndarray:
        tangent = self._column(name, f, 0)[:, None, None] if name in self.table else getattr(self, name)
        return tensor * (1 - 1j * tangent)
