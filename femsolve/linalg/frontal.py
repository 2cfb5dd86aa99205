"""Static condensation, repeated up the dissection tree: a multifrontal solver on NumPy's BLAS and LAPACK.

High-order elements make every front large, so the time goes into dense products, on all cores, straight from
the element matrices. Pivots are chosen within a panel only, which can lose digits near a resonance of a
subdomain; callers that need them all iterate on the true residual.
"""

from __future__ import annotations

import contextlib
import itertools
from dataclasses import dataclass

import numpy as np

from femsolve.base.watch import report
from femsolve.fem.elements.blocks import ProductBlock, summed_cell, summed_elements
from femsolve.fem.operator import Operator
from femsolve.fem.space import Space
from femsolve.fem.threads import thread_count, thread_map
from femsolve.linalg.backends import singular
from femsolve.linalg.shelf import Kept, Shelf, in_memory

_PANEL = 256
"""Pivots that are eliminated at once."""
_BELOW = np.tri(_PANEL, dtype=bool)
_BENIGN_CONDITION = 1e5
"""Below this, a product with a panel's inverse is accurate enough, and three times as fast as a solve."""
_ENTRIES_IN_CACHE = 32_000
_ENTRIES_COPIED = 40_000_000
_LEAF_ENTRIES_AT_ONCE = 1_500_000


@dataclass(frozen=True, eq=False)
class _Panel:
    """The elimination of A from [[A, B], [C, D]], whose unknowns are `unknowns`, those of A first."""

    pivots: slice
    unknowns: np.ndarray
    upper: Kept
    """A^-1 [I, -B]."""
    lower: Kept | None
    """-C A^-1; None if that is the transpose of -A^-1 B."""

    @property
    def count(self) -> int:
        return self.pivots.stop - self.pivots.start


