"""Bends free edges and moves free vertices, so that cells beside curved faces keep a sound Jacobian."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from femsolve.meshing.curved.blending import ARCH, BentMesh, determinants, jacobian_ratio, lattice
from femsolve.meshing.curved.mapping import node_slopes
from femsolve.meshing.curved.spreading import spread_bends
from femsolve.meshing.mesh import EDGES, LATTICE
from femsolve.meshing.topology import components, find_rows, vertex_images

MIN_RATIO = 0.06
"""In a finished mesh, no cell's least Jacobian is below this fraction of its greatest."""
GOOD_RATIO = 0.25
"""Cells whose least Jacobian is below this fraction of their greatest are improved."""
_TARGET = 0.55
"""Jacobians are pushed up to this fraction of their cell's mean."""
_DANGER, _DANGER_WEIGHT = 0.25, 10.0
"""Below this fraction the penalty steepens, so that no corner is given up for the sake of many others."""
_SWOLLEN, _SWOLLEN_WEIGHT = 3.0, 0.03
"""Above this multiple they are pushed down. A thin cell would otherwise be blown up wherever that is easy."""
_STIFFNESS = 1e-3
"""The resistance to motion in the first round; it falls tenfold in each further one."""
_ROUNDS, _PATCH_ROUNDS = 4, 5
_REACH = 2.0
"""A unit step of a vertex or edge, over the heights of the cells around it along that step."""

_SLOPES = node_slopes(lattice(4)).reshape(-1, len(LATTICE))
_MODE_SLOPES = _SLOPES @ np.hstack([LATTICE, 4 * LATTICE[:, EDGES].prod(-1)])
_MODE_SLOPES = np.vstack([_MODE_SLOPES, np.c_[-np.ones(3), np.eye(3), np.zeros((3, 6))]])
"""(samples * 3, 10) slopes of the motions of a cell's four vertices and six edge middles. The last sample is
the straight cell, which must not fold either."""


def untangle(shape: BentMesh, freedom: np.ndarray) -> np.ndarray:
    """Improve `shape` in place. Returns the `jacobian_ratio` (cells,).

    `freedom` (vertices + edges, 3, 3) projects a motion of each vertex and edge onto what it is allowed.
    """
    modes = np.hstack([shape.cells, len(shape.points) + shape.topology.cell_edges])
    movable = freedom.any((1, 2))
    orientation = _orientation(shape)
    for attempt in range(_ROUNDS + 1):
        curved = shape.curved_cells()
        ratio = jacobian_ratio(shape.nodes(curved))
        poor = curved[ratio < GOOD_RATIO / (1 + attempt)]
        active = np.zeros(len(freedom), bool)
        active[modes[poor]] = True
        if attempt > 0:
            active[modes[active[modes[:, 4:]].any(1)]] = True
        active &= movable
        if attempt == _ROUNDS or not len(poor):
            break
        if active.any():
            _relax(shape, modes, freedom * active[:, None, None], orientation, _STIFFNESS / 10**attempt)
    ratios = np.ones(len(shape.cells))
    ratios[curved] = ratio
    ratios[_orientation(shape) != orientation] = -1
    return ratios


def untangle_patches(shape: BentMesh, freedom: np.ndarray, is_fresh: bool = True) -> np.ndarray:
    """As `untangle`, for a mesh with many thin cells that fold.

    After one round for all, each patch is improved by itself, so that a hopeless one does not stall the others.
    A mesh that is not fresh has had that first round.
    """
    modes = np.hstack([shape.cells, len(shape.points) + shape.topology.cell_edges])
    movable, orientation = freedom.any((1, 2)), _orientation(shape)
    ratios = np.ones(len(modes))
    if is_fresh:
        poor = np.flatnonzero(jacobian_ratio(shape.nodes(np.arange(len(modes))), 4) < GOOD_RATIO)
        spread_bends(shape, freedom[len(shape.points) :], poor)
    changed = shape.curved_cells()
    for attempt in range(not is_fresh, _PATCH_ROUNDS + 1):
        ratios[changed] = jacobian_ratio(shape.nodes(changed), 9 if attempt else 4)
        poor = np.flatnonzero(ratios < (2 * MIN_RATIO if attempt else GOOD_RATIO))
        if attempt == _PATCH_ROUNDS or (attempt and not len(poor)):
            break
        links = np.c_[np.repeat(modes[poor, 0], 3), modes[poor, 1:4].ravel()]
        patches = components(len(shape.points), links)[modes[poor, 0]] * bool(attempt)
        moved = np.zeros(len(freedom), bool)
        for patch in np.unique(patches):
            active = np.zeros(len(freedom), bool)
            active[modes[poor[patches == patch]]] = True
            if attempt > 0:
                active[modes[active[modes[:, 4:]].any(1)]] = True
            if (active := active & movable).any():
                _relax(shape, modes, freedom * active[:, None, None], orientation, _STIFFNESS / 10**attempt)
                moved |= active
        changed = np.flatnonzero(moved[modes].any(1)) if attempt else shape.curved_cells()
    ratios[_orientation(shape) != orientation] = -1
    return ratios


