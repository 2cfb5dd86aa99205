"""Choose the unknowns that the iterative solver factorises, and count the memory that it needs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from femsolve.fem.elements.basis import MAX_DEGREE, entity_size
from femsolve.fem.operator import Operator
from femsolve.fem.space import TetrahedralSpace
from femsolve.linalg.iterative.blocks import diagonal_size
from femsolve.linalg.iterative.gmres import CYCLE, RECYCLED
from femsolve.linalg.iterative.krylov import COLUMNS_AT_ONCE
from femsolve.meshing.mesh import EDGES, FACES

_STRETCHED, _BADLY_STRETCHED = 8.0, 20.0
"""A cell's longest edge over its least height, which is 1.2 if it is regular."""
_MASS_OVER_CURL = 0.044
"""The ratio of the two diagonals for an edge of regular cells that are one radian long."""
_DISPERSION = np.array([1e-2, 3e-4, 3e-6, 2e-8])
"""For degrees 1 to 4: the relative error of a resonant frequency over (k h)^(2 degree), roughly."""
_MOST_DISPERSION = 0.03
_MISPLACED_MODES = 5.0
"""How many resonances the coarse level may put on the wrong side of the frequency. Each costs iterations."""
_MULTIGRID_BYTES = 1500
"""For each edge."""
_SETUP_BYTES = 60
"""For each entry of the cell matrices in hand while the smoother is built."""
_SETUP_ENTRIES = 10e6


@dataclass(frozen=True, eq=False)
class CoarseLevel:
    degrees: np.ndarray
    """(entities,) up to which unknowns are factorised."""
    multigrid: bool
    """Whether degree 1 is left to algebraic multigrid, so that `degrees` cover the stretched cells alone."""


def _aspect_ratios(space: TetrahedralSpace) -> np.ndarray:
    corners = space.mesh.points[space.mesh.cells]
    longest = np.linalg.norm(corners[:, EDGES[:, 0]] - corners[:, EDGES[:, 1]], axis=2).max(1)
    sides = corners[:, FACES[:, 1:]] - corners[:, FACES[:, :1]]
    widest = np.linalg.norm(np.cross(sides[:, :, 0], sides[:, :, 1]), axis=2).max(1)
    return longest * widest / np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).clip(1e-300)


def wave_degrees(operator: Operator, space: TetrahedralSpace, frequency: float) -> np.ndarray:
    """(cells,) the lowest degree that carries the waves well enough for a coarse level.

    The more resonances lie below the frequency, the closer they crowd, and the less dispersion is allowed.
    """
    edges = space.topology.entities[:, :6]
    live = space.entity_degree[edges] > 0
    lowest = space.starts[edges] * live
    mass, curl = (diagonal_size(operator, frequency, form)[lowest] for form in ("mass", "curl"))
    squares = (live * mass / curl.clip(1e-300)).sum(1) / live.sum(1).clip(1) / _MASS_OVER_CURL
    modes = (squares**1.5).sum() / (6 * np.sqrt(2)) / (3 * np.pi**2)  # Weyl's law
    allowed = min(_MOST_DISPERSION, _MISPLACED_MODES / max(3 * modes, 1))
    return 1 + (_DISPERSION * squares[:, None] ** np.arange(1, MAX_DEGREE) > allowed).sum(1)


def _levels(space: TetrahedralSpace, wanted: np.ndarray, kept: np.ndarray) -> Iterator[CoarseLevel]:
    """From the one that converges fastest to the smallest. Multigrid knows nothing of periodic sides."""
    topology, aspect = space.topology, _aspect_ratios(space)

    def level(degree: np.ndarray | int, stretched: float, multigrid: bool = False) -> CoarseLevel:
        degrees = np.zeros(len(kept), int)
        by_cell = np.where(aspect > stretched, MAX_DEGREE, degree)
        np.maximum.at(degrees, topology.master[topology.entities], by_cell[:, None])
        return CoarseLevel(np.minimum(degrees[topology.master], kept), multigrid)

    for cap in range(int(wanted.max()), 0, -1):
        yield level(np.minimum(wanted, cap), _STRETCHED)
    yield level(1, _BADLY_STRETCHED)
    if not len(space.mesh.periods):
        yield level(0, _BADLY_STRETCHED, True)


def _memory(
    space: TetrahedralSpace, kept: np.ndarray, level: CoarseLevel, is_complex: bool, symmetric: bool
) -> float:
    """In bytes, for the unknowns up to the degrees `kept` (entities,)."""
    topology, number = space.topology, 16 if is_complex else 8
    fine, coarse = (entity_size(topology.dimension, degrees) for degrees in (kept, level.degrees))
    widths, rows = (counts[topology.entities].sum(1) + 2.0 for counts in (fine, coarse))
    entries = (widths**2).sum()
    tiles = number * (2 * entries + (rows * widths).sum()) + 48 * widths.sum()
    vectors = 10 * COLUMNS_AT_ONCE if symmetric else CYCLE + 4 * RECYCLED
    passing = max(number * vectors * fine.sum(), _SETUP_BYTES * min(2 * entries, _SETUP_ENTRIES))
    pivots, fronts = space.dissection.front_sizes(coarse)
    factors = (1 if symmetric else 2) * (pivots * (fronts - pivots / 2 + pivots.clip(0, 256) / 2)).sum()
    factors += (np.sort(fronts)[-6:] ** 2).sum()
    return tiles + passing + number * factors + level.multigrid * _MULTIGRID_BYTES * len(topology.edges)


def choose_level(
    space: TetrahedralSpace,
    wanted: np.ndarray,
    keep: np.ndarray,
    is_complex: bool,
    symmetric: bool,
    memory: float,
) -> CoarseLevel:
    """The best level with which the solver fits in `memory` bytes, or else the smallest.

    `wanted` (cells,) are the degrees that it should have, and `keep` (unknowns,) marks the whole problem.
    """
    dimension, before = space.topology.dimension, np.r_[0, np.cumsum(keep)]
    counts = before[space.starts + entity_size(dimension, space.entity_degree)] - before[space.starts]
    kept = np.minimum(space.entity_degree, sum(entity_size(dimension, p) < counts for p in range(MAX_DEGREE)))
    for level in _levels(space, wanted, kept):
        if _memory(space, kept, level, is_complex, symmetric) <= memory:
            break
    return level


def iterative_memory(
    space: TetrahedralSpace, is_complex: bool, symmetric: bool = True, degrees: np.ndarray | None = None
) -> float:
    """The fewest bytes with which the iterative solver works, beyond the operator's own matrices.

    `degrees` (entities,) restrict the problem as in `Space.up_to`. Given more memory, the solver may use it
    for a larger coarse level.
    """
    kept = space.entity_degree if degrees is None else np.clip(degrees, 0, space.entity_degree)
    levels = _levels(space, np.ones(len(space.degree), int), kept)
    return min(_memory(space, kept, level, is_complex, symmetric) for level in levels)
