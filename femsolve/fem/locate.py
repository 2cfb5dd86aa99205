"""Find the cell that holds a point, and evaluate the basis there."""

from __future__ import annotations

import numpy as np

from femsolve.fem.elements.basis import tabulate
from femsolve.fem.elements.matrices import cofactors
from femsolve.fem.layered import sampling
from femsolve.fem.layered.space import LayeredSpace
from femsolve.fem.space import Space, TetrahedralSpace
from femsolve.meshing.curved.mapping import positions, tangents
from femsolve.meshing.mesh import Mesh

_PAIRS_AT_ONCE = 20_000


def _invert_map(mesh: Mesh, cells: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Barycentric coordinates (n, 4) by Newton's method, and the distance (n,) to their nearest cell point."""
    coordinates = np.full((len(cells), 1, 4), 0.25)
    active = np.arange(len(cells))
    for _ in range(12):
        own, place = cells[active], coordinates[active]
        cofactor, determinant = cofactors(tangents(mesh, own, place)[:, 0])
        miss = points[active] - positions(mesh, own, place)[:, 0]
        step = (cofactor @ miss[..., None])[..., 0] / np.where(determinant, determinant, 1)[:, None]
        coordinates[active, 0] += np.c_[-step.sum(1), step]
        near = coordinates[active, 0].min(1) > -30
        active = active[(mesh.curved[own] >= 0) & (np.abs(step).max(1) > 1e-11) & near]
        if not len(active):
            break
    inside = coordinates.clip(0)
    inside /= inside.sum(2, keepdims=True)
    return inside[:, 0], np.linalg.norm(points - positions(mesh, cells, inside)[:, 0], axis=1)


def locate(mesh: Mesh, points: np.ndarray, cells: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """For points (n, 3), the cell (n,) that holds each, or -1, and barycentric coordinates (n, 4).

    A point within a thousandth of a cell's size counts as on it, so that points of a true curved wall
    are found. `cells` limits the search.
    """
    from scipy.spatial import KDTree

    cells = np.arange(len(mesh.cells)) if cells is None else cells
    corners = mesh.points[mesh.cells[cells]]
    low, high = corners.min(1), corners.max(1)
    bent = mesh.curved[cells] >= 0
    nodes = mesh.nodes[mesh.curved[cells[bent]]]
    low[bent], high[bent] = nodes.min(1), nodes.max(1)
    size = np.linalg.norm(high - low, axis=1)
    half = (high - low) / 2 + (size * np.where(bent, 0.02, 1e-3))[:, None]
    centre = (low + high) / 2
    near = KDTree(points).query_ball_point(centre, half.max(1), p=np.inf)
    box = np.repeat(np.arange(len(cells)), [len(found) for found in near])
    point = np.concatenate([np.asarray(found, int) for found in near])
    within = (np.abs(points[point] - centre[box]) <= half[box]).all(1)
    box, point = box[within], point[within]

    found, coordinates = np.full(len(points), -1), np.zeros((len(points), 4))
    best = np.full(len(points), np.inf)
    for start in range(0, len(box), _PAIRS_AT_ONCE):
        own, target = box[start : start + _PAIRS_AT_ONCE], point[start : start + _PAIRS_AT_ONCE]
        place, distance = _invert_map(mesh, cells[own], points[target])
        distance[distance > 1e-3 * size[own]] = np.inf
        np.minimum.at(best, target, distance)
        wins = np.isfinite(distance) & (distance == best[target])
        winners = np.flatnonzero(wins)[np.unique(target[wins], return_index=True)[1]]
        found[target[winners]], coordinates[target[winners]] = cells[own[winners]], place[winners]
    return found, coordinates


def basis_at(space: TetrahedralSpace, cells: np.ndarray, coordinates: np.ndarray) -> tuple[np.ndarray, ...]:
    """At one point (n, 4) in each cell (n,): unknowns (n, m), and values and curls (n, m, 3) in space.

    Absent functions have unknown -1 and are zero.
    """
    degree = int(space.reach[cells].max())
    rows = tangents(space.mesh, cells, coordinates[:, None])[:, 0]
    cofactor, determinant = cofactors(rows)
    values, curls, _ = tabulate(degree, coordinates)
    unknowns = space.cell_unknowns(cells, degree)
    scale = ((unknowns >= 0) / determinant[:, None])[..., None]
    return unknowns, values @ cofactor * scale, curls @ rows * scale


def sum_of_samples(
    space: Space, phases: np.ndarray, cells: np.ndarray, coordinates: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """(unknowns,) each function's dot products with `vectors` (n, 3) at one point (n, 4) of each cell, summed.

    `phases` (periods,) are the Bloch phases of the sides.
    """
    if isinstance(space, LayeredSpace):
        return sampling.sum_of_samples(space, phases, cells, coordinates, vectors)
    assert isinstance(space, TetrahedralSpace)
    unknowns, values, _ = basis_at(space, cells, coordinates)
    steps = space.topology.shift[space.cell_entities(cells, int(space.reach[cells].max()))]
    total = np.zeros(space.size, complex)
    np.add.at(total, unknowns, (values @ vectors[..., None])[..., 0] * np.exp(-1j * steps @ phases))
    return total
