"""The wanted cell size at each point."""

from __future__ import annotations

import gmsh
import numpy as np

from femsolve.meshing.cad import kernel
from femsolve.meshing.cad.assembly import Assembly
from femsolve.meshing.cad.drawing import Body
from femsolve.meshing.cad.kernel import TOLERANCE, Entity
from femsolve.meshing.job import Job
from femsolve.project.errors import InputError

MAX_WAVELENGTHS = 2000
MAX_CELLS = 2_000_000
_CELLS_PER_CUBE = 5.0
_GROWTH = 1.0
"""How fast the size may grow with distance from a small feature."""
_CORNER_FACTOR = 3.0
"""The size at a corner, over the length of its second shortest edge: one short edge alone asks for nothing."""
_MAX_SAMPLES = 400

occ = gmsh.model.occ


def refuse_absurd(job: Job, bodies: list[Body], scale: float) -> None:
    """Catch wrong units from the drawn shapes alone, before any costly step."""
    for body in bodies:
        if not body.is_solid or body.material in job.metals:
            area = sum(occ.getMass(*e) for e in body.entities if e[0] == 2)
            _refuse_many(body, 2 * _CELLS_PER_CUBE * area / body.mesh_size**2)
            continue
        length = np.ptp(kernel.bounds(body.entities), axis=0).max() / scale / job.wavelength
        if length > MAX_WAVELENGTHS:
            raise InputError(
                f"'{body.name}' is {length:,.0f} wavelengths long; check `units` and the frequencies",
                body.key,
            )
        size = min(job.cell_sizes[str(body.material)] * scale, body.mesh_size)
        volume = sum(abs(occ.getMass(*entity)) for entity in body.entities)
        area = sum(occ.getMass(2, face) for _, tag in body.entities for face in kernel.below(3, tag))
        _refuse_many(body, max(_CELLS_PER_CUBE * volume / size**3, 3 * area / size**2))


def _refuse_many(body: Body, cells: float) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"'{body.name}' would need about {cells:.1g} cells in the first mesh, and the limit is "
            f"{MAX_CELLS:,}; check `units`, the frequencies and any cell size that you set",
            body.key,
        )


