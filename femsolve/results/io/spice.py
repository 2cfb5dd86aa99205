"""A passive rational model of S, as a SPICE subcircuit.

scikit-rf finds the poles and writes the circuit. Its own passivity enforcement fails on nearly lossless parts
that are known in one band only, so the residues come from a fit that is constrained at all frequencies.
"""

from __future__ import annotations

import re
import warnings
from pathlib import Path

import numpy as np
import skrf
from skrf.vectorFitting import VectorFitting

from femsolve.base.errors import InputError, SolveError

_FEWEST_POINTS = 10
_ITERATIONS = 600
_FIT_ERROR = 1e-3
"""In S, at which the fit stops adding poles."""
_WORST_ERROR = 0.1
"""In S, above which a fit is refused."""


def _basis(poles: np.ndarray, f: np.ndarray) -> np.ndarray:
    """(frequencies, functions) with real weights: the constant, then residues' real and imaginary parts."""
    s = 2j * np.pi * f[:, None]
    direct, mirrored = 1 / (s - poles), (poles.imag != 0) / (s - poles.conj())
    return np.c_[np.ones(len(f)), direct + mirrored, 1j * (direct - mirrored)[:, poles.imag != 0]]


def _everywhere(poles: np.ndarray, top: float, density: int) -> np.ndarray:
    """Frequencies across the band, about each pole, and far beyond them all."""
    hertz = poles / (2 * np.pi)
    near = hertz.imag[:, None] + hertz.real[:, None] * np.linspace(-4, 4, density)
    wide = np.geomspace(np.abs(hertz).min() / 100, np.abs(hertz).max() * 1000, 10 * density)
    return np.abs(np.r_[np.linspace(0, 2 * top, 10 * density), near.ravel(), wide])


def _passive_weights(network: skrf.Network, poles: np.ndarray) -> np.ndarray:
    """(functions, rows, rows) the least-squares fit with no singular value above 1, by ADMM."""
    inside, checked = _basis(poles, network.f), _basis(poles, _everywhere(poles, network.f[-1], 25))
    pull = 0.1 * np.sqrt(len(inside) / len(checked))
    both = np.vstack([inside, pull * checked])
    scale = np.linalg.norm(both, axis=0)
    real, imaginary = np.hsplit(np.linalg.pinv(np.vstack([both.real, both.imag]) / scale, 1e-9), 2)
    solver = (real - 1j * imaginary) / scale[:, None]
    allowed, debt = np.zeros((2, len(checked), *network.s.shape[1:]), complex)
    for _ in range(_ITERATIONS):
        weights = np.tensordot(solver, np.concatenate([network.s, pull * (allowed - debt)]), 1).real
        wanted = np.tensordot(checked, weights, 1) + debt
        left, gains, right = np.linalg.svd(wanted)
        allowed = left * gains.clip(max=1)[:, None] @ right
        debt = wanted - allowed
    fine = np.tensordot(_basis(poles, _everywhere(poles, network.f[-1], 400)), weights, 1)
    return weights * min((1 - 1e-4) / np.linalg.norm(fine, 2, (1, 2)).max(), 1)


def _vector_fit(network: skrf.Network) -> VectorFitting:
    """With as few poles as reach _FIT_ERROR. scikit-rf's own search may stall far from that, so then try more."""
    fits = [VectorFitting(network)]
    with warnings.catch_warnings():  # scikit-rf warns of a lack of passivity, which is mended later
        warnings.simplefilter("ignore")
        fits[0].auto_fit(target_error=_FIT_ERROR, enforce_dc=False)
        pairs = len(fits[0].poles)
        for count in (n for n in (pairs + 2, 2 * pairs + 2, 4 * pairs) if 2 * n < len(network.f)):
            if fits[-1].get_rms_error() < 10 * _FIT_ERROR:
                break
            fits.append(VectorFitting(network))
            fits[-1].vector_fit(1, count, enforce_dc=False)
    return min(fits, key=lambda fit: fit.get_rms_error())


def write_spice(network: skrf.Network, path: Path) -> float:
    """Write the subcircuit, and return its largest difference from S. z0 must be real and constant."""
    if len(network.f) < _FEWEST_POINTS:
        raise InputError(f"a SPICE model needs a sweep of {_FEWEST_POINTS} or more points")
    fit = _vector_fit(network)
    # Further poles beside the band give the fit room to turn away from gain there.
    low, top = network.f[[0, -1]]
    beside = np.r_[
        top * np.array([1.1, 1.3, 1.6, 2.2, 3.2]), low * np.array([0.5, 0.75, 0.9]) * (low > 0.2 * top)
    ]
    poles = np.r_[fit.poles, 2 * np.pi * beside[beside > 0] * (1j - 0.2)]
    weights = _passive_weights(network, poles)
    error = float(np.abs(np.tensordot(_basis(poles, network.f), weights, 1) - network.s).max())
    if not error < _WORST_ERROR:
        raise SolveError(
            "SPICE model",
            f"the best passive fit is {error:.2g} from S. A circuit is causal, so de-embed less; "
            "or try more points, a narrower band, or an impedance nearer the ports' own",
        )
    flat = weights.reshape(len(weights), -1).T
    fit.poles, fit.constant_coeff, fit.residues = poles, flat[:, 0], flat[:, 1 : len(poles) + 1] + 0j
    fit.residues[:, poles.imag != 0] += 1j * flat[:, len(poles) + 1 :]
    fit.write_spice_subcircuit_s(str(path), re.sub(r"\W|^(?=\d)", "_", network.name, flags=re.ASCII))
    return error
