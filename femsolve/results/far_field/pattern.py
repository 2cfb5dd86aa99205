"""An antenna's far field."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from femsolve.base.errors import InputError
from femsolve.results.far_field.sphere import FarFieldSphere, decibels, degrees_of, polarized
from femsolve.results.fields.excitation import DrivenField, driven_field
from femsolve.results.fields.losses import losses
from femsolve.results.fields.sampling import Sampler
from femsolve.results.io.folder import write_file
from femsolve.results.io.tables import Columns, angle_grid, csv_bytes, field_columns
from femsolve.results.record import Record
from femsolve.results.wording import hertz

_HIGHEST_DEGREE = 1000
_SURE_ENOUGH = 0.25
"""The relative doubt up to which the accepted power comes from S."""
_RIPPLE = 1e-3
"""The relative rise after a minimum that marks the end of a lobe."""


@dataclass(frozen=True, eq=False, repr=False)
class Pattern:
    """The far field of the whole part at one frequency. Ratios are linear, not in dB, and powers in watts.

    Angles are in degrees and broadcast: theta from the z axis, phi from x toward y. `polarization` is
    "total", "theta", "phi", "rhcp", "lhcp", or "x" or "y" by Ludwig's third definition.
    """

    frequency: float
    """In Hz."""
    incident_power: float
    accepted_power: float
    """The incident power, less all that leaves through the ports.

    Where S cannot resolve that, it is the radiated plus the dissipated power.
    """
    _sphere: FarFieldSphere
    _impedance: float
    _ground_images: int
    _length_unit: float

    def __repr__(self) -> str:
        return f"<Pattern at {hertz(self.frequency)}: {decibels(self.peak_directivity):.2f} dBi>"

    @property
    def radiated_power(self) -> float:
        return self._sphere.integral(self._ground_images) / (2 * self._impedance)

    @property
    def radiation_efficiency(self) -> float:
        """Radiated over accepted power."""
        return self.radiated_power / max(self.accepted_power, 1e-300)

    @property
    def total_efficiency(self) -> float:
        """Radiated over incident power."""
        return self.radiated_power / self.incident_power

    @property
    def peak_direction(self) -> tuple[float, float]:
        """Theta and phi."""
        return degrees_of(self._sphere.peak[0])

    @property
    def peak_directivity(self) -> float:
        return self._sphere.peak[1] / self._isotropic

    @property
    def peak_gain(self) -> float:
        return self.peak_directivity * self.radiation_efficiency

    @property
    def peak_realized_gain(self) -> float:
        return self.peak_directivity * self.total_efficiency

    def e(self, theta: ArrayLike, phi: ArrayLike) -> np.ndarray:
        """(..., 2) the theta and phi components of r exp(jkr) E, in volts, with r from the origin."""
        return self._sphere.e(theta, phi)

    def directivity(self, theta: ArrayLike, phi: ArrayLike, polarization: str = "total") -> np.ndarray:
        return polarized(self.e(theta, phi), phi, polarization) / self._isotropic

    def gain(self, theta: ArrayLike, phi: ArrayLike, polarization: str = "total") -> np.ndarray:
        return self.directivity(theta, phi, polarization) * self.radiation_efficiency

    def realized_gain(self, theta: ArrayLike, phi: ArrayLike, polarization: str = "total") -> np.ndarray:
        return self.directivity(theta, phi, polarization) * self.total_efficiency

    def axial_ratio(self, theta: ArrayLike, phi: ArrayLike) -> np.ndarray:
        """The major over the minor axis of the field's ellipse: 1 if circular, infinite if linear."""
        return _axial_ratio(self.e(theta, phi))

    def beam_width(self, phi: float) -> float:
        """Between the half-power points of the highest lobe in the plane through z at `phi`; 360 if none."""
        cut = self._cut(phi)
        if cut.min() >= 0.5:
            return 360.0
        steps = 0.0
        for side in (cut, np.roll(cut[::-1], 1)):
            n = int((side < 0.5).argmax())
            steps += n - (0.5 - side[n]) / (side[n - 1] - side[n])
        return float(steps * 360 / len(cut))

    def side_lobe_level(self, phi: float) -> float:
        """The next highest lobe in that plane, back lobes included, over the highest; 0 if there is none."""
        cut = self._cut(phi)
        beyond = [
            np.maximum.accumulate(side > (1 + _RIPPLE) * np.minimum.accumulate(side) + 1e-10)
            for side in (cut, cut[::-1])
        ]
        return float(cut[beyond[0] & beyond[1][::-1]].max(initial=0))

    def array(self, positions: ArrayLike, weights: ArrayLike | None = None) -> Pattern:
        """Copies moved by `positions` (n, 3), in the project's unit, and fed with complex `weights` (n,).

        The copies do not couple, and the array keeps the element's efficiencies.
        """
        try:
            places = np.asarray(positions, float) * self._length_unit
            feeds = np.asarray(np.ones(len(places)) if weights is None else weights, complex)
        except (TypeError, ValueError):
            places = feeds = np.zeros(0)
        if places.shape != (feeds.size, 3) or feeds.ndim != 1 or not feeds.any():
            raise InputError("give positions with the shape (n, 3), and n weights that are not all zero")
        if not (np.isfinite(places).all() and np.isfinite(feeds).all()):
            raise InputError("positions and weights must be finite")
        own = self._sphere
        if np.abs(places @ own.normals.T).max(initial=0) > 1e-9 / own.radiator.wavenumber:
            raise InputError("over a ground plane, the copies can move only along it")
        moved = (places[:, None] + own.positions).reshape(-1, 3)
        sphere = replace(own, positions=moved, weights=np.outer(feeds, own.weights).ravel())
        if sphere.degree > _HIGHEST_DEGREE:
            raise InputError("the array is over 300 wavelengths across; give positions in the project's unit")
        ratio = sphere.integral(1) / own.integral(1)
        powers = {
            "incident_power": self.incident_power * ratio,
            "accepted_power": self.accepted_power * ratio,
        }
        return replace(self, _sphere=sphere, **powers)  # type: ignore[arg-type]

    def write_csv(self, path: str | os.PathLike[str], step: float = 5.0) -> Path:
        """Write E, gains in dBi and the axial ratio, every `step` degrees."""
        return write_file(path, csv_bytes([pattern_columns(self, step)]))

    @property
    def _isotropic(self) -> float:
        """The mean of |E|^2 over the sphere."""
        return max(self._sphere.integral(self._ground_images) / (4 * np.pi), 1e-300)

    def _cut(self, phi: float) -> np.ndarray:
        """The power once around the plane, from its highest point and relative to that."""
        theta = np.linspace(0, 360, 720 * max(5, self._sphere.degree // 12), endpoint=False)
        if np.ndim(phi):
            raise InputError("phi must be one angle, in degrees")
        power = polarized(self.e(theta, phi), phi, "total")
        return np.roll(power, -power.argmax()) / max(power.max(), 1e-300)


def _axial_ratio(e: np.ndarray) -> np.ndarray:
    right, left = (np.sqrt(polarized(e, 0, hand)) for hand in ("rhcp", "lhcp"))
    with np.errstate(divide="ignore", invalid="ignore"):
        return (right + left) / np.abs(right - left)


def pattern_columns(pattern: Pattern, step: float) -> Columns:
    theta, phi = angle_grid(step, pattern._sphere)
    e = pattern.e(theta, phi)
    total, right, left = (polarized(e, phi, name) / pattern._isotropic for name in ("total", "rhcp", "lhcp"))
    return field_columns(pattern.frequency, theta, phi, e) | {
        "directivity_dbi": decibels(total),
        "gain_dbi": decibels(total * pattern.radiation_efficiency),
        "realized_gain_dbi": decibels(total * pattern.total_efficiency),
        "rhcp_gain_dbi": decibels(right * pattern.radiation_efficiency),
        "lhcp_gain_dbi": decibels(left * pattern.radiation_efficiency),
        "axial_ratio_db": 2 * decibels(_axial_ratio(e)),
    }


def _balanced(record: Record, pattern: Pattern, field: Sampler) -> Pattern:
    """With the accepted power as what is radiated and dissipated, if that is the surer way to it.

    A badly matched port accepts a small difference of two large powers. The sum stands in only as far as the error
    of S can explain the gap: a greater one is power that leaves unseen, such as in a surface wave.
    """
    data = record.scattering
    error = np.interp(pattern.frequency, data.frequencies, data.errors) + (
        record.boundary_error_estimate or 0
    )
    doubt = 2 * error * pattern.incident_power
    if doubt < _SURE_ENOUGH * pattern.accepted_power or record.enclosure.warnings:
        return pattern
    spent = pattern.radiated_power + sum(losses(field).values())
    return (
        replace(pattern, accepted_power=spent)
        if abs(spent - pattern.accepted_power) <= 2 * doubt
        else pattern
    )


def radiation_pattern(record: Record, response: DrivenField, amplitudes: Mapping[int, complex]) -> Pattern:
    """For waves into rows of S, in root watts."""
    waves = np.zeros(len(response.acceptance), complex)
    waves[list(amplitudes)] = list(amplitudes.values())
    if not waves.any():
        raise InputError("a pattern needs at least one amplitude that is not zero")
    enclosure, frequency = record.enclosure_on(response.space), response.frequency
    field = driven_field(record, response, amplitudes)
    radiator = enclosure.radiator(frequency, field.coefficients)
    pattern = Pattern(
        frequency,
        float((np.abs(waves) ** 2).sum()),
        float((waves.conj() @ response.acceptance @ waves).real),
        FarFieldSphere.of(enclosure, radiator),
        enclosure.medium(frequency)[1],
        len(enclosure.ground_images),
        record.model.length_unit,
    )
    return _balanced(record, pattern, field)
