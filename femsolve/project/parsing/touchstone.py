"""A part with two terminals, from a Touchstone file of one or two ports."""

from __future__ import annotations

import io
import warnings
from pathlib import Path

import numpy as np

from femsolve.base.errors import InputError, Key
from femsolve.project.model import Measurement

_MOST_BYTES = 20_000_000
_REFERENCE = 50.0
_CLEARLY_SHUNT = 0.25
"""A file is that of a part in shunt if it misfits that by less than this share of its misfit in series."""


def _parse(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frequencies (n,) in Hz, S (n, ports, ports) and real reference impedances (n, ports)."""
    from skrf.io.touchstone import Touchstone  # a `Network` would first try to unpickle the file

    try:
        with path.open("rb") as stream:
            data = stream.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"is larger than the limit of {_MOST_BYTES:,} bytes")
    text = io.StringIO(data.decode("utf-8-sig", "replace"), None)
    text.name = path.name
    try:
        with warnings.catch_warnings(action="ignore"):
            file = Touchstone(text)
    except Exception as error:  # the parser raises whatever its first stumble gives
        raise InputError(
            f"is not a valid Touchstone file ({str(error)[:100]}); check its ending, its option line, and "
            "that no row is cut short"
        ) from None
    if file.rank not in (1, 2):
        raise InputError(f"has {file.rank} ports; a part between a line's ends has one or two")
    if not len(file.f):
        raise InputError("holds no data")
    if file.parameter not in ("s", "z"):
        raise InputError(f"holds {str(file.parameter).upper()} parameters; export S or Z")
    z0 = np.asarray(file.z0)
    if not all(np.isfinite(values).all() for values in (file.f, file.s, z0)):
        raise InputError("holds a number that is not finite")
    if file.f[0] < 0 or (np.diff(file.f) <= 0).any() or (file.noise is not None and file.noise.shape[1] != 5):
        raise InputError("has frequencies that do not ascend from 0 Hz or above")
    if z0.shape != file.s.shape[:2] or (z0.real <= 0).any() or (np.abs(z0.imag) > 1e-6 * z0.real).any():
        raise InputError("needs a real, positive reference impedance; renormalize it to 50 ohms")
    return file.f, file.s, z0.real


def _one_impedance(s: np.ndarray, z0: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of a two-port, each (n,): the numerator and denominator of its impedance, and what that leaves of S."""
    (s11, s12), (s21, s22), (z1, z2) = *s.transpose(1, 2, 0), z0.T
    mean, fits = np.sqrt(z1 * z2), []
    # B and C of the chain matrix. The second is the first's dual, with admittances for impedances.
    for sign, first, second in ((1, z1, z2), (-1, 1 / z1, 1 / z2)):
        top, bottom = mean**sign * ((1 + sign * s11) * (1 + sign * s22) - s12 * s21), s21 + s12
        step, through = (second - first) * bottom, 2 * mean**sign * bottom
        own = np.array([[sign * (top + step), through], [through, sign * (top - step)]])
        misfit = np.abs(own / (top + (first + second) * bottom) - s.transpose(1, 2, 0)).max((0, 1))
        misfit = np.where(np.isfinite(misfit), misfit, 2.0)
        fits.append((top, bottom, misfit) if sign > 0 else (bottom, top, misfit))
    return fits[bool(fits[1][2].mean() < _CLEARLY_SHUNT * fits[0][2].mean())]


def read_part(path: Path, key: Key) -> Measurement:
    """A two-port file may have the part in series between its ports, or in shunt across them."""
    try:
        frequencies, s, z0 = _parse(path)
    except InputError as error:
        raise InputError(f"{path.name} {error.message}", key) from None
    with np.errstate(all="ignore"):
        if s.shape[1] == 1:
            top, bottom, misfit = z0[:, 0] * (1 + s[:, 0, 0]), 1 - s[:, 0, 0], np.zeros(len(s))
        else:
            top, bottom, misfit = _one_impedance(s, z0)
        reflection = (top - _REFERENCE * bottom) / (top + _REFERENCE * bottom)
    if not np.isfinite(reflection).all():
        raise InputError(f"{path.name} describes no impedance between two terminals", key)
    columns = (tuple(column.tolist()) for column in (frequencies, reflection, misfit.round(4)))
    return Measurement(_REFERENCE, *columns)
