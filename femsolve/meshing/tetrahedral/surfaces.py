"""Triangulates the CAD faces."""

from __future__ import annotations

import gmsh
import numpy as np

from femsolve.meshing.curved.strips import align_strips
from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.kernel import session
from femsolve.meshing.tetrahedral.linear import Linear, Unmeshable, elements, node_positions
from femsolve.meshing.tetrahedral.sizing import SizeField
from femsolve.meshing.tetrahedral.tubes import triangulate_tube
from femsolve.meshing.topology import TRIANGLE_EDGES, find_rows, unique_rows

_OPTIONS = {
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.LcIntegrationPrecision": 1e-3,
    "Mesh.MinimumCirclePoints": 3,
    "Mesh.MinimumCurvePoints": 2,
    "Mesh.Algorithm": 6,
    "Mesh.RandomSeed": 1,
    "Mesh.Smoothing": 3,
    "Mesh.MeshOnlyVisible": 1,
}


def mesh_surfaces(assembly: Assembly, field: SizeField) -> Linear:
    """A mesh with no cells yet. Raises Unmeshable if a face gets no sound triangles."""
    session.set_options(_OPTIONS)
    gmsh.model.mesh.clear()
    gmsh.model.mesh.setSizeCallback(field)
    gmsh.model.setVisibility(gmsh.model.getEntities(), 1)
    gmsh.model.setVisibility([(2, face) for face in field.tubes], 0)
    session.generate(1)
    tied = {curve for pair in assembly.pairs for face in pair[:2] for curve in session.below(2, face)}
    align_strips(field.widths, field.bent - tied)
    session.generate(2)  # The faces that failed are found below.

    points = node_positions()
    chains = {curve: _curve_nodes(curve, points) for curve in field.curves}
    segments, spans = (np.concatenate([np.c_[c[n][:-1], c[n][1:]] for c in chains.values()]) for n in (0, 1))
    curve = np.repeat(field.curves, [len(nodes) - 1 for nodes, _ in chains.values()])
    triangles, face = elements(2, [tag for tag in assembly.neighbours if tag not in field.tubes])
    tubes = {}
    for tag in list(field.tubes):
        tubes[tag] = tube = triangulate_tube(tag, chains, field, len(points))
        if tube is None:
            field.make_isotropic(tag)
        else:
            points, triangles = np.concatenate([points, tube[0]]), np.concatenate([triangles, tube[1]])
            face = np.r_[face, np.full(len(tube[1]), tag)]
    if len(tubes) > len(field.tubes):
        return mesh_surfaces(assembly, field)
    proper = (triangles != np.roll(triangles, 1, 1)).all(1)
    no_cells = np.zeros((0, 4), int)
    linear = Linear(points, segments, curve, spans, triangles[proper], face[proper], no_cells, no_cells[:, 0])
    _check_outlines(linear, list(assembly.neighbours))
    return linear.renumbered()


def _curve_nodes(curve: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The node tags (n,) along a curve from end to end, and their parameters (n,)."""
    inner, _, parameters = gmsh.model.mesh.getNodes(1, curve)
    order = np.argsort(parameters)
    limits = session.curve_parameters(curve, 2)
    ends = np.array([gmsh.model.mesh.getNodes(0, point)[0][0] for point in session.below(1, curve)], int)
    gaps = np.linalg.norm(session.evaluate(1, curve, limits)[:, None] - points[ends], axis=2)
    first, last = ends[gaps.argmin(1)]
    return np.r_[first, inner[order].astype(int), last], np.r_[limits[0], parameters[order], limits[1]]


def _check_outlines(linear: Linear, faces: list[int]) -> None:
    """Where chords of a face's outline cross or coincide, Gmsh leaves it empty or overlaps its neighbour."""
    segments = np.sort(linear.segments, 1)
    place = unique_rows(segments)[1]
    doubled = np.bincount(place)[place] > 1
    empty = sorted(set(faces) - set(linear.face.tolist()))
    rims = np.isin(linear.curve, [curve for face in empty for curve in session.below(2, face)])
    if doubled.any() or empty:
        corners = linear.points[segments[doubled | rims]]
        raise Unmeshable("a face cannot be triangulated", np.array(empty, int), corners)
    place = unique_rows(np.sort(linear.triangles, 1))[1]
    doubled = np.bincount(place)[place] > 1
    # A chord across one face may also be a chord across another, or a segment of a curve that it never meets.
    sides = np.sort(linear.triangles, 1)[:, TRIANGLE_EDGES].reshape(-1, 2)
    place = unique_rows(sides)[1]
    shared = np.bincount(place)[place] > np.where(find_rows(segments, sides) < 0, 2, len(sides))
    doubled |= shared.reshape(-1, 3).any(1)
    if doubled.any():
        raise Unmeshable("two faces overlap", linear.face[doubled], linear.points[linear.triangles[doubled]])
