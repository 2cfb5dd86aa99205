"""Recognises a body of revolution: rings, cylinders and cones around one axis, whole or cut to a wedge."""

from __future__ import annotations

from dataclasses import dataclass, replace

import gmsh
import numpy as np

from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE
from femsolve.meshing.tetrahedral import fences

_STEEPEST_CONE = 2.0
"""The greatest change of radius per length. A flatter cone would cut the whole part into thin discs."""


@dataclass(frozen=True, eq=False)
class Axis:
    origin: np.ndarray
    frame: np.ndarray
    """(3, 3) rows: two directions across the axis, then the axis."""
    angle: float = 2 * np.pi
    """How far the part reaches from the first direction toward the second."""

    def local(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of points (n, 3): the place across the axis (n,), as a complex number, and the height (n,)."""
        x, y, height = self.frame @ (points - self.origin).T
        return x + 1j * y, height

    def points(self, across: np.ndarray, height: np.ndarray) -> np.ndarray:
        """(..., 3), the inverse of `local`."""
        return self.origin + np.stack([across.real, across.imag, height], -1) @ self.frame


@dataclass(frozen=True, eq=False)
class Profile:
    """The half section of a body of revolution. Its points are (radius, height)."""

    axis: Axis
    sides: np.ndarray
    """(faces, 2, 2) the ends of each face's line, the lower or else the inner first."""
    faces: np.ndarray
    """(faces,) their tags."""
    walls: dict[int, np.ndarray]
    """For each volume, the sides that enclose it; the axis may close them."""
    cuts: list[int]
    """The flat faces at the two ends of a wedge; none for a whole part."""

    def volumes_at(self, points: np.ndarray) -> np.ndarray:
        """(n,) the volume that holds each point (n, 2), or -1."""
        result = np.full(len(points), -1)
        for volume, own in self.walls.items():
            result[fences.inside(points, self.sides[own])] = volume
        return result


def find_profile(assembly: Assembly) -> Profile | None:
    """None unless every face is swept by a straight line through the same angle, or ends that sweep."""
    circles = (curve for curve in session.tags(1) if gmsh.model.getType(1, curve) == "Circle")
    if assembly.pairs or (circle := next(circles, None)) is None:
        return None
    whole = _axis_of(circle)
    cuts = [face for face in assembly.outer_faces() if _holds_axis(assembly.planes[face], face, whole)]
    if (axis := _between(cuts, whole, session.curve_points(circle, 3)[1]) if cuts else whole) is None:
        return None
    faces, lines = [face for face in assembly.neighbours if face not in cuts], []
    for face in faces:
        if (line := _line_of(face, axis)) is None:
            return None
        lines.append(line)
    sides = np.stack([_snapped(column) for column in np.moveaxis(np.array(lines), 2, 0)], 2)
    sides[..., 0] *= sides[..., 0] > TOLERANCE
    spread, rise = (sides[:, 1] - sides[:, 0]).T
    backward = np.where(rise == 0, spread, rise) < 0
    sides[backward] = sides[backward, ::-1]
    has_tip = (sides[..., 0] == 0).any(1)
    is_awkward = (rise != 0) & (has_tip | (abs(spread) > _STEEPEST_CONE * abs(rise)))
    if (is_awkward | ((spread == 0) & (rise == 0))).any():
        return None
    walls = {
        volume: np.flatnonzero([assembly.neighbours[face].count(volume) == 1 for face in faces])
        for volume in assembly.regions
    }
    return Profile(axis, sides, np.array(faces), walls, cuts)


def _axis_of(circle: int) -> Axis:
    first, second, third = session.curve_points(circle, 4)[:3]
    u, v = second - first, third - first
    normal = np.cross(u, v)
    inward = np.cross(normal, (v @ v) * u - (u @ u) * v) / (2 * normal @ normal)
    across, along = session.unit(-inward), session.unit(normal)
    return Axis(first + inward, np.array([across, np.cross(along, across), along]))


def _holds_axis(plane: np.ndarray | None, face: int, axis: Axis) -> bool:
    if plane is None or abs(plane[:3] @ axis.frame[2]) > 1e-8:
        return False
    return bool(abs((session.face_points(face)[0] - axis.origin) @ plane[:3]) < TOLERANCE)


def _between(cuts: list[int], axis: Axis, within: np.ndarray) -> Axis | None:
    """The wedge that holds the point `within`, if the cuts lie at just two bearings."""
    across = axis.local(np.concatenate([session.face_points(face) for face in cuts]))[0]
    bearings = []
    for _ in range(2):
        if np.abs(across).max(initial=0) < TOLERANCE:
            return None
        bearings.append(np.exp(1j * np.angle(across[np.abs(across).argmax()])))
        across = across[np.abs(across - np.abs(across) * bearings[-1]) > TOLERANCE]
    if len(across):
        return None
    start, end = bearings
    inner, angle = np.angle([axis.local(within[None])[0][0] / start, end / start]) % (2 * np.pi)
    start, angle = (start, angle) if inner < angle else (end, 2 * np.pi - angle)
    first = np.array([start.real, start.imag, 0]) @ axis.frame
    frame = np.array([first, np.cross(axis.frame[2], first), axis.frame[2]])
    return replace(axis, frame=frame, angle=float(angle))


def _line_of(face: int, axis: Axis) -> np.ndarray | None:
    """The ends (2, 2) of the line that sweeps out the face; None if there is no such line."""
    across, height = axis.local(session.face_points(face))
    beyond = np.abs(np.angle(across * np.exp(-0.5j * axis.angle))) - axis.angle / 2
    if (np.abs(across) * beyond).max() > TOLERANCE:
        return None
    points = np.c_[np.abs(across), height]
    if np.ptp(points, axis=0).max() < TOLERANCE:  # a disc, known by its rim alone
        points = np.vstack([points, [0, height[0]]])
    reach = points[:, np.ptp(points, axis=0).argmax()]
    line = points[[reach.argmin(), reach.argmax()]]
    area = axis.angle * line[:, 0].mean() * np.linalg.norm(line[1] - line[0])
    if not area or fences.distances(points, line[None]).max() > TOLERANCE:
        return None
    return line if abs(gmsh.model.occ.getMass(2, face) - area) < 1e-7 * area else None


def _snapped(values: np.ndarray) -> np.ndarray:
    """Values that differ by no more than the kernel's tolerance become equal."""
    ordered = np.sort(values, None)
    firsts = ordered[np.r_[True, np.diff(ordered) > TOLERANCE]]
    return firsts[np.searchsorted(firsts, values, "right") - 1]
