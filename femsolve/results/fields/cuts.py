"""A field on a plane through the part, as small triangles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.meshing.curved.mapping import positions
from femsolve.results.fields.lattices import subdivision
from femsolve.results.fields.sampling import Sampler, physical_cells

_CROSSED_EDGES = (
    (1, ((0, 1), (0, 2), (0, 3))),
    (2, ((0, 2), (0, 3), (1, 3))),
    (2, ((0, 2), (1, 3), (1, 2))),
    (3, ((0, 3), (1, 3), (2, 3))),
)
"""With a tetrahedron's vertices by height: how many lie below the plane, and the edges of a cut triangle."""
_FOCUS_CELLS = 3_000
_SAMPLES = 30_000
"""About the most points at which a cut evaluates the field, unless it has more cells than that allows."""


@dataclass(frozen=True, eq=False)
class Cut:
    """Arrays (triangles, 3 corners, 3), in metres, V/m and A/m."""

    points: np.ndarray
    e: np.ndarray
    h: np.ndarray
    cells: np.ndarray
    """(triangles,)."""


def focus(field: Sampler) -> np.ndarray:
    """(3,) the centroid of |E|^2 in the whole part, in metres: a point that informative cuts pass through."""
    mesh = field.space.mesh
    cells, centre = physical_cells(mesh), np.full((1, 4), 0.25)
    volumes = np.abs(np.linalg.det(np.diff(mesh.points[mesh.cells[cells]], axis=1)))
    cells, volumes = (x[:: len(x) // _FOCUS_CELLS + 1] for x in (cells, volumes))
    weights = volumes * (np.abs(field.in_cells(cells, centre)[0][:, 0]) ** 2).sum(1) + 1e-300
    centroid = weights @ positions(mesh, cells, centre)[:, 0] / weights.sum()
    return np.mean([image.place(centroid) for image in field.images], 0)


def cut(field: Sampler, axis: int, level: float) -> Cut:
    """Where the coordinate `axis` equals `level`, in metres."""
    mesh, cells = field.space.mesh, physical_cells(field.space.mesh)
    hull = positions(mesh, cells, subdivision(3, 2)[0])
    size = np.ptp(mesh.points, axis=0).max()
    heights = [image.place(hull)[..., axis] for image in field.images]
    level += size * (1e-7 if level < max(own.max() for own in heights) - 1e-6 * size else -1e-7)  # off faces
    margin = 0.1 * np.ptp(hull, axis=1).max(1) * (mesh.curved[cells] >= 0)
    crossed = [cells[(own.min(1) - margin < level) & (own.max(1) + margin > level)] for own in heights]
    steps = np.cbrt(6 * _SAMPLES / max(sum(map(len, crossed)), 1)) - 2
    lattice, tetrahedra = subdivision(3, int(np.clip(steps, 2, 6)))
    corners, owners = [], []
    for image, own in zip(field.images, crossed, strict=True):
        place, (e, h) = image.place(positions(mesh, own, lattice)), field.in_cells(own, lattice)
        samples = np.concatenate([place, image.electric(e), image.magnetic(h)], 2)
        height = place[..., axis] - level
        below = (height < 0)[:, tetrahedra].sum(2)
        for count, edges in _CROSSED_EDGES:
            cell, small = np.nonzero(below == count)
            row, nodes = cell[:, None], tetrahedra[small]
            nodes = np.take_along_axis(nodes, height[row, nodes].argsort(1), 1)
            low, high = (nodes[:, ends] for ends in np.transpose(edges))
            share = (height[row, low] / (height[row, low] - height[row, high]))[..., None]
            corners.append((1 - share) * samples[row, low] + share * samples[row, high])
            owners.append(own[cell])
    points, e, h = np.split(np.concatenate(corners), 3, axis=2)
    return Cut(points.real, e, h, np.concatenate(owners))
