"""Direct solves on the final mesh of a result: one factorisation for each frequency, and no reduced basis."""

import numpy as np
from scipy.linalg import block_diag
from threadpoolctl import threadpool_limits

from femsolve.base.constants import ETA0, wavenumber
from femsolve.fem.assembly import assemble
from femsolve.fem.media import Band
from femsolve.linalg.factorization import invert
from femsolve.ports.assembly import build_ports


def direct_s(system, couplings, row, frequency):
    """The generalised S of the listed modes, from the couplings' entry `row`."""
    loads, listed = [], []
    for coupling in couplings:
        loads.append(np.zeros((system.space.size, coupling.drive.shape[2]), complex))
        loads[-1][coupling.unknowns] = coupling.basis @ coupling.drive[row]
        listed.append(np.eye(coupling.drive.shape[2], coupling.listed))
    loads, listed = np.hstack(loads), block_diag(*listed)
    with threadpool_limits(1, "blas"):
        inverse = invert(system.operator, system.space, frequency, None)
    z = 1j * wavenumber(frequency) * ETA0 * loads.T @ inverse.solve(loads)
    return listed.T @ np.linalg.solve(z + np.eye(len(z)), z - np.eye(len(z))) @ listed


def sweep_against_direct_solves(result, count=10):
    """The largest difference at `count` frequencies from the lowest above 0 Hz to the top, and at the steepest."""
    record = result._record
    solution, solved = record.driven, record.driven.field_frequencies
    system = assemble(record.model, solution.space, Band(solved[0], solved[-1]))
    couplings = build_ports(record.model, solution.space, solved, record.state.extra_modes).couplings
    steepest = np.abs(np.diff(solution.s, axis=0)).max((1, 2)).argmax() + 1
    gaps = []
    for row in {
        steepest,
        *np.linspace(solution.frequencies[0] == 0, len(solution.s) - 1, count).astype(int),
    }:
        frequency = solution.frequencies[row]
        gaps.append(
            solution.s[row] - direct_s(system, couplings, np.searchsorted(solved, frequency), frequency)
        )
    return float(np.abs(gaps).max())
