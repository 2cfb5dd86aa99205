"""The relative error of each eigenmode's Q.

A complex frequency is wrong by a(e, e) / (u^T f T'(f) u), and its loss by the imaginary part of that. At a sharp
edge the loss converges far more slowly than the energy, so there the loss of the error itself counts in full too.
"""

from __future__ import annotations

import numpy as np

from femsolve.adapt.estimators.shares import cell_exponents, in_layers
from femsolve.adapt.estimators.surplus import Projector, weighted_grams
from femsolve.analysis.eigenmodes.resonator import Resonator
from femsolve.analysis.eigenmodes.solution import EigenRun
from femsolve.fem.layered.space import LayeredSpace

_OWN_LOSS = np.array([1.2, 1.2, 0.1])
"""How much the error's own loss counts: on sharp edges, in the layers around them, and elsewhere.

A square post in a copper box set the first two.
"""
_IN_LAYERED_MESH = 1.8
"""The factor on those two in a layered mesh. Its smaller shares hold for the energy, but not for the loss."""
_ITERATION = 1e-4
"""To which the eigensolver settles the loss."""


def estimate_q(run: EigenRun, projector: Projector, frequency_errors: np.ndarray) -> np.ndarray:
    """(modes,), given the relative errors (modes,) of the frequencies. It is 0 for a mode without loss."""
    system, frequencies, modes = run.system, run.solution.frequencies, run.solution.basis
    if not frequencies.imag.any():
        return np.zeros(len(frequencies))
    resonator, decay = Resonator(system), frequencies.imag / frequencies.real
    at, slope, bend = np.array([resonator.taylor(f) for f in frequencies.real]).transpose(1, 2, 0)
    factors = at + 1j * decay * slope - decay**2 * bend
    inertia = resonator.apply(slope + 2j * decay * bend, modes)
    energies = np.abs((modes.conj() * inertia).sum(0))

    sharp, layered = cell_exponents(system.space) < 1, in_layers(system.space)
    classes = np.array([sharp, layered & ~sharp, ~layered & ~sharp])
    surpluses, pairs = (
        projector.surplus(np.hstack([modes.real, modes.imag])),
        np.kron([[1], [1j]], np.eye(len(decay))),
    )
    grams = weighted_grams(system.operator, surpluses, classes * projector.share) @ pairs
    terms = slice(len(grams))
    own = np.abs(np.einsum("tcii,ti->ci", pairs.conj().T @ grams, at[terms]).imag) / energies
    own[:2] *= _IN_LAYERED_MESH if isinstance(system.space, LayeredSpace) else 1
    if system.operator.symmetric:
        forms = np.einsum("tcij,tj->cij", pairs.T @ grams, factors[terms])
        signed = np.linalg.solve(modes.T @ inertia, forms).diagonal(0, 1, 2)  # degenerate modes may mix
        errors = np.abs(signed.imag).sum(0) + _OWN_LOSS @ own
    else:  # the adjoint modes are not in hand, so take what the surplus changes in the loss
        change = (modes.conj() * resonator.apply(factors, surpluses @ pairs)).sum(0).imag
        errors = np.abs(change) / energies + _OWN_LOSS.max() * own.sum(0)
    return np.where(decay, errors / np.abs(decay).clip(1e-100) + frequency_errors + _ITERATION, 0)