def flatten(shape: BentMesh, periods: np.ndarray) -> bool:
    """The last resort: take the curvature out of invalid cells, step by step. Returns whether that worked."""
    topology = shape.topology
    images = vertex_images(shape.points, np.concatenate([periods, -periods]))
    parts = [
        (offsets, members, [find_rows(table, image[table]) for image in images])
        for offsets, table, members in (
            (shape.bends, topology.edges, topology.cell_edges),
            (shape.bulges, topology.faces, topology.cell_faces),
        )
    ]
    suspects = shape.curved_cells()
    for _ in range(60):
        bad = suspects[jacobian_ratio(shape.nodes(suspects)) < MIN_RATIO]
        if not len(bad):
            return _is_unfolded(shape)
        touched = np.zeros(len(shape.cells), bool)
        for offsets, members, partners in parts:
            chosen = np.zeros(len(offsets) + 1, bool)
            chosen[members[bad]] = True
            for partner in partners:
                chosen[partner[chosen[:-1]]] = True
            offsets[chosen[:-1]] *= 0.8
            touched |= chosen[members].any(1)
        suspects = np.flatnonzero(touched)
    return False


def _is_unfolded(shape: BentMesh) -> bool:
    """Whether the two straight cells at each inner face lie on opposite sides of it."""
    sides = (_orientation(shape)[:, None] * (-1) ** np.arange(4)).ravel()
    return bool(np.abs(np.bincount(shape.topology.cell_faces.ravel(), sides)).max() <= 1)


def _orientation(shape: BentMesh) -> np.ndarray:
    corners = shape.points[shape.cells]
    return np.sign(determinants(corners[:, 1:] - corners[:, :1]))


