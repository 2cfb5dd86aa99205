"""The basis of a layered space, and fields in it, at any points."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femsolve.fem.layered import line_basis, plane_basis
from femsolve.fem.layered.space import LayeredSpace
from femsolve.meshing.curved.mapping import positions
from femsolve.meshing.layered.curves import cross, to_left

_POINTS_AT_ONCE = 20_000


def _in_cells(space: LayeredSpace, cells: np.ndarray, barycentric: np.ndarray) -> tuple[np.ndarray, ...]:
    """For points (n, m) of tetrahedra, flattened: layered cells, coordinates (., 3) and tangents (., 2, 2)."""
    tetrahedra, layers = space.skeleton.tetrahedra, space.layers
    found = tetrahedra.coordinates(cells, barycentric, positions(space.mesh, cells, barycentric))
    tangents = layers.plane.place(layers.column[tetrahedra.cell[cells]], found[..., 0], found[..., 1])[1]
    return tetrahedra.cell[cells].repeat(found.shape[1]), found.reshape(-1, 3), tangents.reshape(-1, 2, 2)


def _visits(
    space: LayeredSpace, cells: np.ndarray, found: np.ndarray, margin: float
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, tuple[plane_basis.Tables, ...]]]:
    """For each cell: its points' indices, shapes (n,), unknowns (m, n), steps (n, periods) and tables."""
    layers, skeleton = space.layers, space.skeleton
    order = np.argsort(cells, kind="stable")
    for part in np.array_split(order, len(order) // _POINTS_AT_ONCE + 1) if len(order) else ():
        tables = [line_basis.tabulate(x, margin) for x in found[part].T]
        starts = np.flatnonzero(np.diff(cells[part], prepend=-1, append=-1))
        for rows in map(slice, starts[:-1], starts[1:]):
            column, slab = layers.column[cells[part[rows.start]]], layers.slab[cells[part[rows.start]]]
            own = space.columns[column]
            lines, unknowns = space.in_slab(own.functions, slab)
            used = np.flatnonzero((unknowns >= 0).any(0))
            at_u, at_v, (z, slope) = ((values[rows], slopes[rows]) for values, slopes in tables)
            upward = z[:, lines], slope[:, lines] / (layers.heights[slab + 1] - layers.heights[slab])
            steps = skeleton.images[1][skeleton.in_plane[column, own.place[used]]]
            yield part[rows], own.shapes[used], unknowns[:, used], steps, (at_u, at_v, upward)


def _gradients(tangents: np.ndarray) -> np.ndarray:
    """(n, 2, 2) of u and v."""
    return to_left(tangents[:, ::-1]) * [[-1], [1]] / cross(tangents[:, 0], tangents[:, 1])[:, None, None]


def sample_fields(
    space: LayeredSpace,
    coefficients: np.ndarray,
    phases: np.ndarray,
    cells: np.ndarray,
    barycentric: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Fields and their curls (fields, n, m, 3) in tetrahedra (n,), at coordinates (m, 4) or (n, m, 4).

    `coefficients` are (unknowns, fields), and `phases` (fields, periods) the Bloch phases of the sides.
    """
    own, found, tangents = _in_cells(space, cells, barycentric)
    parts = np.zeros((len(own), 6, len(phases)), complex)
    for points, shapes, unknowns, steps, (at_u, at_v, upward) in _visits(
        space, own, found, line_basis.MARGIN
    ):
        local = coefficients.take(unknowns, 0) * (unknowns >= 0)[..., None] * np.exp(-1j * steps @ phases.T)
        local = local.view(float).reshape(len(local), -1)
        level, rising = ((table @ local).reshape(len(points), -1, 2 * len(phases)) for table in upward)
        flat = np.stack(
            [*plane_basis.vector_parts(shapes, at_u, at_v), plane_basis.curls(shapes, at_u, at_v)], 1
        )
        turning = plane_basis.vector_parts(plane_basis.rotating_parts(shapes), at_u, at_v)
        upright = np.stack([*turning, plane_basis.scalar_parts(shapes, at_u, at_v)], 1)
        parts[points] = np.concatenate([flat @ level, upright @ rising], 1).view(complex)
    gradients, layers = _gradients(tangents), space.layers
    values, curls = np.zeros((2, len(phases), len(own), 3), complex)
    for n, field in enumerate(parts.T):
        across, turning = ((part.T[:, :, None] * gradients).sum(1) for part in (field[:2], field[3:5]))
        values[n] = layers.to_space(across, field[5])
        curls[n] = layers.to_space(to_left(turning), field[2] / cross(tangents[:, 0], tangents[:, 1]))
    shape = (len(phases), len(cells), barycentric.shape[-2], 3)
    return values.reshape(shape), curls.reshape(shape)


def sample_field(
    space: LayeredSpace,
    coefficients: np.ndarray,
    phases: np.ndarray,
    cells: np.ndarray,
    barycentric: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """As `sample_fields`, of one field."""
    values, curls = sample_fields(space, coefficients[:, None], phases[None], cells, barycentric)
    return values[0], curls[0]


def sum_of_samples(
    space: LayeredSpace, phases: np.ndarray, cells: np.ndarray, barycentric: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """(unknowns,) each basis function's dot products with `vectors` (n, 3) at points (n, 4) of tetrahedra, summed."""
    own, found, tangents = _in_cells(space, cells, barycentric[:, None])
    vectors = vectors @ space.layers.frame.T
    along_u, along_v = (_gradients(tangents) @ vectors[:, :2, None]).swapaxes(0, 1)
    total = np.zeros(space.size + 1, complex)
    for points, shapes, unknowns, steps, (at_u, at_v, (z, slope)) in _visits(space, own, found, 0.0):
        first, second = plane_basis.vector_parts(shapes, at_u, at_v)
        local = z.T @ (first * along_u[points] + second * along_v[points])
        local += slope.T @ (plane_basis.scalar_parts(shapes, at_u, at_v) * vectors[points, 2:])
        np.add.at(total, unknowns, local * np.exp(-1j * steps @ phases))
    return total[:-1]
