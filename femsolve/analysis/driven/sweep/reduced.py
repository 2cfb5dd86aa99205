"""The Galerkin projection of an operator and its couplings onto a few real vectors.

A real basis keeps the projected model passive and reciprocal wherever the full one is.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from femsolve.base.constants import ETA0, wavenumber
from femsolve.fem.elements.blocks import padded, real_times
from femsolve.fem.operator import Operator, Term
from femsolve.fem.threads import thread_count, thread_map
from femsolve.ports.coupling import Coupling

_ENTRIES_AT_ONCE = 500_000
_MOST_ROOM = 200_000_000
"""Entries."""
_LOG_STEP = 1e-6
"""For the derivatives of the operator's factors."""


@dataclass(frozen=True, eq=False)
class Response:
    """The reduced solution at some frequencies, for a unit wave in each listed mode."""

    coordinates: np.ndarray
    """(frequencies, basis, listed)."""
    s: np.ndarray
    """(frequencies, listed, listed)."""
    sources: np.ndarray
    """(frequencies, modes, listed) the operator times the field is the couplings' drives times these."""


_Group = list[tuple[float, Term]]
"""Terms, each with the ratio of its factor to the first one's."""


def _proportional_groups(operator: Operator, frequencies: np.ndarray) -> list[_Group]:
    """Terms whose factors keep a real ratio, such as those of plain dielectrics, are projected as one."""
    groups: list[tuple[np.ndarray, _Group]] = []
    for factors, term in zip(operator.coefficients(frequencies).T, operator.terms, strict=True):
        for first, group in groups if len(frequencies) > 2 else ():
            ratio = float((factors @ first.conj()).real / max(np.linalg.norm(first) ** 2, 1e-300))
            is_alike = (term.form, term.symmetric) == (group[0][1].form, group[0][1].symmetric)
            if is_alike and np.allclose(factors, ratio * first, 1e-13, 0):
                group.append((ratio, term))
                break
        else:
            groups.append((factors, [(1.0, term)]))
    return [group for _, group in groups]


