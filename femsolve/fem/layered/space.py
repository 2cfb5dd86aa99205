"""An H(curl) space on a layered mesh, with three degrees for each cell.

An entity is a point, edge or cell of the plane together with a plane or a slab of the height. Each unknown is
a function of the plane times one of the height.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femsolve.fem.layered import line_basis, plane_basis
from femsolve.fem.layered.line_basis import FALLING, LEVEL, RISING
from femsolve.fem.layered.plane_basis import AXIAL, GRADIENT
from femsolve.fem.ordering import dissect_cells
from femsolve.fem.space import Space
from femsolve.fem.topology import Entities, build_topology, periodic_images, surfaces_with
from femsolve.meshing.layered.mesh import LayeredMesh
from femsolve.meshing.layered.tetrahedra import Tetrahedra, cut_into_tetrahedra
from femsolve.meshing.layered.unfolding import first_copy
from femsolve.project.boundaries import Trait

_FACES = np.array([*(3 * np.arange(4, 8) + 2), 24, 25])
"""The places of a cell's faces among its 9 x 3 entities."""


@dataclass(frozen=True, eq=False)
class Skeleton:
    """What the spaces on one layered mesh have in common.

    The entities of the plane are its points, edges and cells, and those of the height its planes and slabs.
    """

    layers: LayeredMesh

    @cached_property
    def tetrahedra(self) -> Tetrahedra:
        return cut_into_tetrahedra(self.layers)

    @cached_property
    def piece(self) -> Skeleton:
        """Of the first of the mirror copies."""
        return _Piece(first_copy(self.layers), self)

    @cached_property
    def topology(self) -> Entities:
        return build_topology(self.tetrahedra.mesh)

    @cached_property
    def in_plane(self) -> np.ndarray:
        """(cells of the plane, 9) entities: corners, sides and itself. It stands in for a side that it lacks."""
        plane = self.layers.plane
        own = len(plane.points) + len(plane.edges) + np.arange(len(plane.cells))[:, None]
        return np.c_[
            plane.cells, np.where(plane.cell_edges < 0, own, len(plane.points) + plane.cell_edges), own
        ]

    @cached_property
    def images(self) -> tuple[np.ndarray, np.ndarray]:
        """For each entity of the plane: that of which it is a periodic image, and the lattice steps from it."""
        plane = self.layers.plane
        centres = [plane.points, plane.points[plane.edges].mean(1), plane.points[plane.cells].mean(1)]
        return periodic_images(np.vstack(centres), self.layers.periods)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of entities of the plane and of the height."""
        return len(self.images[0]), 2 * len(self.layers.heights) - 1

    @cached_property
    def members(self) -> np.ndarray:
        """(cells, 9, 3) each cell's entities, numbered row by row in an array of `shape`."""
        layers = self.layers
        in_height = layers.slab[:, None] + [0, 1, len(layers.heights)]
        return self.images[0][self.in_plane[layers.column], None] * self.shape[1] + in_height[:, None]

    def _on(self, surfaces: list[int]) -> np.ndarray:
        """(*shape) whether each entity lies on a face of these surfaces."""
        layers, master, found = self.layers, self.images[0], np.zeros(self.shape, bool)
        cell, level = np.nonzero(np.isin(layers.floor, surfaces))
        found[master[self.in_plane[cell]], level[:, None]] = True
        edge, slab = np.nonzero(np.isin(layers.wall, surfaces))
        own = master[np.c_[layers.plane.edges[edge], len(layers.plane.points) + edge]]
        found[own[..., None], slab[:, None, None] + np.array([0, 1, len(layers.heights)])] = True
        return found

    def _on_port(self, port: int) -> np.ndarray:
        return self._on([n for n, s in enumerate(self.layers.outlines.surfaces) if s.port == port])

    @cached_property
    def is_held(self) -> np.ndarray:
        """(entities,) whether each lies on an electric wall, or on a seam that is one."""
        layers, walls = self.layers, surfaces_with(self.tetrahedra.mesh, Trait.PERFECT_ELECTRIC)
        held = self._on(walls)
        for first, second in (pair for n in walls if (pair := layers.outlines.surfaces[n].between)):
            held |= self._on_port(first) & self._on_port(second)
        return held.ravel()

    def entity_degrees(self, degrees: np.ndarray) -> np.ndarray:
        """(*shape, 3) the highest of its cells' `degrees` (cells, 3); an edge's own comes first. Zero if absent."""
        local = np.ones((len(degrees), 9, 3, 3), int)
        local[:, 4:, :, 0] = degrees[:, [0, 0, 1, 1, 0], None]
        local[:, 8, :, 1] = degrees[:, [1]]
        local[:, :, 2, 2] = degrees[:, [2]]
        result = np.zeros((np.prod(self.shape), 3), int)
        np.maximum.at(result, self.members, local)
        result[self.is_held] = 0
        return result.reshape(*self.shape, 3)


