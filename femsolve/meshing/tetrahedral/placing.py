"""Adds vertices to a surface mesh, or inside its volumes, only where they keep clear of what is there."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.kernel.session import TOLERANCE, unit
from femsolve.meshing.mesh import NUMBERING_DIRECTION
from femsolve.meshing.tetrahedral.linear import Linear
from femsolve.meshing.tetrahedral.triangulation import Pair, Triangulation

_BULGE = 0.3
"""A curved edge or face is within this share of a chord's length from the chord."""


def unit_normals(corners: np.ndarray) -> np.ndarray:
    """(n, 3) of triangles (n, 3, 3)."""
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)


def covers(corners: np.ndarray, point: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The mask of triangles (n, 3, 3) that hold the point, as seen along `direction` (3,) or (n, 1, 3)."""
    spokes = corners - point
    areas = (np.cross(spokes, np.roll(spokes, 1, 1)) * direction).sum(2)
    return (areas >= -1e-9).all(1) | (areas <= 1e-9).all(1)


def _from_segments(points: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The distances of points from segments; all are (..., 3) and broadcast."""
    along, offsets = end - start, points - start
    share = ((offsets * along).sum(-1) / (along**2).sum(-1)).clip(0, 1)
    return np.linalg.norm(offsets - share[..., None] * along, axis=-1)


class Placer:
    """Edits the flat faces of `surface_mesh` that have no periodic image. Lengths are in working units."""

    def __init__(self, surface_mesh: Linear, assembly: Assembly, bent: set[int]) -> None:
        self.surface_mesh = surface_mesh
        self.inner: dict[int, list[np.ndarray]] = defaultdict(list)
        """The points (3,) placed inside each volume."""
        self._neighbours = assembly.neighbours
        self._spans: dict[int, dict[Pair, np.ndarray]] = defaultdict(dict)
        for (a, b), curve, span in zip(
            surface_mesh.segments.tolist(), surface_mesh.curve.tolist(), surface_mesh.spans, strict=True
        ):
            self._spans[curve][min(a, b), max(a, b)] = span if a < b else span[::-1]
        flat = {face for face, plane in assembly.planes.items() if plane is not None}
        editable = flat - {face for faces in assembly.pairs for face in faces[:2]}
        fixed = [ends for spans in self._spans.values() for ends in spans]
        self.mesh = Triangulation(
            surface_mesh.points, surface_mesh.triangles, surface_mesh.face, fixed, editable
        )

        self._corners, self._ends = (
            surface_mesh.points[surface_mesh.triangles],
            surface_mesh.points[surface_mesh.segments],
        )
        self._normals = unit_normals(self._corners)
        self._editable, self._bent = (
            np.isin(surface_mesh.face, list(editable)),
            np.isin(surface_mesh.curve, list(bent)),
        )
        sides = np.linalg.norm(self._corners - np.roll(self._corners, 1, 1), axis=2)
        self._face_bulge = _BULGE * sides.min(1) * ~np.isin(surface_mesh.face, list(flat))
        self._curve_bulge = _BULGE * np.linalg.norm(self._ends[:, 1] - self._ends[:, 0], axis=1) * self._bent
        margin = self._face_bulge[:, None] + TOLERANCE
        self._low, self._high = self._corners.min(1) - margin, self._corners.max(1) + margin
        self._lasting = np.unique(surface_mesh.segments)
        """The vertices that stay: those on curves, and the new ones."""
        self._places = surface_mesh.points[self._lasting]
        self._loose = np.setdiff1d(np.arange(len(surface_mesh.points)), self._lasting)

    def place(self, point: np.ndarray, clearance: float, may_float: bool) -> int | None:
        """Add a vertex at `point` (3,) on a face or curve or else, if it `may_float`, inside a volume.

        Returns the vertex of the surface mesh that stands for it: the new one, or one within `clearance`.
        """
        near = self._near(point, 0.0)
        heights = ((point - self._corners[near, 0]) * self._normals[near]).sum(1)
        near = near[self._editable[near] & (np.abs(heights) < TOLERANCE)]
        near = near[covers(self._corners[near], point, self._normals[near, None])]
        if not len(near):
            if may_float:
                self._float(point, clearance)
            return None
        normal, offsets = self._normals[near[0]], self._places - point
        gaps = np.where(np.abs(offsets @ normal) < TOLERANCE, np.linalg.norm(offsets, axis=1), np.inf)
        if gaps.min() < clearance:
            return int(self._lasting[gaps.argmin()])
        level = np.flatnonzero((np.abs((self._ends - point) @ normal) < TOLERANCE).all(1))
        gaps = _from_segments(point, self._ends[level, 0], self._ends[level, 1])
        blocking, new = level[gaps < clearance + self._curve_bulge[level]], None
        if not len(blocking):
            new = self.mesh.insert(
                point, int(self.surface_mesh.triangles[near[0], 0]), int(self.surface_mesh.face[near[0]])
            )
        elif len(blocking) == 1 and not self._bent[blocking[0]] and gaps.min() < TOLERANCE:
            new = self._split(int(self.surface_mesh.curve[blocking[0]]), point)
        if new is not None:
            self._lasting, self._places = np.r_[self._lasting, new], np.vstack([self._places, point])
        return new

    def clear(self, a: int, b: int, normal: np.ndarray, reach: float) -> None:
        """Remove the original vertices inside faces that are level with the line from a to b and near it.

        No vertex may be placed after this.
        """
        start, points = self.mesh.points[a], self.surface_mesh.points[self._loose]
        level = np.abs((points - start) @ normal) < TOLERANCE
        for vertex in self._loose[level & (_from_segments(points, start, self.mesh.points[b]) < reach)]:
            self.mesh.remove(int(vertex))

    @property
    def added(self) -> int:
        """How many vertices have been placed."""
        return sum(map(len, self.inner.values())) + len(self.mesh.points) - len(self.surface_mesh.points)

    def result(self) -> Linear:
        rows = [(ends, curve, span) for curve, spans in self._spans.items() for ends, span in spans.items()]
        segments, curves, spans = (np.array(column) for column in zip(*rows, strict=True))
        return replace(
            self.surface_mesh,
            points=np.array(self.mesh.points),
            segments=segments,
            curve=curves,
            spans=spans,
            triangles=np.array(list(self.mesh.face)),
            face=np.array(list(self.mesh.face.values())),
        ).renumbered()

    def _near(self, point: np.ndarray, reach: float) -> np.ndarray:
        """The original triangles whose boxes come within `reach`."""
        return np.flatnonzero(((self._low <= point + reach) & (point - reach <= self._high)).all(1))

    def _split(self, curve: int, point: np.ndarray) -> int | None:
        spans = self._spans[curve]
        for (a, b), span in spans.items():
            start, along = self.mesh.points[a], self.mesh.points[b] - self.mesh.points[a]
            share = (point - start) @ along / (along @ along)
            if 0 < share < 1 and self.mesh.is_editable(a, b):
                new, middle = self.mesh.split((a, b), start + share * along), span @ [1 - share, share]
                del spans[a, b]
                spans[a, new], spans[b, new] = np.array([span[0], middle]), np.array([span[1], middle])
                return new
        return None

    def _float(self, point: np.ndarray, clearance: float) -> None:
        near = self._near(point, clearance)
        corners, normals = self._corners[near], self._normals[near]
        gaps = np.where(
            covers(corners, point, normals[:, None]),
            np.abs(((point - corners[:, 0]) * normals).sum(1)),
            _from_segments(point, corners, np.roll(corners, 1, 1)).min(1),
        )
        if (gaps < clearance + self._face_bulge[near]).any() or (volume := self._volume_at(point)) is None:
            return
        others = np.reshape(self.inner.get(volume, []), (-1, 3))
        if (np.linalg.norm(others - point, axis=1) > clearance).all():
            self.inner[volume].append(point)

    def _volume_at(self, point: np.ndarray) -> int | None:
        """The volume whose faces a ray from the point crosses an odd number of times."""
        ray = unit(NUMBERING_DIRECTION)
        hit = np.flatnonzero(covers(self._corners, point, ray))
        normals = self._normals[hit]
        ahead = ((self._corners[hit, 0] - point) * normals).sum(1) * (normals @ ray) > 0
        crossed = [
            volume
            for face in self.surface_mesh.face[hit[ahead]].tolist()
            for volume in self._neighbours[face]
        ]
        odd = np.flatnonzero(np.bincount(np.array(crossed, int)) % 2)
        return int(odd[0]) if len(odd) == 1 else None
