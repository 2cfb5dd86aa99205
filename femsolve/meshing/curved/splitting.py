"""Splits the cells that no bending of edges could make valid.

A triangle with two sides on one smooth curve, or a cell with two faces on one smooth surface, has a straight
angle once it is curved. The cure is a new vertex on the edge opposite that angle.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femsolve.meshing.curved.blending import EDGE_NODES, BentMesh, determinants
from femsolve.meshing.curved.mapping import node_slopes
from femsolve.meshing.mesh import EDGES, FACES
from femsolve.meshing.tetrahedral.linear import Linear
from femsolve.meshing.topology import FACE_EDGES, find_points, find_rows, vertex_images

_STRAIGHT = np.cos(np.radians(160))
_CORNER_SLOPES = node_slopes(np.eye(4))
_REFERENCE_CORNERS = np.eye(4)[:, 1:]


def edges_to_split(shape: BentMesh, linear: Linear, cells: np.ndarray) -> np.ndarray:
    """Among the edges of `cells`, those (n,) that lie opposite an angle which is fixed and too wide."""
    topology = shape.topology
    on_face = np.zeros(len(topology.faces), bool)
    on_face[find_rows(topology.faces, linear.triangles)] = True
    on_curve, held = np.zeros((2, len(topology.edges)), bool)
    on_curve[find_rows(topology.edges, np.sort(linear.segments, 1))] = True
    held[topology.face_edges[on_face]] = True
    edges, faces = topology.cell_edges[cells], topology.cell_faces[cells]
    rows = _CORNER_SLOPES @ shape.nodes(cells)[:, None]
    # leaving[c, i, j]: the direction in which the edge from vertex i to vertex j leaves i.
    leaving = (_REFERENCE_CORNERS - _REFERENCE_CORNERS[:, None]) @ rows
    leaving /= np.maximum(np.linalg.norm(leaving, axis=3, keepdims=True), 1e-300)

    found = []
    for face, sides in zip(FACES, FACE_EDGES, strict=True):
        for n, corner in enumerate(face):
            (a, b), opposite = np.delete(face, n), sides[2 - n]
            wide = (leaving[:, corner, a] * leaving[:, corner, b]).sum(1) < _STRAIGHT
            found.append(edges[wide & held[edges[:, np.delete(sides, 2 - n)]].all(1), opposite])
    for n, (a, b) in enumerate(EDGES):
        c, d = EDGES[5 - n]
        wide = np.zeros(len(cells), bool)
        for start, end in ((a, b), (b, a)):
            first, second = (np.cross(leaving[:, start, end], leaving[:, start, k]) for k in (c, d))
            size = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
            wide |= (first * second).sum(1) < _STRAIGHT * size
        found.append(edges[wide & on_face[faces[:, [c, d]]].all(1), 5 - n])
    chosen = np.unique(np.concatenate(found))
    return chosen[~on_curve[chosen]]


def chords(shape: BentMesh, linear: Linear, cells: np.ndarray) -> np.ndarray:
    """The inner edges (n,) of `cells` that close a triangle with two edges on CAD faces.

    Such a triangle is tangent to a smooth face at its corner, which leaves no room for the cells beneath it.
    """
    topology = shape.topology
    held = np.zeros(len(topology.edges), bool)
    held[topology.face_edges[find_rows(topology.faces, linear.triangles)]] = True
    sides = topology.face_edges[topology.cell_faces[cells].ravel()]
    sides = sides[held[sides].sum(1) == 2]
    return np.unique(sides[~held[sides]])


def inner_edges(shape: BentMesh, linear: Linear, cells: np.ndarray) -> np.ndarray:
    """The edges (n,) of `cells` that lie on no CAD face. Halved, one can bend both ways, as between two wires."""
    topology = shape.topology
    return np.setdiff1d(
        topology.cell_edges[cells], topology.face_edges[find_rows(topology.faces, linear.triangles)]
    )


def keep_bends(old: BentMesh, new: BentMesh) -> None:
    """Give the edges that a `split` of `old` has left whole their former bends."""
    ends = find_points(old.points, new.points, 1e-9 * float(np.ptp(old.points)))[new.topology.edges]
    source = find_rows(old.topology.edges, np.sort(ends, 1))
    bends = old.bends[source[source >= 0]]
    is_turned = np.diff(ends[source >= 0])[..., None] < 0
    new.bends[source >= 0] = np.where(is_turned, bends[:, ::-1], bends)


def split(linear: Linear, shape: BentMesh, edges: np.ndarray, periods: np.ndarray) -> Linear:
    """Halve `edges` (n,), none of them on a CAD curve, together with their periodic images."""
    table = shape.topology.edges
    middles = EDGE_NODES[1] @ shape.points[table] + shape.bends[:, 1]
    partner = np.full((2 * len(periods), len(table)), -1)
    for row, image in zip(partner, vertex_images(shape.points, np.r_[periods, -periods]), strict=True):
        row[:] = find_rows(table, image[table])
    points = np.concatenate([shape.points, middles])
    cells, volume, triangles, face = linear.cells, linear.volume, linear.triangles, linear.face
    for edge in edges:
        group = {int(e) for e in (edge, *partner[:, edge]) if e >= 0}
        trial = cells, volume, triangles, face
        for member in sorted(group):
            ends, new = table[member], len(shape.points) + member
            if not _keeps_orientation(points, trial[0], ends, new):
                break
            trial = *_halve(*trial[:2], ends, new), *_halve(*trial[2:], ends, new)
        else:
            cells, volume, triangles, face = trial
    halved = replace(linear, points=points, cells=cells, volume=volume, triangles=triangles, face=face)
    return halved.renumbered()


def _holding(rows: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return (rows == ends[0]).any(1) & (rows == ends[1]).any(1)


def _keeps_orientation(points: np.ndarray, cells: np.ndarray, ends: np.ndarray, new: int) -> bool:
    """On a curved face the new vertex is off the chord, and may turn a flat cell inside out."""
    around = cells[_holding(cells, ends)]
    corners = points[np.array([around, *(np.where(around == end, new, around) for end in ends)])]
    volumes = determinants(corners[..., 1:, :] - corners[..., :1, :])
    return bool((volumes[1:] / volumes[0] > 0.05).all())


def _halve(rows: np.ndarray, tags: np.ndarray, ends: np.ndarray, new: int) -> tuple[np.ndarray, np.ndarray]:
    hit = _holding(rows, ends)
    halves = [np.where(rows[hit] == end, new, rows[hit]) for end in ends]
    return np.concatenate([rows[~hit], *halves]), np.concatenate([tags[~hit], tags[hit], tags[hit]])
