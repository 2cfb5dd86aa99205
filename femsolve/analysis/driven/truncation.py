"""The error in S from the part of a wave port's field that no absorbed mode describes.

That part meets an open circuit, where it should meet the guide's evanescent modes. Their admittances are
gamma / (jk eta0) for TE and jk eps / (gamma eta0) for TM. So the error is the reactive power that the part would
carry beyond the port. Each gamma is nearly a cutoff wavenumber, which is the root of a 2D Laplacian.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from femsolve.analysis.driven.solution import DrivenRun
from femsolve.base.constants import ETA0, wavenumber
from femsolve.fem.threads import thread_map
from femsolve.ports.wave.identity import quadratic
from femsolve.ports.wave.pencil import factorize_2d
from femsolve.ports.wave.port import Waves

_NODES = 0.6 * 6.0 ** np.arange(3)
_WEIGHTS = 1.15 * 2 / np.pi * np.log(6) * _NODES
"""A rule for 1 / gamma = 2 / pi times the integral of dt / (gamma^2 + t^2), in units of the last absorbed mode's
decay. It holds to 10% for a gamma of 1 to 12. Far finer detail is the cells' own error, and fades out."""
_OPEN_CIRCUIT = 0.75
"""The error over the reactive power. It is 0.5 in a plain guide, whose inside shares the load with its outside."""
_CANCELLATION_FLOOR = 0.25
"""The share of the unsigned sum that counts even where TE and TM power cancel."""


def _over_cutoff(stiffness: sparse.sparray, mass: sparse.sparray, x: np.ndarray, decay: float) -> np.ndarray:
    """(n, n) the form `stiffness` between columns x (unknowns, n), each mode's part divided by its cutoff."""
    loads = mass @ x
    divided = sum(
        weight * decay * factorize_2d(stiffness + (node * decay) ** 2 * mass)(loads)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True)
    )
    return x.conj().T @ (stiffness @ divided)


def _root(form: np.ndarray) -> np.ndarray:
    """R with R^H R equal to a positive semidefinite form."""
    values, turn = np.linalg.eigh((form + form.conj().T) / 2)
    keep = values > 1e-15 * values[-1]
    return (turn[:, keep] * np.sqrt(values[keep])).conj().T


def _reactive_power(waves: Waves, trace: np.ndarray, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Signed (frequencies, ports, ports) and unsigned (frequencies, ports), of fields `trace @ fields[n]`."""
    guide, pencil, top = waves.guide, waves.guide.pencil, waves.frequencies[-1]
    norms = np.sqrt(quadratic(guide.section.mass, trace)).clip(1e-100)
    vectors, fields = np.hstack([trace / norms, waves.basis]), fields * norms[:, None]
    decays = np.maximum(waves.gamma.real.max(1), 1 / guide.section.radius)
    decay = float(decays.max())

    curl, nu, eps, eps_z = (part.at(top, True) for part in (pencil.curl, pencil.nu, pencil.eps, pencil.eps_z))
    laplacian = pencil.gradient.T @ eps @ pencil.gradient
    potentials = factorize_2d(laplacian + (0.1 * decay) ** 2 * eps_z)(pencil.gradient.T @ (eps @ vectors))
    magnetic = _root(_over_cutoff(curl, nu, vectors, decay))
    electric = _root(_over_cutoff(laplacian, eps_z, potentials, decay))
    plain = _root(vectors.conj().T @ (nu @ vectors)) * np.sqrt(
        0.01 / decay
    )  # it fixes a TEM mode's amplitude

    k, index = wavenumber(waves.frequencies), np.abs(guide.index_squared(waves.frequencies))
    near_cutoff = (1 + k**2 * index / decays**2) ** 0.25
    roots = np.vstack([magnetic, electric, plain])
    kind = np.repeat(np.arange(3), [len(magnetic), len(electric), len(plain)])
    scales = np.c_[np.ones(len(k)), k * near_cutoff, k][:, kind, None]
    absorbed = np.linalg.qr(scales * (roots[:, trace.shape[1] :] @ waves.e))[0]
    own = scales * (roots[:, : trace.shape[1]] @ fields)
    rest = (own - absorbed @ (absorbed.conj().transpose(0, 2, 1) @ own)) / np.sqrt(2 * k * ETA0)[
        :, None, None
    ]
    signs = np.array([1, -1, 0])[kind, None]
    return rest.transpose(0, 2, 1) @ (signs * rest), (np.abs(signs * rest) ** 2).sum(1)


def truncation_error(run: DrivenRun, fields: np.ndarray) -> np.ndarray:
    """(frequencies,) over all plain wave ports. `fields` (frequencies, basis, ports) are the presented solutions."""

    def at_port(index: int) -> np.ndarray:
        trace = run.solution.basis[run.ports.couplings[index].unknowns]
        signed, unsigned = _reactive_power(run.ports.waves[index], trace, fields)
        uncancelled = np.sqrt(unsigned[:, :, None] * unsigned[:, None])
        if not run.system.operator.symmetric:
            return uncancelled
        return (1 - _CANCELLATION_FLOOR) * np.abs(signed) + _CANCELLATION_FLOOR * uncancelled

    total = sum(thread_map(at_port, run.ports.waves), np.zeros((len(fields), 1, 1)))
    return _OPEN_CIRCUIT * total.max((1, 2))
