"""Ports and lumped elements that reach the periodic sides of a cell, where unknowns carry a Bloch phase."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from femsolve.base.errors import InputError
from femsolve.fem.space import Space
from femsolve.fem.symmetry.bloch import bloch_factors, bloch_phases, has_phase
from femsolve.fem.topology import faces_on
from femsolve.fem.traces import sample_trace
from femsolve.ports.coupling import Coupling
from femsolve.project.model import Model


def _steps(model: Model, space: Space, surfaces: Collection[int]) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns (n,) on these surfaces, once for each lattice step (n, periods) that has a phase."""
    trace = sample_trace(space, *faces_on(space.mesh, space.topology, surfaces))
    unknowns, steps = trace.unknowns, trace.shift
    steps = steps * (bloch_phases(model, np.ones(1))[0] != 0)
    pairs = np.unique(np.c_[unknowns[unknowns >= 0], steps[unknowns >= 0]], axis=0)
    return pairs[:, 0], pairs[:, 1:]


def meets_phase(model: Model, space: Space, surfaces: Collection[int]) -> bool:
    """Whether the field on these surfaces depends on the Bloch phases."""
    return has_phase(model) and bool(surfaces) and bool(_steps(model, space, surfaces)[1].any())


def with_phases(
    model: Model, space: Space, surfaces: Collection[int], coupling: Coupling, frequencies: np.ndarray
) -> Coupling:
    """The coupling of a lumped sheet among `surfaces`, with the phase of each side that it touches."""
    if not meets_phase(model, space, surfaces):
        return coupling
    unknowns, steps = _steps(model, space, surfaces)
    own = np.isin(unknowns, coupling.unknowns)
    if own.sum() > len(coupling.unknowns):
        message = (
            "a lumped sheet joins two periodic sides that differ in phase, so it has no single voltage; "
            "shift the cell or narrow the sheet, or use a wave port"
        )
        raise InputError(message, ("periodic",))
    distinct, kind = np.unique(steps[own], axis=0, return_inverse=True)
    factors = bloch_factors(model, frequencies, distinct).T[:, :, None]
    basis = np.hstack([coupling.basis * (kind.reshape(-1, 1) == n) for n in range(len(distinct))])
    drive = np.hstack([coupling.drive * factors[:, [n]].conj() for n in range(len(distinct))])
    sense = np.hstack([coupling.sense * factors[:, [n]] for n in range(len(distinct))])
    return replace(coupling, basis=basis, drive=drive, sense=sense)
