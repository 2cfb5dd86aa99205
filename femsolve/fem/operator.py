"""A frequency-dependent operator, as scalar functions times fixed matrices.

The matrices stay unassembled. Element blocks multiply several vectors faster than a sparse matrix
does, give the energy in each cell for free, and are summed only for a factorisation.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from femsolve.base.watch import check_time
from femsolve.fem.elements.blocks import AnyBlock, chunks, padded, present_first, summed_elements
from femsolve.fem.ranks import Ranks
from femsolve.fem.threads import thread_map

Coefficient = Callable[[np.ndarray], np.ndarray]
"""From frequencies (n,), in Hz, to complex factors (n,)."""

_COLUMNS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Term:
    coefficient: Coefficient
    blocks: tuple[AnyBlock, ...]
    size: int
    form: str
    """"curl", "mass" or "surface"."""
    symmetric: bool = True
    """Whether the fixed matrix equals its transpose."""
    ranks: Ranks | None = None
    """If given, `blocks` are this rank's share."""

    @cached_property
    def is_real(self) -> bool:
        return all(block.is_real for block in self.blocks)

    @property
    def entries(self) -> int:
        """A measure of the work in a product."""
        return self._scatter.shape[1]

    @cached_property
    def _gathering(self) -> tuple[np.ndarray | slice, sparse.csc_array]:
        slots = np.concatenate([block.slots.ravel() for block in self.blocks])
        rows, ends = slots[slots >= 0].astype(np.int32), np.r_[0, np.cumsum(slots >= 0)].astype(np.int32)
        is_touched = np.bincount(rows, minlength=self.size) > 0
        support: np.ndarray | slice = slice(None)
        count = self.size
        if self.ranks is None and is_touched.mean() < 0.5:
            support, rows = np.flatnonzero(is_touched), (np.cumsum(is_touched, dtype=np.int32) - 1)[rows]
            count = int(is_touched.sum())
        return support, sparse.csc_array((np.ones(len(rows)), rows, ends), shape=(count, len(slots)))

    @property
    def support(self) -> np.ndarray | slice:
        """Some unknowns, among which are all whose rows are not empty."""
        return self._gathering[0]

    @property
    def _scatter(self) -> sparse.csc_array:
        return self._gathering[1]

    def _on_all(self, values: np.ndarray) -> np.ndarray:
        if len(values) == self.size:
            return values
        whole = np.zeros((self.size, *values.shape[1:]), values.dtype)
        whole[self.support] = values
        return whole

    def total(self, values: np.ndarray) -> np.ndarray:
        """From a sum over `blocks`, the sum over the whole mesh."""
        return values if self.ranks is None else self.ranks.total(values)

    def apply(self, vectors: np.ndarray, transposed: bool = False) -> np.ndarray:
        """The fixed matrix times vectors (size, n)."""
        return self._on_all(self.apply_on_support(padded(vectors), transposed))

    def apply_on_support(self, vectors: np.ndarray, transposed: bool = False) -> np.ndarray:
        """As `apply`, for vectors that are `padded`, and with only the rows of `support`."""
        if self.is_real and np.iscomplexobj(vectors):
            return self.apply_on_support(vectors.view(float), transposed).view(complex)
        results = []
        for part in np.array_split(vectors, max(-(-vectors.shape[1] // _COLUMNS_AT_ONCE), 1), 1):
            check_time()
            part = np.ascontiguousarray(part)
            local = np.empty((self.entries, part.shape[1]), float if self.is_real else complex)
            start = 0
            for block in self.blocks if part.size else ():
                images = (block.transposed() if transposed else block).multiply(part)
                local[start : start + block.slots.size] = images.reshape(block.slots.size, -1)
                start += block.slots.size
            results.append((self._scatter @ local.view(float)).view(local.dtype))
        return self.total(results[0] if len(results) == 1 else np.hstack(results))

    def diagonal(self) -> np.ndarray:
        local = np.concatenate([block.diagonal().ravel() for block in self.blocks])
        return self._on_all(self.total(self._scatter @ local))


@dataclass(frozen=True, eq=False)
class Operator:
    size: int
    terms: tuple[Term, ...]
    folded: bool = False
    """Whether an unknown may occur twice in a cell, as on a periodic mesh."""

    @property
    def symmetric(self) -> bool:
        return all(term.symmetric for term in self.terms)

    @property
    def ranks(self) -> Ranks | None:
        return self.terms[0].ranks

    def coefficients(self, frequencies: np.ndarray) -> np.ndarray:
        """(frequencies, terms), real if they all are."""
        table = np.stack([term.coefficient(frequencies) for term in self.terms], 1)
        return table if table.imag.any() else table.real

    def is_real(self, frequency: float) -> bool:
        real_factors = not np.iscomplexobj(self.coefficients(np.array([frequency])))
        return real_factors and all(term.is_real for term in self.terms)

    def apply(self, frequencies: np.ndarray | float, vectors: np.ndarray) -> np.ndarray:
        """The operator times vectors (size, n), at one frequency or at one for each column."""
        factors = self.coefficients(np.atleast_1d(frequencies)).T
        whole = padded(vectors)
        parts = thread_map(lambda term: term.apply_on_support(whole), self.terms)
        total = np.zeros(vectors.shape, np.result_type(factors, *parts))
        for factor, term, part in zip(factors, self.terms, parts, strict=True):
            total[term.support] += factor * part
        return total

    def weighted_blocks(self, frequency: float) -> list[list[tuple[complex, AnyBlock]]]:
        """Every block with its factor, in groups over the same cells and unknowns."""
        factors = self.coefficients(np.array([frequency]))[0]
        sums: dict[int, list[tuple[complex, AnyBlock]]] = {}
        for factor, term in zip(factors, self.terms, strict=True):
            for block in term.blocks:
                sums.setdefault(block.group, []).append((factor, block))
        return list(sums.values())

    def matrix(self, frequency: float, keep: np.ndarray | None = None) -> sparse.csr_array:
        """The sparse matrix, over the unknowns marked in `keep` if given; if `symmetric`, its upper half."""
        triangle = self.symmetric and not self.folded
        keep = np.ones(self.size, bool) if keep is None else keep
        numbers = np.r_[np.where(keep, np.cumsum(keep) - 1, -1), -1].astype(np.int32)
        jobs = [(blocks, rows) for blocks in self.weighted_blocks(frequency) for rows in chunks(blocks[0][1])]
        parts = thread_map(lambda job: _columns(*job, numbers, triangle), jobs)
        matrix = _sum_columns(parts, int(keep.sum()))
        return sparse.triu(matrix, format="csr") if self.symmetric and self.folded else matrix


def _columns(
    blocks: Sequence[tuple[complex, AnyBlock]], rows: np.ndarray, numbers: np.ndarray, triangle: bool
) -> tuple[np.ndarray, ...]:
    """The columns of a sum of blocks over the same unknowns: their numbers, lengths, rows and values.

    `numbers` (unknowns + 1,) are the unknowns' places in the matrix, or -1.
    """
    count = len(rows)
    slots, matrices = summed_elements(blocks, rows, numbers >= 0)
    full = slots.shape[1]
    kept, unknowns, padding = present_first(numbers[slots])
    width = unknowns.shape[1]
    column, row = np.tril_indices(width) if triangle else np.indices((width, width)).reshape(2, -1)
    places = ((kept + full * np.arange(count)[:, None]) * full).take(row, axis=1) + kept.take(column, axis=1)
    values = matrices.take(places) * ~padding.take(np.maximum(row, column), 1)
    lengths = np.tile(np.bincount(column), count)
    return unknowns.ravel(), lengths, unknowns.take(row, axis=1).ravel(), np.ravel(values)


def _sum_columns(parts: list[tuple[np.ndarray, ...]], size: int) -> sparse.csr_array:
    """Two counting sorts put equal places side by side, several times faster than a sort of each row."""
    numbers, lengths, rows, values = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    parts.clear()
    ends = np.r_[0, np.cumsum(lengths)].astype(np.int32 if len(rows) < 2**31 else np.int64)
    order = np.argsort(numbers, kind="stable")
    loose = sparse.csr_array((values, rows, ends), shape=(len(numbers), size))[order]
    del rows, values
    starts = loose.indptr[np.searchsorted(numbers[order], np.arange(size + 1))]
    matrix = sparse.csc_array((loose.data, loose.indices, starts), shape=(size, size)).tocsr()
    del loose
    matrix.has_sorted_indices = True
    matrix.sum_duplicates()
    return matrix