@dataclass(frozen=True, eq=False)
class _Piece(Skeleton):
    """It holds what the whole does, since by itself it cannot see a seam in a mirror plane."""

    whole: Skeleton

    @cached_property
    def is_held(self) -> np.ndarray:
        held = np.zeros(np.prod(self.shape), bool)
        held[self.members] = self.whole.is_held[self.whole.members[: len(self.members)]]
        return held


@dataclass(frozen=True, eq=False)
class Functions:
    """Those of the plane, or of the height, listed entity by entity."""

    entity: np.ndarray
    kind: np.ndarray
    """Of the plane: as in `plane_basis`. Of the height: the line function, with RISING for a slab's ramp."""
    levels: np.ndarray
    """(functions, 2 or 1)."""

    @cached_property
    def bounds(self) -> np.ndarray:
        """(entities + 1,) the first function of each."""
        return np.searchsorted(self.entity, np.arange(self.entity[-1] + 3))

    def of(self, entity: int) -> np.ndarray:
        return np.arange(*self.bounds[entity : entity + 2]) if entity <= self.entity[-1] else np.zeros(0, int)


@dataclass(frozen=True, eq=False)
class Column:
    """The functions on one cell of the plane."""

    shapes: np.ndarray
    functions: np.ndarray
    place: np.ndarray
    """Of each one's entity among the cell's nine."""
    degrees: tuple[int, int]
    """The highest along u and v."""


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Arrays (size, 3) along u, v and the axis. On an edge of the plane, its own direction comes first."""

    entity: np.ndarray
    """(size,) of the plane."""
    levels: np.ndarray
    is_top: np.ndarray
    """Whether one degree less in that direction would drop it."""
    grading: np.ndarray


def _plane_functions(skeleton: Skeleton, degrees: np.ndarray) -> tuple[Functions, list[Column]]:
    plane, master = skeleton.layers.plane, skeleton.images[0]
    top = degrees[..., :2].max(1).clip(1).tolist()
    first_edge = len(plane.points)
    rows = zip(
        plane.is_triangle.tolist(), plane.cell_grading.tolist(), plane.is_reversed.tolist(), strict=True
    )
    inner, local = [], []
    for entities, (is_triangle, gradings, backward) in zip(
        master[skeleton.in_plane].tolist(), rows, strict=True
    ):
        own = {n: plane_basis.corner_shapes(n, is_triangle) for n in range(4 - is_triangle)}
        for side in (0, 2, 3) if is_triangle else range(4):
            edge = entities[4 + side]
            grading = int(plane.grading[edge - first_edge])
            own[4 + side] = plane_basis.side_shapes(side, grading, top[edge][0], backward[side], is_triangle)
        own[8] = plane_basis.inner_shapes(tuple(gradings), tuple(top[entities[8]]), is_triangle)
        inner.append(own[8])
        local.append((entities, own))
    listed = [plane_basis.corner_shapes(0, False)] * first_edge
    listed += [
        plane_basis.side_shapes(0, g, top[first_edge + n][0], False, False)
        for n, g in enumerate(plane.grading.tolist())
    ]
    shapes = _joined([*listed, *inner])
    entity = np.repeat(np.arange(len(top)), [len(own) for own in (*listed, *inner)])
    functions = Functions(entity, shapes["kind"], plane_basis.levels(shapes))
    columns = []
    for entities, own in local:
        shapes, place = (
            _joined(list(own.values())),
            np.repeat(list(own), [len(part) for part in own.values()]),
        )
        numbers = np.concatenate([functions.of(entities[n]) for n in own])
        columns.append(
            Column(shapes, numbers, place, (int(LEVEL[shapes["a"]].max()), int(LEVEL[shapes["b"]].max())))
        )
    return functions, columns


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """Many times faster than `np.concatenate`, which compares the fields of every part."""
    return np.frombuffer(b"".join(part.tobytes() for part in parts), plane_basis.SHAPE)


def _height_functions(layers: LayeredMesh, degrees: np.ndarray) -> Functions:
    planes = len(layers.heights)
    top = degrees[:, planes:, 2].max(0).tolist()
    own = [[FALLING]] * planes + [
        [RISING, *line_basis.bubbles(g, p)] for g, p in zip(layers.grading.tolist(), top, strict=True)
    ]
    kind = np.concatenate(own)
    return Functions(np.repeat(np.arange(len(own)), [len(part) for part in own]), kind, LEVEL[kind, None])


def _chosen(across: Functions, upward: Functions, degrees: np.ndarray) -> np.ndarray:
    """(functions of the plane, of the height) whether each product lies within `degrees` (*shape, 3)."""
    own = degrees.astype(np.int8)[across.entity][:, upward.entity]
    within = (across.levels[:, None] <= own[..., :2]).all(2) & (upward.levels[:, 0] <= own[..., 2])
    is_corner = (across.levels.max(1) == 1)[:, None]  # among scalar functions
    is_hat, is_ramp = upward.kind == FALLING, upward.kind == RISING
    kind = across.kind[:, None]
    others = ~is_ramp & ~((kind == GRADIENT) & is_corner & is_hat)
    return within & np.where(kind == AXIAL, is_ramp | ~(is_corner | is_hat), others)


@dataclass(frozen=True, eq=False)
class LayeredSpace(Space):
    """`mesh` is the layered one cut into tetrahedra. A cell's matrices are booked on its first tetrahedron."""

    skeleton: Skeleton
    degrees: np.ndarray
    """(cells, 3) along u, v and the axis, as asked for. An edge or face takes the highest of its cells'."""
    entity_degrees: np.ndarray
    across: Functions
    upward: Functions
    columns: list[Column]
    table: np.ndarray
    """(across, upward) the unknown of each product, or -1."""

    @property
    def layers(self) -> LayeredMesh:
        return self.skeleton.layers

    @property
    def cell_count(self) -> int:
        return len(self.degrees)

    def counts(self, lower: bool = False) -> np.ndarray:
        chosen = self._lower if lower else self.table >= 0
        return np.bincount(
            _owners(self.skeleton, self.across, self.upward)[chosen], minlength=len(self.starts)
        )

    def widths(self, lower: bool = False) -> np.ndarray:
        return self.counts(lower)[self.skeleton.members].sum((1, 2))

    @cached_property
    def _lower(self) -> np.ndarray:
        degrees = self.entity_degrees
        return _chosen(self.across, self.upward, degrees - (degrees > 1))

    def _mask(self, chosen: np.ndarray) -> np.ndarray:
        mask = np.zeros(self.size, bool)
        mask[self.table[chosen]] = True
        return mask

    def one_degree_lower(self) -> np.ndarray:
        return self._mask(self._lower)

    def up_to(self, degrees: int) -> np.ndarray:
        return self._mask(_chosen(self.across, self.upward, np.minimum(self.entity_degrees, degrees)))

    def with_gradients(self) -> np.ndarray:
        return self.up_to(1) | self._mask((self.table >= 0) & (self.across.kind == GRADIENT)[:, None])

    @cached_property
    def unknowns(self) -> Unknowns:
        across, upward = np.nonzero(self.table >= 0)
        order = np.argsort(self.table[across, upward])
        across, upward, plane = across[order], upward[order], self.layers.plane
        entity, level = self.across.entity[across], self.upward.entity[upward]
        levels = np.c_[self.across.levels[across], self.upward.levels[upward]]
        in_plane = np.vstack(
            [np.zeros((len(plane.points), 2), int), np.outer(plane.grading, [1, 0]), plane.cell_grading]
        )
        grading = np.c_[
            in_plane[entity], np.r_[np.zeros(len(self.layers.heights), int), self.layers.grading][level]
        ]
        return Unknowns(
            entity, levels, (levels == self.entity_degrees[entity, level]) & (levels > 1), grading
        )

    def numbered_anew(self) -> LayeredSpace:
        return build_layered_space(self.skeleton, self.degrees)

    def in_slab(self, functions: np.ndarray, slab: int) -> tuple[np.ndarray, np.ndarray]:
        """The line functions (m,) of a slab, and their unknowns (m, n) with some functions (n,) of the plane."""
        own = self.upward.of(len(self.layers.heights) + slab)
        unknowns = self.table[functions][:, [slab, slab + 1, *own]].T
        unknowns[2] = np.maximum(unknowns[1], unknowns[2])  # the ramp's slope is that of the upper hat
        unknowns[1] = unknowns[0]
        used = max(int(np.flatnonzero((unknowns >= 0).any(1)).max(initial=0)) + 1, 3)
        return np.concatenate([[FALLING], self.upward.kind[own]])[: used - 1], unknowns[1:used]


