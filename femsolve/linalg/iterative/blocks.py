"""Parts of an operator at one frequency, kept as dense blocks for repeated products."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from femsolve.fem.elements.basis import MAX_DEGREE, cell_size
from femsolve.fem.elements.blocks import AnyBlock, Block, present_first, unfactored
from femsolve.fem.operator import Operator
from femsolve.fem.threads import thread_count, thread_map

_WIDTHS = [cell_size(degree) for degree in range(1, MAX_DEGREE)]


@dataclass(frozen=True, eq=False)
class Tiles:
    """Dense matrices (n, a, b) with their rows (n, a) and columns (n, b). Padding holds zeros."""

    rows: np.ndarray
    columns: np.ndarray
    matrices: np.ndarray

    def transposed(self) -> Tiles:
        return Tiles(self.columns, self.rows, self.matrices.transpose(0, 2, 1))


class TiledMatrix:
    """The sum of overlapping tiles, with `height` rows."""

    def __init__(self, tiles: Sequence[Tiles], height: int) -> None:
        self.tiles, self._height = tiles, height
        workers = min(thread_count(), 8, len(tiles), 1 + sum(t.matrices.size for t in tiles) // 1_000_000)
        self._shares = []
        for share in (tiles[first::workers] for first in range(workers)):
            rows = np.concatenate([t.rows.ravel() for t in share])
            ends = np.arange(len(rows) + 1, dtype=rows.dtype)
            self._shares.append(
                (share, sparse.csc_array((np.ones(len(rows)), rows, ends), (height, len(rows))))
            )

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        """Times vectors (width, n), which must be complex if any tile is."""
        vectors = np.ascontiguousarray(vectors)

        def multiply(job: tuple[Sequence[Tiles], sparse.csc_array]) -> np.ndarray:
            share, scatter = job
            local, start = np.empty((scatter.shape[1], vectors.shape[1]), vectors.dtype), 0
            for tiles in share:
                out = local[start : start + tiles.rows.size].reshape(*tiles.rows.shape, -1)
                kind = tiles.matrices.dtype
                np.matmul(tiles.matrices, vectors.take(tiles.columns, axis=0).view(kind), out=out.view(kind))
                start += tiles.rows.size
            return (scatter @ local.view(float)).view(vectors.dtype)

        parts = thread_map(multiply, self._shares) or [
            np.zeros((self._height, vectors.shape[1]), vectors.dtype)
        ]
        for part in parts[1:]:
            parts[0] += part
        return parts[0]


def numbering(keep: np.ndarray) -> np.ndarray:
    """(unknowns,) the place of each among those marked in `keep`, or -1."""
    return np.where(keep, np.cumsum(keep) - 1, -1).astype(np.int32)


def _selections(numbers: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Rows of `numbers` (n, m) that are not all -1, in groups of like width, with their `present_first`."""
    counts = (numbers >= 0).sum(1)
    kinds = np.where(counts > 0, np.searchsorted(_WIDTHS, counts), -1)
    for kind in np.unique(kinds[kinds >= 0]):
        own = np.flatnonzero(kinds == kind)
        yield own, *present_first(numbers[own])


def restricted(operator: Operator, keep: np.ndarray) -> Operator:
    """The operator without the rows and columns that `keep` does not mark. Unknowns keep their numbers."""
    if keep.all():
        return operator
    numbers = np.where(keep, np.arange(len(keep), dtype=np.int32), -1)
    found: dict[int, tuple[np.ndarray, list[tuple[np.ndarray, ...]]]] = {}

    def cut(block: AnyBlock) -> Iterator[Block]:
        """Blocks that shared their array of unknowns still do. `found` holds it, to keep its id unique."""
        shared, whole = unfactored(block).unknowns, unfactored(block).matrices
        if id(shared) not in found:
            found[id(shared)] = shared, list(_selections(numbers[shared]))
        width = shared.shape[1]
        for own, places, unknowns, padding in found[id(shared)][1]:
            matrices = whole.take(((places + width * own[:, None]) * width)[..., None] + places[:, None])
            matrices[padding] = 0
            matrices.transpose(0, 2, 1)[padding] = 0
            yield Block(block.cells[own], unknowns, matrices)

    terms = [replace(t, blocks=tuple(part for b in t.blocks for part in cut(b))) for t in operator.terms]
    return replace(operator, terms=tuple(term for term in terms if term.blocks))


def summed(operator: Operator, frequency: float, keep: np.ndarray) -> TiledMatrix:
    """The matrix over the unknowns marked in `keep`, of an operator that is `restricted` to them."""
    numbers = numbering(keep)

    def add(blocks: list[tuple[complex, AnyBlock]]) -> Tiles:
        unknowns = numbers[unfactored(blocks[0][1]).unknowns]
        matrices = np.asarray(
            sum((f if f.imag else f.real) * unfactored(block).matrices for f, block in blocks)
        )
        return Tiles(unknowns, unknowns, matrices)

    return TiledMatrix(thread_map(add, operator.weighted_blocks(frequency)), int(keep.sum()))


def some_rows(tiles: Sequence[Tiles], keep: np.ndarray) -> list[Tiles]:
    """The rows marked in `keep`, numbered among themselves."""
    numbers = numbering(keep)
    return [
        Tiles(rows, whole.columns[own], whole.matrices[own[:, None], places] * ~padding[..., None])
        for whole in tiles
        for own, places, rows, padding in _selections(numbers[whole.rows])
    ]


def diagonal_size(operator: Operator, frequency: float, form: str | None = None) -> np.ndarray:
    """(unknowns,) the summed magnitudes of the diagonals of all terms, or of those of one form."""
    pairs = zip(operator.coefficients(np.array([frequency]))[0], operator.terms, strict=True)
    return sum(
        (np.abs(f * t.diagonal()) for f, t in pairs if form in (None, t.form)), np.zeros(operator.size)
    )
