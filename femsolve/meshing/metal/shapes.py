"""Metal as plain arrays, from CAD or from a ready mesh. Lengths are in working units."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

PARALLEL = 1 - 1e-9
"""The least cosine between parallel normals."""


@dataclass(frozen=True, eq=False)
class MetalPatch:
    """One face."""

    area: float
    plane: np.ndarray | None
    """(4,) a unit normal n, of either sign, and the offset d of n . x = d. None if it is curved."""
    segments: np.ndarray
    """(n, 2, 3) straight pieces of its outline."""
    edges: np.ndarray
    """(n,) the edge that each belongs to. Faces that meet there give it the same number."""
    radius: float = 0.0
    """Of its cross-section, if it is part of a round wire or tube."""

    @cached_property
    def lengths(self) -> np.ndarray:
        """(n,) of the segments."""
        return np.linalg.norm(self.segments[:, 1] - self.segments[:, 0], axis=1)

    def is_across(self, axis: np.ndarray) -> bool:
        return self.plane is not None and bool(abs(self.plane[:3] @ axis) > PARALLEL)

    def height(self, axis: np.ndarray) -> float:
        """Of a face that `is_across` the axis."""
        assert self.plane is not None
        return float(self.plane[3] * (self.plane[:3] @ axis))


@dataclass(frozen=True, eq=False)
class Solid:
    """One connected piece of a metal shape."""

    volume: float
    patches: Mapping[int, MetalPatch]
    """All its faces, by tag."""
    covered: frozenset[int]
    """Those that touch other metal."""

    def area(self, tags: Iterable[int]) -> float:
        return sum(self.patches[tag].area for tag in tags)


def plane_axes(normal: np.ndarray) -> np.ndarray:
    """(3, 2) unit columns across a unit vector."""
    first = np.cross(normal, np.eye(3)[np.argmax(np.abs(normal) < 0.7)])
    first /= np.linalg.norm(first)
    return np.c_[first, np.cross(normal, first)]


def breadth(area: float, perimeter: float) -> float:
    """The shorter side of the rectangle with this area and perimeter, or of the nearest square."""
    half = perimeter / 4
    return float(area / (half + np.sqrt(half**2 - area)) if half**2 > area else np.sqrt(area))


def outline(patches: Iterable[MetalPatch]) -> np.ndarray:
    """(n, 2, 3) the segments around some faces together."""
    patches = list(patches)
    numbers, counts = np.unique(np.concatenate([np.unique(p.edges) for p in patches]), return_counts=True)
    return np.concatenate([p.segments[np.isin(p.edges, numbers[counts == 1])] for p in patches])


def length_of(segments: np.ndarray) -> float:
    return float(np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum())
