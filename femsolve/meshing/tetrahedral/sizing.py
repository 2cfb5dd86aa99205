"""The wanted cell size at each point."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import gmsh
import numpy as np

from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.job import Job, refuse_long, refuse_many
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE, Entity
from femsolve.meshing.shapes.drawing import Body
from femsolve.meshing.tetrahedral.pipes import Tube, find_pipe, gaps_between
from femsolve.meshing.tetrahedral.seeds import Seeds

_CELLS_PER_CUBE = 5.0

_GROWTH = 1.0
"""How fast the size may grow with distance from a small feature."""
_OWN_GROWTH = 0.5
_SPILL = 2.0
"""The size beside a curved or finely meshed entity, over the size on it."""
_STRETCH = (4.0, 10.0)
"""How much longer a cylinder's triangles may be along its axis than around it: on a rod, and on a wire."""
_CORNER_FACTOR = 3.0
"""The size at a corner, over the length of its second shortest edge: one short edge asks for nothing."""
_SAG = 0.25
"""How far a spline's chord may sag, over the width of a curved face beside it. A thread then does not fold."""
_NARROWEST = 0.4
"""The least share of its usual length to which that shortens a chord. See `curved.strips` for narrower faces."""
_RIPPLE = 1.2
"""Curvature counts up to this many times its mean nearby. Fitted splines have ripples that no cell need follow."""
_PARTING = 0.85
"""The steps by which the chords of close wires shorten toward that sag, now as a share of the gap."""
_SHRINK = 0.5
_MAX_SAMPLES = 400

occ = gmsh.model.occ


def refuse_absurd(job: Job, bodies: list[Body], scale: float) -> None:
    """Catch wrong units from the drawn shapes alone, before any costly step."""
    for body in bodies:
        if not body.is_solid or body.material in job.metals:
            area = sum(occ.getMass(*e) for e in body.entities if e[0] == 2)
            refuse_many(body.name, body.key, 2 * _CELLS_PER_CUBE * area / body.mesh_size**2)
            continue
        refuse_long(job, body.name, body.key, np.ptp(session.bounds(body.entities), axis=0).max() / scale)
        size = min(job.cell_sizes[str(body.material)] * scale, body.mesh_size)
        volume = sum(abs(occ.getMass(*entity)) for entity in body.entities)
        area = sum(occ.getMass(2, face) for _, tag in body.entities for face in session.below(3, tag))
        refuse_many(body.name, body.key, max(_CELLS_PER_CUBE * volume / size**3, 3 * area / size**2))


