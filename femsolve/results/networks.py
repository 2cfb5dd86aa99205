"""Results as scikit-rf networks, and what scikit-rf derives from them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import skrf

from femsolve.base.errors import InputError
from femsolve.ports.coupling import PortData
from femsolve.results.s_parameters import Scattering, row_index, row_names
from femsolve.results.wording import frequency_unit, hertz

_TDR_GAP = 0.05
"""The largest share of the band below a sweep's start that extrapolation may fill."""
_TDR_DOUBT = 0.01
"""In the step's reflection, for a gap of twice the width. The gap itself then costs under 1% in impedance."""
_FEWEST_POINTS = 10


def to_network(data: Scattering, name: str) -> skrf.Network:
    frequency = skrf.Frequency.from_f(data.frequencies.copy(), unit="Hz")
    frequency.unit = frequency_unit(data.frequencies[-1])[0]
    network = skrf.Network(
        frequency=frequency, s=data.s.copy(), z0=data.z0.copy(), s_def="traveling", name=name
    )
    network.gamma = data.gamma.copy()
    network.port_names = list(data.names)
    return network


def mixed_mode(
    network: skrf.Network, ports: tuple[PortData, ...], pairs: Sequence[tuple[str, str]] | None
) -> skrf.Network:
    """Differential rows, then common ones, then those in no pair."""
    names = row_names(ports)
    if pairs is None:
        paired = [port for port in ports if port.terminal_currents is not None and len(port.labels) == 2]
        pairs = [(f"{port.name}:{port.labels[0]}", f"{port.name}:{port.labels[1]}") for port in paired]
    if not pairs or any(isinstance(pair, str) or len(pair) != 2 for pair in pairs):
        raise InputError(f"give ports two `terminals`, or give pairs (plus, minus) from {', '.join(names)}")
    rows = [row_index(ports, name) for pair in pairs for name in pair]
    if len(set(rows)) < len(rows):
        raise InputError("a port or terminal may be in one pair only, and once")
    order = rows + [row for row in range(len(names)) if row not in rows]
    s, z0 = network.s[:, order][:, :, order], network.z0[:, order]
    mixed = skrf.Network(frequency=network.frequency, s=s, z0=z0, s_def="traveling", name=network.name)
    mixed.se2gmm(len(pairs))
    labels = [f"{names[plus]},{names[minus]}" for plus, minus in zip(rows[::2], rows[1::2], strict=True)]
    mixed.port_names = [f"{kind}({label})" for kind in "dc" for label in labels]
    mixed.port_names += [names[row] for row in order[len(rows) :]]
    return mixed


def _step_response(f: np.ndarray, reflection: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """From `count` even frequencies up from 0 Hz."""
    even = skrf.Frequency(0, f[-1], count, unit="Hz")
    if f[0] > 0:  # a real impulse response makes S(-f) the conjugate of S(f)
        f, reflection = np.r_[-f[::-1], f], np.r_[reflection[::-1].conj(), reflection]
    network = skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=reflection)
    return network.interpolate(even, kind="cubic").step_response(window="hamming", pad=7 * count)


def _low_enough(f: np.ndarray, reflection: np.ndarray) -> float:
    """A start at which the last echo of note has turned by a tenth of a radian."""
    even = np.linspace(f[0], f[-1], len(f))
    echoes = np.abs(np.fft.ifft(np.interp(even, f, reflection) * np.hanning(len(f))))[: len(f) // 2]
    last = max(np.flatnonzero(echoes >= 0.05 * echoes.max())[-1], 1) / (len(f) * (even[1] - even[0]))
    return float(min(0.1 / (2 * np.pi * last), f[0] / 3))


def tdr(network: skrf.Network, row: int) -> tuple[np.ndarray, np.ndarray]:
    """Times (n,) in seconds, and the impedance (n,) in ohms that a step sees, for a real, constant z0."""
    f = network.f
    if len(f) < _FEWEST_POINTS or f[0] > _TDR_GAP * f[-1]:
        raise InputError(
            f"TDR needs a sweep of {_FEWEST_POINTS} or more points that starts at or near 0 Hz; "
            f"this one has {len(f)}, from {hertz(f[0])} to {hertz(f[-1])}"
        )
    reflection = network.s[:, row, row]
    time, step = _step_response(f, reflection, len(f))
    if f[0] > 0:  # what a gap of twice the width changes shows what this one hides
        kept = f >= 2 * f[0]
        if np.abs(_step_response(f[kept], reflection[kept], len(f))[1] - step).max() > _TDR_DOUBT:
            raise InputError(
                f"this sweep starts at {hertz(f[0])}, too high for TDR of this part: S changes too much below that. "
                f"Start it at 0 Hz, or below {hertz(_low_enough(f, reflection), 2)}"
            )
    return time, network.z0[0, row].real * (1 + step) / np.maximum(1 - step, 1e-9)
