"""The matrices of layered cells, each as a few products of a matrix of the plane and one of the height."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from femsolve.fem.elements.blocks import ProductBlock
from femsolve.fem.elements.matrices import Form
from femsolve.fem.layered import line_basis, plane_basis
from femsolve.fem.layered.plane_basis import AXIAL, GRADIENT, TRANSVERSE
from femsolve.fem.layered.space import LayeredSpace
from femsolve.fem.ranks import Ranks, share_of
from femsolve.meshing.layered.curves import cross

_ENTRIES_AT_ONCE = 400_000
"""Of the matrices of the plane in one batch."""
_WIDTH_STEP = 1.2
"""Cells whose numbers of functions differ by less than this factor may share a batch."""

_KIND_ORDER = np.argsort([GRADIENT, TRANSVERSE, AXIAL])
"""In this order most matrices of the plane are zero outside one block, which is all that is stored."""

_KINDS = {
    ("mass", 0): (GRADIENT, TRANSVERSE),
    ("mass", 1): (GRADIENT, AXIAL),
    ("curl", 0): (TRANSVERSE,),
    ("curl", 1): (TRANSVERSE, AXIAL),
}
"""For a form and a derivative of the height's function, the kinds of functions that have such a part."""

_Pair = tuple[int, int]
"""How often the left and the right function of the height are differentiated."""


@cache
def _height_matrices(grading: int, functions: tuple[int, ...]) -> np.ndarray:
    """(2, 2, n, n) for each `_Pair`, on a slab of unit thickness."""
    degree = int(line_basis.LEVEL[list(functions)].max())
    _, weights, *tables = line_basis.tabulated_rule(grading, degree, 12 * bool(grading))
    table = np.array(tables)[:, :, list(functions)].transpose(0, 2, 1)
    return (table * weights)[:, None] @ table.transpose(0, 2, 1)


