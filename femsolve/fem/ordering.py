"""Nested dissection of edges and faces: a graph with a hundredth of the matrix's entries."""

from __future__ import annotations

import numpy as np
import pymetis
from scipy import sparse

from femsolve.fem.topology import Topology


def _neighbours(topology: Topology, entities: np.ndarray) -> sparse.csr_array:
    """Which of these entities share a cell."""
    members = topology.master[topology.entities]
    ends = np.arange(0, members.size + 1, members.shape[1])
    shape = (len(members), len(topology.master))
    incidence = sparse.csr_array((np.ones(members.size, np.float32), members.ravel(), ends), shape)[
        :, entities
    ]
    graph = (incidence.T @ incidence).tocsr()
    graph.setdiag(0)
    graph.eliminate_zeros()
    return graph


def elimination_order(topology: Topology, counts: np.ndarray) -> np.ndarray:
    """The entities that own `counts` (entities,) unknowns, interiors first and separators last."""
    interior = topology.dimension == 3
    shared = np.flatnonzero((counts > 0) & ~interior)
    if len(shared) > 1:
        graph = _neighbours(topology, shared)
        adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
        order, _ = pymetis.nested_dissection(adjacency, vweights=counts[shared].astype(np.int64))
        shared = shared[np.asarray(order)]
    return np.r_[np.flatnonzero((counts > 0) & interior), shared]


def factor_entries(topology: Topology, counts: np.ndarray, starts: np.ndarray) -> int:
    """The entries of one triangular factor, by symbolic elimination of whole entities."""
    order = np.flatnonzero((counts > 0) & (topology.master == np.arange(len(counts))))
    order = order[np.argsort(starts[order])]
    later = sparse.triu(_neighbours(topology, order), format="csr")
    ends, columns, sizes = later.indptr.tolist(), later.indices.tolist(), counts[order].tolist()
    handed_up: dict[int, set[int]] = {}
    total = 0
    for n, size in enumerate(sizes):
        front = handed_up.pop(n, set())
        front.discard(n)
        front.update(columns[ends[n] : ends[n + 1]])
        total += size * (size + 1) // 2 + size * sum(map(sizes.__getitem__, front))
        if front:
            parent = min(front)
            waiting = handed_up.setdefault(parent, front)
            if waiting is not front:
                waiting |= front
    return total
