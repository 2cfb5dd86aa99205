"""Bends a straight mesh onto the CAD curves and faces."""

from __future__ import annotations

import gmsh
import numpy as np

from femsolve.meshing.curved.blending import ARCH, EDGE_NODES, FACE_NODES, BentMesh, edge_weights
from femsolve.meshing.kernel import session
from femsolve.meshing.tetrahedral.linear import Linear
from femsolve.meshing.topology import find_rows, vertex_images

Planes = dict[int, np.ndarray | None]

_SECOND_DIFFERENCE = np.array([[-2.0, 1, 0], [1, -2, 1], [0, 1, -2]])
_INTEGRATE_TWICE = np.linalg.inv(_SECOND_DIFFERENCE)
_PROBES = np.array([[1, 1, 1], [6, 1, 1], [1, 6, 1], [1, 1, 6], [1, 4, 4], [4, 1, 4], [4, 4, 1]], float)
_PROBES /= _PROBES.sum(1, keepdims=True)
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.add(np.polynomial.legendre.leggauss(5), [[1], [0]]) / 2
_MAX_PROBED = 60


def curve(linear: Linear, planes: Planes, bent: set[int], periods: np.ndarray) -> BentMesh:
    """Nodes are placed by distance in space, so that a surface's parametrisation leaves no trace.

    Each edge and face then moves so that its mean distance from the true one is zero. Interpolation alone
    would shrink or swell a part as a whole, which shifts its resonances to first order.
    """
    shape = BentMesh.straight(linear.points.copy(), linear.cells)
    topology = shape.topology
    segment_edges = find_rows(topology.edges, np.sort(linear.segments, 1))
    triangle_faces = find_rows(topology.faces, linear.triangles)
    for tag in sorted(bent):
        own = linear.curve == tag
        spans = np.where((np.diff(linear.segments[own]) > 0), linear.spans[own], linear.spans[own, ::-1])
        edges = segment_edges[own]
        shape.bends[edges] = _along_curve(tag, spans) - EDGE_NODES @ shape.points[topology.edges[edges]]
        shape.bends[edges] += (
            1.5 * ARCH[:, None] * (_GAUSS_WEIGHTS @ _rim_offsets(shape, edges, tag))[:, None]
        )
    for tag in (tag for tag, plane in planes.items() if plane is None):
        faces = triangle_faces[linear.face == tag]
        edges = np.setdiff1d(topology.face_edges[faces], segment_edges)
        if len(edges):
            shape.bends[edges] = _geodesic_bends(tag, shape.points[topology.edges[edges]])
        blended = shape.on_faces(faces, FACE_NODES)
        shape.bulges[faces] = session.closest(tag, blended)[0] - blended
        shape.bulges[faces] += _balance(shape, faces, tag)
    _match_periods(shape, periods, triangle_faces)
    shape.drop_rounding()
    return shape


def _balance(shape: BentMesh, faces: np.ndarray, tag: int) -> np.ndarray:
    """The cubic bubble (faces, 3, 3) at the FACE_NODES that cancels each face's mean offset from the CAD face."""
    x, w = np.add(np.polynomial.legendre.leggauss(4), [[1], [0]]) / 2
    first, second = np.repeat(x, 4), np.outer(1 - x, x).ravel()
    weights = 2 * np.outer(w * (1 - x), w).ravel()
    probes = shape.on_faces(faces, np.c_[first, second, 1 - first - second])
    mean = weights @ (session.closest(tag, probes)[0] - probes)
    return 60 * FACE_NODES.prod(1)[:, None] * mean[:, None]


def _along_curve(tag: int, spans: np.ndarray) -> np.ndarray:
    """Points (segments, 3, 3) that cut each span (segments, 2) of a curve into four equal lengths."""
    steps = np.linspace(0, 1, 33)
    parameters = spans[:, :1] + np.diff(spans) * steps
    points = session.evaluate(1, tag, parameters).reshape(len(spans), -1, 3)
    lengths = np.cumsum(np.linalg.norm(np.diff(points, axis=1, prepend=points[:, :1]), axis=2), 1)
    rows = 2 * np.arange(len(spans))[:, None]  # Keeps the spans apart in one call of `interp`.
    found = np.interp(rows + EDGE_NODES[:, 1], (rows + lengths / lengths[:, -1:]).ravel(), parameters.ravel())
    return session.evaluate(1, tag, found).reshape(-1, 3, 3)


