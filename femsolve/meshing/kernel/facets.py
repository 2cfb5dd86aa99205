"""A CAD file's bodies as coarse triangles, as the child hands them over. Lengths are in the file's unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class FacetedFace:
    kind: str
    """Gmsh's name for its surface, such as "Plane"."""
    points: np.ndarray
    """(n, 3)."""
    triangles: np.ndarray
    """(m, 3)."""
    inner_point: np.ndarray | None
    """(3,): on the true surface and away from the edges, if one was found."""


@dataclass(frozen=True, eq=False)
class FacetedBody:
    name: str
    volume: float
    """0 for a sheet."""
    bounds: np.ndarray
    """(2, 3)."""
    faces: list[FacetedFace]


@dataclass(frozen=True, eq=False)
class FacetedFile:
    unit: str | None
    bodies: list[FacetedBody]
    warnings: tuple[str, ...]
