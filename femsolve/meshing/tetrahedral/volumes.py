"""Fills the triangulated faces with cells.

This happens in a second Gmsh model that holds only the triangles, so that they may come from anywhere and
volumes may be joined without another boolean operation.
"""

from __future__ import annotations

import contextlib
from dataclasses import replace

import gmsh
import numpy as np

from femsolve.meshing.curved.blending import determinants
from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.kernel import session
from femsolve.meshing.mesh import EDGES, FACES
from femsolve.meshing.tetrahedral.linear import (
    ELEMENT_TYPES,
    Crossing,
    Linear,
    Unmeshable,
    elements,
    node_positions,
)
from femsolve.meshing.tetrahedral.sizing import SizeField
from femsolve.meshing.topology import TRIANGLE_EDGES, find_rows, unique_rows

_OPTIONS = {
    "Mesh.Algorithm3D": 1,
    "Mesh.Renumber": 0,
    "Mesh.MeshOnlyVisible": 0,
    "Mesh.OptimizeThreshold": 0.3,
}
_SHAPE_WEIGHT = 1.0
"""A cell costs its quality to the minus this power: one poor cell is worth several good ones."""
_FLAT = 1e-9
"""A cell of lower quality has no volume but for rounding."""


def mesh_volumes(
    surface_mesh: Linear,
    inner: dict[int, list[np.ndarray]],
    assembly: Assembly,
    field: SizeField,
    polish: bool,
) -> Linear:
    """Add cells to `surface_mesh`, whose triangles stay as they are. Raises Unmeshable if that cannot be done.

    `inner` are points (3,) that each volume should have as vertices.
    """
    cad = gmsh.model.getCurrent()
    gmsh.model.add("cells")
    try:
        _load(surface_mesh, inner, assembly)
        session.set_options(_OPTIONS)
        gmsh.model.mesh.setSizeCallback(field)
        if error := session.generate(3):
            raise _crossings(surface_mesh, assembly, error)
        volumes = list(assembly.regions)
        result = _read(surface_mesh, volumes)
        if polish:
            with contextlib.suppress(Exception):
                # Netgen crashes on a sheet or point inside a volume, and Gmsh spares it transfinite volumes.
                holders = {sides[0] for sides in assembly.neighbours.values() if len(sides) > len(set(sides))}
                for volume in holders | inner.keys():
                    gmsh.model.mesh.setTransfiniteVolume(volume)
                gmsh.model.mesh.optimize("Netgen")
                result = _best_of(result, _read(surface_mesh, volumes), assembly)
    finally:
        gmsh.model.remove()
        gmsh.model.setCurrent(cad)
    lost = _lost_triangles(result, assembly)
    if lost.any():
        raise Unmeshable(
            "cells do not fit the faces",
            surface_mesh.face[lost],
            surface_mesh.points[surface_mesh.triangles[lost]],
        )
    flat = result.cells[quality(result.points[result.cells]) < _FLAT]
    if len(flat):
        faces = surface_mesh.face[np.isin(surface_mesh.triangles, flat).all(1)]
        raise Unmeshable("some cells are flat", faces, result.points[flat])
    return result.renumbered()


def quality(corners: np.ndarray) -> np.ndarray:
    """Volume over the cube of the r.m.s. edge for cells (n, 4, 3); 1 for a regular one."""
    squares = (np.diff(corners[:, EDGES], axis=2) ** 2).sum((2, 3)).mean(1)
    return np.sqrt(2) * np.abs(determinants(corners[:, 1:] - corners[:, :1])) / squares**1.5


def _load(surface_mesh: Linear, inner: dict[int, list[np.ndarray]], assembly: Assembly) -> None:
    home = np.empty(len(surface_mesh.points), int)
    home[surface_mesh.triangles] = surface_mesh.face[:, None]
    for face in assembly.neighbours:
        gmsh.model.addDiscreteEntity(2, face)
        nodes = np.flatnonzero(home == face)
        gmsh.model.mesh.addNodes(2, face, nodes + 1, surface_mesh.points[nodes].ravel())
    walls: dict[int, list[int]] = {volume: [] for volume in assembly.regions}
    sheets: dict[int, list[int]] = {volume: [] for volume in assembly.regions}
    for face, sides in assembly.neighbours.items():
        gmsh.model.mesh.addElementsByType(
            face, ELEMENT_TYPES[2], [], surface_mesh.triangles[surface_mesh.face == face].ravel() + 1
        )
        for volume in set(sides):
            (sheets if sides.count(volume) == 2 else walls)[volume].append(face)
    for volume, faces in walls.items():
        gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop(faces)], volume)
    tags = {volume: [gmsh.model.geo.addPoint(*point) for point in points] for volume, points in inner.items()}
    gmsh.model.geo.synchronize()
    for volume, points in tags.items():
        gmsh.model.mesh.embed(0, points, 3, volume)
    for volume, faces in sheets.items():
        gmsh.model.mesh.embed(2, faces, 3, volume)


