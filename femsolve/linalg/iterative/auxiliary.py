"""Degree 1 without a factorisation: algebraic multigrid in the two nodal spaces of Hiptmair and Xu.

A field of degree 1 is a gradient of a nodal function, plus a nodal vector field, plus a rough part that a
smoother removes. On each of the first two the operator is like a Laplacian.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyamg
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from femsolve.fem.elements.blocks import AnyBlock, Block, unfactored
from femsolve.fem.operator import Operator, Term
from femsolve.fem.space import TetrahedralSpace
from femsolve.linalg.iterative.blocks import restricted
from femsolve.linalg.iterative.krylov import Apply

_SHIFT = 1e-10
"""Of the diagonal: nodal fields that interpolate to nothing would make a matrix singular."""


@dataclass(frozen=True, eq=False)
class NodalSolvers:
    """Symmetric maps from residuals to corrections, both (unknowns of degree 1, m)."""

    gradients: Apply
    """About the operator's inverse on gradients."""
    vectors: Apply
    """About the inverse, on nodal vector fields, of the operator with every term made positive."""


def _positive(term: Term, frequency: float) -> Term:
    """A real, positive semidefinite term of the same size, which vanishes on the same fields."""

    def modulus(block: AnyBlock) -> Block:
        block = unfactored(block)
        _, values, right = np.linalg.svd(block.matrices)
        return Block(
            block.cells, block.unknowns, ((right.conj().transpose(0, 2, 1) * values[:, None]) @ right).real
        )

    size = np.abs(term.coefficient(np.array([frequency])))
    return Term(lambda _: size, tuple(map(modulus, term.blocks)), term.size, term.form)


def _assembled(terms: list[Term], keep: np.ndarray) -> sparse.csr_array:
    upper = Operator(len(keep), tuple(terms)).matrix(1.0, keep)
    return sparse.csr_array(upper + sparse.triu(upper, 1).T)


def _multigrid(matrix: sparse.csr_array, nodal: sparse.csr_array) -> Apply:
    """One V-cycle in the span of the columns of `nodal` (edges, nodes), some of which may be zero."""
    nodal = nodal[:, np.flatnonzero(abs(nodal).sum(0))]
    if not nodal.shape[1]:
        return np.zeros_like
    system = nodal.T @ matrix @ nodal
    system = sparse.csr_array(system + sparse.diags_array(_SHIFT * system.diagonal()))
    system.indices, system.indptr = system.indices.astype(np.int32), system.indptr.astype(np.int32)
    hierarchy = pyamg.smoothed_aggregation_solver(
        system,
        strength=("symmetric", {"theta": 0.05}),
        smooth=("jacobi", {"weighting": "local"}),  # the default estimates a norm from a random start
        max_coarse=300,
        coarse_solver="splu",
    )
    cycle = hierarchy.aspreconditioner()

    def apply(residual: np.ndarray) -> np.ndarray:
        loads = nodal.T @ np.ascontiguousarray(residual).view(float)
        return (nodal @ np.stack([cycle @ load for load in loads.T], 1)).view(residual.dtype)

    return apply


def _gradient(ends: np.ndarray, walls: np.ndarray, vertices: int) -> sparse.csr_array:
    """(edges, potentials) for edges `ends` (edges, 2). Vertices joined by `walls` (n, 2) count as one."""

    def groups(pairs: np.ndarray, count: int) -> tuple[int, np.ndarray]:
        graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
        return connected_components(graph, directed=False)

    count, potential = groups(walls, vertices)
    rows = np.arange(len(ends)).repeat(2)
    signs = np.tile([-1.0, 1.0], len(ends))
    gradient = sparse.csr_array((signs, (rows, potential[ends].ravel())), shape=(len(ends), count))
    largest_first = np.argsort(-np.bincount(potential), kind="stable")
    grounded = largest_first[
        np.unique(groups(potential[ends], count)[1][largest_first], return_index=True)[1]
    ]
    return gradient[:, np.setdiff1d(np.arange(count), grounded)]


def nodal_solvers(
    operator: Operator, space: TetrahedralSpace, frequency: float, lowest: np.ndarray
) -> NodalSolvers:
    """For the unknowns of degree 1 that `lowest` (space.size,) marks, on a mesh without periodic sides."""
    edges, points = space.topology.edges, space.mesh.points
    live = np.flatnonzero(space.entity_degree[: len(edges)] > 0)
    live = live[lowest[space.starts[live]]]
    ends = edges[live[np.argsort(space.starts[live])]]
    terms = restricted(operator, lowest).terms
    positive = [_positive(term, frequency) for term in terms]

    gradient = _gradient(ends, np.delete(edges, live, axis=0), len(points))
    on_gradients = _multigrid(_assembled([t for t in positive if t.form != "curl"], lowest), gradient)
    mass = sum(
        t.coefficient(np.array([frequency]))[0] * t.diagonal().sum() for t in terms if t.form == "mass"
    )
    sign = -1.0 if np.real(mass) < 0 else 1.0

    matrix, places = _assembled(positive, lowest), (np.arange(len(ends)).repeat(2), ends.ravel())
    components = [
        _multigrid(matrix, sparse.csr_array((along.repeat(2) / 2, places), shape=(len(ends), len(points))))
        for along in (points[ends[:, 1]] - points[ends[:, 0]]).T
    ]
    return NodalSolvers(
        lambda residual: sign * on_gradients(residual),
        lambda residual: np.sum([component(residual) for component in components], 0),
    )
