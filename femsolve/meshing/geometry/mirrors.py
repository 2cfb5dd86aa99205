"""Finds the planes in which an assembly is its own mirror image. Any doubt counts against a plane."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import gmsh
import numpy as np

from femsolve.meshing.faces import at_extreme
from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE
from femsolve.meshing.mesh import Region, Surface
from femsolve.meshing.tetrahedral.unfolding import reflect
from femsolve.meshing.topology import find_points
from femsolve.project.boundaries import Trait

occ = gmsh.model.occ
_ROUGHLY = 1e-4
"""Of the model's size: how well the kernel integrates a face's centre. It only pairs the faces."""
_ALIGNED = 1e-9
_MOST_FLATS = 6
"""The largest flat faces, whose normals are tried."""
_THIN = 0.05
"""An edge this near a plane, over the cells' size, is one of a pair that layers must wrap together."""
_SLIVER = 0.02
"""The least share of a curve that a plane may cut off."""
_ANALYTIC = ("Line", "Circle", "Ellipse", "Cylinder", "Cone", "Sphere", "Torus")


@dataclass(frozen=True, eq=False)
class Reflection:
    plane: np.ndarray
    """(4,) unit normal n and offset d of the plane n . x = d, in working units."""
    faces: dict[int, int]
    """The image of each."""
    regions: dict[Region, Region]
    areas: np.ndarray
    """(faces,) in the order of `faces`."""


def lies_in(face_plane: np.ndarray | None, plane: np.ndarray) -> bool:
    return at_extreme(face_plane, plane[:3], plane[3], TOLERANCE)


def find_mirrors(job: Job, assembly: Assembly) -> list[Reflection]:
    """Up to three, at right angles to each other."""
    survey, found = _Survey(job, assembly), list[Reflection]()
    for normal in survey.normals():
        is_square = all(abs(normal @ other.plane[:3]) < _ALIGNED for other in found)
        if is_square and (reflection := survey.reflection(normal)):
            found.append(reflection)
    return found


def _function(pairs: Iterable[tuple[Hashable, Hashable]]) -> dict | None:
    """The pairs as a mapping; None if some first item has two second ones."""
    distinct = set(pairs)
    return mapping if len(mapping := dict(distinct)) == len(distinct) else None


