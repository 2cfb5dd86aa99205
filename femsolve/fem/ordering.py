"""Nested dissection of the cells: the order in which unknowns are numbered and eliminated."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pymetis
from scipy import sparse

from femsolve.fem.topology import Entities

_LEAF_UNKNOWNS = 220
"""Dissection stops at parts of about this size."""
_BALANCED_BELOW = 16
"""Leaves. Larger parts may split unevenly, to find a narrow place."""


@dataclass(frozen=True, eq=False)
class Dissection:
    """A binary tree over the cells, its nodes numbered children first.

    An entity is eliminated at the lowest node that holds all its cells.
    """

    children: np.ndarray
    """(nodes, 2), or -1 for a leaf."""
    leaf: np.ndarray
    """(cells,) the node of each cell."""
    node: np.ndarray
    """(entities,) the node of each entity."""
    order: np.ndarray
    """The entities that own unknowns, in the order of elimination."""
    fronts: np.ndarray
    """(n, 2) each node with every entity that its elimination touches, sorted by node and then by `order`."""

    def starts(self, counts: np.ndarray) -> np.ndarray:
        """(entities,) the first of each one's `counts` (entities,) unknowns."""
        starts = np.zeros(len(counts), int)
        starts[self.order] = np.cumsum(counts[self.order]) - counts[self.order]
        return starts

    def spread(self, owner: np.ndarray) -> Dissection:
        """The same tree over smaller cells, each within its `owner` (n,)."""
        return replace(self, leaf=self.leaf[owner])

    def factor_entries(self, counts: np.ndarray) -> float:
        """Of one triangular factor, for `counts` (entities,) unknowns."""
        pivots, fronts = self.front_sizes(counts)
        return float((pivots * (fronts - pivots / 2)).sum())

    def front_sizes(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For `counts` (entities,) unknowns: how many each node eliminates, and how many it touches."""
        nodes, entities = self.fronts.T
        pivots = np.bincount(self.node[self.order], counts[self.order], len(self.children))
        return pivots, np.bincount(nodes, counts[entities], len(self.children))


def _cell_graph(cell_faces: np.ndarray, counts: np.ndarray) -> sparse.csr_array:
    """Cells that share a face, weighted by the unknowns that a cut through it would cross."""
    faces = cell_faces.ravel()
    order = np.argsort(faces, kind="stable")
    twice = np.flatnonzero(np.diff(faces[order]) == 0)
    first, second = order[twice] // cell_faces.shape[1], order[twice + 1] // cell_faces.shape[1]
    on_face = counts[faces[order[twice]]]
    weights = (1 + on_face + np.rint(1.5 * np.sqrt(on_face + 0.25))).astype(np.int64) * (first != second)
    graph = sparse.coo_array((weights, (first, second)), shape=(len(cell_faces),) * 2).tocsr()
    graph = (graph + graph.T).tocsr()
    graph.eliminate_zeros()
    return graph


def _partition(
    graph: sparse.csr_array, weights: np.ndarray, parts: int, thorough: bool = False
) -> np.ndarray:
    """Part numbers by recursive bisection, so that their bits spell a path in a tree.

    A `thorough` search pays where cells are few and large: it saves a seventh of the factorisation's work.
    """
    imbalance, tries = (500, 12) if thorough else (300, 3) if parts == 2 else (40, 1)
    options = pymetis.Options(seed=1, ufactor=imbalance, ncuts=tries)
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    found = pymetis.part_graph(
        parts, adjacency, vweights=weights, eweights=graph.data, recursive=True, options=options
    )
    return np.asarray(found[1])


def _halves(graph: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    """Two parts, neither of them empty, however few and unequal the cells are."""
    if len(weights) > 2 and graph.nnz and (paths := _partition(graph, weights, 2, True)).min() < paths.max():
        return paths
    return (np.arange(len(weights)) == weights.argmax()).astype(int)


def _cell_tree(
    graph: sparse.csr_array, weights: np.ndarray, per_leaf: float
) -> tuple[np.ndarray, np.ndarray]:
    children: list[tuple[int, int]] = []
    leaf = np.empty(len(weights), int)

    def add(cells: np.ndarray, own: sparse.csr_array | None, paths: np.ndarray | None = None) -> int:
        if own is not None:
            leaves = weights[cells].sum() / max(_LEAF_UNKNOWNS, per_leaf * weights[cells].max())
            parts = 2 if leaves > _BALANCED_BELOW else 2 ** int(np.log2(max(1.4 * leaves, 1)))
            if per_leaf == 1 and weights[cells].sum() > _LEAF_UNKNOWNS and len(cells) > 1:
                paths = _halves(own, weights[cells])
            else:
                is_split = parts > 1 and own.nnz
                paths = _partition(own, weights[cells], parts) if is_split else np.zeros(len(cells), int)
                own = own if leaves > _BALANCED_BELOW else None
        assert paths is not None
        if paths.min() == paths.max():
            leaf[cells] = len(children)
            children.append((-1, -1))
            return len(children) - 1
        bit = 1 << (int(paths.min() ^ paths.max()).bit_length() - 1)
        halves = [np.flatnonzero(paths & bit == side) for side in (0, bit)]
        first, second = (add(cells[h], None if own is None else own[h][:, h], paths[h]) for h in halves)
        children.append((first, second))
        return len(children) - 1

    add(np.arange(len(weights)), graph)
    return np.array(children), leaf


def dissect(topology: Entities, counts: np.ndarray) -> Dissection:
    """For `counts` (entities,) unknowns on each entity, zero on periodic images."""
    members = topology.master[topology.entities]
    return dissect_cells(members, members[:, 6:10], counts, 3)


def dissect_cells(members: np.ndarray, faces: np.ndarray, counts: np.ndarray, per_leaf: int) -> Dissection:
    """For cells with the entities `members` (cells, m), `faces` among them. A leaf holds `per_leaf` large cells."""
    sharing = np.bincount(members.ravel(), minlength=len(counts)).clip(1)
    weights = np.ceil((counts / sharing)[members].sum(1)).astype(np.int64) + 1
    children, leaf = _cell_tree(_cell_graph(faces, counts), weights, per_leaf)
    parent = np.full(len(children), len(children) - 1)
    inner = np.flatnonzero(children[:, 0] >= 0)
    parent[children[inner]] = inner[:, None]

    lowest, highest = np.full(len(counts), len(children) - 1), np.zeros(len(counts), int)
    np.minimum.at(lowest, members, leaf[:, None])
    np.maximum.at(highest, members, leaf[:, None])
    node = lowest.copy()
    while (below := node < highest).any():  # a subtree's nodes are consecutive and end with its root
        node[below] = parent[node[below]]
    live = np.flatnonzero(counts)
    order = live[np.lexsort((-live, highest[live], lowest[live], node[live]))]
    rank = np.zeros(len(counts), np.int64)
    rank[order] = np.arange(len(order))

    base = len(order) + 1
    keys = [np.unique((leaf[:, None] * base + rank[members])[counts[members] > 0])]
    while len(keys[-1]):
        nodes, ranks = np.divmod(keys[-1], base)
        climbs = nodes != node[order[ranks]]
        keys.append(np.unique(parent[nodes[climbs]] * base + ranks[climbs]))
    nodes, ranks = np.divmod(np.unique(np.concatenate(keys)), base)
    return Dissection(children, leaf, node, order, np.c_[nodes, order[ranks]])
