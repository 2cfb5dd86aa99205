"""Results as scikit-rf networks, and what scikit-rf derives from them."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import skrf
from skrf.vectorFitting import VectorFitting

from femsolve.ports.feed import PortData
from femsolve.project.errors import InputError, SolveError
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


def _largest_gain(fit: VectorFitting) -> float:
    """Of the fitted S, sampled finely about each pole and far beyond them all."""
    poles = fit.poles / (2 * np.pi)
    near = np.abs(poles.imag)[:, None] + poles.real[:, None] * np.linspace(-4, 4, 161)
    f = np.abs(
        np.r_[0, near.ravel(), np.geomspace(np.abs(poles).min() / 1e3, np.abs(poles).max() * 1e4, 4000)]
    )
    return float(np.linalg.norm(_response(fit, f), 2, (1, 2)).max())


def _response(fit: VectorFitting, f: np.ndarray) -> np.ndarray:
    rows = range(fit.network.nports)
    return np.array([[fit.get_model_response(i, j, f) for j in rows] for i in rows]).transpose(2, 0, 1)


def write_spice(network: skrf.Network, path: Path) -> float:
    """Write a passive subcircuit, and return its largest difference from S. z0 must be real and constant."""
    if len(network.f) < _FEWEST_POINTS:
        raise InputError(f"a SPICE model needs a sweep of {_FEWEST_POINTS} or more points")
    fit = VectorFitting(network)
    with warnings.catch_warnings():  # scikit-rf warns of the passivity that is then enforced and tested
        warnings.simplefilter("ignore")
        fit.auto_fit(target_error=1e-3, enforce_dc=bool(network.f[0] == 0))
        if not fit.is_passive():
            fit.passivity_enforce(n_samples=2000, preserve_dc=False)
        shrink = (1 - 1e-5) / max(_largest_gain(fit), 1 - 1e-5)
        fit.residues, fit.constant_coeff = shrink * fit.residues, shrink * fit.constant_coeff
        if not fit.is_passive():
            raise SolveError("SPICE model", "no passive fit was found; try more points or a narrower band")
    fit.write_spice_subcircuit_s(str(path), re.sub(r"\W|^(?=\d)", "_", network.name, flags=re.ASCII))
    return float(np.abs(_response(fit, network.f) - network.s).max())
