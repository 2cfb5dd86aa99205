"""Bends a straight mesh onto the CAD curves and faces."""

from __future__ import annotations

from collections.abc import Callable

import gmsh
import numpy as np

from femsolve.meshing.curved.blending import ARCH, EDGE_NODES, FACE_NODES, BentMesh, edge_weights
from femsolve.meshing.curved.needles import follow_rims
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.charts import chart_of
from femsolve.meshing.tetrahedral.linear import Linear
from femsolve.meshing.topology import find_rows, vertex_images

Planes = dict[int, np.ndarray | None]
Curved = dict[tuple[int, bytes], tuple[np.ndarray, np.ndarray]]
"""By a face's tag and the corners of its triangles: the bends of its inner edges, and its bulges."""

_SECOND_DIFFERENCE = np.array([[-2.0, 1, 0], [1, -2, 1], [0, 1, -2]])
_INTEGRATE_TWICE = np.linalg.inv(_SECOND_DIFFERENCE)
_PROBES = np.array([[1, 1, 1], [6, 1, 1], [1, 6, 1], [1, 1, 6], [1, 4, 4], [4, 1, 4], [4, 4, 1]], float)
_PROBES /= _PROBES.sum(1, keepdims=True)
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.add(np.polynomial.legendre.leggauss(5), [[1], [0]]) / 2
_MAX_PROBED = 60
_FOLD_PROBES = 0.999 * np.r_[np.full((1, 3), 1 / 3), np.eye(3), (1 - np.eye(3)) / 2][
    :, None
] + 0.001 * np.eye(3)
"""(7, 3, 3) the corners of tiny triangles at the middle, corners and sides of a face."""
_FOLDED = 0.25
"""A face whose area shrinks to this share of its greatest leaves its cells little room."""


def curve(linear: Linear, planes: Planes, bent: set[int], periods: np.ndarray, done: Curved) -> BentMesh:
    """Nodes are placed by distance in space, so that a surface's parametrisation leaves no trace.

    Each edge and face then moves so that its mean distance from the true one is zero. Interpolation alone
    would shrink or swell a part as a whole, which shifts its resonances to first order.

    `done` gathers the curved faces, for later calls on the same mesh with a few edges split.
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
        faces = np.sort(triangle_faces[linear.face == tag])
        edges = np.setdiff1d(topology.face_edges[faces], segment_edges)
        key = tag, shape.points[topology.faces[faces]].tobytes()
        if key not in done:
            _curve_face(shape, faces, edges, tag)
            done[key] = shape.bends[edges], shape.bulges[faces]
        shape.bends[edges], shape.bulges[faces] = done[key]
    _match_periods(shape, periods, triangle_faces)
    shape.drop_rounding()
    return shape


def _curve_face(shape: BentMesh, faces: np.ndarray, edges: np.ndarray, tag: int) -> None:
    """`faces` (n,) are all that lie on one CAD face, and `edges` (m,) those of theirs that are on no curve."""
    if len(edges):
        _bend_inner_edges(shape, faces, edges, tag)
    faces = faces[~follow_rims(shape, faces, np.setdiff1d(shape.topology.face_edges[faces], edges))]
    if len(faces):
        blended = shape.on_faces(faces, FACE_NODES)
        shape.bulges[faces] = session.closest(tag, blended)[0] - blended
        shape.bulges[faces] += _balance(shape, faces, tag)


def _bend_inner_edges(shape: BentMesh, faces: np.ndarray, edges: np.ndarray, tag: int) -> None:
    """Geodesics may leave a narrow face, such as a chamfer or a thread, whose parameters follow its rims."""
    ends = shape.points[shape.topology.edges[edges]]
    shape.bends[edges] = geodesics = _geodesic_bends(tag, ends)
    if gmsh.model.getType(2, tag) != "Sphere" and (folds := _count_folds(shape, faces)):
        shape.bends[edges] = _along_parameters(tag, ends) - EDGE_NODES @ ends
        if _count_folds(shape, faces) >= folds:
            shape.bends[edges] = geodesics


def _count_folds(shape: BentMesh, faces: np.ndarray) -> int:
    places = shape.on_faces(faces, _FOLD_PROBES.reshape(-1, 3)).reshape(len(faces), -1, 3, 3)
    normals = np.cross(places[:, :, 1] - places[:, :, 0], places[:, :, 2] - places[:, :, 0])
    areas = (normals * normals[:, :1]).sum(2)
    return int((areas.min(1) < _FOLDED * areas.max(1)).sum())


def _along_parameters(tag: int, ends: np.ndarray) -> np.ndarray:
    """Points (edges, 3, 3) that quarter the straight way, in a face's parameters, between `ends` (edges, 2, 3)."""
    chart = chart_of(tag)
    start, end = chart.nearest(ends.reshape(-1, 3))[1].reshape(-1, 2, 2).swapaxes(0, 1)
    ranges = chart.high - chart.low
    way = end - start - chart.is_closed * ranges * np.round((end - start) / ranges)
    return _quarters(
        lambda shares: chart.points(chart.kept(start[:, None] + shares[..., None] * way[:, None]))
    )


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
    return _quarters(
        lambda shares: session.evaluate(1, tag, spans[:, :1] + np.diff(spans) * shares).reshape(
            len(spans), -1, 3
        )
    )


def _quarters(paths: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Points (n, 3, 3) that cut paths into four equal lengths. `paths` maps shares (n or 1, k) to (n, k, 3)."""
    steps = np.linspace(0, 1, 33)
    points = paths(steps[None])
    lengths = np.cumsum(np.linalg.norm(np.diff(points, axis=1, prepend=points[:, :1]), axis=2), 1)
    rows = 2 * np.arange(len(points))[:, None]  # Keeps the paths apart in one call of `interp`.
    shares = (rows + lengths / lengths[:, -1:]).ravel()
    return paths(np.interp(rows + EDGE_NODES[:, 1], shares, np.tile(steps, len(points))))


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
