"""S near a solved design, and its derivatives, from projected equations that are linear in the parameters.

With B = A + jk eta0 d s^T, the fields U solve B U = 2 jk eta0 d and the adjoints V solve B^T V = 2 jk eta0 s.
Then dS = ds^T U + V^T dd - V^T dB U / (2 jk eta0). Since the matrices are linear, and not S, resonances move
as they should over many times their width.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from femsolve.analysis.driven.static_limit import FrequencyPlan
from femsolve.base.constants import ETA0, wavenumber
from femsolve.base.errors import InputError
from femsolve.base.names import clean, unknown
from femsolve.ports.reference import Reference
from femsolve.project.project import Project
from femsolve.results.result import Result
from femsolve.results.s_parameters import Scattering
from femsolve.studies.sensitivity.projection import VariantProjector, difference, mix_ports
from femsolve.studies.sensitivity.variation import LayersCannotFollow, Variations, on_tetrahedra

_ENTRIES_AT_ONCE = 1_000_000


def parameter_names(project: Project, names: Iterable[str]) -> list[str]:
    """The names as the project spells them. Raises InputError for none, or for an unknown one."""
    cleaned = [clean(str(name)) for name in names]
    if not cleaned:
        raise InputError("name at least one parameter")
    for name in cleaned:
        if name not in project.parameters:
            raise InputError(unknown("parameter", name, project.parameters))
    return cleaned


def _transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)


class LocalModel:
    """`scales` gives each parameter a typical size, or zero. Offsets (parameters,) are in its order."""

    def __init__(self, result: Result, scales: Mapping[str, float]) -> None:
        self._record = record = result._record
        plan = FrequencyPlan.of(record.model, record.driven.space.mesh)
        self._plan = plan.as_solved(record.driven.field_frequencies)
        self._steps: list[float] = []
        solved = record
        try:
            pairs = Variations(solved).around_each(scales)
        except LayersCannotFollow:
            pairs = Variations(solved := on_tetrahedra(record)).around_each(scales)
        with threadpool_limits(1, "blas"):
            projector = VariantProjector(solved)
            self._parts = [projector.project(record.model, solved.driven.space)]
            for pair in pairs:
                self._steps.append(step := pair[0].offset - pair[1].offset)
                first, second = (projector.project(variant.model, variant.space) for variant in pair)
                self._parts.append(difference(first, second, step))
        self._jk_eta = 1j * ETA0 * wavenumber(projector.frequencies)[:, None, None]
        self._matrices = np.concatenate([part.matrices for part in self._parts])
        self._correction: np.ndarray | float = 0.0
        self._correction = record.scattering.s - self.scattering(np.zeros(len(scales))).s

    def _solve(self, offsets: np.ndarray, rows: slice, slopes: bool) -> np.ndarray:
        """The generalised S at some frequencies, then its derivatives if asked: (1 or more, rows, m, m)."""
        parts, jk_eta = list(zip(np.r_[1, offsets], self._parts, strict=True)), self._jk_eta[rows]
        drive = np.sum([w * p.drive[rows] for w, p in parts], 0)
        sense = np.sum([w * p.sense[rows] for w, p in parts], 0)
        left = np.concatenate([drive, *(w * p.load_drive[rows] for w, p in parts)], 2)
        right = np.concatenate([sense, *(p.load_sense[rows] for _, p in parts)], 2)
        system = np.tensordot(np.hstack([w * p.factors[rows] for w, p in parts]), self._matrices, 1)
        system = system + jk_eta * left @ _transposed(right)
        fields = np.linalg.solve(system, 2 * jk_eta * drive)
        s = _transposed(sense) @ fields - np.eye(fields.shape[2])
        if not slopes:
            return s[None]
        adjoints = _transposed(np.linalg.solve(_transposed(system), 2 * jk_eta * sense))
        rest = (np.eye(s.shape[1]) - s) / 2  # d and s enter both the sources and B
        results = [s]
        for part in self._parts[1:]:
            volume = adjoints @ np.tensordot(part.factors[rows], part.matrices, 1) @ fields / jk_eta
            loads = adjoints @ part.load_drive[rows] @ (_transposed(part.load_sense[rows]) @ fields)
            ports = rest @ _transposed(part.sense[rows]) @ fields + adjoints @ part.drive[rows] @ rest
            results.append(ports - (volume + loads) / 2)
        return np.array(results)

    def _generalised(self, offsets: np.ndarray, slopes: bool) -> np.ndarray:
        count = max(_ENTRIES_AT_ONCE // self._matrices[0].size, 1)
        starts = range(0, len(self._jk_eta), count)
        return np.concatenate([self._solve(offsets, slice(n, n + count), slopes) for n in starts], 1)

    def _present(self, offsets: np.ndarray, s: np.ndarray) -> Scattering:
        record, plan = self._record, self._plan
        ports = mix_ports([part.ports for part in self._parts], np.r_[1, offsets])
        shift = offsets @ np.array([part.reference for part in self._parts[1:]])
        impedance = record.impedance
        if impedance is not None and impedance == record.model.renormalize:
            impedance += shift[-1]
        s, ports = plan.extend_network(s, ports)
        reference = Reference(ports, record.deembed + shift[:-1], impedance)
        return replace(
            record.scattering,
            s=reference.apply(s)[0] + self._correction,
            z0=reference.z0(),
            gamma=np.hstack([port.gamma for port in reference.ports]),
        )

    def scattering(self, offsets: np.ndarray) -> Scattering:
        """As the result presents it, with the parameters moved by `offsets`."""
        return self._present(offsets, self._generalised(offsets, False)[0])

    def tangents(self, offsets: np.ndarray) -> list[tuple[Scattering, Scattering, float]]:
        """For each parameter, two close points on the tangent of `scattering`, and the step between them."""
        s, *slopes = self._generalised(offsets, True)
        pairs = []
        for unit, slope, size in zip(np.eye(len(slopes)), slopes, self._steps, strict=True):
            h = 1e-3 * abs(size)
            above, below = (self._present(offsets + x * unit, s + x * slope) for x in (h, -h))
            pairs.append((above, below, 2 * h))
        return pairs


def derivatives(result: Result, parameters: str | Iterable[str]) -> dict[str, np.ndarray]:
    """The derivative of `result.network.s` with respect to each parameter, per unit of that parameter.

    A parameter may set shapes, materials, boundaries and ports, and others that are written in terms of it
    follow it. Each array is complex, (frequencies, rows, rows). A reciprocal model is not factorised again.

    Raises:
        InputError: A parameter is unknown, is a count, changes the sweep, or adds or removes faces.
    """
    if not isinstance(result, Result):
        raise InputError(f"derivatives takes the Result of a solve, not {type(result).__name__}")
    scales = dict.fromkeys(
        parameter_names(result.project, [parameters] if isinstance(parameters, str) else parameters), 0.0
    )
    pairs = LocalModel(result, scales).tangents(np.zeros(len(scales)))
    return {
        name: (above.s - below.s) / step for name, (above, below, step) in zip(scales, pairs, strict=True)
    }
