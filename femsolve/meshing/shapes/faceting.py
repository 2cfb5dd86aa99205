"""Measures a CAD file's bodies and covers them with triangles, for a picture. Runs in the child."""

from __future__ import annotations

from pathlib import Path

import gmsh
import numpy as np

from femsolve.base.errors import InputError
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.facets import FacetedBody, FacetedFace, FacetedFile
from femsolve.meshing.shapes.files import FileBody, read_bodies
from femsolve.meshing.shapes.primitives import ShapeError
from femsolve.project.parsing.units import UNITS

_SAG = 1e-3
"""How far a triangle may lie from its face, over the size of the model: about a pixel."""
_TURN = 0.4
"""In radians, from one triangle to the next."""
_TRIES = 12
"""How many triangles are tried for a point within a face, and faces for the farthest point of a body."""


def facet_file(path: str, with_points: bool) -> FacetedFile:
    """`with_points` asks for a point within each face, which is slow on splines."""
    with session.activity(f"reading {Path(path).name}", (), "Export it again."):
        try:
            file = read_bodies(Path(path))
        except ShapeError as error:
            raise InputError(str(error)) from error
    metres = UNITS["length"].get(file.unit or "mm") or float(str(file.unit).split()[0])
    with session.activity(f"measuring {Path(path).name}", (), "Export it again."):
        size = np.ptp(session.bounds(e for body in file.bodies for e in body.entities), axis=0).max()
        session.set_options(
            {
                "Mesh.StlLinearDeflectionRelative": 0,
                "Mesh.StlLinearDeflection": _SAG * size,
                "Mesh.StlAngularDeflection": _TURN,
            }
        )
        gmsh.model.mesh.importStl()
        bodies = [_body(body, _SAG * size, 1e-3 / metres, with_points) for body in file.bodies]
    return FacetedFile(file.unit, bodies, file.warnings)


def _body(body: FileBody, sag: float, factor: float, with_points: bool) -> FacetedBody:
    """`factor` turns the model's lengths into the file's."""
    solid = body.entities[0][0] == 3
    tags = [face for dim, tag in body.entities for face in (session.below(3, tag) if solid else [tag])]
    faces = {tag: face for tag in tags if (face := _face(tag, factor, with_points)) is not None}
    bounds = session.bounds(body.entities)  # padded, and loose around curved faces
    for (end, axis), loose in np.ndenumerate(bounds) if faces else ():
        way = np.eye(3)[axis] * (2 * end - 1)
        reaches = {tag: (face.points @ way).max() / factor for tag, face in faces.items()}
        reach = max(reaches.values())
        if loose * way[axis] - reach > 1e-3 * sag:
            for tag in sorted(reaches, key=reaches.__getitem__)[-_TRIES:]:
                if reaches[tag] > reach - 2 * sag:
                    reach = _reach(tag, way, reach, reaches[tag] + 2 * sag)
        bounds[end, axis] = reach * way[axis]
    volume = sum(abs(gmsh.model.occ.getMass(*entity)) for entity in body.entities) if solid else 0.0
    return FacetedBody(body.name, volume * factor**3, bounds * factor, list(faces.values()))


def _reach(face: int, way: np.ndarray, least: float, most: float) -> float:
    """How far a face reaches along a unit vector, given bounds on that. Grids close in on the farthest point."""
    is_ruled = gmsh.model.getType(2, face) in ("Plane", "Cylinder", "Cone")
    for dim, tag in [(1, curve) for curve in session.below(2, face)] + [(2, face)] * (not is_ruled):
        low, high = limits = np.array(gmsh.model.getParametrizationBounds(dim, tag))
        for _ in range(4):
            grid = np.stack(np.meshgrid(*np.linspace(low, high, 21).T), -1).reshape(-1, dim)
            heights = session.evaluate(dim, tag, grid) @ way
            found = (
                n
                for n in np.argsort(-heights)
                if heights[n] <= most and (dim == 1 or gmsh.model.isInside(2, tag, grid[n], parametric=True))
            )
            if (best := next(found, None)) is None:
                break
            least = max(least, heights[best])
            low, high = (grid[best] + np.outer([-1, 1], high - low) / 20).clip(*limits)
    return least


def _face(tag: int, factor: float, with_point: bool) -> FacetedFace | None:
    nodes, coordinates, _ = gmsh.model.mesh.getNodes(2, tag, returnParametricCoord=False)
    corners = gmsh.model.mesh.getElementsByType(2, tag)[1]
    if not len(corners):
        return None
    order = np.argsort(nodes)
    points = np.reshape(coordinates, (-1, 3))[order]
    triangles = np.searchsorted(nodes[order], corners).reshape(-1, 3)
    inner = _inner_point(tag, points[triangles]) if with_point else None
    kind = gmsh.model.getType(2, tag)
    return FacetedFace(kind, points * factor, triangles, None if inner is None else inner * factor)


def _inner_point(tag: int, corners: np.ndarray) -> np.ndarray | None:
    """From the face's triangles (n, 3, 3), of which those with the largest inscribed circles are tried."""
    sides = corners - np.roll(corners, 1, 1)
    lengths = np.linalg.norm(sides, axis=2).sum(1)
    radii = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / np.maximum(lengths, 1e-300)
    for triangle in corners[np.argsort(-radii)[:_TRIES]]:
        foot, parameters = gmsh.model.getClosestPoint(2, tag, triangle.mean(0))
        if len(foot) and gmsh.model.isInside(2, tag, parameters, parametric=True):
            return np.array(foot)
    return None
