"""Reads the metal's shapes from a ready mesh."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np

from femsolve.meshing.curved.blending import BentMesh, determinants
from femsolve.meshing.faces import fit_plane
from femsolve.meshing.job import Job
from femsolve.meshing.mesh import Surface
from femsolve.meshing.metal.sections import Sections, lossy_faces
from femsolve.meshing.metal.shapes import MetalPatch, Solid
from femsolve.meshing.ready.patches import group_triangles
from femsolve.meshing.topology import components, unique_rows

_MIDDLES = (1 - np.eye(3)) / 2
_QUARTERS = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]])
"""Of a triangle, by its corners and then the middles of the sides opposite them."""


def _area_vectors(corners: np.ndarray) -> np.ndarray:
    return np.cross(corners[..., 1, :] - corners[..., 0, :], corners[..., 2, :] - corners[..., 0, :]) / 2


def _patch(shape: BentMesh, faces: np.ndarray, tolerance: float) -> MetalPatch:
    """Of some triangles. The area of curved ones is extrapolated from one flat piece and from four."""
    points = shape.on_faces(faces, np.vstack([np.eye(3), _MIDDLES]))
    whole, quartered = (
        np.linalg.norm(_area_vectors(x), axis=-1).sum() for x in (points, points[:, _QUARTERS])
    )
    edges, counts = np.unique(shape.topology.face_edges[faces], return_counts=True)
    edges = edges[counts == 1]
    plane = fit_plane(points.reshape(-1, 3), tolerance)
    return MetalPatch((4 * quartered - whole) / 3, plane, shape.points[shape.topology.edges[edges]], edges)


def _volumes(shape: BentMesh, cells: np.ndarray) -> np.ndarray:
    """(cells,) each with what its curved faces add, to first order."""
    corners, faces = shape.points[shape.cells[cells]], shape.topology.cell_faces[cells].ravel()
    flat = shape.points[shape.topology.faces[faces]]
    areas = _area_vectors(flat)
    outward = np.sign((areas * (flat[:, 0] - corners.reshape(-1, 3))).sum(1))
    bulges = outward * (areas * (shape.on_faces(faces, _MIDDLES) - _MIDDLES @ flat).mean(1)).sum(1)
    return np.abs(determinants(corners[:, 1:] - corners[:, :1])) / 6 + bulges.reshape(-1, 4).sum(1)


def _bodies(shape: BentMesh, region: np.ndarray, cells: np.ndarray) -> Iterator[np.ndarray]:
    """Some cells, in connected pieces of one region each."""
    faces = shape.topology.cell_faces[cells].ravel()
    order = np.argsort(faces, kind="stable")
    links = np.c_[order[:-1], order[1:]][np.diff(faces[order]) == 0] // 4
    labels = components(len(cells), links[np.equal(*region[cells][links].T)])
    return (cells[labels == label] for label in np.unique(labels))


def size_ready_metal(
    job: Job,
    shape: BentMesh,
    region: np.ndarray,
    is_metal: np.ndarray,
    tags: np.ndarray,
    surfaces: Mapping[int, Surface],
    tolerance: float,
) -> tuple[dict[int, Surface], list[str]]:
    """The `surfaces` with the `section` of each lossy one, and warnings.

    `shape` has the metal's cells too. `region` and `is_metal` are (cells,).
    `tags` (faces of the mesh,) is each one's patch, a key of `surfaces` if it has a Surface, or else -1.
    """
    if not lossy_faces(surfaces):
        return dict(surfaces), []
    cell_faces = shape.topology.cell_faces
    sides, metal_sides = (
        np.bincount(own.ravel(), minlength=len(tags)) for own in (cell_faces, cell_faces[is_metal])
    )
    patch = cache(lambda tag: _patch(shape, np.flatnonzero(tags == tag), tolerance))
    sections = Sections(job, surfaces, patch, 1.0, tolerance)
    for cells in _bodies(shape, region, np.flatnonzero(is_metal)) if is_metal.any() else ():
        faces, counts = np.unique(cell_faces[cells], return_counts=True)
        faces = faces[counts == 1]
        own = tags[faces]
        if len(hidden := faces[own < 0]):
            kinds = unique_rows(metal_sides[hidden, None])[1]
            own[own < 0] = tags.max() + 1 + group_triangles(shape, hidden, kinds)
        patches = {tag: _patch(shape, faces[own == tag], tolerance) for tag in np.unique(own).tolist()}
        covered = frozenset(own[metal_sides[faces] == 2].tolist())
        sections.add_solid(Solid(float(_volumes(shape, cells).sum()), patches, covered))
    sections.add_sheets(np.unique(tags[sides - metal_sides == 2]).tolist())
    sections.add_walls(lambda tag: False)
    return sections.surfaces(), list(sections.warnings())
