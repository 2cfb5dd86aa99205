"""The field of a driven solution, at any frequency of its band and for any mix of incident waves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from femsolve.analysis.driven.static_limit import FrequencyPlan
from femsolve.analysis.driven.sweep.build import reduce_sweep
from femsolve.analysis.driven.sweep.reduced import ReducedModel
from femsolve.analysis.open_space.images import mirror_images
from femsolve.base.errors import InputError
from femsolve.fem.assembly import System, assemble
from femsolve.fem.media import Band
from femsolve.fem.space import Space
from femsolve.ports.assembly import Ports, build_ports
from femsolve.ports.coupling import PortData
from femsolve.project.model import Model
from femsolve.results.fields.sampling import Sampler
from femsolve.results.record import Record
from femsolve.results.wording import hertz

_SAME = 1e-9
_NEARLY_STATIC = 1e-3
"""Of the lowest frequency that is solved for."""
_TRACKED = 33
"""Frequencies across the band at which port modes are found again, so that they keep their order and sign."""
_VECTORS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class DrivenField:
    """A unit wave into row j of the presented S gives the coefficients `basis @ coordinates[:, j]`."""

    frequency: float
    space: Space
    basis: np.ndarray
    coordinates: np.ndarray
    acceptance: np.ndarray
    """(rows, rows) for waves a into those rows, a^H acceptance a is the power that no port returns."""


def _refer(
    record: Record, ports: tuple[PortData, ...], row: int, s: np.ndarray, coordinates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A `DrivenField`'s coordinates and acceptance, from generalised ones at the ports' frequency `row`."""
    incident = replace(record.reference, ports=ports).apply(s[None], np.array([row]))[1][0]
    gamma = np.concatenate([port.gamma[row] for port in ports])
    carries = (np.abs(gamma.imag) >= np.abs(gamma.real))[:, None]
    inward, outward = carries * incident, carries * (s @ incident)
    return coordinates @ incident, inward.conj().T @ inward - outward.conj().T @ outward


def _place(frequencies: np.ndarray, frequency: float) -> int | None:
    nearest = int(np.abs(frequencies - frequency).argmin())
    return nearest if abs(frequencies[nearest] - frequency) <= _SAME * frequency else None


def _tracked_ports(
    record: Record, model: Model, space: Space, wanted: np.ndarray
) -> tuple[Ports, np.ndarray]:
    """The ports and their frequencies, among which are those that are wanted."""
    solved = record.driven.field_frequencies
    frequencies = np.unique(np.r_[solved[np.linspace(0, len(solved) - 1, _TRACKED).astype(int)], wanted])
    return build_ports(model, space, frequencies, record.state.extra_modes), frequencies


