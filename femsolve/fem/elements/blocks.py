"""Element matrices of a group of cells: stored, known by each cell's metric, or as products of small ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

_ENTRIES_IN_CACHE = 40_000
_ENTRIES_AT_ONCE = 2_000_000


def present_first(unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Drop the -1 from rows of unknowns and sort them: their old columns, padded values, and the padding."""
    width = max(int((unknowns >= 0).sum(1).max()), 1)
    columns = np.argsort(unknowns.astype(np.uint32), axis=1, kind="stable")[:, :width]  # -1 sorts last
    present = np.take_along_axis(unknowns, columns, 1)
    return columns, np.maximum.accumulate(present.clip(0), axis=1).astype(np.int32), present < 0


def real_times(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A large matrix times columns, without a complex copy of it if it is real."""
    if np.iscomplexobj(matrix) or not np.iscomplexobj(columns):
        return matrix @ columns
    return (matrix @ np.ascontiguousarray(columns).view(float)).view(complex)


@dataclass(frozen=True, eq=False)
class Batch:
    """Cells or faces, and the unknowns that they have."""

    cells: np.ndarray
    natural: np.ndarray
    """(cells, functions) the unknown of each basis function, or -1."""

    @cached_property
    def compact(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """See `present_first`."""
        return present_first(self.natural)

    def block(self, full: np.ndarray) -> Block:
        """Keep, of matrices (cells, functions, functions), the rows and columns that are present."""
        functions, unknowns, padding = self.compact
        rows = (np.arange(len(full))[:, None] * full.shape[1] + functions) * full.shape[1]
        matrices = full.take(rows[:, :, None] + functions[:, None, :])
        matrices[padding] = 0
        matrices.transpose(0, 2, 1)[padding] = 0
        return Block(self.cells, unknowns, matrices)


@dataclass(frozen=True, eq=False)
class Block:
    """Stored matrices. Rows of `unknowns` ascend; padding repeats the last, with zeros."""

    cells: np.ndarray
    unknowns: np.ndarray
    """(cells, m)."""
    matrices: np.ndarray
    """(cells, m, m)."""

    @property
    def is_real(self) -> bool:
        return np.isrealobj(self.matrices)

    @property
    def group(self) -> int:
        """Equal for blocks of one kind over the same cells and unknowns."""
        return id(self.unknowns)

    @property
    def slots(self) -> np.ndarray:
        """The unknown, or -1, of each row that `multiply` and `diagonal` give."""
        return self.unknowns

    def transposed(self) -> Block:
        return replace(self, matrices=self.matrices.transpose(0, 2, 1))

    def masked(self, has: np.ndarray, entries: np.ndarray) -> Block:
        """Only the cells marked in `has` (cells,), and their `entries` (cells, m, m)."""
        unknowns = self.unknowns if has.all() else self.unknowns[has]
        return Block(self.cells[has], unknowns, self.matrices[has] * entries[has])

    def multiply(self, padded: np.ndarray) -> np.ndarray:
        """(*slots, n) each cell's matrix times vectors (unknowns + 1, n), whose last row is zero."""
        return real_times(self.matrices, padded.take(self.unknowns, axis=0))

    def factors(self, padded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Two arrays (cells, k, n) whose product over k is each cell's form between the vectors."""
        local = padded.take(self.unknowns, axis=0)
        return local, real_times(self.matrices, local)

    def diagonal(self) -> np.ndarray:
        return self.matrices.diagonal(0, 1, 2)

    def elements(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Unknowns (rows, k), -1 where an entry is to be dropped, and matrices (rows, k, k) of some cells."""
        return self.unknowns[rows], self.matrices[rows]


@dataclass(frozen=True, eq=False)
class StraightBlock:
    """As `Block`, in no memory to speak of: each matrix is table^T metric table.

    A product costs about as much as reading the stored matrix would.
    """

    batch: Batch
    metric: np.ndarray
    """(cells, 3, 3)."""
    table: np.ndarray
    """(3, polynomials, functions) each component of each function in orthonormal polynomials."""
    reference: np.ndarray
    """(9, functions^2) the products of the table's components."""

    @property
    def cells(self) -> np.ndarray:
        return self.batch.cells

    @property
    def unknowns(self) -> np.ndarray:
        return self.batch.compact[1]

    @property
    def matrices(self) -> np.ndarray:
        """Built anew each time."""
        return self.batch.block(self.elements(np.arange(len(self.metric)))[1]).matrices

    @property
    def is_real(self) -> bool:
        return np.isrealobj(self.metric)

    @property
    def group(self) -> int:
        return id(self.batch)

    @property
    def slots(self) -> np.ndarray:
        return self.batch.natural.T

    def transposed(self) -> StraightBlock:
        return replace(self, metric=self.metric.transpose(0, 2, 1))

    def _polynomials(self, padded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(3 polynomials, cells n) the fields, and the metric times them."""
        local = padded.take(self.slots, axis=0).reshape(self.table.shape[2], -1)
        fields = real_times(self.table.reshape(-1, len(local)), local)
        metric = np.repeat(self.metric.transpose(1, 2, 0), padded.shape[1], axis=2)
        weighted = np.einsum(
            "abk,bpk->apk", metric, fields.reshape(3, -1, local.shape[1])
        )  # k is cell and column
        return fields, weighted.reshape(fields.shape)

    def multiply(self, padded: np.ndarray) -> np.ndarray:
        weighted = self._polynomials(padded)[1]
        return real_times(self.table.reshape(len(weighted), -1).T, weighted).reshape(*self.slots.shape, -1)

    def factors(self, padded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fields, weighted = (
            x.reshape(len(x), len(self.metric), -1).swapaxes(0, 1) for x in self._polynomials(padded)
        )
        return fields, weighted

    def diagonal(self) -> np.ndarray:
        return self.reference[:, :: self.table.shape[2] + 1].T @ self.metric.reshape(-1, 9).T

    def elements(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = self.table.shape[2]
        return self.batch.natural[rows], (self.metric[rows].reshape(-1, 9) @ self.reference).reshape(
            -1, size, size
        )


@dataclass(frozen=True, eq=False)
class ProductBlock:
    """As `Block`, for layered cells: each matrix is a sum of Kronecker products of `upward` and `across`."""

    cells: np.ndarray
    slots: np.ndarray
    """(cells, m, n) unknowns, or -1."""
    upward: np.ndarray
    """(cells, 2, 2, m, m)."""
    across: Mapping[tuple[int, int], np.ndarray]
    """For some of the four matrices (a, b) of `upward`: the rows `spans[a]` and columns `spans[b]` of (cells, n, n)."""
    spans: tuple[slice, slice]

    @property
    def is_real(self) -> bool:
        return all(map(np.isrealobj, self.across.values()))

    @property
    def group(self) -> int:
        return id(self.slots)

    def transposed(self) -> ProductBlock:
        return replace(self, across={(b, a): m.transpose(0, 2, 1) for (a, b), m in self.across.items()})

    def masked(self, has: np.ndarray, entries: np.ndarray) -> ProductBlock:
        """For `entries` (cells, n, n) of `across`. It keeps every cell, so that the parts stay in one group."""
        across = {(a, b): m * entries[:, self.spans[a], self.spans[b]] for (a, b), m in self.across.items()}
        return replace(self, across=across)

    def times(self, local: np.ndarray) -> np.ndarray:
        """Each cell's matrix times its own coefficients (*slots, k)."""
        if self.is_real and np.iscomplexobj(local):
            return self.times(local.view(float)).view(complex)
        count, height, width, _ = local.shape
        rows = local.transpose(0, 1, 3, 2).reshape(count, height, -1)
        total = np.zeros(
            (count, rows.size // count // width, width), np.result_type(rows, *self.across.values())
        )
        for (a, b), matrices in self.across.items():
            mixed = (self.upward[:, a, b] @ rows).reshape(total.shape)
            total[..., self.spans[a]] += mixed[..., self.spans[b]] @ matrices.transpose(0, 2, 1)
        return np.ascontiguousarray(total.reshape(count, height, -1, width).transpose(0, 1, 3, 2))

    def multiply(self, padded: np.ndarray) -> np.ndarray:
        return self.times(padded.take(self.slots, axis=0))

    def factors(self, padded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        local = padded.take(self.slots, axis=0)
        shape = (len(local), -1, padded.shape[1])
        return local.reshape(shape), self.times(local).reshape(shape)

    def diagonal(self) -> np.ndarray:
        total = np.zeros(self.slots.shape, np.result_type(*self.across.values()))
        for (a, b), matrices in self.across.items():
            rows, columns = self.spans[a], self.spans[b]
            own = matrices.diagonal(rows.start - columns.start, 1, 2)[:, None]
            first = max(rows.start, columns.start)
            total[..., first : first + own.shape[2]] += (
                self.upward[:, a, b].diagonal(0, 1, 2)[..., None] * own
            )
        return total


AnyBlock = Block | StraightBlock | ProductBlock


def unfactored(block: AnyBlock) -> Block | StraightBlock:
    """A block of tetrahedra or faces, which can give its `unknowns` and `matrices` whole."""
    assert not isinstance(block, ProductBlock)
    return block


def summed_cell(
    parts: Sequence[tuple[complex, ProductBlock]], row: int, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One cell's ascending unknowns (k,) among the `wanted` (unknowns + 1,), and the sum's matrix (k, k)."""
    slots, upward = parts[0][1].slots[row], parts[0][1].upward[row]
    places = np.flatnonzero(wanted[slots])
    places = places[np.argsort(slots.take(places))]
    high, wide = np.divmod(places, slots.shape[1])
    kind = float if all(block.is_real and np.isrealobj(factor) for factor, block in parts) else complex
    sums = {pair: np.zeros((slots.shape[1],) * 2, kind) for _, block in parts for pair in block.across}
    for factor, block in parts:
        for (a, b), matrices in block.across.items():
            sums[a, b][block.spans[a], block.spans[b]] += factor * matrices[row]
    matrix = np.zeros((len(places),) * 2, kind)
    tables = [(across.take(wide, 1), upward[pair].take(high, 1)) for pair, across in sums.items()]
    step = _ENTRIES_IN_CACHE // (len(places) + 1) + 1
    for rows in (slice(start, start + step) for start in range(0, len(places), step)):
        for across, own in tables:
            product = across.take(wide[rows], 0)
            product *= own.take(high[rows], 0)
            matrix[rows] += product
    return slots.take(places), matrix


def summed_elements(
    parts: Sequence[tuple[complex, AnyBlock]], rows: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `elements`, for a weighted sum of blocks of one kind over the same cells.

    Unknowns that are not marked in `wanted` (unknowns + 1,) may be left out.
    """
    if products := [(factor, block) for factor, block in parts if isinstance(block, ProductBlock)]:
        cells = [summed_cell(products, row, wanted) for row in rows]
        width = max(1, *(len(own) for own, _ in cells))
        unknowns, full = (
            np.full((len(rows), width), -1),
            np.zeros((len(rows), width, width), cells[0][1].dtype),
        )
        for n, (own, matrix) in enumerate(cells):
            unknowns[n, : len(own)], full[n, : len(own), : len(own)] = own, matrix
        return unknowns, full
    straight = [(factor, block) for factor, block in parts if isinstance(block, StraightBlock)]
    if not straight:
        stored = [(factor, block) for factor, block in parts if isinstance(block, Block)]
        return stored[0][1].unknowns[rows], np.asarray(sum(f * block.matrices[rows] for f, block in stored))
    unknowns = straight[0][1].batch.natural[rows]
    full = unknowns.shape[1]
    size = int(np.flatnonzero(wanted[unknowns].any(0)).max(initial=0)) + 1  # lower degrees come first
    metrics = np.hstack([factor * block.metric[rows].reshape(-1, 9) for factor, block in straight])
    references = np.vstack([b.reference.reshape(9, full, full)[:, :size, :size] for _, b in straight])
    references = references.reshape(len(references), -1)
    matrices = metrics.real @ references
    if np.iscomplexobj(metrics):
        matrices = matrices + 1j * (metrics.imag @ references)
    return unknowns[:, :size], matrices.reshape(-1, size, size)


def chunks(block: AnyBlock) -> list[np.ndarray]:
    """The block's rows, in parts whose full matrices take little memory."""
    count = len(block.cells)
    return np.array_split(np.arange(count), min(block.slots.size**2 // count // _ENTRIES_AT_ONCE + 1, count))


def padded(vectors: np.ndarray) -> np.ndarray:
    """With a row of zeros at the end, which the unknown -1 then picks."""
    result = np.zeros((len(vectors) + 1, vectors.shape[1]), vectors.dtype)
    result[:-1] = vectors
    return result
