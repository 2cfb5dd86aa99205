"""Nested dissection of the cells: the order in which unknowns are numbered and eliminated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pymetis
from scipy import sparse

from femsolve.fem.topology import Topology

_LEAF_UNKNOWNS = 220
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

    def front_sizes(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For `counts` (entities,) unknowns: how many each node eliminates, and how many it touches."""
        nodes, entities = self.fronts.T
        pivots = np.bincount(self.node[self.order], counts[self.order], len(self.children))
        return pivots, np.bincount(nodes, counts[entities], len(self.children))


def _cell_graph(members: np.ndarray, counts: np.ndarray) -> sparse.csr_array:
    """Cells that share a face, weighted by the unknowns that a cut through it would cross."""
    faces = members[:, 6:10].ravel()
    order = np.argsort(faces, kind="stable")
    twice = np.flatnonzero(np.diff(faces[order]) == 0)
    first, second = order[twice] // 4, order[twice + 1] // 4
    on_face = counts[faces[order[twice]]]
    weights = (1 + on_face + np.rint(1.5 * np.sqrt(on_face + 0.25))).astype(np.int64) * (first != second)
    graph = sparse.coo_array((weights, (first, second)), shape=(len(members),) * 2).tocsr()
    graph = (graph + graph.T).tocsr()
    graph.eliminate_zeros()
    return graph


def _partition(graph: sparse.csr_array, weights: np.ndarray, parts: int) -> np.ndarray:
    """Part numbers by recursive bisection, so that their bits spell a path in a tree."""
    options = pymetis.Options(seed=1, ufactor=300 if parts == 2 else 40, ncuts=3 if parts == 2 else 1)
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    found = pymetis.part_graph(
        parts, adjacency, vweights=weights, eweights=graph.data, recursive=True, options=options
    )
    return np.asarray(found[1])


def _cell_tree(graph: sparse.csr_array, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    children: list[tuple[int, int]] = []
    leaf = np.empty(len(weights), int)

    def add(cells: np.ndarray, own: sparse.csr_array | None, paths: np.ndarray | None = None) -> int:
        if own is not None:
            leaves = weights[cells].sum() / max(_LEAF_UNKNOWNS, 3 * weights[cells].max())
            parts = 2 if leaves > _BALANCED_BELOW else 2 ** int(np.log2(max(1.4 * leaves, 1)))
            paths = (
                _partition(own, weights[cells], parts) if parts > 1 and own.nnz else np.zeros(len(cells), int)
            )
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


def dissect(topology: Topology, counts: np.ndarray) -> Dissection:
    """For `counts` (entities,) unknowns on each entity, zero on periodic images."""
    members = topology.master[topology.entities]
    sharing = np.bincount(members.ravel(), minlength=len(counts)).clip(1)
    weights = np.ceil((counts / sharing)[members].sum(1)).astype(np.int64) + 1
    children, leaf = _cell_tree(_cell_graph(members, counts), weights)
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
