"""An overlapping Schwarz smoother: the assembled matrix is inverted on the unknowns of each cell."""

from __future__ import annotations

import numpy as np

from femsolve.base.errors import SolveError
from femsolve.fem.elements.basis import entity_size
from femsolve.fem.elements.blocks import Block, present_first
from femsolve.fem.operator import Operator, Term
from femsolve.fem.space import TetrahedralSpace
from femsolve.fem.threads import thread_map
from femsolve.linalg.iterative.blocks import TiledMatrix, Tiles, diagonal_size, numbering

_ENTRIES_AT_ONCE = 3_000_000
_PADDING = 4
"""Patches are padded to a multiple of this size, so that they can be inverted in batches."""
_RELIEF = 0.5
"""The share of the mass diagonal that is added for functions with a curl, lest a long cell resonate."""


def _patches(space: TetrahedralSpace, cells: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """(cells, m) each cell's unknowns by `numbers`, once each, and -1 in other places."""
    degree = int(space.entity_degree[space.topology.entities[cells]].max(initial=1))
    unknowns = space.cell_unknowns(cells, degree)
    unknowns = np.sort(np.where(unknowns >= 0, numbers[unknowns], -1), axis=1)
    unknowns[:, 1:][np.diff(unknowns) == 0] = -1
    return unknowns


def _nearby(matrix: TiledMatrix, wanted: np.ndarray, symmetric: bool, folded: bool) -> Operator:
    """The tiles that touch the unknowns marked in `wanted`, as an operator at any frequency."""
    blocks = []
    for tiles in matrix.tiles:
        own = np.flatnonzero(wanted.take(tiles.rows).any(1))
        if len(own):
            blocks.append(Block(own, tiles.rows[own], tiles.matrices[own]))
    term = Term(np.ones_like, tuple(blocks), len(wanted), "mass", symmetric)
    return Operator(len(wanted), (term,), folded)


def cell_smoother(
    operator: Operator,
    matrix: TiledMatrix,
    space: TetrahedralSpace,
    frequency: float,
    keep: np.ndarray,
    exact: np.ndarray,
    scale: np.ndarray,
) -> TiledMatrix:
    """The sum of the cells' inverses, each weighted by its share of an unknown.

    `matrix` is `operator` on the unknowns in `keep` (space.size,). Over these, `scale` brings its diagonal
    to about 1, and `exact` marks those that are solved elsewhere: a cell with no others is left out.
    """
    numbers, size = numbering(keep), len(scale)
    cells = np.argsort(space.dissection.leaf, kind="stable")
    work = np.cumsum(
        entity_size(space.topology.dimension, space.entity_degree)[space.topology.entities[cells]].sum(1) ** 2
    )
    groups = []
    for own in np.split(cells, np.flatnonzero(np.diff(work // _ENTRIES_AT_ONCE)) + 1):
        patches = _patches(space, own, numbers)
        patches = patches[((patches >= 0) & ~exact[patches]).any(1)]
        if len(patches):
            groups.append(patches)
    sharing = np.bincount(np.concatenate([p[p >= 0] for p in groups] or [numbers[:0]]), minlength=size)
    weights = scale / np.sqrt(sharing.clip(1))

    mass, curl = (diagonal_size(operator, frequency, form)[keep] for form in ("mass", "curl"))
    shift = _RELIEF * mass * (curl > 1e-6 * mass)

    def invert_group(patches: np.ndarray) -> list[Tiles]:
        wanted = np.zeros(size, bool)
        wanted[patches[patches >= 0]] = True
        assembled = _nearby(matrix, wanted, operator.symmetric, operator.folded).matrix(1.0, wanted)
        places, kinds, found = numbering(wanted), -(-(patches >= 0).sum(1) // _PADDING), []
        for kind in np.unique(kinds):
            _, unknowns, padding = present_first(patches[kinds == kind])
            count, width = unknowns.shape
            row, column = (
                np.triu_indices(width) if operator.symmetric else np.indices((width, width)).reshape(2, -1)
            )
            entry = np.empty((width, width), int)
            entry[column, row] = entry[row, column] = np.arange(len(row))
            values = assembled[places[unknowns][:, row].ravel(), places[unknowns][:, column].ravel()]
            local = values.reshape(count, -1).take(entry, axis=1)
            inner, outer = scale[unknowns] * ~padding, weights[unknowns] * ~padding
            local *= inner[:, :, None] * inner[:, None]
            local[:, np.arange(width), np.arange(width)] += padding + shift[unknowns] * inner**2
            local = np.linalg.inv(local)
            local *= outer[:, :, None] * outer[:, None]
            found.append(Tiles(unknowns, unknowns, local))
        return found

    try:
        return TiledMatrix([tiles for found in thread_map(invert_group, groups) for tiles in found], size)
    except np.linalg.LinAlgError as error:
        raise SolveError("iterative solver", "the matrix is singular on a cell") from error
