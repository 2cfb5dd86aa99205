"""A one- or two-port as a resistance in series with an inductance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.base.errors import InputError
from femsolve.project.boundaries import Trait
from femsolve.project.materials.skin_effect import MetalFace
from femsolve.results.fields.excitation import nearly_static
from femsolve.results.record import Record


@dataclass(frozen=True, eq=False)
class Inductor:
    """The impedance R + j w L into a port, with the other port, if any, shorted. Arrays are (frequencies,)."""

    frequencies: np.ndarray
    """In Hz."""
    inductance: np.ndarray
    """In henries. It is negative where the part is capacitive, and NaN at 0 Hz if no direct current flows.

    Close turns of solid metal give up to a tenth too much where the skin depth exceeds their thickness.
    """
    resistance: np.ndarray
    """In ohms."""
    q: np.ndarray
    """w L / R. It is 0 at 0 Hz, and infinite where R is not above zero."""
    error_band: np.ndarray
    """The estimated error of the complex impedance, in ohms."""


def _impedance(s: np.ndarray, z0: np.ndarray, row: int) -> tuple[np.ndarray, np.ndarray]:
    """(n,) from S (n, rows, rows), and the most that it changes for a unit error in each entry of S.

    It needs neither Z nor Y, which a series or a shunt element lacks.
    """
    reflection, growth = s[:, row, row], np.ones(len(s))
    with np.errstate(divide="ignore", invalid="ignore"):
        if s.shape[1] == 2:
            other = 1 - row
            through = np.nan_to_num(s[:, other, row] / (1 + s[:, other, other]))
            reflection, growth = reflection - s[:, row, other] * through, (1 + np.abs(through)) ** 2
        impedance = z0[:, row] * (1 + reflection) / (1 - reflection)
        return impedance, 2 * growth * np.abs(z0[:, row] / (1 - reflection) ** 2)


def is_penetrated(record: Record) -> np.ndarray:
    """(frequencies,) whether the skin depth exceeds the thickness of some solid, whose inside is not meshed."""
    f, mesh = record.scattering.frequencies, record.driven.space.mesh
    conditions = (s.condition for s in mesh.surfaces if s.condition and s.has(Trait.SKIN_EFFECT))
    found = np.zeros(len(f), bool)
    for material, face in {(str(c.material), MetalFace.of(c)) for c in conditions}:
        if np.isfinite(face.depth) and not face.is_sheet:
            decay = record.model.media[material].penetration(f.clip(1e-6)).real
            found |= decay * face.depth * (1 + face.opposite) < 1
    return found


def _static_inductance(record: Record, row: int) -> float:
    """S at 0 Hz is real and does not hold it."""
    low, s, z0 = nearly_static(record)
    impedance = _impedance(s, z0, row)[0][0]
    return float(impedance.imag / (2 * np.pi * low[0])) if impedance.imag > -abs(impedance.real) else np.nan


def inductor(record: Record, row: int, at_zero: bool = True) -> Inductor:
    """Without `at_zero` the inductance at 0 Hz is NaN, which saves finding the ports' modes again."""
    data = record.scattering
    if len(data.names) > 2:
        raise InputError(
            f"an inductor has one or two ports of one mode each, and this S has {len(data.names)} rows; "
            "use `network.z` or `network.y`"
        )
    impedance, growth = _impedance(data.s, data.z0, row)
    is_static = data.frequencies == 0
    with np.errstate(divide="ignore", invalid="ignore"):
        inductance = np.where(is_static, np.nan, impedance.imag / (2 * np.pi * data.frequencies))
        q = np.where(is_static, 0, impedance.imag / impedance.real.clip(0))
        if at_zero and is_static.any():
            inductance[is_static] = _static_inductance(record, row)
        return Inductor(data.frequencies.copy(), inductance, impedance.real, q, growth * data.errors)