def _geodesic_bends(tag: int, ends: np.ndarray) -> np.ndarray:
    """Offsets (edges, 3, 3) from the chords `ends` (edges, 2, 3) to the geodesics between their ends."""
    chord = EDGE_NODES @ ends
    nodes, normals = session.closest(tag, chord)
    for _ in range(2):
        turn = _SECOND_DIFFERENCE @ (nodes - chord)
        turn = (turn * normals).sum(2, keepdims=True) * normals
        nodes, normals = session.closest(tag, chord + _INTEGRATE_TWICE @ turn)
    return nodes - chord


def _match_periods(shape: BentMesh, periods: np.ndarray, faces: np.ndarray) -> None:
    """Make the paired sides equal to rounding, where the kernel left them equal to its tolerance."""
    topology = shape.topology
    edges = np.unique(topology.face_edges[faces])
    for period, image in zip(periods, vertex_images(shape.points, periods), strict=True):
        shape.points[image[image >= 0]] = shape.points[image >= 0] + period
        for offsets, table, own in (
            (shape.bends, topology.edges, edges),
            (shape.bulges, topology.faces, faces),
        ):
            partner = find_rows(table[own], image[table[own]])
            offsets[own[partner[partner >= 0]]] = offsets[own[partner >= 0]]


def freedom(shape: BentMesh, linear: Linear, planes: Planes, fixed_faces: set[int]) -> np.ndarray:
    """Projections (vertices + edges, 3, 3) onto the motions that leave the model's shape alone."""
    topology, count = shape.topology, len(shape.points)
    result = np.tile(np.eye(3), (count + len(topology.edges), 1, 1))
    triangle_edges = topology.face_edges[find_rows(topology.faces, linear.triangles)]
    members = np.hstack([linear.triangles, count + triangle_edges])
    sliding = np.zeros((max(planes) + 1, 3, 3))
    for tag, plane in planes.items():
        if plane is not None and tag not in fixed_faces:
            sliding[tag] = np.eye(3) - np.outer(plane[:3], plane[:3])
    result[members] = sliding[linear.face, None]
    result[linear.segments] = 0
    result[count + find_rows(topology.edges, np.sort(linear.segments, 1))] = 0
    return result


def shape_errors(
    shape: BentMesh, linear: Linear, faces: list[int], planes: Planes, bent: set[int]
) -> list[float]:
    """The mean distance of each face's mesh from the CAD face; for a flat face, that of its curved rims."""
    triangle_faces = find_rows(shape.topology.faces, linear.triangles)
    segment_edges = find_rows(shape.topology.edges, np.sort(linear.segments, 1))
    result = []
    for tag in faces:
        if planes[tag] is None:
            result.append(_face_gap(shape, triangle_faces[linear.face == tag], tag))
            continue
        rims = bent.intersection(session.below(2, tag))
        gaps = [_rim_gap(shape, segment_edges[linear.curve == rim], rim) for rim in sorted(rims)]
        result.append(float(np.mean(gaps)) if gaps else 0.0)
    return result


def _face_gap(shape: BentMesh, faces: np.ndarray, tag: int) -> float:
    faces = faces[:: 1 + len(faces) // _MAX_PROBED]
    probes = shape.on_faces(faces, _PROBES)
    corners = shape.points[shape.topology.faces[faces]]
    areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
    gaps = np.linalg.norm(session.closest(tag, probes)[0] - probes, axis=2).mean(1)
    return float(gaps @ areas / areas.sum())


def _rim_offsets(shape: BentMesh, edges: np.ndarray, tag: int) -> np.ndarray:
    """(edges, 5, 3) from the mesh's edges to a CAD curve, at Gauss points."""
    along = np.c_[1 - _GAUSS_POINTS, _GAUSS_POINTS]
    probes = along @ shape.points[shape.topology.edges[edges]]
    probes += edge_weights(along, np.array([[0, 1]])) @ shape.bends[edges]
    return np.reshape(gmsh.model.getClosestPoint(1, tag, probes.ravel())[0], probes.shape) - probes


def _rim_gap(shape: BentMesh, edges: np.ndarray, tag: int) -> float:
    return float(np.linalg.norm(_rim_offsets(shape, edges, tag), axis=2).mean())