def _owners(skeleton: Skeleton, across: Functions, upward: Functions) -> np.ndarray:
    return across.entity[:, None] * skeleton.shape[1] + upward.entity


def build_layered_space(
    skeleton: Skeleton, degrees: np.ndarray, starts: np.ndarray | None = None
) -> LayeredSpace:
    """The space with at least `degrees` (cells, 3), and no tangential field on electric walls.

    `starts` restores the numbering of an earlier space on the same mesh.
    """
    entity_degrees, tetrahedra = skeleton.entity_degrees(degrees), skeleton.tetrahedra
    across, columns = _plane_functions(skeleton, entity_degrees)
    upward = _height_functions(skeleton.layers, entity_degrees)
    chosen = _chosen(across, upward, entity_degrees)
    owners = _owners(skeleton, across, upward)[chosen]
    counts = np.bincount(owners, minlength=np.prod(skeleton.shape))
    tree = None
    if starts is None:
        members = skeleton.members.reshape(len(degrees), -1)
        tree = dissect_cells(members, members[:, _FACES], counts, 1).spread(tetrahedra.cell)
        starts = tree.starts(counts)
    order = np.argsort(owners, kind="stable")
    rank = np.empty(len(order), int)
    rank[order] = np.arange(len(order)) - (np.cumsum(counts) - counts)[owners[order]]
    table = np.full(chosen.shape, -1, np.int32)
    table[chosen] = starts[owners] + rank
    return LayeredSpace(
        tetrahedra.mesh, skeleton.topology, degrees.max(1)[tetrahedra.cell], starts, len(owners), tree,
        skeleton, degrees, entity_degrees, across, upward, columns, table,
    )  # fmt: skip