class PlaneMatrices:
    """Integrates over each cell of the plane once, for all the slabs above it."""

    def __init__(self, space: LayeredSpace) -> None:
        self.space, plane = space, space.layers.plane
        self._gradings, self._curved = plane.cell_grading.tolist(), plane.is_curved.tolist()
        self._known: dict[tuple[int, str, bytes], dict[_Pair, np.ndarray]] = {}

    def of(self, column: int, form: Form, tensor: np.ndarray) -> dict[_Pair, np.ndarray]:
        """The matrices (n, n) for a tensor (3, 3) in the mesh's frame."""
        key = column, form, tensor.tobytes()
        if key not in self._known:
            self._known[key] = self._integrate(column, form, tensor)
        return self._known[key]

    def _integrate(self, column: int, form: Form, tensor: np.ndarray) -> dict[_Pair, np.ndarray]:
        own, extra = self.space.columns[column], 1 + 2 * self._curved[column]
        (u, u_weights, *at_u), (v, v_weights, *at_v) = (
            line_basis.tabulated_rule(grading, degree, extra)
            for grading, degree in zip(self._gradings[column], own.degrees, strict=True)
        )
        tables = (at_u[0][:, None], at_u[1][:, None]), (at_v[0], at_v[1])
        tangents = self.space.layers.plane.place(np.array([column]), u.repeat(len(v)), np.tile(v, len(u)))[1][
            0
        ]
        areas = cross(tangents[:, 0], tangents[:, 1])[:, None]
        roots = np.sqrt(np.outer(u_weights, v_weights).reshape(-1, 1) * np.abs(areas))

        kind = own.shapes["kind"]
        if form == "mass":
            flat, upright, orders = np.flatnonzero(kind != AXIAL), np.flatnonzero(kind != TRANSVERSE), (0, 1)
            parts = plane_basis.vector_parts(own.shapes[flat], *tables)
            axial = plane_basis.scalar_parts(own.shapes[upright], *tables).reshape(len(areas), -1) * roots
            frame = tangents[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
        else:
            flat, upright, orders = (
                np.flatnonzero(kind != GRADIENT),
                np.flatnonzero(kind == TRANSVERSE),
                (1, 0),
            )
            parts = plane_basis.vector_parts(plane_basis.rotating_parts(own.shapes[flat]), *tables)
            axial = plane_basis.curls(own.shapes[upright], *tables).reshape(len(areas), -1) * (roots / areas)
            frame = tangents[:, ::-1] * [[1], [-1]]
        frame = frame.transpose(0, 2, 1) * (roots / areas)[..., None]
        planar = frame @ np.stack(parts, 2).reshape(len(areas), 2, -1)

        matrices = {}

        def put(pair: _Pair, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
            matrices[pair] = np.zeros((len(kind), len(kind)), tensor.dtype)
            matrices[pair][rows[:, None], columns] = values

        samples = planar.reshape(-1, len(flat))
        if tensor[0, 0] != tensor[1, 1] or tensor[0, 1] or tensor[1, 0]:
            put((orders[0],) * 2, flat, flat, samples.T @ (tensor[:2, :2] @ planar).reshape(samples.shape))
        elif tensor[0, 0]:
            put((orders[0],) * 2, flat, flat, tensor[0, 0] * (samples.T @ samples))  # BLAS halves this work
        if tensor[2, 2] or not matrices:
            put((orders[1],) * 2, upright, upright, tensor[2, 2] * (axial.T @ axial))
        if tensor[:2, 2].any() or tensor[2, :2].any():
            put(orders, flat, upright, (tensor[:2, 2] @ planar).T @ axial)
            put((orders[1], orders[0]), upright, flat, axial.T @ (tensor[2, :2] @ planar))
        return matrices


@dataclass(frozen=True, eq=False)
class LayeredBatch:
    """Cells with as many functions of the height, and about as many of the plane."""

    integrals: PlaneMatrices
    own: np.ndarray
    """(cells,) of the layered mesh."""
    cells: np.ndarray
    """(cells,) their first tetrahedra."""
    chosen: list[np.ndarray]
    """For each cell, the places of its functions among its column's."""
    slots: np.ndarray
    """(cells, upward, across) unknowns, or -1."""
    upward: np.ndarray
    """(cells, 2, 2, upward, upward) the matrices of the height for each pair of derivatives."""
    shift: np.ndarray
    """(cells, across, periods) lattice steps from each function's own entity."""
    weight: float

    def volume_block(self, form: Form, tensor: np.ndarray) -> ProductBlock:
        """The integrals of v . tensor u ("mass") or curl v . tensor curl u ("curl"), for one tensor (3, 3)."""
        layers, width = self.integrals.space.layers, self.slots.shape[2]
        if not np.array_equal(tensor, tensor[0, 0] * np.eye(3)):
            tensor = layers.frame @ tensor @ layers.frame.T
            tensor = np.where(np.abs(tensor) < 1e-14 * np.abs(tensor).max(), 0, tensor)
        columns = layers.column[self.own].tolist()
        whole = [self.integrals.of(column, form, tensor) for column in columns]
        kinds = np.full((len(columns), width), -1)
        for own, column, chosen in zip(kinds, columns, self.chosen, strict=True):
            own[: len(chosen)] = self.integrals.space.columns[column].shapes["kind"][chosen]
        spans = {}
        for order in (0, 1):
            used = np.flatnonzero(((kinds >= 0) & np.isin(kinds, _KINDS[form, order])).any(0))
            spans[order] = slice(int(used[0]), int(used[-1]) + 1) if len(used) else slice(0, 1)
        across = {}
        for a, b in whole[0]:
            sizes = [spans[order].stop - spans[order].start for order in (a, b)]
            across[a, b] = np.zeros((len(columns), *sizes), tensor.dtype)
            for target, matrices, chosen in zip(across[a, b], whole, self.chosen, strict=True):
                rows, others = chosen[spans[a]], chosen[spans[b]]
                target[: len(rows), : len(others)] = matrices[a, b].take(rows, 0).take(others, 1)
        return ProductBlock(self.cells, self.slots, self.upward, across, (spans[0], spans[1]))


def layered_batches(
    integrals: PlaneMatrices, cells: np.ndarray, ranks: Ranks | None
) -> Iterator[LayeredBatch]:
    """Of the layered cells that hold the tetrahedra `cells`."""
    space = integrals.space
    layers, skeleton, first = space.layers, space.skeleton, space.skeleton.tetrahedra.first
    steps, thickness = skeleton.images[1][skeleton.in_plane], np.diff(layers.heights)
    groups: dict[tuple[bool, int, int], list[int]] = {}
    found = {}
    for cell in np.unique(skeleton.tetrahedra.cell[cells]).tolist():
        column = layers.column[cell]
        lines, unknowns = space.in_slab(space.columns[column].functions, layers.slab[cell])
        chosen = np.flatnonzero((unknowns >= 0).any(0))
        chosen = chosen[np.argsort(_KIND_ORDER[space.columns[column].shapes["kind"][chosen]], kind="stable")]
        found[cell] = chosen, unknowns[:, chosen], tuple(lines.tolist())
        width = int(np.log(len(chosen) + 1) / np.log(_WIDTH_STEP))
        groups.setdefault((bool(steps[column].any()), len(lines), width), []).append(cell)
    for (is_paired, height, _), members in sorted(groups.items()):
        alike, weight = share_of(first[members], space.dissection.leaf if ranks else None, ranks, is_paired)
        alike = skeleton.tetrahedra.cell[alike]
        width = max(1, *(len(found[cell][0]) for cell in alike))
        for own in np.array_split(alike, min(len(alike) * width**2 // _ENTRIES_AT_ONCE + 1, len(alike))):
            slots = np.full((len(own), height, width), -1, np.int32)
            shift, upward = np.zeros((len(own), width, steps.shape[2]), int), []
            for row, cell in enumerate(own.tolist()):
                (chosen, unknowns, functions), column = found[cell], layers.column[cell]
                slots[row, :, : len(chosen)] = unknowns
                shift[row, : len(chosen)] = steps[column, space.columns[column].place[chosen]]
                upward.append(_height_matrices(int(layers.grading[layers.slab[cell]]), functions))
            scales = thickness[layers.slab[own], None, None] ** np.array([[1, 0], [0, -1]])
            upward_matrices = weight * scales[..., None, None] * upward
            yield LayeredBatch(
                integrals, own, first[own], [found[c][0] for c in own], slots, upward_matrices, shift, weight
            )
