"""The equations of a driven problem, projected on the fields of a solved one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femsolve.adapt.loop import accuracy
from femsolve.analysis.driven.static_limit import FrequencyPlan
from femsolve.analysis.driven.sweep.build import reduce_sweep
from femsolve.analysis.kinds import analysis_of
from femsolve.base.errors import InputError
from femsolve.fem.assembly import assemble
from femsolve.fem.elements.blocks import real_times
from femsolve.fem.space import Space
from femsolve.fem.threads import thread_map
from femsolve.ports.assembly import build_ports
from femsolve.ports.coupling import PortData
from femsolve.project.model import Model
from femsolve.results.checks import is_reciprocal
from femsolve.results.record import Record


@dataclass(frozen=True, eq=False)
class Projection:
    """For n basis vectors. The symbols are those of `Coupling`."""

    factors: np.ndarray
    """(frequencies, terms)."""
    matrices: np.ndarray
    """(terms, n, n); A is their sum with `factors`."""
    drive: np.ndarray
    """(frequencies, n, rows of S)."""
    sense: np.ndarray
    load_drive: np.ndarray
    """(frequencies, n, loads) for the further modes and the lumped elements, which only absorb."""
    load_sense: np.ndarray
    ports: tuple[PortData, ...]
    reference: np.ndarray
    """(ports + 1,) the model's de-embedding lengths, then its reference impedance or zero."""


def difference(first: Projection, second: Projection, step: float) -> Projection:
    """(first - second) / step. Terms and loads need not pair up, so those of both are kept."""
    if first.factors.shape == second.factors.shape and np.array_equal(first.factors, second.factors):
        factors, matrices = first.factors, (first.matrices - second.matrices) / step
    else:
        factors = np.hstack([first.factors, -second.factors]) / step
        matrices = np.concatenate([first.matrices, second.matrices])
    return Projection(
        factors,
        matrices,
        (first.drive - second.drive) / step,
        (first.sense - second.sense) / step,
        np.concatenate([first.load_drive, -second.load_drive], 2) / step,
        np.concatenate([first.load_sense, second.load_sense], 2),
        mix_ports([first.ports, second.ports], np.array([1, -1]) / step),
        (first.reference - second.reference) / step,
    )


def mix_ports(sets: Sequence[Sequence[PortData]], weights: np.ndarray) -> tuple[PortData, ...]:
    """The weighted sum of several versions of the same ports."""

    def mixed(versions: Sequence[PortData]) -> PortData:
        arrays = ("gamma", "impedance", "terminal_currents", "parasitics")
        names = [n for n in arrays if getattr(versions[0], n) is not None]
        sums: dict = {n: np.tensordot(weights, [getattr(port, n) for port in versions], 1) for n in names}
        return replace(versions[0], **sums)

    return tuple(mixed(versions) for versions in zip(*sets, strict=True))


class VariantProjector:
    """Projects variants of a solved problem on one basis, which holds its fields and their adjoints."""

    def __init__(self, record: Record) -> None:
        self._record, solution = record, record.driven
        self.frequencies = solution.field_frequencies
        self._band = analysis_of(record.model).band(solution.space.mesh)
        self._plan = FrequencyPlan.of(record.model, solution.space.mesh).as_solved(self.frequencies)
        self._basis = solution.basis
        if not is_reciprocal(record.model, self.frequencies):
            self._basis = self._with_adjoints()

    def _with_adjoints(self) -> np.ndarray:
        """Without reciprocity the adjoint fields differ from the fields, and take a solve of their own."""
        record, solved = self._record, self._record.driven.space
        model, space = self._plan.slowed(replace(record.model, plane_wave=None)), solved.numbered_anew()
        if not np.array_equal(space.starts, solved.starts):
            raise InputError("another version of femsolve saved this non-reciprocal result; solve it again")
        system = assemble(model, space, self._band)
        terms = tuple(
            replace(t, blocks=tuple(b.transposed() for b in t.blocks)) if not t.symmetric else t
            for t in system.operator.terms
        )
        couplings = build_ports(model, space, self.frequencies, record.state.extra_modes).couplings
        adjoints = reduce_sweep(
            replace(system, operator=replace(system.operator, terms=terms)),
            [replace(coupling, drive=coupling.sense, sense=coupling.drive) for coupling in couplings],
            self.frequencies,
            lambda s, rows: s,
            0.05 * accuracy(model),
            None,
        ).basis
        scale = np.sqrt(sum(np.abs(t.diagonal()) for t in system.energy.terms if t.form == "mass"))[:, None]
        both = np.hstack([self._basis, adjoints])
        values, vectors = np.linalg.eigh((scale * both).conj().T @ (scale * both))
        keep = values > 1e-10 * values[-1]
        return both @ (vectors[:, keep] / np.sqrt(values[keep]))

    def project(self, model: Model, space: Space) -> Projection:
        model, basis = self._plan.slowed(replace(model, plane_wave=None)), self._basis
        operator = assemble(model, space, self._band).operator
        matrices = thread_map(lambda term: real_times(basis.T, term.apply(basis)), operator.terms)
        ports = build_ports(model, space, self.frequencies, self._record.state.extra_modes)
        traces = [basis[coupling.unknowns].T @ coupling.basis for coupling in ports.couplings]
        drive, sense = (
            np.concatenate([t @ getattr(f, side) for t, f in zip(traces, ports.couplings, strict=True)], 2)
            for side in ("drive", "sense")
        )
        listed = np.concatenate(
            [np.arange(coupling.drive.shape[2]) < coupling.listed for coupling in ports.couplings]
        )
        return Projection(
            operator.coefficients(self.frequencies),
            np.array(matrices),
            drive[..., listed],
            sense[..., listed],
            drive[..., ~listed],
            sense[..., ~listed],
            ports.data,
            np.array([*(port.deembed for port in model.ports), model.renormalize or 0.0]),
        )
