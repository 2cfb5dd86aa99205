"""Rows of vertices around the edge of flat metal that lies close over other metal.

The fringing field of such an edge has the scale of the gap, however large the cells are. Each vertex of the
edge gets companions at about that distance, so that the cells there are narrow and yet long along the edge.
Only the mesh changes: the CAD model knows nothing of the rows.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.kernel.session import TOLERANCE, unit
from femsolve.meshing.tetrahedral.linear import Linear
from femsolve.meshing.tetrahedral.placing import Placer, covers, unit_normals
from femsolve.meshing.tetrahedral.triangulation import Pair
from femsolve.project.boundaries import Trait

_ROWS = np.array([[0, 1], [2, 0], [2, 1], [-1.5, 0], [-1.5, 1], [0, -2]])
"""Each row's distance outward from the edge and down toward the ground, in gaps. Earlier rows go first."""
_CLEARANCE = 0.5
"""The least distance of a new vertex from other features, over its distance from the edge."""
_BAND = 1.5
"""The mesher's own vertices within this many gaps of a row give way to it."""
_THIN = 3.0
"""A vertex gets companions if the triangles at it reach this many gaps."""
_HEADROOM = 1.9
"""Metal within this many gaps on the other side makes a stripline, which one-sided rows do not suit."""
_MOST_TRIANGLES = 20_000
"""A surface mesh with more follows fine detail already, and gets no rows."""
_ALLOWANCE, _SHARE = 400, 0.5
"""The rows are given up if they need more vertices than this number plus this share of the surface mesh's."""
_STEP = 100 * TOLERANCE


@dataclass(frozen=True, eq=False)
class _Rim:
    """A straight segment at which flat metal ends."""

    ends: Pair
    outward: np.ndarray
    """(3,) the unit vector in the metal's plane that points away from it."""
    drop: np.ndarray
    """(3,) the shortest way to the ground."""


def add_fringes(
    surface_mesh: Linear, assembly: Assembly, bent: set[int]
) -> tuple[Linear, dict[int, list[np.ndarray]]] | None:
    """`surface_mesh` with the rows, and the points (3,) that they put inside each volume. None if it gets no rows.

    `bent` are the curves that are not straight.
    """
    if len(surface_mesh.triangles) > _MOST_TRIANGLES:
        return None
    placer = Placer(surface_mesh, assembly, bent)
    rims = _rims(placer, assembly, bent)
    placed = {}
    for row, _, vertex, point, clearance in sorted(_companions(placer, rims), key=lambda item: item[:3]):
        placed[vertex, row] = placer.place(point, clearance, may_float=_ROWS[row, 1] < 0)
        if placer.added > _ALLOWANCE + _SHARE * len(surface_mesh.points):
            return None
    links = []
    for rim in rims:
        for row in np.flatnonzero(_ROWS[:, 1] >= 0).tolist():
            a, b = (placed.get((vertex, row)) for vertex in rim.ends)
            if a is not None and b is not None and a != b:
                placer.clear(a, b, unit(rim.drop), _BAND * float(np.linalg.norm(rim.drop)))
                links.append((a, b))
    for a, b in links:
        placer.mesh.connect(a, b)
    return (placer.result(), placer.inner) if placer.added else None


def _companions(placer: Placer, rims: list[_Rim]) -> list[tuple[int, bool, int, np.ndarray, float]]:
    """Each one's row, whether the rim runs straight on there, its vertex, its place (3,) and clearance."""
    at_vertex: dict[int, list[_Rim]] = defaultdict(list)
    for rim in rims:
        for vertex in rim.ends:
            at_vertex[vertex].append(rim)
    points, result = placer.surface_mesh.points, []
    for vertex, found in at_vertex.items():
        drop = min((rim.drop for rim in found), key=lambda way: float(way @ way))
        gap = float(np.linalg.norm(drop))
        offsets = points[np.ravel(placer.mesh.around(vertex))] - points[vertex]
        reach = np.linalg.norm(offsets[np.abs(offsets @ drop) < TOLERANCE * gap], axis=1).max()
        if len(found) > 2 or reach < _THIN * gap:
            continue
        first, last = found[0].outward, found[-1].outward
        mitre = (first + last) / max(1 + first @ last, 0.7)
        for row, (out, down) in enumerate(_ROWS.tolist()):
            point = points[vertex] + out * gap * mitre + down * drop
            clearance = _CLEARANCE * gap * max(abs(out), abs(down))
            result.append((row, bool(first @ last > 0.9), vertex, point, clearance))
    return result


def _rims(placer: Placer, assembly: Assembly, bent: set[int]) -> list[_Rim]:
    surface_mesh, mesh = placer.surface_mesh, placer.mesh
    metals = {
        face
        for face, surface in assembly.surfaces.items()
        if surface.has(Trait.ELECTRIC) and assembly.planes.get(face) is not None
    }
    plain = assembly.neighbours.keys() - assembly.surfaces.keys()
    interfaces = {f for f in plain if len({assembly.regions[v].material for v in assembly.neighbours[f]}) > 1}
    corners = surface_mesh.points[surface_mesh.triangles[np.isin(surface_mesh.face, list(metals))]]
    normals, result = unit_normals(corners), []
    for (a, b), curve in zip(
        np.sort(surface_mesh.segments, 1).tolist(), surface_mesh.curve.tolist(), strict=True
    ):
        fan = mesh.around(a, b)
        faces = [mesh.face[triangle] for triangle in fan]
        if curve in bent or metals.isdisjoint(faces):
            continue
        along, middle = (
            unit(surface_mesh.points[b] - surface_mesh.points[a]),
            surface_mesh.points[[a, b]].mean(0),
        )
        spokes = surface_mesh.points[[sum(triangle) - a - b for triangle in fan]] - middle
        spokes -= np.outer(spokes @ along, along)
        spokes /= np.linalg.norm(spokes, axis=1, keepdims=True)
        for face, spoke in zip(faces, spokes, strict=True):
            # A sheet may end anywhere, but solid metal only on a substrate: a step in a guide is no rim.
            beyond = {faces[n] for n in np.flatnonzero(spokes @ spoke < -1 + 1e-9)}
            carriers = plain if len(assembly.neighbours[face]) == 2 else interfaces
            if face not in metals or (len(fan) > 1 and carriers.isdisjoint(beyond)):
                continue
            normal = np.cross(along, spoke)
            heights = _grounds(corners[np.abs(normals @ normal) > 1 - 1e-9], middle, spoke, normal)
            if len(heights):
                nearest = heights[np.abs(heights).argmin()]
                if (np.abs(heights[heights * nearest < 0]) > _HEADROOM * abs(nearest)).all():
                    result.append(_Rim((a, b), -spoke, nearest * normal))
    return result


def _grounds(corners: np.ndarray, point: np.ndarray, across: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The heights (n,) over a rim's `point` of the triangles (m, 3, 3) that run on to both sides of it.

    The far side of a thick trace does not.
    """
    inner, outer = (
        (corners[covers(corners, point + step * across, normal), 0] - point) @ normal
        for step in (_STEP, -_STEP)
    )
    return inner[(np.abs(inner[:, None] - outer) < TOLERANCE).any(1) & (np.abs(inner) > _STEP)]
