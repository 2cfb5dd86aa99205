"""Recognises a turned part: one whose faces are all rings, cylinders and cones around one axis."""

from __future__ import annotations

from dataclasses import dataclass

import gmsh
import numpy as np

from femsolve.meshing.cad import fences, kernel
from femsolve.meshing.cad.assembly import Assembly
from femsolve.meshing.cad.kernel import TOLERANCE

_STEEPEST_CONE = 2.0
"""The greatest change of radius per length. A flatter cone would cut the whole part into thin discs."""


@dataclass(frozen=True, eq=False)
class Profile:
    """The half section of a turned part. Its points are (radius, height)."""

    origin: np.ndarray
    frame: np.ndarray
    """(3, 3) rows: two directions across the axis, then the axis."""
    sides: np.ndarray
    """(faces, 2, 2) the ends of each face's line, the lower or else the inner first."""
    faces: np.ndarray
    """(faces,) their tags."""
    walls: dict[int, np.ndarray]
    """For each volume, the sides that enclose it; the axis may close them."""

    def volumes_at(self, points: np.ndarray) -> np.ndarray:
        """(n,) the volume that holds each point (n, 2), or -1."""
        result = np.full(len(points), -1)
        for volume, own in self.walls.items():
            result[fences.inside(points, self.sides[own])] = volume
        return result


def find_profile(assembly: Assembly) -> Profile | None:
    """None unless every face is a whole surface of revolution of a straight line."""
    faces = list(assembly.neighbours)
    if assembly.pairs or (axis := _axis_of(faces[0])) is None:
        return None
    lines = []
    for face in faces:
        if (line := _line_of(face, *axis)) is None:
            return None
        lines.append(line)
    sides = np.stack([_snapped(column) for column in np.moveaxis(np.array(lines), 2, 0)], 2)
    sides[..., 0] *= sides[..., 0] > TOLERANCE
    backward = np.diff(sides, axis=1)[:, 0] @ [0, 1] < 0
    backward |= (sides[:, 0, 1] == sides[:, 1, 1]) & (sides[:, 0, 0] > sides[:, 1, 0])
    sides[backward] = sides[backward, ::-1]
    spread, rise = np.abs(sides[:, 1] - sides[:, 0]).T
    has_tip = (sides[..., 0] == 0).any(1)
    if ((rise > 0) & (has_tip | (spread > _STEEPEST_CONE * rise))).any() or not (spread + rise).all():
        return None
    walls = {
        volume: np.flatnonzero([around.count(volume) == 1 for around in assembly.neighbours.values()])
        for volume in assembly.regions
    }
    return Profile(*axis, sides, np.array(faces), walls)


def _axis_of(face: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The origin and frame of a circle that bounds the face."""
    for curve in kernel.below(2, face):
        if gmsh.model.getType(1, curve) == "Circle":
            first, second, third = kernel.curve_points(curve, 4)[:3]
            u, v = second - first, third - first
            normal = np.cross(u, v)
            inward = np.cross(normal, (v @ v) * u - (u @ u) * v) / (2 * normal @ normal)
            across, axis = kernel.unit(-inward), kernel.unit(normal)
            return first + inward, np.array([across, np.cross(axis, across), axis])
    return None


def _line_of(face: int, origin: np.ndarray, frame: np.ndarray) -> np.ndarray | None:
    """The ends (2, 2) of the line that sweeps out the face; None if there is no such line."""
    x, y, height = frame @ (kernel.face_points(face) - origin).T
    points = np.c_[np.hypot(x, y), height]
    if np.ptp(points, axis=0).max() < TOLERANCE:  # a disc, known by its rim alone
        points = np.vstack([points, [0, height[0]]])
    reach = points[:, np.ptp(points, axis=0).argmax()]
    line = points[[reach.argmin(), reach.argmax()]]
    area = np.pi * line[:, 0].sum() * np.linalg.norm(line[1] - line[0])
    if fences.distances(points, line[None]).max() > TOLERANCE:
        return None
    return line if abs(gmsh.model.occ.getMass(2, face) - area) < 1e-7 * area else None


def _snapped(values: np.ndarray) -> np.ndarray:
    """Values that differ by no more than the kernel's tolerance become equal."""
    ordered = np.sort(values, None)
    firsts = ordered[np.r_[True, np.diff(ordered) > TOLERANCE]]
    return firsts[np.searchsorted(firsts, values, "right") - 1]