def _read(surface_mesh: Linear, volumes: list[int]) -> Linear:
    cells, volume = elements(3, volumes)
    points = node_positions()[1:]
    points[: len(surface_mesh.points)] = surface_mesh.points
    return replace(surface_mesh, points=points, cells=np.sort(cells - 1, 1), volume=volume)


def _lost_triangles(linear: Linear, assembly: Assembly) -> np.ndarray:
    """The mask of triangles that lack a cell on one of their sides, or have one too many."""
    faces, place = unique_rows(linear.cells[:, FACES].reshape(-1, 3))
    counts = np.r_[np.bincount(place), 0][find_rows(faces, linear.triangles)]
    expected = np.zeros(max(assembly.neighbours) + 1, int)
    expected[list(assembly.neighbours)] = [len(sides) for sides in assembly.neighbours.values()]
    return counts != expected[linear.face]


def _best_of(plain: Linear, polished: Linear, assembly: Assembly) -> Linear:
    """For each volume, the better cells. Netgen's are refused if they no longer fit the faces."""
    lost = np.unique(polished.face[_lost_triangles(polished, assembly)])
    spoilt = {volume for face in lost for volume in assembly.neighbours[face]}
    size = max(assembly.regions) + 1
    costs = [
        np.bincount(m.volume, np.maximum(quality(m.points[m.cells]), _FLAT) ** -_SHAPE_WEIGHT, size)
        for m in (plain, polished)
    ]
    better = costs[1] < costs[0]
    better[list(spoilt)] = False
    old, new = ~better[plain.volume], better[polished.volume]
    shared = plain.triangles.max() + 1
    cells = np.where(polished.cells < shared, polished.cells, polished.cells + len(plain.points))
    return replace(
        plain,
        points=np.concatenate([plain.points, polished.points]),
        cells=np.concatenate([plain.cells[old], cells[new]]),
        volume=np.r_[plain.volume[old], polished.volume[new]],
    )


def _crossings(surface_mesh: Linear, assembly: Assembly, reason: str) -> Crossing:
    """Find the triangles that cut through others, as chords do across a thin curved gap."""
    curved = np.isin(surface_mesh.face, [face for face, plane in assembly.planes.items() if plane is None])
    corners = surface_mesh.points[surface_mesh.triangles]
    low, high = corners.min(1), corners.max(1)
    hit = np.zeros(len(corners), bool)
    for chunk in np.array_split(np.flatnonzero(curved), 1 + curved.sum() // 128):
        near = np.flatnonzero(
            ((high >= low[chunk].min(0, initial=np.inf)) & (low <= high[chunk].max(0, initial=-np.inf))).all(
                1
            )
        )
        rows, columns = np.nonzero(
            ((low[chunk, None] <= high[near]) & (high[chunk, None] >= low[near])).all(2)
        )
        first, second = chunk[rows], near[columns]
        crossing = _pierces(corners[first], corners[second]) | _pierces(corners[second], corners[first])
        hit[first[crossing]] = hit[second[crossing]] = True
    hit = hit & curved if hit.any() else curved
    return Crossing(reason, surface_mesh.face[hit], corners[hit])


def _pierces(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Whether a side of each of the triangles `first` (n, 3, 3) passes through its partner in `second`."""
    start, end = (first[:, TRIANGLE_EDGES[:, n]] - second[:, :1] for n in (0, 1))
    u, v = (np.broadcast_to(second[:, n : n + 1] - second[:, :1], start.shape) for n in (1, 2))
    columns = [u, v, start - end]
    whole = determinants(np.stack(columns, -2))
    whole[np.abs(whole) <= 1e-9 * np.linalg.norm(columns, axis=-1).prod(0)] = np.inf
    a, b, t = (determinants(np.stack([*columns[:n], start, *columns[n + 1 :]], -2)) / whole for n in range(3))
    return ((a > -1e-9) & (b > -1e-9) & (a + b < 1 + 1e-9) & (t > 1e-6) & (t < 1 - 1e-6)).any(1)
