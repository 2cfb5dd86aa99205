"""The faces of a mesh that lie on CAD faces, as plain data for the child process."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.meshing.mesh import Region


@dataclass(frozen=True, eq=False)
class SurfaceMesh:
    points: np.ndarray
    """(points, 3) in metres."""
    nodes: np.ndarray
    """(triangles, 15) the points of each triangle."""
    on_side: np.ndarray
    """(3, 15) mask of the nodes on each of a triangle's sides."""
    sides: np.ndarray
    """(triangles, 3) the edge number of each side."""
    surface: np.ndarray
    """(triangles,) index into `Mesh.surfaces`, or -1 for an interface between materials."""
    surface_count: int


def filling(region: Region) -> tuple[str, tuple[bool, ...]]:
    """What the field sees of a region. A face between equal fillings need not follow the geometry."""
    return region.material, tuple(thickness > 0 for thickness in region.pml_thickness)
