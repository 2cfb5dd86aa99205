"""How fast a solved field converges with the degree, cell by cell.

The basis is hierarchical, so the energy of the highest degree's coefficients over that of the degree below is the
factor by which the error last fell. The matrices' diagonals stand in for the energies.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.fem.assembly import System
from femsolve.fem.layered.space import LayeredSpace
from femsolve.fem.space import Space, TetrahedralSpace


def unknown_energies(system: System, frequencies: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """(unknowns,) summed over fields (unknowns, n), each at its own frequency (n,)."""
    squares = np.abs(fields) ** 2 @ np.abs(system.energy.coefficients(frequencies))
    diagonals = (np.abs(term.diagonal()) for term in system.energy.terms)
    return np.asarray(sum(diagonal * own for diagonal, own in zip(diagonals, squares.T, strict=True)))


def _entities(space: Space) -> np.ndarray:
    """(unknowns,) the entity that owns each."""
    counts = space.counts()
    if isinstance(space, TetrahedralSpace):
        counts = counts * (space.topology.master == np.arange(len(counts)))
    order = np.argsort(space.starts, kind="stable")
    return order.repeat(counts[order])


def _in_cells(members: np.ndarray, entities: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Values (unknowns,) summed by entity, and shared among the cells' `members` (cells, ...)."""
    sharers = np.bincount(members.ravel())
    return (np.bincount(entities, values, len(sharers)) / sharers.clip(1))[members]


def _of_tetrahedra(space: TetrahedralSpace, energies: np.ndarray) -> np.ndarray:
    entities, members = _entities(space), space.topology.master[space.topology.entities]
    lower, lowest = (space.up_to(space.entity_degree - n) for n in (1, 2))
    has_two = space.entity_degree[entities] > 2
    masks = (~lower, ~lower & has_two, lower & ~lowest & has_two)
    return np.array([_in_cells(members, entities, energies * mask).sum(1, keepdims=True) for mask in masks])


def _turned(values: np.ndarray) -> np.ndarray:
    """(cells, 9, 3, 3) from each entity's directions to its cell's, or back. An edge's own comes first."""
    values[:, 6:8] = values[:, 6:8][..., [1, 0, 2]]
    return values


def _of_layers(space: LayeredSpace, energies: np.ndarray) -> np.ndarray:
    entities, own, members = _entities(space), space.unknowns, space.skeleton.members
    degrees = space.entity_degrees.reshape(-1, 3)[entities]
    masks = (own.is_top, own.is_top & (degrees > 2), (own.levels == degrees - 1) & (degrees > 2))
    parts = (np.stack([_in_cells(members, entities, energies * m) for m in mask.T], -1) for mask in masks)
    return np.array([_turned(part).sum((1, 2)) for part in parts])


def at_unknowns(space: LayeredSpace, values: np.ndarray) -> np.ndarray:
    """(unknowns, 3) the mean of `values` (cells, 3) over the cells that share each unknown."""
    members = space.skeleton.members.ravel()
    spread = _turned(np.tile(values[:, None, None], (1, 9, 3, 1))).reshape(-1, 3)
    sums = np.transpose([np.bincount(members, column) for column in spread.T])
    return (sums / np.bincount(members).clip(1)[:, None])[_entities(space)]


@dataclass(frozen=True, eq=False)
class Rates:
    """Arrays (cells, directions). A tetrahedron has one direction, and a layered cell three."""

    ratio: np.ndarray
    """NaN at degree 2, which has no degree below it to compare with."""
    weight: np.ndarray
    """Each direction's part of its cell's highest degrees."""

    @classmethod
    def of(cls, space: Space, energies: np.ndarray) -> Rates:
        """From `unknown_energies`."""
        assert isinstance(space, LayeredSpace | TetrahedralSpace)
        top, highest, below = (
            _of_layers(space, energies)
            if isinstance(space, LayeredSpace)
            else _of_tetrahedra(space, energies)
        )
        top = top.clip(1e-300)
        return cls(np.where(below > 0, highest / below.clip(1e-300), np.nan), top / top.sum(1, keepdims=True))