class _Survey:
    def __init__(self, job: Job, assembly: Assembly) -> None:
        self.job, self.assembly, self.faces = job, assembly, list(assembly.neighbours)
        self.areas = np.array([occ.getMass(2, face) for face in self.faces])
        self.centres = np.array([occ.getCenterOfMass(2, face) for face in self.faces])
        self.middle = self.areas @ self.centres / self.areas.sum()
        self.size = float(np.ptp(session.bounds((2, face) for face in self.faces), axis=0).max())

    def normals(self) -> list[np.ndarray]:
        """Directions worth trying, those that are known exactly first."""
        planes, surfaces = self.assembly.planes, self.assembly.surfaces
        is_port = np.array([face in surfaces and surfaces[face].port is not None for face in self.faces])
        order = np.lexsort((-self.areas, ~is_port))
        flats = [plane[:3] for n in order if (plane := planes[self.faces[n]]) is not None][:_MOST_FLATS]
        offsets = (self.centres - self.middle) / self.size
        steps = [a - b for a, b in itertools.combinations(offsets[is_port][:_MOST_FLATS], 2)]
        across = [np.cross(a, b) for a, b in itertools.combinations([*flats, *steps[:1]], 2)]
        principal = np.linalg.eigh(offsets.T @ (self.areas[:, None] * offsets))[1].T
        normals: list[np.ndarray] = []
        for vector in (*np.eye(3), *flats, *steps, *across, *principal):
            if np.linalg.norm(vector) > _ROUGHLY:
                normal = session.unit(vector)
                if all(np.linalg.norm(np.cross(normal, other)) > _ALIGNED for other in normals):
                    normals.append(normal)
        return normals

    def reflection(self, normal: np.ndarray) -> Reflection | None:
        plane = np.r_[normal, normal @ self.middle]
        if (image := self._paired(plane)) is None:
            return None
        plane[3] = np.median((self.centres + self.centres[image]) @ normal) / 2
        faces = {face: self.faces[n] for face, n in zip(self.faces, image, strict=True)}
        regions = self._regions(plane, faces)
        if regions is None or not self._conditions_match(plane, faces):
            return None
        is_sound = self._cuts_cleanly(plane) and self._shapes_match(plane, faces)
        return Reflection(plane, faces, regions, self.areas) if is_sound else None

    def _paired(self, plane: np.ndarray) -> np.ndarray | None:
        """(faces,) the index of the face that has the centre and area of each one's image."""
        reach, images = _ROUGHLY * self.size, reflect(self.centres, plane)
        if (find_points(self.centres, images, reach) < 0).any():
            return None
        own, wanted = (np.c_[centres, np.sqrt(self.areas)] for centres in (self.centres, images))
        image = np.array([np.abs(own - row).max(1).argmin() for row in wanted])
        is_paired = (image[image] == np.arange(len(image))).all()
        return image if is_paired and np.abs(own[image] - wanted).max() < reach else None

    def _regions(self, plane: np.ndarray, faces: dict[int, int]) -> dict[Region, Region] | None:
        """The image of each region, if all are filled as their images are."""
        assembly, tensors = self.assembly, self.job.tensors
        skins: dict[int, set[int]] = {volume: set() for volume in assembly.regions}
        for face, volumes in assembly.neighbours.items():
            for volume in volumes:
                skins[volume].add(face)
        within = {frozenset(skin): volume for volume, skin in skins.items()}
        matrix, pairs = reflect(np.eye(3), np.r_[plane[:3], 0]), []
        assert tensors is not None
        for volume, skin in skins.items():
            image = within.get(frozenset(faces[face] for face in skin))
            if image is None or assembly.sizes.get((3, volume)) != assembly.sizes.get((3, image)):
                return None
            pairs.append((assembly.regions[volume], assembly.regions[image]))
        for first, second in set(pairs):
            for own, other in (
                (tensors[first.material], tensors[second.material]),
                (np.diag(first.pml_thickness), np.diag(second.pml_thickness)),
            ):
                scale = np.abs(own).max((-2, -1), keepdims=True)
                if not (np.abs(matrix @ own @ matrix - other) <= 1e-11 * scale).all():
                    return None
        return _function(pairs)

    def _conditions_match(self, plane: np.ndarray, faces: dict[int, int]) -> bool:
        assembly, owners = self.assembly, []
        for face, image in faces.items():
            (kind, owner, line), (other_kind, other_owner, other_line) = (
                self._traits(assembly.surfaces.get(tag)) for tag in (face, image)
            )
            if kind != other_kind or assembly.size_limit(self.job, face) != assembly.size_limit(
                self.job, image
            ):
                return False
            if np.linalg.norm(np.cross(reflect(line, np.r_[plane[:3], 0]), other_line)) > _ALIGNED:
                return False
            condition = assembly.surfaces[face].condition if face in assembly.surfaces else None
            if (
                condition
                and not condition.has(Trait.PERFECT_ELECTRIC | Trait.LUMPED)
                and lies_in(assembly.planes[face], plane)
            ):
                return False  # each side would take the sheet's whole admittance
            owners.append((owner, other_owner))
        return _function(owners) is not None

    def _traits(self, surface: Surface | None) -> tuple[Hashable, Hashable, np.ndarray]:
        """What a face does to the field, its port or lumped element, and a lumped one's direction (3,)."""
        kind: Hashable = None
        owner: Hashable = None
        line = None
        if surface is not None and surface.port is not None:
            port, owner = self.job.ports[surface.port], surface.port
            kind = port.kind, port.modes, port.resistance
            line = port.lines[0] if port.kind == "lumped" else None
        elif surface is not None and (condition := surface.condition) is not None:
            kind = replace(condition, faces=(), line=None, key=())
            owner, line = (condition.key, condition.line) if condition.has(Trait.LUMPED) else (None, None)
        return kind, owner, np.zeros(3) if line is None else session.unit(np.subtract(*line))

    @cached_property
    def _curves(self) -> dict[int, tuple[np.ndarray, float]]:
        """Points (n, 3) from end to end of each curve, and the largest cell at it."""
        limits: dict[int, float] = {}
        for face in self.faces:
            for curve in session.below(2, face):
                limits[curve] = min(limits.get(curve, self.size), self.assembly.size_limit(self.job, face))
        return {
            curve: (
                session.curve_points(curve, 12 if gmsh.model.getType(1, curve) in _ANALYTIC else 48),
                limit,
            )
            for curve, limit in limits.items()
            if occ.getMass(1, curve) > 0.1 * TOLERANCE
        }

    @cached_property
    def _edges(self) -> list[int]:
        """The curves but the seams, along which a face only meets itself."""
        edges: set[int] = set()
        for face in self.faces:
            outline = [abs(tag) for _, tag in gmsh.model.getBoundary([(2, face)], False, False)]
            is_flat = self.assembly.planes[face] is not None
            edges.update(curve for curve in session.below(2, face) if is_flat or outline.count(curve) < 2)
        return sorted(edges & self._curves.keys())

    def _cuts_cleanly(self, plane: np.ndarray) -> bool:
        """Whether the plane leaves no sliver, and halves no thin metal or narrow slit."""
        edges = set(self._edges)
        for curve, (points, limit) in self._curves.items():
            heights = points @ plane[:3] - plane[3]
            length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
            ends = np.abs(heights[[0, -1]])
            if heights.min() > TOLERANCE or heights.max() < -TOLERANCE:
                if curve in edges and np.abs(heights).max() < _THIN * min(3 * length, limit):
                    return False
            elif ((ends > TOLERANCE) & (ends < _SLIVER * np.abs(heights).max())).any():
                return False
        return True

    def _shapes_match(self, plane: np.ndarray, faces: dict[int, int]) -> bool:
        """Whether points all over each face and edge land on its image."""
        for face, image in faces.items():
            flat = self.assembly.planes[image]
            if (flat is None) != (self.assembly.planes[face] is None):
                return False
            if flat is not None:
                gaps = reflect(session.face_points(face), plane) @ flat[:3] - flat[3]
            else:
                count = 5 if gmsh.model.getType(2, face) in _ANALYTIC else 23
                parameters = session.face_parameters(face, (count, count))
                if not len(parameters):
                    return False
                points = reflect(session.evaluate(2, face, parameters), plane)
                gaps = session.closest(image, points)[0] - points
            if np.abs(gaps).max() > TOLERANCE:
                return False
        samples = [self._curves[curve][0][1:-1] for curve in self._edges]
        points, reach = reflect(np.concatenate([np.zeros((0, 3)), *samples]), plane), 10 * TOLERANCE
        ends = np.reshape([self._curves[curve][0][[0, -1]] for curve in self._edges], (-1, 3))
        points = points[find_points(ends, points, reach) < 0]
        for curve in self._edges:
            low, high = session.bounds([(1, curve)])
            near = np.flatnonzero(((points > low - reach) & (points < high + reach)).all(1))
            if len(near):
                feet = np.reshape(gmsh.model.getClosestPoint(1, curve, points[near].ravel())[0], (-1, 3))
                points = np.delete(points, near[np.abs(feet - points[near]).max(1) < reach], 0)
        return not len(points)