def _relax(
    shape: BentMesh, modes: np.ndarray, freedom: np.ndarray, orientation: np.ndarray, stiffness: float
) -> None:
    cells = np.flatnonzero(freedom.any((1, 2))[modes].any(1))
    moving, local = np.unique(modes[cells], return_inverse=True)
    local = local.reshape(-1, 10)
    start = (_SLOPES @ shape.nodes(cells)).reshape(len(cells), -1, 3, 3)
    corners = shape.points[shape.cells[cells]]
    sides = corners[:, 1:] - corners[:, :1]
    mean = determinants(start).mean(1) * orientation[cells]
    volume = np.maximum(np.abs(determinants(sides)), mean)
    start = np.concatenate([start, sides[:, None]], 1)
    weight = np.repeat((orientation[cells] / volume)[:, None], start.shape[1], 1)
    weight[:, -1] = 2 * orientation[cells] / np.abs(determinants(sides))

    areas = np.cross(sides[:, [1, 2, 0]], sides[:, [2, 0, 1]])
    allowed = freedom[moving] @ _steps(areas / volume[:, None, None], local, freedom[moving])
    slots = 3 * local[..., None] + np.arange(3)

    def motion(x: np.ndarray) -> np.ndarray:
        return np.einsum("mij,mj->mi", allowed, x.reshape(-1, 3))

    # With the cells along the last axis, each step of the energy is one pass over long rows.
    start, weight = np.ascontiguousarray(start.transpose(1, 2, 3, 0)), np.ascontiguousarray(weight.T)

    def energy(x: np.ndarray) -> tuple[float, np.ndarray]:
        moves = motion(x)[local].transpose(1, 2, 0).reshape(10, -1)
        rows = (_MODE_SLOPES @ moves).reshape(start.shape)
        rows += start
        deficit = _TARGET - determinants(rows.transpose(0, 3, 1, 2)) * weight
        sample, cell = np.nonzero((deficit > 0) | (deficit < _TARGET - _SWOLLEN))
        deficit, worst = deficit[sample, cell], rows[sample, :, :, cell]
        deficit, excess = np.maximum(deficit, 0), np.maximum(_TARGET - _SWOLLEN - deficit, 0)
        danger = np.maximum(deficit - (_TARGET - _DANGER), 0)
        cofactors = np.cross(worst[:, [1, 2, 0]], worst[:, [2, 0, 1]])
        factors = 2 * _SWOLLEN_WEIGHT * excess - 3 * deficit**2 - 2 * _DANGER_WEIGHT * danger
        factors *= weight[sample, cell]
        poor, place = np.unique(cell, return_inverse=True)
        slope = np.zeros((len(poor), *rows.shape[:3]))
        slope[place, sample] = cofactors * factors[:, None, None]
        forces = _MODE_SLOPES.T @ slope.reshape(len(poor), len(_MODE_SLOPES), 3)
        sums = np.bincount(slots[poor].ravel(), forces.ravel(), len(x)).reshape(-1, 3)
        gradient = np.einsum("mji,mj->mi", allowed, sums).ravel()
        penalty = (deficit**3).sum() + _DANGER_WEIGHT * (danger**2).sum() + _SWOLLEN_WEIGHT * excess @ excess
        return float(penalty + stiffness * x @ x), gradient + 2 * stiffness * x

    moves = motion(_minimise(energy, np.zeros(3 * len(moving))))
    is_vertex = moving < len(shape.points)
    shape.points[moving[is_vertex]] += moves[is_vertex]
    shape.bends[moving[~is_vertex] - len(shape.points)] += ARCH[:, None] * moves[~is_vertex, None]


def _steps(slopes: np.ndarray, local: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Scales (modes, 3, 3) for the motions, by which a step of one changes the Jacobians by about their size.

    `slopes` (cells, 3, 3) are the gradients of three barycentric coordinates. A needle is stiff only across
    itself, so the vertices around it may still go far along it.
    """
    slopes = np.concatenate([-slopes.sum(1, keepdims=True), slopes], 1)
    squares = slopes[..., :, None] * slopes[..., None, :]
    sums = np.zeros((len(freedom), 3, 3))
    np.add.at(sums, local, np.concatenate([squares, squares[:, EDGES].sum(2)], 1))
    floor = 1e-6 * np.trace(sums, 0, 1, 2)[:, None]
    values, vectors = np.linalg.eigh(freedom @ sums @ freedom)
    return vectors / np.sqrt(np.maximum(values, floor))[:, None] @ vectors.swapaxes(1, 2) * _REACH


def _minimise(
    energy: Callable[[np.ndarray], tuple[float, np.ndarray]], x: np.ndarray, iterations: int = 60
) -> np.ndarray:
    """Limited-memory BFGS with backtracking. Importing SciPy's would take longer than most meshes do."""
    value, gradient = energy(x)
    history: list[tuple[np.ndarray, np.ndarray]] = []
    for _ in range(iterations):
        direction, factors = -gradient, []
        for s, y in reversed(history):
            factors.append(s @ direction / (s @ y))
            direction = direction - factors[-1] * y
        if history:
            s, y = history[-1]
            direction *= (s @ y) / (y @ y)
        else:
            direction *= 0.1 / max(np.abs(direction).max(), 1e-300)
        for (s, y), factor in zip(history, reversed(factors), strict=True):
            direction += (factor - y @ direction / (s @ y)) * s
        for _ in range(12):
            trial, trial_gradient = energy(x + direction)
            if trial <= value + 1e-4 * gradient @ direction:
                break
            direction *= 0.3
        else:
            break
        change = trial_gradient - gradient
        if direction @ change > 0:
            history = [*history[-7:], (direction, change)]
        settled = value - trial <= 1e-3 * value and len(history) > 5
        x, value, gradient = x + direction, trial, trial_gradient
        if settled:
            break
    return x
