"""Adds and removes vertices on the flat faces of a triangulated surface, and keeps those faces Delaunay."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

Pair = tuple[int, int]
"""The ends of an edge, the lower number first."""
_TIE = 1e-6
_FLIPS = 4
"""From each end of an edge that is to be recovered."""
_WIDEST = np.radians(177)


def pair(a: int, b: int) -> Pair:
    return (a, b) if a < b else (b, a)


class Triangulation:
    """Triangles, each on a face, that may meet three or more at an edge.

    `fixed` edges, which include the faces' outlines, are never flipped. Only `editable` faces may change.
    """

    def __init__(
        self,
        points: np.ndarray,
        triangles: np.ndarray,
        face: np.ndarray,
        fixed: Iterable[Pair],
        editable: set[int],
    ) -> None:
        self.points: list[np.ndarray] = list(points)
        self.fixed, self.editable = set(fixed), editable
        self.face: dict[tuple[int, ...], int] = {}
        """For the ascending vertices of each triangle."""
        self._around: dict[int, set[tuple[int, ...]]] = defaultdict(set)
        for corners, tag in zip(triangles.tolist(), face.tolist(), strict=True):
            self._add(corners, tag)

    def around(self, *vertices: int) -> list[tuple[int, ...]]:
        """The triangles at a vertex or an edge."""
        return sorted(set.intersection(*(self._around[vertex] for vertex in vertices)))

    def is_editable(self, *vertices: int) -> bool:
        return all(self.face[triangle] in self.editable for triangle in self.around(*vertices))

    def split(self, vertices: tuple[int, ...], point: np.ndarray) -> int:
        """Put a new vertex within an edge or a triangle, and return its number."""
        new = len(self.points)
        self.points.append(point)
        if vertices in self.fixed:
            self.fixed ^= {(vertices[0], vertices[1]), (vertices[0], new), (vertices[1], new)}
        for triangle in self.around(*vertices):
            tag = self._drop(triangle)
            for old in vertices:
                self._add([new if v == old else v for v in triangle], tag)
        self._relax(self.around(new))
        return new

    def insert(self, point: np.ndarray, start: int, tag: int) -> int | None:
        """Add a point of the face `tag`, searching from its vertex `start`. None if it is not within."""
        queue = [t for t in self.around(start) if self.face[t] == tag]
        seen = set(queue)
        for triangle in queue:
            a, b, c = (self.points[v] - point for v in triangle)
            areas = np.array([_cross(b, c), _cross(c, a), _cross(a, b)])
            weights = areas @ areas.sum(0) / (areas.sum(0) ** 2).sum()
            if weights.min() > -_TIE:
                within = tuple(v for v, weight in zip(triangle, weights, strict=True) if weight > _TIE)
                return self.split(within, point) if len(within) > 1 and within not in self.fixed else None
            for n in np.flatnonzero(weights < 0):
                beyond = self.around(*(v for v in triangle if v != triangle[n]))
                fresh = [t for t in beyond if t not in seen and self.face[t] == tag]
                seen.update(fresh)
                queue += fresh
        return None

    def remove(self, vertex: int) -> None:
        """Merge a vertex inside a face into a neighbour, unless that would turn a triangle over."""
        fan = self.around(vertex)
        if len({self.face[t] for t in fan}) != 1 or not self.is_editable(vertex):
            return
        tag = self.face[fan[0]]
        for target in sorted({v for triangle in fan for v in triangle} - {vertex}):
            moved = {t: [target if v == vertex else v for v in t] for t in fan if target not in t}
            normals = [(self._normal(old), self._normal(new)) for old, new in moved.items()]
            if all(old @ new > 1e-3 * (old @ old) for old, new in normals):
                for triangle in fan:
                    self._drop(triangle)
                for corners in moved.values():
                    self._add(corners, tag)
                self._relax([t for t in self.around(target) if self.face[t] == tag])
                return

    def connect(self, a: int, b: int) -> None:
        """Join two vertices of one face by a fixed edge, if flipping the edges between them can do so."""
        for start, end in [(a, b), (b, a)] * _FLIPS:
            if self.around(a, b):
                self.fixed.add(pair(a, b))
                return
            for triangle in self.around(start):
                c, d = (v for v in triangle if v != start)
                both = self.around(c, d)
                if (c, d) not in self.fixed and len(both) == 2 and self._cross_over(start, end, c, d):
                    far = sum(map(sum, both)) - 2 * (c + d) - start
                    if (
                        self._cross_over(start, far, c, d)
                        and self.is_editable(c, d)
                        and not self.around(start, far)
                    ):
                        self._flip((c, d), (start, far))
                    break

    def _cross_over(self, a: int, b: int, c: int, d: int) -> bool:
        """Whether a, c, b, d run around a flat and clearly convex quadrilateral."""
        corners = [(a, c, b), (c, b, d), (b, d, a), (d, a, c)]
        angles = [self._angle(*corner) for corner in corners]
        return abs(sum(angles) - 2 * np.pi) < _TIE and max(angles) < _WIDEST

    def _flip(self, old: Pair, new: Pair) -> None:
        for vertex, triangle in zip(old, self.around(*old), strict=True):
            self._add([vertex, *new], self._drop(triangle))

    def _relax(self, triangles: list[tuple[int, ...]]) -> None:
        """Flip edges, from those of `triangles` outward, while their opposite angles sum to over pi."""
        edges = [edge for a, b, c in triangles for edge in ((a, b), (a, c), (b, c))]
        while edges:
            a, b = edge = edges.pop()
            both = self.around(a, b)
            if edge in self.fixed or len(both) != 2:
                continue
            c, d = (sum(triangle) - a - b for triangle in both)
            if self._angle(a, c, b) + self._angle(a, d, b) > np.pi + _TIE and not self.around(c, d):
                self._flip(edge, (c, d))
                edges += [pair(a, c), pair(a, d), pair(b, c), pair(b, d)]

    def _angle(self, a: int, apex: int, b: int) -> float:
        u, v = self.points[a] - self.points[apex], self.points[b] - self.points[apex]
        normal = _cross(u, v)
        return float(np.arctan2(np.sqrt(normal @ normal), u @ v))

    def _normal(self, corners: Iterable[int]) -> np.ndarray:
        a, b, c = (self.points[v] for v in corners)
        return _cross(b - a, c - a)

    def _add(self, corners: list[int], tag: int) -> None:
        triangle = tuple(sorted(corners))
        self.face[triangle] = tag
        for vertex in triangle:
            self._around[vertex].add(triangle)

    def _drop(self, triangle: tuple[int, ...]) -> int:
        for vertex in triangle:
            self._around[vertex].remove(triangle)
        return self.face.pop(triangle)


def _cross(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """As `np.cross`, which is slow for one pair."""
    (a, b, c), (x, y, z) = u.tolist(), v.tolist()
    return np.array([b * z - c * y, c * x - a * z, a * y - b * x])
