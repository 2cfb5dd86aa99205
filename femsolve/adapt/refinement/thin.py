"""Pairs of sharp edges so close that the cells around them see one: thin metal, or a narrow slit.

Layers wrap such a pair together until they are as thin as it, and more are needed. Parting it sooner would
leave vertices between the two edges that no layer wraps, and whose error the estimate would miss.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femsolve.adapt.refinement.grading import DEPTHS, STRONG, chords, vertex_exponents
from femsolve.fem.topology import number_edges, periodic_images, surfaces_with
from femsolve.meshing.mesh import EDGES, Mesh
from femsolve.meshing.topology import FACE_EDGES
from femsolve.project.boundaries import Trait

_THIN = 0.08
"""The pair's width over the reach of the cells around it."""
_THINNEST_CORE = 0.7
"""Over the pair's width. Layers within a core this thin gain little while the pair is joined."""
_KNIFE_EDGE, _SLIT = 0.5, 0.3
"""The exponents of the pair as a whole. A slit's would be 0, were it not for its width."""


def chords_to_split(mesh: Mesh, layers: np.ndarray) -> np.ndarray:
    """Mark (cells, 6) the chords, but for those within a pair that stays joined.

    `layers` (vertices,) are those that have proved too few.
    """
    exponents = vertex_exponents(mesh)
    marked = chords(mesh, exponents < 1)
    if not marked.any():
        return marked
    edges, cell_edges = number_edges(mesh.cells)
    sides = np.diff(mesh.points[edges], axis=1)[:, None]  # (edges, 1, 1, 3)
    widths = np.linalg.norm(np.cross(sides, _tangents(mesh)[edges]), axis=3).min(2)  # seen from each end
    reach = np.zeros(len(mesh.points))
    np.maximum.at(reach, edges, widths)
    width, core = widths.min(1), (reach * DEPTHS[layers])[edges].min(1)
    is_thin = (width < _THIN * reach[edges].min(1)) & (core > _THINNEST_CORE * width)
    is_thin &= (exponents[edges] < STRONG).all(1) & (width > 1e-6 * reach[edges].min(1))
    # Across a curved slit a chord leaves the mouth and cuts through the gap, so it cannot stand for the pair.
    is_thin[cell_edges[(mesh.curved >= 0)[:, None] & ~_on_metal(mesh)]] = False
    return marked & ~is_thin[cell_edges]


def with_pairs_joined(mesh: Mesh) -> Mesh:
    """The mesh with its remaining chords as sharp edges, of the exponent that the pair has from afar."""
    marked = chords(mesh, vertex_exponents(mesh) < 1)
    if not marked.any():
        return mesh
    joined = np.where(_on_metal(mesh), _KNIFE_EDGE, _SLIT)
    return replace(mesh, exponent=np.where(marked, joined, mesh.exponent))


def _on_metal(mesh: Mesh) -> np.ndarray:
    """(cells, 6) whether each edge lies on metal."""
    edges, cell_edges = number_edges(mesh.cells)
    master = periodic_images(mesh.points[edges].mean(1), mesh.periods)[0][cell_edges]
    metal = surfaces_with(mesh, Trait.ELECTRIC)
    return np.isin(master, master[:, FACE_EDGES][np.isin(mesh.surface, metal)])


def _tangents(mesh: Mesh) -> np.ndarray:
    """(vertices, 2, 3) the directions of two sharp edges at each, or of one twice; zero where there is none."""
    ends = np.unique(mesh.cells[:, EDGES][mesh.exponent < 1], axis=0)
    along = np.diff(mesh.points[ends], axis=1)
    along /= np.linalg.norm(along, axis=2, keepdims=True)
    tangents = np.zeros((len(mesh.points), 2, 3))
    tangents[ends, 0], tangents[ends[::-1], 1] = along, along[::-1]
    return tangents