def _strips(rows: np.ndarray) -> list[slice]:
    """The columns of a basis (size, unknowns), in one range for each thread that is worth starting."""
    ends = np.linspace(0, rows.shape[1], min(thread_count(), rows.size // _ENTRIES_AT_ONCE + 1) + 1).astype(
        int
    )
    return [slice(*pair) for pair in itertools.pairwise(ends)]


class ReducedModel:
    """Grows by `extend`. `room` for so many vectors is set aside, which takes no memory until it is used."""

    def __init__(
        self,
        operator: Operator,
        couplings: Sequence[Coupling],
        frequencies: np.ndarray,
        room: int = 0,
    ) -> None:
        self.operator, self.couplings, self.frequencies = operator, couplings, frequencies
        self._groups = _proportional_groups(operator, frequencies)
        supports = [group[0][1].support if len(group) == 1 else slice(None) for group in self._groups]
        self._narrow = [n for n, support in enumerate(supports) if not isinstance(support, slice)]
        """The groups that touch few unknowns, as each section of lossy metal does. A board has dozens."""
        self._wide = [n for n in range(len(supports)) if n not in self._narrow]
        self._leading = replace(operator, terms=tuple(group[0][1] for group in self._groups))
        self._factors = self._leading.coefficients(frequencies)
        self._jk_eta = 1j * ETA0 * wavenumber(frequencies)
        widths = [coupling.drive.shape[2] for coupling in couplings]
        self.listed = np.flatnonzero(
            np.concatenate([np.arange(w) < f.listed for f, w in zip(couplings, widths, strict=True)])
        )
        self._absorbs = np.repeat([coupling.absorbs for coupling in couplings], widths)
        self._splits = np.cumsum(widths)[:-1]
        kind = float if all(term.is_real for term in operator.terms) else complex
        self._rows = np.empty((min(room, _MOST_ROOM // operator.size), operator.size))
        self._matrices = np.zeros((len(self._groups), 0, 0), kind)
        self._traces = [np.zeros((0, coupling.basis.shape[1])) for coupling in couplings]
        self.probe(np.zeros((operator.size, 0)))

    def probe(self, probes: np.ndarray) -> None:
        """Before any `extend`: set further test vectors (unknowns, n), which sample the residual."""
        self._probes = np.ascontiguousarray(probes)
        self._probed = np.zeros((len(self._groups), probes.shape[1], 0))
        self._probed_traces = [probes[coupling.unknowns].T @ coupling.basis for coupling in self.couplings]

    @property
    def size(self) -> int:
        return self._matrices.shape[1]

    @property
    def basis(self) -> np.ndarray:
        """(unknowns, size)."""
        return self._rows[: self.size].T

    def tested(self, columns: np.ndarray, size: int | None = None) -> np.ndarray:
        """(size, n) the transposed basis times columns (unknowns, n)."""
        rows = self._rows[: self.size if size is None else size]
        return np.sum(thread_map(lambda own: real_times(rows[:, own], columns[own]), _strips(rows)), 0)

    def fields(self, coordinates: np.ndarray) -> np.ndarray:
        """(unknowns, n) the basis times coordinates (size, n)."""
        rows = self._rows[: self.size]
        return np.vstack(thread_map(lambda own: real_times(rows[:, own].T, coordinates), _strips(rows)))

    def _images(
        self, groups: Sequence[int], vectors: Sequence[np.ndarray], transposed: bool = False
    ) -> np.ndarray:
        """(unknowns, groups, n) each group's matrix times its own `padded` vectors (unknowns + 1, n)."""
        jobs = [(n, ratio, term) for n, group in enumerate(groups) for ratio, term in self._groups[group]]
        if transposed:
            jobs = [job for job in jobs if not job[2].symmetric]
        jobs.sort(key=lambda job: -job[2].entries)
        kind = np.result_type(self._matrices, *vectors)
        images = np.zeros((self.operator.size, len(groups), vectors[0].shape[1]), kind)
        parts = thread_map(lambda job: job[2].apply_on_support(vectors[job[0]], transposed), jobs)
        for (n, ratio, term), part in zip(jobs, parts, strict=True):
            images[term.support, n] += ratio * part
        return images

    def extend(self, vectors: np.ndarray) -> None:
        """Add real, independent vectors (unknowns, n)."""
        old, new = self.size, self.size + vectors.shape[1]
        if new > len(self._rows):
            rows = np.empty((max(2 * new, 64), self.operator.size))  # pages are taken only when written
            rows[:old] = self._rows[:old]
            self._rows = rows
        self._rows[old:new] = vectors.T
        count = len(self._groups)
        matrices = np.zeros((count, new, new), self._matrices.dtype)
        matrices[:, :old, :old] = self._matrices
        whole, wide = padded(vectors), self._wide
        probed = np.zeros((count, self._probes.shape[1], new - old), np.result_type(matrices, self._probes))
        if wide:
            images = self._images(wide, [whole] * count).reshape(len(vectors), -1)
            matrices[wide, :, old:] = self.tested(images, new).reshape(new, len(wide), -1).swapaxes(0, 1)
            probed[wide] = real_times(images.T, self._probes).reshape(len(wide), new - old, -1).swapaxes(1, 2)
        for n in self._narrow:
            term = self._leading.terms[n]
            image = term.apply_on_support(whole)
            matrices[n, :, old:] = real_times(self._rows[:new, term.support], image)
            probed[n] = self._probes[term.support].T @ image
        if not self.operator.symmetric:
            images = self._images(range(count), [whole] * count, True).reshape(len(vectors), -1)
            matrices[:, old:, :old] = self.tested(images).reshape(old, count, new - old).transpose(1, 2, 0)
        for term, matrix in zip(self._leading.terms, matrices, strict=True):
            if term.symmetric:
                matrix[old:, :old] = matrix[:old, old:].T
                matrix[old:, old:] = (matrix[old:, old:] + matrix[old:, old:].T) / 2
        self._matrices, self._probed = matrices, np.concatenate([self._probed, probed], 2)
        pairs = zip(self._traces, self.couplings, strict=True)
        self._traces = [
            np.vstack([trace, vectors[coupling.unknowns].T @ coupling.basis]) for trace, coupling in pairs
        ]

    def restricted(self, turn: np.ndarray, with_basis: bool = True) -> ReducedModel:
        """The model on the vectors `basis @ turn`, for `turn` (size, n). Without a basis it can only respond."""
        model = copy(self)
        model._rows = self.fields(turn).T if with_basis else self._rows[:0]
        model._matrices, model._probed = turn.T @ self._matrices @ turn, self._probed @ turn
        model._traces = [turn.T @ trace for trace in self._traces]
        return model

    def _couplings(self, traces: Sequence[np.ndarray], rows: np.ndarray, side: str) -> np.ndarray:
        parts = [
            trace @ getattr(coupling, side)[rows]
            for trace, coupling in zip(traces, self.couplings, strict=True)
        ]
        return np.concatenate(parts, 2)

    def respond(self, rows: np.ndarray, size: int | None = None) -> Response:
        """Solve at the frequencies numbered `rows`, with the first `size` vectors or with all."""
        size = self.size if size is None else size
        traces = [trace[:size] for trace in self._traces]
        matrices = self._matrices[:, :size, :size].reshape(len(self._matrices), -1)

        def solve(part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            drive = self._couplings(traces, part, "drive") * self._jk_eta[part, None, None]
            sense = self._couplings(traces, part, "sense").transpose(0, 2, 1)
            system = (drive * self._absorbs) @ sense
            system += (self._factors[part] @ matrices).reshape(system.shape)
            coordinates = np.linalg.solve(system, 2 * drive[:, :, self.listed])
            return coordinates, sense @ coordinates

        parts = thread_map(
            solve, np.array_split(rows, min(len(rows) * size**2 // _ENTRIES_AT_ONCE + 1, len(rows)))
        )
        coordinates, totals = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        incident = np.eye(len(self._absorbs))[:, self.listed]
        sources = self._jk_eta[rows, None, None] * (2 * incident - self._absorbs[:, None] * totals)
        return Response(coordinates, (totals - incident)[:, self.listed], sources)

    def respond_nearby(self, rows: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates and S as in `Response`, at exp(shifts) times the frequencies numbered `rows`.

        Each has a new first axis: the value, then its derivative by ln f. The couplings keep the modes of `rows`.
        """
        matrices = self._matrices.reshape(len(self._matrices), -1)

        def solve(part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            frequencies = self.frequencies[rows[part]] * np.exp(shifts[part])
            below, factors, above = (
                self._leading.coefficients(frequencies * np.exp(n * _LOG_STEP)) for n in (-1, 0, 1)
            )
            jk_eta = 1j * ETA0 * wavenumber(frequencies)[:, None, None]
            drive = self._couplings(self._traces, rows[part], "drive") * jk_eta
            sense = self._couplings(self._traces, rows[part], "sense").transpose(0, 2, 1)
            loading, load = (drive * self._absorbs) @ sense, 2 * drive[:, :, self.listed]
            system, change = (
                loading + (own @ matrices).reshape(loading.shape)
                for own in (factors, (above - below) / (2 * _LOG_STEP))
            )
            value = np.linalg.solve(system, load)
            both = np.array([value, np.linalg.solve(system, load - change @ value)])
            return both, (sense @ both)[:, :, self.listed]

        count = min(len(rows) * self.size**2 // _ENTRIES_AT_ONCE + 1, len(rows))
        parts = thread_map(solve, np.array_split(np.arange(len(rows)), count))
        coordinates, s = (np.concatenate(arrays, 1) for arrays in zip(*parts, strict=True))
        s[0] -= np.eye(len(self.listed))
        return coordinates, s

    def residual_nearby(self, rows: np.ndarray, shifts: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        """(n, probes, m) the probed residual of the first m fields (n, basis, m) that `respond_nearby` gave."""
        frequencies = self.frequencies[rows] * np.exp(shifts)
        totals = self._couplings(self._traces, rows, "sense").transpose(0, 2, 1) @ coordinates
        incident = np.eye(len(self._absorbs))[:, self.listed[: coordinates.shape[2]]]
        sources = (
            1j
            * ETA0
            * wavenumber(frequencies)[:, None, None]
            * (2 * incident - self._absorbs[:, None] * totals)
        )
        images = np.tensordot(self._leading.coefficients(frequencies), self._probed, 1) @ coordinates
        return self._couplings(self._probed_traces, rows, "drive") @ sources - images

    def probed_residual(self, rows: np.ndarray, response: Response) -> np.ndarray:
        """(frequencies, probes, listed)."""
        images = np.tensordot(self._factors[rows], self._probed, 1) @ response.coordinates
        return self._couplings(self._probed_traces, rows, "drive") @ response.sources - images

    def load(self, row: int, amplitudes: np.ndarray) -> np.ndarray:
        """(unknowns, n) the couplings' drives at one frequency times amplitudes (modes, n)."""
        total = np.zeros((self.operator.size, amplitudes.shape[1]), complex)
        for coupling, own in zip(self.couplings, np.split(amplitudes, self._splits), strict=True):
            total[coupling.unknowns] += coupling.basis @ (coupling.drive[row] @ own)
        return total

    def incident_load(self, row: int) -> np.ndarray:
        """(unknowns, listed) the right-hand sides at one frequency, but for a common factor."""
        return self.load(row, np.eye(len(self._absorbs))[:, self.listed])

    def loading(self, row: int, spans: Sequence[np.ndarray]) -> np.ndarray:
        """The couplings' part of the operator at one frequency, between real vectors (n, m) on each coupling."""
        ends = np.cumsum([span.shape[1] for span in spans])
        matrix = np.zeros((ends[-1], ends[-1]), complex)
        for coupling, span, end in zip(self.couplings, spans, ends, strict=True):
            own, trace = slice(end - span.shape[1], end), span.T @ coupling.basis
            matrix[own, own] = (
                coupling.absorbs * (trace @ coupling.drive[row]) @ (trace @ coupling.sense[row]).T
            )
        return self._jk_eta[row] * matrix

    def residual(self, row: int, coordinates: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """(unknowns, listed) at one frequency, from that frequency's part of a `Response`."""
        return self.load(row, sources) - self.operator.apply(self.frequencies[row], self.fields(coordinates))

    def mixed_residuals(self, rows: np.ndarray, response: Response, mixes: np.ndarray) -> np.ndarray:
        """(unknowns, n) the real parts of sums of the residuals, with weights (rows, listed, n)."""
        total = np.zeros((self.operator.size, mixes.shape[2]))
        for coupling, own in zip(
            self.couplings, np.split(response.sources @ mixes, self._splits, 1), strict=True
        ):
            total[coupling.unknowns] += (coupling.basis @ (coupling.drive[rows] @ own).sum(0)).real
        coordinates = np.einsum(
            "fg,fmn->mgn", self._factors[rows], response.coordinates @ mixes, optimize=True
        )
        coordinates = coordinates if np.iscomplexobj(self._matrices) else coordinates.real
        field = np.zeros((len(total) + 1, mixes.shape[2]), coordinates.dtype)
        for n in self._narrow:  # a term reads only its support
            term = self._leading.terms[n]
            field[term.support] = real_times(self._rows[: self.size, term.support].T, coordinates[:, n])
            total[term.support] -= term.apply_on_support(field).real
        if not (wide := self._wide):
            return total
        fields = self.fields(coordinates[:, wide].reshape(self.size, -1)).reshape(len(total), len(wide), -1)
        images = self._images(wide, [padded(own) for own in fields.swapaxes(0, 1)])
        return total - np.einsum("ugn->un", images).real