class SizeField:
    """A limit for each CAD entity, lowered near seeds: points that each ask for a size. In working units."""

    def __init__(self, job: Job, assembly: Assembly) -> None:
        self.seeds, self.seed_sizes = np.zeros((0, 3)), np.zeros(0)
        self.angle = 2 * np.pi / job.cells_per_circle
        self.limits: dict[Entity, float] = {}
        extent = float(np.ptp(kernel.bounds((3, tag) for tag in assembly.regions), axis=0).max())
        for tag, region in assembly.regions.items():
            wanted = job.cell_sizes[region.material] * assembly.scale
            self.limits[3, tag] = min(wanted, assembly.sizes.get((3, tag), np.inf), 0.55 * extent)
        self.largest = max(self.limits.values())
        for face, volumes in assembly.neighbours.items():
            self.limits[2, face] = min(
                assembly.sizes.get((2, face), np.inf), *(self.limits[3, volume] for volume in volumes)
            )
        self._limit_ports(assembly)
        for face, image, _ in assembly.pairs:
            self.limits[2, face] = self.limits[2, image] = min(self.limits[2, face], self.limits[2, image])
        for face in assembly.neighbours:
            for curve in kernel.below(2, face):
                self.limits[1, curve] = min(self.limits.get((1, curve), np.inf), self.limits[2, face])

        self.lengths = {curve: occ.getMass(1, curve) for curve in kernel.tags(1)}
        self.curves = [curve for curve, length in self.lengths.items() if length > 0.1 * TOLERANCE]
        self.bent = {curve for curve in self.curves if kernel.direction_of(curve) is None}
        self._seed_corners()
        for curve in self.curves:
            self._seed_curve(curve)
        for face, plane in assembly.planes.items():
            if plane is None:
                self._seed_face(face)
        self.periods = job.periods * assembly.scale
        seeds, sizes = self.seeds, self.seed_sizes
        for period in self.periods:
            self.add(np.concatenate([seeds + period, seeds - period]), np.tile(sizes, 2))

    def __call__(self, dim: int, tag: int, x: float, y: float, z: float, _: float) -> float:
        size = self.limits.get((dim, tag), self.largest)
        if not len(self.seeds):
            return size
        offsets = self.seeds - (x, y, z)
        distance = np.sqrt(np.einsum("si,si->s", offsets, offsets))
        return min(size, float((self.seed_sizes + _GROWTH * distance).min()))

    def add(self, points: np.ndarray, sizes: np.ndarray) -> None:
        useful = sizes < 0.7 * self.largest
        self.seeds = np.concatenate([self.seeds, points[useful]])
        self.seed_sizes = np.concatenate([self.seed_sizes, sizes[useful]])

    def _limit_ports(self, assembly: Assembly) -> None:
        """About six triangles on each port, however narrow."""
        ports: dict[int, list[int]] = {}
        for face, surface in assembly.surfaces.items():
            if surface.port is not None:
                ports.setdefault(surface.port, []).append(face)
        for faces in ports.values():
            area = sum(occ.getMass(2, face) for face in faces)
            length = np.ptp(kernel.bounds((2, face) for face in faces), axis=0).max()
            for face in faces:
                self.limits[2, face] = min(self.limits[2, face], max(0.7 * np.sqrt(area), 0.35 * length))

    def _seed_corners(self) -> None:
        lengths: dict[int, list[float]] = {}
        for curve in self.curves:
            for point in kernel.below(1, curve):
                lengths.setdefault(point, []).append(self.lengths[curve])
        corners = {point: sorted(found)[1] for point, found in lengths.items() if len(found) > 1}
        points = np.reshape([gmsh.model.getValue(0, point, []) for point in corners], (-1, 3))
        self.add(points, _CORNER_FACTOR * np.array(list(corners.values())))

    def _seed_curve(self, curve: int) -> None:
        limit = self.limits.get((1, curve), self.largest)
        if curve in self.bent:
            parameters = kernel.curve_parameters(curve, 25)[1::2]
            curvature = np.array(gmsh.model.getCurvature(1, curve, parameters))
            count = int(np.clip(2 * curvature.mean() * self.lengths[curve] / self.angle, 3, _MAX_SAMPLES))
            parameters = kernel.curve_parameters(curve, 2 * count + 1)[1::2]
            curvature = np.array(gmsh.model.getCurvature(1, curve, parameters))
            sizes = self.angle / np.clip(curvature, 1e-12, 100 / self.lengths[curve] * count)
            self.add(kernel.evaluate(1, curve, parameters), np.minimum(sizes, limit))
        elif limit < 0.3 * self.largest:
            points = kernel.curve_points(curve, int(min(self.lengths[curve] / limit + 2, _MAX_SAMPLES)))
            self.add(points, np.full(len(points), limit))

    def _seed_face(self, face: int) -> None:
        parameters = kernel.face_parameters(face, (5, 5))
        if not len(parameters):
            return
        low, high = np.array(gmsh.model.getParametrizationBounds(2, face))
        speeds = np.linalg.norm(
            np.reshape(gmsh.model.getDerivative(2, face, parameters.ravel()), (-1, 2, 3)), axis=2
        )
        typical = float(np.sort(self._curvature_sizes(face, parameters))[len(parameters) // 2])
        u, v = np.clip(1.5 * speeds.max(0) * (high - low) / typical, 2, _MAX_SAMPLES).astype(int)
        parameters = kernel.face_parameters(face, (u, max(2, min(v, 20 * _MAX_SAMPLES // u))))
        sizes = np.maximum(self._curvature_sizes(face, parameters), typical / 3)
        self.add(kernel.evaluate(2, face, parameters), sizes)

    def _curvature_sizes(self, face: int, parameters: np.ndarray) -> np.ndarray:
        largest, smallest = gmsh.model.getPrincipalCurvatures(face, parameters.ravel())[:2]
        curvature = np.maximum(np.abs(largest), np.abs(smallest))
        return np.minimum(self.angle / np.maximum(curvature, 1e-12), self.limits[2, face])
