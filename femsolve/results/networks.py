"""Results as scikit-rf networks, and what scikit-rf derives from them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import skrf

from femsolve.ports.feed import PortData
from femsolve.project.errors import InputError
from femsolve.results.scattering import Scattering, row_index, row_names
from femsolve.results.wording import frequency_unit, hertz

_TDR_GAP = 0.05
"""The largest share of the band below a sweep's start that extrapolation may fill."""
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


def tdr(network: skrf.Network, row: int) -> tuple[np.ndarray, np.ndarray]:
    """Times (n,) in seconds, and the impedance (n,) in ohms that a step sees, for a real, constant z0."""
    f = network.f
    if len(f) < _FEWEST_POINTS or f[0] > _TDR_GAP * f[-1]:
        raise InputError(
            f"TDR needs a sweep of {_FEWEST_POINTS} or more points that starts at or near 0 Hz; "
            f"this one has {len(f)}, from {hertz(f[0])} to {hertz(f[-1])}"
        )
    reflection = skrf.Network(frequency=network.frequency, s=network.s[:, row, row])
    even = skrf.Frequency(0, f[-1], len(f), unit="Hz")
    if f[0] > 0:  # a real impulse response makes S(-f) the conjugate of S(f)
        both = skrf.Frequency.from_f(np.r_[-f[::-1], f], unit="Hz")
        reflection = skrf.Network(frequency=both, s=np.concatenate([reflection.s[::-1].conj(), reflection.s]))
    time, step = reflection.interpolate(even, kind="cubic").step_response(window="hamming", pad=7 * len(f))
    return time, network.z0[0, row].real * (1 + step) / np.maximum(1 - step, 1e-9)
