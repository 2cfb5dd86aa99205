"""What every H(curl) space offers, and the one on tetrahedra, with a degree per edge, face and cell."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from femsolve.fem.elements.basis import TRIANGLE_ENTITIES, cell_size, entity_size, layout, trace_functions
from femsolve.fem.ordering import Dissection, dissect
from femsolve.fem.topology import (
    Entities,
    build_topology,
    face_entities,
    faces_on,
    seam_edges,
    surfaces_with,
)
from femsolve.meshing.mesh import Mesh
from femsolve.project.boundaries import Trait


@dataclass(frozen=True, eq=False)
class Space(ABC):
    """Each entity's unknowns are consecutive, and the entities are in an order that keeps factors sparse."""

    mesh: Mesh
    topology: Entities
    degree: np.ndarray
    """(cells,) as asked for. An edge or face takes the highest degree of its cells."""
    starts: np.ndarray
    """(entities,) each entity's first unknown."""
    size: int
    _dissection: Dissection | None

    @property
    def dissection(self) -> Dissection:
        """The tree behind the numbering. A space restored from `starts` has none, and cannot be factorised."""
        if self._dissection is None:
            raise ValueError("a restored space has no dissection tree")
        return self._dissection

    @property
    def cell_count(self) -> int:
        return len(self.degree)

    @abstractmethod
    def counts(self, lower: bool = False) -> np.ndarray:
        """(entities,) the unknowns of each; if `lower`, those in `one_degree_lower`."""

    @abstractmethod
    def widths(self, lower: bool = False) -> np.ndarray:
        """(cell_count,) likewise, on each cell."""

    @abstractmethod
    def one_degree_lower(self) -> np.ndarray:
        """(size,) whether each unknown belongs to the subspace with which the error estimate compares."""

    @abstractmethod
    def up_to(self, degrees: int) -> np.ndarray:
        """(size,) whether each unknown belongs to the subspace with at most this degree."""

    @abstractmethod
    def with_gradients(self) -> np.ndarray:
        """(size,) whether each unknown has degree 1 or is a gradient. These hold every field without curl."""

    @abstractmethod
    def numbered_anew(self) -> Space:
        """The same space with a dissection tree."""


@dataclass(frozen=True, eq=False)
class TetrahedralSpace(Space):
    entity_degree: np.ndarray
    """(entities,) zero on electric walls."""

    def counts(self, lower: bool = False) -> np.ndarray:
        return entity_size(self.topology.dimension, (self.entity_degree - lower).clip(0))

    def widths(self, lower: bool = False) -> np.ndarray:
        return self.counts(lower)[self.topology.entities].sum(1)

    def one_degree_lower(self) -> np.ndarray:
        return self.up_to(self.entity_degree - 1)

    def numbered_anew(self) -> TetrahedralSpace:
        return build_space(self.mesh, self.degree)

    @property
    def reach(self) -> np.ndarray:
        """(cells,) the highest degree of any function on each cell."""
        return np.maximum(self.entity_degree[self.topology.entities].max(1), 1)

    def up_to(self, degrees: np.ndarray | int) -> np.ndarray:
        """(size,) whether each unknown belongs to the subspace with at most these degrees (entities,)."""
        counts = entity_size(self.topology.dimension, np.clip(degrees, 0, self.entity_degree))
        own = self.topology.master == np.arange(len(counts))
        steps = np.zeros(self.size + 1, int)
        np.add.at(steps, self.starts[own], 1)
        np.add.at(steps, (self.starts + counts)[own], -1)
        return np.cumsum(steps[:-1]) > 0

    def with_gradients(self) -> np.ndarray:
        degree, mask = int(self.reach.max()), np.r_[self.up_to(1), False]
        unknowns = self.cell_unknowns(np.arange(self.cell_count), degree)
        mask[unknowns[:, layout().is_gradient[: cell_size(degree)]]] = True
        return mask[:-1]

    def _unknowns(self, entities: np.ndarray, functions: np.ndarray | slice) -> np.ndarray:
        present = layout().degree[functions] <= self.entity_degree[entities]
        return np.where(present, self.starts[entities] + layout().rank[functions], -1)

    def cell_entities(self, cells: np.ndarray, degree: int) -> np.ndarray:
        """(cells, functions) the entity that owns each basis function up to `degree`."""
        return self.topology.entities[cells][:, layout().entity[: cell_size(degree)]]

    def cell_unknowns(self, cells: np.ndarray, degree: int) -> np.ndarray:
        """(cells, functions) the unknown of each basis function up to `degree`, or -1 if it is absent."""
        return self._unknowns(self.cell_entities(cells, degree), slice(cell_size(degree)))

    def trace_entities(self, cells: np.ndarray, faces: np.ndarray, degree: int) -> np.ndarray:
        """As `cell_entities`, for the trace functions on local faces."""
        place = np.searchsorted(TRIANGLE_ENTITIES, layout().entity[trace_functions(degree)])
        return face_entities(self.topology, cells, faces)[:, place]

    def trace_unknowns(self, cells: np.ndarray, faces: np.ndarray, degree: int) -> np.ndarray:
        """As `cell_unknowns`, for the trace functions on local faces."""
        return self._unknowns(self.trace_entities(cells, faces, degree), trace_functions(degree))


def build_space(
    mesh: Mesh, degree: np.ndarray | int, starts: np.ndarray | None = None, held: np.ndarray | None = None
) -> TetrahedralSpace:
    """The space with at least `degree` on each cell, and no tangential field on electric walls.

    `starts` restores the numbering of an earlier space on the same mesh. `held` (cells, 11) marks further
    entities without unknowns: the piece of a symmetric mesh cannot see a seam in a mirror plane.
    """
    topology = build_topology(mesh)
    master = topology.master
    cell_degree = np.broadcast_to(degree, len(mesh.cells)).astype(int)
    degrees = np.zeros(len(master), int)
    np.maximum.at(degrees, master[topology.entities], cell_degree[:, None])
    walls = surfaces_with(mesh, Trait.PERFECT_ELECTRIC)
    degrees[master[face_entities(topology, *faces_on(mesh, topology, walls))]] = 0
    degrees[seam_edges(mesh, topology, walls)] = 0
    if held is not None:
        degrees[master[topology.entities[held]]] = 0
    counts = entity_size(topology.dimension, degrees)
    tree = None
    if starts is None:
        tree = dissect(topology, counts)
        starts = tree.starts(counts)
    return TetrahedralSpace(
        mesh, topology, cell_degree, starts[master], int(counts.sum()), tree, degrees[master]
    )
