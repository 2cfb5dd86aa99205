"""The driven problem on one mesh: S and fields over the sweep."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.analysis.driven.parities import JoinedModel, JoinedSweep, Parities
from femsolve.analysis.driven.static_limit import FrequencyPlan
from femsolve.analysis.driven.sweep.build import ReducedSweep, reduce_sweep
from femsolve.analysis.driven.sweep.reduced import ReducedModel
from femsolve.analysis.open_space.incidence import Incidence
from femsolve.base.errors import InputError
from femsolve.fem.assembly import System
from femsolve.fem.space import Space
from femsolve.ports.assembly import Ports
from femsolve.ports.coupling import PortData
from femsolve.ports.reference import Reference


@dataclass(frozen=True, eq=False)
class DrivenSolution:
    """Each port mode in turn carries a unit wave: the integral of e x h over the modelled port is 1."""

    space: Space
    frequencies: np.ndarray
    s: np.ndarray
    """(frequencies, modes, modes) generalised, at the ports' faces."""
    ports: tuple[PortData, ...]
    field_frequencies: np.ndarray
    """Those at which `coordinates` are given."""
    basis: np.ndarray
    """(unknowns, size), real."""
    coordinates: np.ndarray
    """(field frequencies, size, modes): E has the coefficients `basis @ coordinates[n]`."""
    mode_shapes: dict[int, tuple[np.ndarray, np.ndarray]]
    """For each wave port, its unknowns (n,) and the listed modes' e (n, modes) at the top frequency."""
    plane_wave: np.ndarray | None = None
    """(field frequencies, size) the coordinates of the plane wave's field; see `analysis.open_space.incidence`."""
    received: np.ndarray | None = None
    """(field frequencies, modes) the waves that it sends out of the ports."""


@dataclass(frozen=True, eq=False)
class DrivenRun:
    """A solution with what its error estimate needs. Arrays run over the solved frequencies."""

    solution: DrivenSolution
    system: System
    ports: Ports
    plan: FrequencyPlan
    presented: np.ndarray
    """S after de-embedding and renormalisation."""
    incident: np.ndarray
    """The matrix R of `Reference.apply`."""
    reduction_error: np.ndarray
    """From the reduced basis, and from extrapolation to the lowest frequencies."""
    solver: str
    probes: np.ndarray
    """(frequencies, size, probes) the coordinates of the fields of `Incidence.probed`."""
    reverse: np.ndarray | None
    """(frequencies, size) those of the field of the plane wave's reverse."""
    reduced: ReducedModel | JoinedModel
    basis: np.ndarray
    """(unknowns, size) the solution's, on the space of `system`: one piece of it, under mirror symmetry."""
    parity: np.ndarray
    """(size,) of each basis vector; see `parities`."""


def _check_static_ports(ports: Ports, plan: FrequencyPlan) -> None:
    for waves in ports.waves.values():
        if plan.wanted[0] < plan.floor and waves.port.modes > waves.orienter.tem_count:
            message = (
                f"port {waves.port.name!r} lists a mode that is not TEM, so the sweep cannot start below "
                f"{plan.floor / 1e6:.3g} MHz; start it higher, or check the units"
            )
            raise InputError(message, ("sweep",))


def solve_driven(
    system: System,
    ports: Ports,
    plan: FrequencyPlan,
    tolerance: float | None,
    solver: str | None,
    incidence: Incidence | None = None,
    parities: Parities | None = None,
    start: np.ndarray | None = None,
) -> DrivenRun:
    """`tolerance` is for the reduced basis alone; None asks for a rough sweep.

    `incidence` adds waves that come from outside.
    With `parities`, `system` is that of one piece of the model, and all else is of the whole.
    `start` (unknowns, n) are real vectors that hold a rough solution.
    """
    _check_static_ports(ports, plan)
    reference = Reference.of(system.model, ports.data)
    listed = sum(coupling.listed for coupling in ports.couplings)
    emphasis = plan.emphasis(system.space.mesh, tolerance)

    def refer(s: np.ndarray, rows: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        own = s[:, :listed, :listed]
        return reference.apply(own, rows) if listed else (own, own)

    def present(s: np.ndarray, rows: np.ndarray) -> np.ndarray:
        shown = np.zeros(s.shape, complex)
        shown[:, :listed, :listed] = refer(s, rows)[0]
        joined = (
            np.eye(listed) - s[:, :listed, :listed]
        ) / 2  # its square leaves out open circuits, which are noisy
        shown[:, :listed, :listed] += emphasis[rows, None, None] * (joined @ joined)
        if incidence is not None and system.model.plane_wave is not None:
            shown[:, listed, listed] = np.log(incidence.echo(s[:, listed, listed], rows) + 1e-300)
        return shown

    couplings = ports.couplings if incidence is None else (*ports.couplings, incidence.coupling)
    sweep: ReducedSweep | JoinedSweep
    if parities is None:
        sweep = reduce_sweep(system, couplings, plan.solved, present, tolerance, solver, start=start)
        space, basis, parity = system.space, sweep.basis, np.zeros(sweep.basis.shape[1], int)
    else:
        sweep = parities.sweep(system, couplings, plan.solved, present, tolerance, solver, start)
        space, basis, parity = parities.folding.whole, parities.unfold(sweep), sweep.parity
    s, coordinates = sweep.response.s, sweep.response.coordinates
    presented, incident = refer(s)
    is_lit = incidence is not None and system.model.plane_wave is not None
    extended, port_data = plan.extend_network(s[:, :listed, :listed], ports.data)
    solution = DrivenSolution(
        space=space,
        frequencies=plan.wanted,
        s=extended,
        ports=port_data,
        field_frequencies=plan.solved,
        basis=basis,
        coordinates=coordinates[:, :, :listed],
        mode_shapes={
            index: (waves.guide.section.unknowns, waves.basis @ waves.e[-1, :, : waves.port.modes])
            for index, waves in ports.waves.items()
        },
        plane_wave=coordinates[:, :, listed] if is_lit else None,
        received=s[:, :listed, listed] if is_lit else None,
    )
    error = sweep.error / (1 + emphasis)
    if listed and plan.wanted[0] < plan.floor:
        error[plan.rows[0]] += plan.extrapolation_error(system.model, s[:, :listed, :listed], ports.data)
    probes = coordinates[:, :, listed + 2 * is_lit :]
    return DrivenRun(
        solution,
        system,
        ports,
        plan,
        presented,
        incident,
        error,
        sweep.solver,
        probes,
        coordinates[:, :, listed + 1] if is_lit else None,
        sweep.model,
        sweep.basis,
        parity,
    )
