"""The inventory of a tetrahedral mesh."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from femsolve.importers.meshes import MIDDLE_EDGES, MeshFile, read_file
from femsolve.inspection.inventory import Inventory, ListedBody, Pickable, PickableGroup, enclosing, rounded
from femsolve.inspection.phrases import lengths, scalar
from femsolve.meshing.mesh import FACES
from femsolve.meshing.topology import components, find_rows, unique_rows

_CREASE = np.cos(np.radians(30))
"""Triangles that meet at a larger angle belong to different faces, as they do for `{at: ...}`."""
_RULE = np.vstack([np.full(4, 1 / 4), 1 / 6 + np.eye(4) / 3]), np.array([-0.8, *[0.45] * 4]) / 6
"""Barycentric points and weights that integrate cubics, such as a second-order cell's Jacobian."""


def inventory(path: Path, with_picture: bool) -> Inventory:
    mesh = read_file(path)
    sizes, bodies = _cell_volumes(mesh), []
    for name, members in mesh.volumes.items():
        points = mesh.points[np.unique(mesh.cells[members])]
        bodies.append(
            ListedBody(name, sizes[np.unique(members)].sum(), np.array([points.min(0), points.max(0)]))
        )
    return Inventory(
        path,
        "mesh",
        None,
        enclosing([body.bounds for body in bodies]),
        bodies,
        surfaces=list(mesh.sheets),
        warnings=mesh.warnings,
        groups=list(_groups(mesh)) if with_picture else [],
    )


def _cell_volumes(mesh: MeshFile) -> np.ndarray:
    corners = mesh.points[mesh.cells[:, :4]]
    if mesh.cells.shape[1] == 4:
        return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
    bulges = mesh.points[mesh.cells[:, 4:]] - corners[:, MIDDLE_EDGES].mean(2)
    total = np.zeros(len(corners))
    for place, weight in zip(*_RULE, strict=True):
        slopes = 4 * (place[MIDDLE_EDGES[:, ::-1], None] * np.eye(4)[MIDDLE_EDGES]).sum(1)
        along = corners + np.einsum("ev,cej->cvj", slopes, bulges)
        total += weight * np.linalg.det(along[:, 1:] - along[:, :1])
    return np.abs(total)


def _groups(mesh: MeshFile) -> Iterator[PickableGroup]:
    named = [np.sort(rows, 1) for rows in mesh.sheets.values()]
    for name, members in mesh.volumes.items():
        cells = np.sort(mesh.cells[np.unique(members), :4], 1)
        faces, place = unique_rows(cells[:, FACES].reshape(-1, 3))
        skin = faces[np.bincount(place) == 1]
        if named:
            skin = skin[find_rows(unique_rows(np.concatenate(named))[0], skin) < 0]
        selector = f"volume {name}" if name in mesh.sheets else name
        snippets = [
            ("All faces of this volume", f"faces: {scalar(selector)}"),
            ("Its material, under mesh", f"materials: {{{scalar(name)}: vacuum}}"),
        ]
        yield PickableGroup(
            name, [_face(mesh.points, rows) for rows in _patches(mesh.points, skin)], snippets
        )
    for name, rows in zip(mesh.sheets, named, strict=True):
        snippets = [("This surface", f"face: {scalar(name)}")]
        parts = [
            Pickable("Named surface", *_own(mesh.points, part), snippets)
            for part in _patches(mesh.points, rows)
        ]
        yield PickableGroup(f"{name} (surface)", parts)


def _normals(corners: np.ndarray) -> np.ndarray:
    """Each is as long as twice its triangle's area."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _patches(points: np.ndarray, triangles: np.ndarray) -> list[np.ndarray]:
    """Triangles (n, 3), with their corners sorted, in smooth groups."""
    if not len(triangles):
        return []
    normals = _normals(points[triangles])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    sides = unique_rows(triangles[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2))[1]
    order = sides.argsort()
    links = np.c_[order[:-1], order[1:]][np.diff(sides[order]) == 0] // 3
    labels = components(len(triangles), links[np.abs(normals[links].prod(1).sum(1)) > _CREASE])
    order = labels.argsort()
    return np.split(triangles[order], np.flatnonzero(np.diff(labels[order])) + 1)


def _own(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    used, numbers = np.unique(triangles, return_inverse=True)
    return points[used], numbers.reshape(-1, 3)


def _face(points: np.ndarray, triangles: np.ndarray) -> Pickable:
    corners = points[triangles]
    largest = corners[np.linalg.norm(_normals(corners), axis=1).argmax()]
    point = rounded(largest.mean(0), np.ptp(largest, axis=0).max(), 5)
    return Pickable(
        "Face", *_own(points, triangles), [("This face", f"face: {{at: {lengths(point, None)}}}")]
    )