def nearly_static(record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of a sweep from 0 Hz: a frequency (1,) so low that nothing changes below it, with S and z0 as presented."""
    solution, solved = record.driven, record.driven.field_frequencies
    plan = FrequencyPlan.of(record.model, solution.space.mesh)
    lowest = solved[: np.searchsorted(solved, 2 * plan.floor) + 1]
    ports, frequencies = _tracked_ports(record, plan.slowed(record.model), solution.space, lowest)
    rows, fields = np.searchsorted(frequencies, lowest), solution.coordinates[: len(lowest)]
    waves = [
        coupling.sense[rows, :, : coupling.listed].transpose(0, 2, 1)
        @ (coupling.basis.T @ solution.basis[coupling.unknowns])
        for coupling in ports.couplings
    ]
    s = np.zeros((len(frequencies), fields.shape[2], fields.shape[2]), complex)
    s[rows] = np.concatenate(waves, 1) @ fields - np.eye(fields.shape[2])
    low = np.array([_NEARLY_STATIC * (plan.slowing.deepest if plan.slowing else plan.floor)])
    s, data = replace(plan, wanted=low, solved=frequencies).extend_network(s, ports.data)
    reference = replace(record.reference, ports=data)
    return low, reference.apply(s)[0], reference.z0()


def _set_up(record: Record, space: Space, wanted: np.ndarray) -> tuple[System, Ports, np.ndarray, np.ndarray]:
    """The system, the ports, the ports' frequencies, and the places (n,) of `wanted` among those."""
    solved, (ports, frequencies) = (
        record.driven.field_frequencies,
        _tracked_ports(record, record.model, space, wanted),
    )
    system = assemble(record.model, space, Band(float(solved[0]), float(solved[-1])))
    return system, ports, frequencies, np.searchsorted(frequencies, wanted)


def _project(record: Record, frequency: float) -> DrivenField | None:
    """Solve in the stored basis. None if it does much worse here than at the sweep's nearest points."""
    solution, solved = record.driven, record.driven.field_frequencies
    neighbours = solved.take(np.searchsorted(solved, frequency) - np.arange(2), mode="clip")
    system, ports, frequencies, rows = _set_up(record, solution.space, np.r_[frequency, neighbours])
    reduced = ReducedModel(system.operator, ports.couplings, frequencies, solution.basis.shape[1])
    for start in range(0, solution.basis.shape[1], _VECTORS_AT_ONCE):
        reduced.extend(solution.basis[:, start : start + _VECTORS_AT_ONCE])
    response = reduced.respond(rows)
    misses = [
        np.linalg.norm(reduced.residual(row, coordinates, sources)) / np.linalg.norm(coordinates)
        for row, coordinates, sources in zip(rows, response.coordinates, response.sources, strict=True)
    ]
    if misses[0] > 3 * max(misses[1:]):
        return None
    referred = _refer(record, ports.data, rows[0], response.s[0], response.coordinates[0])
    return DrivenField(frequency, solution.space, solution.basis, *referred)


def _solve(record: Record, frequency: float) -> DrivenField:
    """Factorise on the final mesh, for a frequency in a wide gap of the sweep."""
    space = record.driven.space.numbered_anew()
    system, ports, frequencies, rows = _set_up(record, space, np.array([frequency]))
    couplings = [
        replace(coupling, drive=coupling.drive[rows], sense=coupling.sense[rows])
        for coupling in ports.couplings
    ]
    sweep = reduce_sweep(system, couplings, frequencies[rows], lambda s, _: s, 1e-6, None)
    referred = _refer(record, ports.data, rows[0], sweep.response.s[0], sweep.response.coordinates[0])
    return DrivenField(frequency, space, sweep.basis, *referred)


def respond(record: Record, frequency: float) -> DrivenField:
    """At a frequency in Hz. Near 0 Hz, the quasi-static field of the lowest solved one stands in."""
    solution = record.driven
    solved = solution.field_frequencies
    low, high = min(solution.frequencies[0], solved[0]), solved[-1]
    if not isinstance(frequency, Real):
        raise InputError(f"the frequency must be a number, in Hz, not {frequency!r}")
    if not low * (1 - _SAME) <= frequency <= high * (1 + _SAME):
        raise InputError(
            f"{hertz(float(frequency))} lies outside the sweep, {hertz(low)} to {hertz(high)}; "
            "give a frequency within it, in Hz, or widen the sweep"
        )
    plan = FrequencyPlan.of(record.model, solution.space.mesh).as_solved(solved)
    nearest = float(np.clip(frequency, solved[plan.rows[0]] if plan.slowing else solved[0], high))
    stored, row = _place(solved, nearest), _place(solution.frequencies, float(frequency))
    if stored is None or row is None or (plan.has_metal and frequency < plan.floor):
        return _project(record, nearest) or _solve(record, nearest)
    referred = _refer(record, solution.ports, row, solution.s[row], solution.coordinates[stored])
    return DrivenField(nearest, solution.space, solution.basis, *referred)


def driven_field(record: Record, response: DrivenField, amplitudes: Mapping[int, complex]) -> Sampler:
    """For waves into rows of S, in root watts incident on the whole part.

    A unit wave carries 1/2 W into the modelled piece, and as much into each mirror image of it. So a port
    that a symmetry plane does not cut shares its power with its image.
    """
    space = response.space
    mix = response.coordinates[:, list(amplitudes)] @ np.array(list(amplitudes.values()), complex)
    mix *= np.sqrt(2 / len(mirror_images(space.mesh)))
    coefficients = response.basis @ mix.real + 1j * (response.basis @ mix.imag)
    return Sampler(record.model, space, response.frequency, coefficients)
