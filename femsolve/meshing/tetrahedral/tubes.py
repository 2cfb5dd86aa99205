"""Triangulates cylinders and bent tubes with triangles that are long along the axis.

Gmsh's triangles are as short along a cylinder as around it, which costs thousands of cells on a wire.
"""

from __future__ import annotations

import itertools

import gmsh
import numpy as np

from femsolve.meshing.kernel import session
from femsolve.meshing.tetrahedral import fences
from femsolve.meshing.tetrahedral.pipes import Tube
from femsolve.meshing.tetrahedral.sizing import SizeField
from femsolve.meshing.topology import TRIANGLE_EDGES, find_rows

Chains = dict[int, tuple[np.ndarray, np.ndarray]]
"""The nodes along each curve, and their parameters."""

_CLEARANCE = 0.55
"""Of an inner point from the outline, in grid steps."""
_WIDEST = 1.8
"""The greatest turn of an edge around the axis, over the wanted one."""


def triangulate_tube(
    face: int, chains: Chains, field: SizeField, first: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """New points (n, 3), numbered from `first`, and triangles (m, 3); None if that fails."""
    tube = field.tubes[face]
    nodes, outline, sides = _outline(tube, chains)
    low, high = outline.min(0), outline.max(0)
    heights, steps = _rows(face, low, high, field)
    radius, angle = tube.radius, tube.angle

    def to_grid(parameters: np.ndarray) -> np.ndarray:
        return np.c_[(parameters[:, 0] - low[0]) / angle, np.interp(parameters[:, 1], heights, steps)]

    rows = []
    for height in np.interp(np.arange(1, round(steps[-1])), steps, heights):
        ring = tube.points(np.c_[np.linspace(low[0], high[0], 5), np.full(5, height)])
        turn = min(angle, field.sizes(2, face, ring).min() / radius)
        count = int(np.ceil((high[0] - low[0]) / turn - 0.05))
        rows.append(np.c_[np.linspace(low[0], high[0], count + 1), np.full(count + 1, height)][1:-1])
    inner = np.concatenate([np.zeros((0, 2)), *rows])
    fence = to_grid(outline)[sides]
    inner = inner[fences.inside(to_grid(inner), fence) & _clear(to_grid(inner), fence)]

    parameters = np.concatenate([outline, inner])
    grid = to_grid(parameters)
    grid[:, 0] += 0.01 * grid[:, 1]  # A slight shear, so that every square is cut along the same diagonal.
    try:
        triangles = gmsh.algorithm.triangulate(grid.ravel(), sides.ravel() + 1).astype(int).reshape(-1, 3) - 1
    except Exception:
        return None
    spans = grid[triangles[:, 1:]] - grid[triangles[:, :1]]
    areas = np.abs(np.linalg.det(spans))
    triangles = triangles[fences.inside(grid[triangles].mean(1), grid[sides]) & (areas > 1e-9)]
    edges = np.sort(triangles, 1)[:, TRIANGLE_EDGES].reshape(-1, 2)
    widest = np.ptp(parameters[triangles, 0], axis=1).max(initial=0)
    if (find_rows(edges, np.sort(sides, 1)) < 0).any() or widest > _WIDEST * angle:
        return None
    return tube.points(inner), np.r_[nodes, first + np.arange(len(inner))][triangles]


def _outline(tube: Tube, chains: Chains) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes (n,), their angle and height (n, 2), and the sides (m, 2) between them. A seam appears twice."""
    nodes: list[int] = []
    places: list[np.ndarray] = []
    known: dict[int, list[int]] = {}

    def index(node: int, place: np.ndarray) -> int:
        for candidate in known.setdefault(node, []):
            if (np.abs(places[candidate] - place) < [1, tube.radius]).all():
                return candidate
        known[node].append(len(nodes))
        nodes.append(node)
        places.append(place)
        return len(nodes) - 1

    sides: set[tuple[int, int]] = set()
    for curve in session.below(2, tube.face):
        if curve in chains:
            chain, parameters = chains[curve]
            for which in (0, 1):
                found = gmsh.model.reparametrizeOnSurface(1, curve, parameters, tube.face, which)
                found = tube.places(np.reshape(found, (-1, 2)))
                path = [index(int(node), place) for node, place in zip(chain, found, strict=True)]
                sides.update(itertools.pairwise(path))
    return np.array(nodes), np.array(places), np.array(sorted(sides))


def _rows(face: int, low: np.ndarray, high: np.ndarray, field: SizeField) -> tuple[np.ndarray, np.ndarray]:
    """Heights (n,) along the axis, and how many cells fit below each; the last is a whole number."""
    count = int(np.clip(2 * (high[1] - low[1]) / (field.tubes[face].radius * field.angle), 9, 4000))
    heights = np.linspace(low[1], high[1], count)
    grid = np.stack(np.meshgrid(np.linspace(low[0], high[0], 4), heights), -1)
    density = 1 / field.sizes(2, face, field.tubes[face].points(grid)).reshape(count, -1).min(1)
    steps = np.r_[0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(heights))]
    return heights, steps * np.ceil(steps[-1]) / steps[-1]


def _clear(points: np.ndarray, fence: np.ndarray) -> np.ndarray:
    """Whether points (n, 2) keep their distance from the sides (m, 2, 2); short sides ask for less."""
    lengths = np.linalg.norm(fence[:, 1] - fence[:, 0], axis=1)
    return (fences.distances(points, fence) > _CLEARANCE * np.minimum(lengths, 1)).all(1)
