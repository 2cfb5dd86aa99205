"""A frequency-dependent operator, as scalar functions times fixed matrices.

The matrices stay unassembled. Dense element blocks multiply several vectors faster than a sparse matrix
does, give the energy in each cell for free, and are summed only for a factorisation.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from femsolve.fem.threads import thread_map

Coefficient = Callable[[np.ndarray], np.ndarray]
"""From frequencies (n,), in Hz, to complex factors (n,)."""

_COLUMNS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Block:
    """Element matrices of one size. Rows of `unknowns` ascend; padding repeats the last, with zeros."""

    cells: np.ndarray
    unknowns: np.ndarray
    """(cells, m)."""
    matrices: np.ndarray
    """(cells, m, m)."""


@dataclass(frozen=True, eq=False)
class Term:
    coefficient: Coefficient
    blocks: tuple[Block, ...]
    size: int
    form: str
    """"curl", "mass" or "surface"."""
    symmetric: bool = True
    """Whether the fixed matrix equals its transpose."""

    @cached_property
    def is_real(self) -> bool:
        return not any(np.iscomplexobj(block.matrices) for block in self.blocks)

    @cached_property
    def _scatter(self) -> sparse.csc_array:
        rows = np.concatenate([block.unknowns.ravel() for block in self.blocks])
        ends = np.arange(len(rows) + 1, dtype=rows.dtype)
        return sparse.csc_array((np.ones(len(rows)), rows, ends), shape=(self.size, len(rows)))

    def apply(self, vectors: np.ndarray, transposed: bool = False) -> np.ndarray:
        """The fixed matrix times vectors (size, n)."""
        if vectors.shape[1] > _COLUMNS_AT_ONCE:
            parts = np.array_split(vectors, -(-vectors.shape[1] // _COLUMNS_AT_ONCE), axis=1)
            return np.hstack([self.apply(part, transposed) for part in parts])
        vectors = np.ascontiguousarray(vectors)
        if self.is_real and np.iscomplexobj(vectors):
            return np.ascontiguousarray(self.apply(vectors.view(float), transposed)).view(complex)
        local = np.empty((self._scatter.shape[1], vectors.shape[1]), float if self.is_real else complex)
        start = 0
        for block in self.blocks:
            matrices = block.matrices.transpose(0, 2, 1) if transposed else block.matrices
            out = local[start : start + block.unknowns.size].reshape(*block.unknowns.shape, -1)
            np.matmul(matrices, vectors.take(block.unknowns, axis=0), out=out)
            start += block.unknowns.size
        return self._scatter @ local

    def diagonal(self) -> np.ndarray:
        return self._scatter @ np.concatenate([b.matrices.diagonal(0, 1, 2).ravel() for b in self.blocks])


@dataclass(frozen=True, eq=False)
class Operator:
    size: int
    terms: tuple[Term, ...]
    folded: bool = False
    """Whether an unknown may occur twice in a cell, as on a periodic mesh."""

    @property
    def symmetric(self) -> bool:
        return all(term.symmetric for term in self.terms)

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
        parts = thread_map(lambda term: term.apply(vectors), self.terms)
        return sum((factor * part for factor, part in zip(factors, parts, strict=True)), np.zeros(1))

    def weighted_blocks(self, frequency: float) -> list[list[tuple[complex, Block]]]:
        """Every block with its factor, in groups over the same cells and unknowns."""
        factors = self.coefficients(np.array([frequency]))[0]
        sums: dict[int, list[tuple[complex, Block]]] = {}
        for factor, term in zip(factors, self.terms, strict=True):
            for block in term.blocks:
                sums.setdefault(id(block.unknowns), []).append((factor, block))
        return list(sums.values())

    def matrix(self, frequency: float, keep: np.ndarray | None = None) -> sparse.csr_array:
        """The sparse matrix, over the unknowns marked in `keep` if given; if `symmetric`, its upper half."""
        triangle = self.symmetric and not self.folded
        numbers = None if keep is None else np.where(keep, np.cumsum(keep) - 1, -1).astype(np.int32)
        parts = thread_map(
            lambda blocks: _columns(blocks, numbers, triangle), self.weighted_blocks(frequency)
        )
        matrix = _sum_columns(parts, self.size if keep is None else int(keep.sum()))
        return sparse.triu(matrix, format="csr") if self.symmetric and self.folded else matrix


def real_times(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A large matrix times columns, without a complex copy of it if it is real."""
    if np.iscomplexobj(matrix) or not np.iscomplexobj(columns):
        return matrix @ columns
    return (matrix @ np.ascontiguousarray(columns).view(float)).view(complex)


def present_first(unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Drop the -1 from rows of unknowns and sort them: their old columns, padded values, and the padding."""
    width = max(int((unknowns >= 0).sum(1).max()), 1)
    columns = np.argsort(unknowns.astype(np.uint32), axis=1, kind="stable")[:, :width]  # -1 sorts last
    present = np.take_along_axis(unknowns, columns, 1)
    return columns, np.maximum.accumulate(present.clip(0), axis=1).astype(np.int32), present < 0


def _columns(
    blocks: Sequence[tuple[complex, Block]], numbers: np.ndarray | None, triangle: bool
) -> tuple[np.ndarray, ...]:
    """The columns of a sum of blocks over the same unknowns: their numbers, lengths, rows and values."""
    unknowns = blocks[0][1].unknowns
    count, full = unknowns.shape
    if numbers is not None:
        kept, unknowns, padding = present_first(numbers[unknowns])
    width = unknowns.shape[1]
    column, row = np.tril_indices(width) if triangle else np.indices((width, width)).reshape(2, -1)
    if numbers is None:
        values = sum(f * b.matrices.reshape(count, -1).take(row * full + column, axis=1) for f, b in blocks)
    else:
        flat = ((kept + full * np.arange(count)[:, None]) * full).take(row, axis=1) + kept.take(
            column, axis=1
        )
        values = sum(f * b.matrices.take(flat) for f, b in blocks) * ~padding.take(np.maximum(row, column), 1)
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