class SizeField:
    """A limit for each CAD entity, lowered near seeds: points that each ask for a size. In working units."""

    def __init__(self, job: Job, assembly: Assembly) -> None:
        self.seeds = Seeds(_GROWTH)
        self.periods = job.periods * assembly.scale
        self.angle = 2 * np.pi / job.cells_per_circle
        self.limits = _limits(job, assembly)
        self.largest = max(self.limits.values())
        self.lengths = {curve: occ.getMass(1, curve) for curve in session.tags(1)}
        self.curves = [curve for curve, length in self.lengths.items() if length > 0.1 * TOLERANCE]
        self.bent = {curve for curve in self.curves if session.direction_of(curve) is None}
        cones = [face for face in assembly.neighbours if gmsh.model.getType(2, face) == "Cone"]
        tips = {curve for face in cones for curve in session.below(2, face)} - set(self.curves)
        self.tips = np.reshape([gmsh.model.getValue(0, session.below(1, c)[0], []) for c in tips], (-1, 3))
        """(n, 3) the points of cones."""
        self.tubes: dict[int, Tube] = {}
        """The faces that get long triangles."""
        self._own: dict[Entity, Seeds] = {}
        """Seeds that hold on one curved entity only."""

        rims = {face: session.below(2, face) for face in assembly.neighbours}
        self.widths = {
            face: 2 * abs(occ.getMass(2, face)) / sum(self.lengths[curve] for curve in curves)
            for face, curves in rims.items()
            if len(self.bent.intersection(curves)) > 1
        }
        """Of each face with several bent curves, as if it were a long strip."""

        room = dict.fromkeys(self.curves, np.inf)
        for face in (face for face in self.widths if assembly.planes[face] is None):
            for curve in self.bent.intersection(rims[face]):
                if gmsh.model.getType(1, curve) not in ("Circle", "Ellipse"):
                    room[curve] = min(room[curve], self.widths[face])
        self._seed_corners()
        for curve in self.curves:
            self._seed_curve(curve, room[curve])
        paired = {face for pair in assembly.pairs for face in pair[:2]}
        for face in (face for face, plane in assembly.planes.items() if plane is None):
            plain = face not in paired and not gmsh.model.mesh.getEmbedded(2, face)
            kind = gmsh.model.getType(2, face)
            if plain and kind == "Cylinder":
                self._seed_tube(face)
            elif plain and kind not in ("Cone", "Sphere") and (pipe := find_pipe(face, self.angle)):
                self._seed_pipe(*pipe)
            else:
                self._seed_face(face)
        self._part_wires()

    def __call__(self, dim: int, tag: int, x: float, y: float, z: float, _: float) -> float:
        """Gmsh's size callback."""
        size = min(self.limits.get((dim, tag), self.largest), self.seeds.at(x, y, z))
        return min(size, self._own[dim, tag].at(x, y, z)) if (dim, tag) in self._own else size

    def sizes(self, dim: int, tag: int, points: np.ndarray) -> np.ndarray:
        """(n,) at points (n, 3) of an entity."""
        return np.array([self(dim, tag, x, y, z, 0.0) for x, y, z in points.tolist()])

    def add(self, points: np.ndarray, sizes: np.ndarray) -> None:
        """Ask for sizes (n,) at points (n, 3), and at their periodic images."""
        points, sizes = points[sizes < self.largest], sizes[sizes < self.largest]
        for period in self.periods:
            points, sizes = np.concatenate([points, points + period, points - period]), np.tile(sizes, 3)
        self.seeds.add(points, sizes)

    def refine(self, corners: np.ndarray) -> None:
        """Ask for smaller cells than before at edges, triangles or cells (n, corners, 3)."""
        centers = corners.mean(1)
        lengths = np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2).max(1)
        sizes = _SHRINK * np.minimum(lengths, self.sizes(3, 0, centers))
        points = centers[:, None] + 0.6 * (corners - centers[:, None])
        self.add(points.reshape(-1, 3), np.repeat(sizes, corners.shape[1]))

    def round_out(self, faces: list[int], factor: float = _SHRINK) -> None:
        """Ask for more cells per circle on curved faces and their rims."""
        rims = {(1, curve) for face in faces for curve in session.below(2, face)}
        for entity in self._own.keys() & (rims | {(2, face) for face in faces}):
            self._own[entity].shrink(factor)
        for face in self.tubes.keys() & faces:
            self.tubes[face] = replace(self.tubes[face], angle=factor * self.tubes[face].angle)

    def make_isotropic(self, face: int) -> None:
        del self.tubes[face]
        self._seed_face(face)

    def _part_wires(self) -> None:
        """Give close wires more cells around, so that their bulges leave room between them."""
        wires = [tube for tube in self.tubes.values() if tube.rulers and tube.rulers[0].is_closed]
        if wires:
            faces, radii = np.array([tube.face for tube in wires]), np.array([tube.radius for tube in wires])
            shares = np.sqrt(8 * _SAG * gaps_between(wires) / radii) / self.angle
            for share in _PARTING ** np.arange(np.log(_NARROWEST) / np.log(_PARTING)):
                self.round_out(faces[shares < _PARTING * share].tolist(), _PARTING)

    def _seed_corners(self) -> None:
        lengths: dict[int, list[float]] = {}
        for curve in self.curves:
            for point in session.below(1, curve):
                lengths.setdefault(point, []).append(self.lengths[curve])
        corners = {point: sorted(found)[1] for point, found in lengths.items() if len(found) > 1}
        points = np.reshape([gmsh.model.getValue(0, point, []) for point in corners], (-1, 3))
        self.add(points, _CORNER_FACTOR * np.array(list(corners.values())))

    def _seed_curve(self, curve: int, room: float) -> None:
        """`room` is the width of the narrowest face that the curve must not sag across."""
        limit, length = self.limits.get((1, curve), self.largest), self.lengths[curve]
        if curve in self.bent:
            turning = np.mean(_bends_along(curve, 64)[1]) * length
            count = int(np.clip(8 * turning / self.angle, 8, 8 * _MAX_SAMPLES))
            points, curvature = _bends_along(curve, count)
            sizes = self.angle / np.clip(curvature, 1e-12, 10 * count / length)
            sizes *= np.clip(np.sqrt(8 * _SAG * room / (self.angle * sizes)), _NARROWEST, 1)
            self._seed_own((1, curve), points, np.minimum(sizes, limit), 8)
        elif limit < 0.3 * self.largest:
            points = session.curve_points(curve, int(min(length / limit + 2, _MAX_SAMPLES)))
            self.add(points, np.full(len(points), _SPILL * limit))

    def _seed_tube(self, face: int) -> None:
        low, high = np.array(gmsh.model.getParametrizationBounds(2, face))
        radius = 1 / float(self._curvatures(face, low[None])[0])
        self.tubes[face] = Tube(face, radius, self.angle)
        size = float(np.clip(self.limits[2, face] / 4, *(self.angle * radius * np.array(_STRETCH))))
        count = int(np.clip(3 * (high[1] - low[1]) / size, 1, 10 * _MAX_SAMPLES))
        points = session.evaluate(2, face, session.face_parameters(face, (3, count)))
        self.add(points, np.full(len(points), size))

    def _seed_pipe(self, tube: Tube, heights: np.ndarray, stretch: np.ndarray) -> None:
        assert tube.rulers is not None
        self.tubes[tube.face] = tube
        plain, (ring, spine) = self.angle * tube.radius, tube.rulers
        sizes = np.minimum(
            plain * stretch, np.clip(self.limits[2, tube.face] / 4, *(plain * np.array(_STRETCH)))
        )
        count = int(np.clip(3 * spine.lengths[-1] / sizes.min(), 2, 50 * _MAX_SAMPLES))
        rows = np.linspace(0, spine.lengths[-1], count)
        angles = np.array([1, 3, 5]) / 6 * ring.lengths[-1] / tube.radius
        points = tube.points(np.stack(np.meshgrid(angles, rows), -1))
        sizes = np.repeat(np.interp(rows, heights, sizes), len(angles))
        self.add(points, sizes)
        for entity in ((2, tube.face), *((1, curve) for curve in session.below(2, tube.face))):
            self._own.setdefault(entity, Seeds(_OWN_GROWTH)).add(points, sizes)

    def _seed_face(self, face: int) -> None:
        parameters = session.face_parameters(face, (7, 7))
        if not len(parameters):
            return
        low, high = np.array(gmsh.model.getParametrizationBounds(2, face))
        slopes = np.reshape(gmsh.model.getDerivative(2, face, parameters.ravel()), (-1, 2, 3))
        typical = float(np.sort(self.angle / self._curvatures(face, parameters))[len(parameters) // 4])
        lengths = np.linalg.norm(slopes, axis=2).max(0) * (high - low)
        u, v = np.clip(3 * lengths / typical, 7, _MAX_SAMPLES).astype(int)
        parameters = session.face_parameters(face, (u, max(7, min(v, 20 * _MAX_SAMPLES // u))))
        sizes = np.maximum(self.angle / self._curvatures(face, parameters), typical / 3)
        points = session.evaluate(2, face, parameters)
        self._seed_own((2, face), points, sizes, 5)
        for curve in session.below(2, face):
            self._own.setdefault((1, curve), Seeds(_OWN_GROWTH)).add(points, sizes)

    def _seed_own(self, entity: Entity, points: np.ndarray, sizes: np.ndarray, stride: int) -> None:
        """Curvature binds the entity itself. Every `stride`-th point also asks, loosely, of what is near."""
        self._own.setdefault(entity, Seeds(_OWN_GROWTH)).add(points, sizes)
        self.add(points[::stride], _SPILL * sizes[::stride])

    @staticmethod
    def _curvatures(face: int, parameters: np.ndarray) -> np.ndarray:
        largest, smallest = gmsh.model.getPrincipalCurvatures(face, parameters.ravel())[:2]
        return np.maximum(np.maximum(np.abs(largest), np.abs(smallest)), 1e-12)


def _bends_along(curve: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (count, 3) spread over a curve, and the curvature (count,) that cells must follow there."""
    parameters = session.curve_parameters(curve, 2 * count + 1)
    if gmsh.model.getType(1, curve) == "BSpline":  # Its parameter may all but halt.
        fine = session.curve_parameters(curve, 8 * count + 1)
        lengths = np.r_[
            0, np.cumsum(np.linalg.norm(np.diff(session.evaluate(1, curve, fine), axis=0), axis=1))
        ]
        parameters = np.interp(np.linspace(0, lengths[-1], len(parameters)), lengths, fine)
    points = session.evaluate(1, curve, parameters)
    before, after = points[1::2] - points[:-1:2], points[2::2] - points[1::2]
    turn = np.arctan2(np.linalg.norm(np.cross(before, after), axis=1), (before * after).sum(1))
    mean = 2 * turn / (np.linalg.norm(before, axis=1) + np.linalg.norm(after, axis=1)).clip(1e-300)
    return points[1::2], np.minimum(gmsh.model.getCurvature(1, curve, parameters[1::2]), _RIPPLE * mean)


def proportions(assembly: Assembly) -> tuple[float, dict[int, float]]:
    """The largest cell that the model's size allows, and that on each port: about six triangles, however narrow."""
    ports: dict[int, list[int]] = {}
    for face, surface in assembly.surfaces.items():
        if surface.port is not None:
            ports.setdefault(surface.port, []).append(face)

    def extent(faces: Iterable[int]) -> float:
        return float(np.ptp(session.bounds((2, face) for face in faces), axis=0).max())

    return 0.55 * extent(assembly.neighbours), {
        port: max(0.75 * np.sqrt(sum(occ.getMass(2, face) for face in faces)), 0.4 * extent(faces))
        for port, faces in ports.items()
    }


def _limits(job: Job, assembly: Assembly) -> dict[Entity, float]:
    limits: dict[Entity, float] = {}
    largest, on_ports = assembly.proportions or proportions(assembly)
    for tag, region in assembly.regions.items():
        wanted = job.cell_sizes[region.material] * assembly.scale
        limits[3, tag] = min(wanted, assembly.sizes.get((3, tag), np.inf), largest)
    for face, volumes in assembly.neighbours.items():
        limits[2, face] = min(assembly.sizes.get((2, face), np.inf), *(limits[3, tag] for tag in volumes))
    for face, surface in assembly.surfaces.items():
        if surface.port is not None:
            limits[2, face] = min(limits[2, face], on_ports[surface.port])

    for face, image, _ in assembly.pairs:
        limits[2, face] = limits[2, image] = min(limits[2, face], limits[2, image])
    for face in assembly.neighbours:
        for curve in session.below(2, face):
            limits[1, curve] = min(limits.get((1, curve), np.inf), limits[2, face])
    return limits