class FrontalFactors:
    """The factors of an operator at one frequency, over the unknowns marked in `keep` if given."""

    def __init__(
        self,
        operator: Operator,
        space: Space,
        frequency: float,
        keep: np.ndarray | None = None,
        on_disk: bool = False,
    ) -> None:
        self._keep = Shelf().keep if on_disk else in_memory
        tree = space.dissection
        self._children, self._symmetric = tree.children, operator.symmetric
        self._kind = float if operator.is_real(frequency) else complex
        keep = np.ones(space.size, bool) if keep is None else keep
        self._wanted = np.r_[keep, False]
        self._size = size = int(keep.sum())
        self._numbers = np.r_[
            np.where(keep, np.cumsum(keep) - 1, size), size
        ]  # the last is for the unknown -1

        nodes, entities = tree.fronts.T
        counts = space.counts()[entities]
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        unknowns = self._numbers[np.repeat(space.starts[entities], counts) + within]
        kept = unknowns < size
        nodes, is_pivot = (np.repeat(x, counts)[kept] for x in (nodes, nodes == tree.node[entities]))
        self._unknowns = unknowns[kept]
        self._keys = nodes * (size + 1) + self._unknowns
        self._ends = np.searchsorted(nodes, np.arange(len(tree.children) + 1))
        self._pivots = np.bincount(nodes[is_pivot], minlength=len(tree.children))
        self._first = np.arange(len(tree.children))
        for node, (left, _) in enumerate(tree.children.tolist()):
            self._first[node] = node if left < 0 else self._first[left]
        self._leaf_entries = np.r_[0, np.cumsum((np.diff(self._ends) + 1) ** 2 * (tree.children[:, 0] < 0))]

        factors = operator.coefficients(np.array([frequency]))[0]
        diagonal = sum(np.abs(f * term.diagonal()) for f, term in zip(factors, operator.terms, strict=True))
        self.scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))[keep]
        """(unknowns,) on rows and columns, it brings the diagonal to about 1."""
        self._sums = [
            (tree.leaf[blocks[0][1].cells], blocks) for blocks in operator.weighted_blocks(frequency)
        ]
        self._panels: list[list[_Panel]] = [[] for _ in tree.children]
        fronts = np.diff(self._ends)
        self._work, self._work_done = float((fronts**3.0 - (fronts - self._pivots) ** 3.0).sum()), 0.0
        workers = thread_count()
        try:
            self._condense(len(tree.children) - 1, 1 if workers == 1 else 2 * workers, None)
        except np.linalg.LinAlgError as error:
            raise singular("a block of pivots has no inverse") from error
        del self._sums, self._keys, self._numbers

    def _leaf_fronts(self, root: int) -> tuple[np.ndarray, int]:
        """The fronts of all leaves under a node, end to end, each with a spare last row and column."""
        first = self._first[root]
        offset = self._leaf_entries[first]
        fronts = np.full(self._leaf_entries[root + 1] - offset, 0, self._kind)
        for leaves, blocks in self._sums:
            own = np.flatnonzero((leaves >= first) & (leaves <= root))
            if products := [
                (f, block) for f, block in blocks if isinstance(block, ProductBlock) and len(own)
            ]:
                for row in own.tolist():
                    self._add_cell(
                        fronts[self._leaf_entries[leaves[row]] - offset :], leaves[row], products, row
                    )
            elif len(own):
                unknowns, values = summed_elements(blocks, own, self._wanted)
                leaf, unknowns = leaves[own, None], self._numbers[unknowns]
                place = np.searchsorted(self._keys, leaf * (self._size + 1) + unknowns) - self._ends[leaf]
                rows = (
                    self._leaf_entries[leaf] - offset + place * (self._ends[leaf + 1] - self._ends[leaf] + 1)
                )
                np.add.at(
                    fronts,
                    (rows[:, :, None] + place[:, None, :]).ravel(),
                    np.ravel(values).astype(self._kind, copy=False),
                )
        return fronts, offset

    def _add_cell(
        self, entries: np.ndarray, leaf: int, blocks: list[tuple[complex, ProductBlock]], row: int
    ) -> None:
        """Add one layered cell to the front of its leaf, with which `entries` begin. A large cell fills it."""
        unknowns, matrix = summed_cell(blocks, row, self._wanted)
        own = self._unknowns[self._ends[leaf] : self._ends[leaf + 1]]
        unknowns, stride = self._numbers[unknowns], len(own) + 1
        if np.array_equal(unknowns, own):
            entries[: stride**2].reshape(stride, stride)[:-1, :-1] += matrix
        else:
            place = own.searchsorted(unknowns)
            np.add.at(
                entries,
                (stride * place[:, None] + place).ravel(),
                matrix.ravel().astype(self._kind, copy=False),
            )

    def _condense(self, node: int, workers: int, leaves: tuple[np.ndarray, int] | None) -> np.ndarray:
        """Eliminate a subtree. Returns its root's front, which ends with the Schur complement and a zero column.

        Of a symmetric front only the upper triangle holds.
        """
        unknowns = self._unknowns[self._ends[node] : self._ends[node + 1]]
        size, children = len(unknowns), self._children[node].tolist()
        waiting = self._leaf_entries[node + 1] - self._leaf_entries[self._first[node]]
        if leaves is None and (children[0] < 0 or (waiting < _LEAF_ENTRIES_AT_ONCE and workers == 1)):
            leaves = self._leaf_fronts(node)
        if children[0] < 0:
            assert leaves is not None
            start = self._leaf_entries[node] - leaves[1]
            front = leaves[0][start : start + size * (size + 1)].reshape(size, size + 1)
            front[:, size] = 0
        else:
            if workers > 1:
                parts = thread_map(lambda child: self._condense(child, workers // 2, None), children)
            else:
                parts = [self._condense(child, 1, leaves) for child in children]
            front = np.zeros((size, size + 1), self._kind)
            for child in children:
                self._add(front, unknowns, child, parts.pop(0), child == children[0])
        pivots = int(self._pivots[node])
        width = -(-pivots // -(-pivots // _PANEL)) if pivots else 1
        for start in range(0, pivots, width):
            panel = self._eliminate(
                front[start:, start:size], unknowns[start:], min(width, pivots - start), workers
            )
            self._panels[node].append(panel)
            self._work_done += (size - start) ** 3 - (size - start - panel.count) ** 3
            report("factorising", self._work_done / self._work)
        return front

    def _add(
        self, front: np.ndarray, unknowns: np.ndarray, child: int, part: np.ndarray, is_first: bool
    ) -> None:
        """Add a child's complement. Gathering columns and scattering whole rows is the fastest way in NumPy."""
        pivots = int(self._pivots[child])
        places = unknowns.searchsorted(self._unknowns[self._ends[child] + pivots : self._ends[child + 1]])
        sources = np.full(len(unknowns), len(part))
        sources[places] = np.arange(pivots, len(part))
        step = max(_ENTRIES_IN_CACHE // (len(unknowns) + 1), 16)
        for start in range(0, len(places), step):
            first = places[start] if self._symmetric else 0
            rows = part[pivots + start : pivots + start + step].take(sources[first:], axis=1, mode="wrap")
            target = (places[start : start + step], slice(first, -1))
            if not is_first:
                rows += front[target]
            front[target] = rows

    def _eliminate(self, front: np.ndarray, unknowns: np.ndarray, count: int, workers: int) -> _Panel:
        scale = self.scale[unknowns[0] : unknowns[0] + count, None]
        block, right = front[:count, :count], front[:count, count:]
        if self._symmetric:
            block = np.where(_BELOW[:count, :count], block.T, block)
        both = scale * scale.T
        block = block * both
        inverse = np.linalg.inv(block)
        is_benign = np.abs(inverse.diagonal()).max() < _BENIGN_CONDITION
        upper = np.empty((count, len(unknowns)), self._kind)
        inverse = np.multiply(inverse, both, out=upper[:, :count])
        left = right.T if self._symmetric else front[count:, :count]
        if is_benign:
            np.matmul(-inverse, right, out=upper[:, count:])
        else:
            upper[:, count:] = scale * np.linalg.solve(block, -scale * right)
        lower = None
        if not self._symmetric:
            lower = left @ -inverse if is_benign else (scale * np.linalg.solve(block.T, -scale * left.T)).T
        rest = front[count:, count:]
        height = min(max(len(rest) // 5, 96), 256)

        def update(start: int) -> None:
            rows, first = slice(start, start + height), start if self._symmetric else 0
            rest[rows, first:] += left[rows] @ upper[:, count + first :]

        strips = range(0, len(rest), height)
        if workers > 1 and len(strips) > 3:
            thread_map(update, strips)
        else:
            for start in strips:
                update(start)
        pivots = slice(int(unknowns[0]), int(unknowns[0]) + count)
        return _Panel(pivots, unknowns, self._keep(upper), None if lower is None else self._keep(lower))

    def _subtrees(self, depth: int) -> tuple[list[list[_Panel]], list[_Panel]]:
        """The panels of each subtree that hangs `depth` levels below the root, and those above them."""
        roots, above = [len(self._children) - 1], []
        for _ in range(depth):
            above += [node for node in roots if self._children[node, 0] >= 0]
            roots = [c for node in roots for c in (self._children[node] if node in above else [node])]
        subtrees = [list(itertools.chain(*self._panels[self._first[root] : root + 1])) for root in roots]
        return list(filter(None, subtrees)), [panel for node in sorted(above) for panel in self._panels[node]]

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """For right-hand sides (unknowns, n) of the matrix's own type."""
        x = np.array(columns, self._kind, order="C")
        subtrees, top = self._subtrees(2 if thread_count() > 1 and x.size < _ENTRIES_COPIED else 0)
        shared = np.concatenate([np.zeros(0, int), *(panel.unknowns[: panel.count] for panel in top)])

        def forward_alone(panels: list[_Panel]) -> np.ndarray:
            """Subtrees add to the same unknowns above them, so each does that in an array of its own."""
            own, private = slice(panels[0].pivots.start, panels[-1].pivots.stop), np.zeros(x.shape, x.dtype)
            private[own] = x[own]
            _forward(panels, private)
            x[own] = private[own]
            return private[shared]

        if top:
            x[shared] += np.sum(thread_map(forward_alone, subtrees), 0)
        else:
            _forward(list(itertools.chain(*subtrees)), x)
        _forward(top, x)
        _backward(top, x)
        thread_map(lambda panels: _backward(panels, x), subtrees)
        return x

    def root(self, columns: np.ndarray) -> np.ndarray:
        """R times columns (unknowns, n). R R^T is the inverse of this symmetric matrix, but for its pivots' phases."""
        x = np.array(columns, self._kind, order="C")

        def backward(panels: list[_Panel]) -> None:
            for panel in reversed(panels):
                upper, scale = panel.upper(), self.scale[panel.pivots, None]
                own = _square_root(upper[:, : panel.count] / (scale * scale.T)) @ x[panel.pivots]
                x[panel.pivots] = scale * own + upper[:, panel.count :] @ x[panel.unknowns[panel.count :]]

        subtrees, top = self._subtrees(2)
        backward(top)
        thread_map(backward, subtrees)
        return x


def _square_root(matrix: np.ndarray) -> np.ndarray:
    if np.isrealobj(matrix):
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(matrix)
    from scipy.linalg import ldl

    lower, pivots, _ = ldl(matrix, hermitian=False, check_finite=False)
    return lower * np.sqrt(np.abs(pivots).max(1))


def _forward(panels: list[_Panel], x: np.ndarray) -> None:
    whole_rows = x.view(np.dtype((np.void, x.itemsize * x.shape[1])))[:, 0]
    for panel in panels:
        if len(rest := panel.unknowns[panel.count :]):
            lower = panel.lower() if panel.lower else panel.upper()[:, panel.count :].T
            updated = x.take(rest, axis=0)
            updated += lower @ x[panel.pivots]
            whole_rows[rest] = updated.view(whole_rows.dtype)[:, 0]


def _backward(panels: list[_Panel], x: np.ndarray) -> None:
    for panel in reversed(panels):
        x[panel.pivots] = panel.upper() @ x.take(panel.unknowns, axis=0)
