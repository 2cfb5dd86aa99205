"""Recognises a layered model, and reduces it to `Outlines`."""

from __future__ import annotations

from dataclasses import dataclass

import gmsh
import numpy as np

from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.geometry.shadows import Shadows, cast_shadows
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE
from femsolve.meshing.layered.curves import curve_points, curve_tangents, to_left
from femsolve.meshing.layered.outlines import Outlines, condensed
from femsolve.meshing.mesh import Region, Surface

_PARALLEL = 1e-7
_AREA_MISMATCH = 1e-3
_POLYLINE = np.linspace(0, 1, 33)


@dataclass(frozen=True, eq=False)
class Levels:
    axis: np.ndarray
    heights: np.ndarray
    of_curve: dict[int, int]
    """The plane of each level curve."""


def _levels(axis: np.ndarray, samples: dict[int, np.ndarray], normals: np.ndarray) -> Levels | None:
    """None unless every face, by its `normals` (n, 3), and every curve lies across the axis or along it."""
    cosines = np.abs(normals @ axis)
    if (np.minimum(cosines, 1 - cosines) > _PARALLEL).any():
        return None
    points = np.array(list(samples.values()))
    heights = points @ axis
    is_level = np.ptp(heights, axis=1) < TOLERANCE
    drift = np.ptp(points - heights[..., None] * axis, axis=1).max(1)
    if (drift[~is_level] > TOLERANCE).any():
        return None
    ordered = np.sort(heights[is_level, 0])
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > 2 * TOLERANCE]
    planes = np.searchsorted(distinct, heights[is_level, 0], "right") - 1
    return Levels(axis, distinct, dict(zip(np.array(list(samples))[is_level].tolist(), planes, strict=True)))


def find_levels(job: Job, assembly: Assembly) -> Levels | None:
    """Along the axis that gives the fewest planes; z among equals. None if the model is not layered."""
    periods = job.periods * assembly.scale
    axes, normals = [np.eye(3)[2]], [session.unit(period)[None] for period in periods]
    for face, plane in assembly.planes.items():
        if plane is not None:
            normals.append(plane[None, :3])
            if (np.abs(np.array(axes) @ plane[:3]) < 1 - _PARALLEL).all() and len(axes) < 30:
                axes.append(plane[:3] * np.sign(plane[np.abs(plane[:3]).argmax()]))
        elif gmsh.model.getType(2, face) in ("Cone", "Sphere", "Torus"):
            return None
        else:
            normals.append(
                np.reshape(gmsh.model.getNormal(face, session.face_parameters(face, (3, 3)).ravel()), (-1, 3))
            )
    curves = {curve for face in assembly.neighbours for curve in session.below(2, face)}
    samples = {curve: session.curve_points(curve, 7) for curve in sorted(curves)}
    axes = [
        np.where(np.abs(axis) < 1e-12, 0, axis) for axis in axes if (np.abs(periods @ axis) < TOLERANCE).all()
    ]
    found = (_levels(axis, samples, np.vstack(normals)) for axis in axes)
    return min(filter(None, found), key=lambda levels: len(levels.heights), default=None)


def _frame(axis: np.ndarray) -> np.ndarray:
    first = np.eye(3)[np.argmax(np.abs(axis) < 0.7)]
    first = session.unit(first - (first @ axis) * axis)
    return np.array([first, np.cross(axis, first), axis])


def _crossed(probes: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """(probes, lines) whether a ray from each point (n, 2) crosses each polyline an odd number of times."""
    ray = np.array([0.8191524, 0.5735759])
    (x, y), (along, across) = ((p @ ray, p @ to_left(ray)) for p in (probes, lines))
    probe, line = np.nonzero((across.min(1) <= y[:, None]) & (y[:, None] <= across.max(1)))
    x, y = along[line] - x[probe, None], across[line] - y[probe, None]
    is_ahead = (x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]) * np.diff(y) > 0
    odd = np.zeros((len(probes), len(lines)), bool)
    odd[probe, line] = (np.diff(y > 0) & is_ahead).sum(1) % 2
    return odd


def _distinct_surfaces(assembly: Assembly) -> tuple[list[Surface], dict[int, int]]:
    """The surfaces and each face's place among them, or -1. Like faces in one plane count as one."""
    surfaces: list[Surface] = []
    known: dict[tuple[object, ...], int] = {}
    place = dict.fromkeys(assembly.neighbours, -1)
    for face, surface in assembly.surfaces.items():
        plane = assembly.planes[face]
        where = () if plane is None else (plane * np.sign(plane[:3] @ [0.3, 0.5, 0.9])).round(6) + 0.0
        place[face] = known.setdefault((repr(surface), *where), len(surfaces))
        if place[face] == len(surfaces):
            surfaces.append(surface)
    return surfaces, place


class _Reader:
    """Reads from the faces what lies on each side of each shadow, from the lowest plane to the highest."""

    def __init__(self, job: Job, assembly: Assembly, levels: Levels, shadows: Shadows) -> None:
        self.job, self.assembly, self.levels, self.shadows = job, assembly, levels, shadows
        self.surfaces, self._surface_of = _distinct_surfaces(assembly)
        self.regions: tuple[Region, ...] = tuple(dict.fromkeys(assembly.regions.values()))
        ends, count, planes = shadows.points[shadows.curves], len(shadows.curves), len(levels.heights)
        self._lines = curve_points(ends, shadows.bends, _POLYLINE)
        step = 10 * TOLERANCE * to_left(curve_tangents(ends, shadows.bends, np.array([0.5])))
        probes = self._lines[:, [len(_POLYLINE) // 2]] + step * np.array([[1], [-1]])
        self._crossed = _crossed(probes.reshape(-1, 2), self._lines)
        self.wall, self.wall_size = np.full((count, planes - 1), -1), np.full(count, np.inf)
        self.floor, self.size = np.full((2 * count, planes), -1), np.full(2 * count, np.inf)
        self.region, self.slab_size = np.full((2 * count, planes - 1), -1), np.full(planes - 1, np.inf)

    def read(self) -> bool:
        """False if the faces do not add up."""
        flips = np.zeros(self.floor.shape, int)  # crossing a face toggles the volumes on its two sides
        for face, volumes in self.assembly.neighbours.items():
            rims = [curve for _, curve in gmsh.model.getBoundary([(2, face)], False, False)]
            own = np.zeros((len(self.wall), len(self.levels.heights)), bool)
            for curve in (curve for curve in rims if curve in self.levels.of_curve):
                own[self.shadows.pieces[curve], self.levels.of_curve[curve]] ^= True
            planes, size = np.flatnonzero(own.any(0)), self.assembly.sizes.get((2, face), np.inf)
            if len(planes) == 1:
                inside = self._crossed[:, own.any(1)].sum(1) % 2 == 1
                self.floor[inside, planes[0]] = self._surface_of[face]
                flips[inside, planes[0]] ^= np.bitwise_xor.reduce(volumes)
                self.size[inside] = np.minimum(self.size[inside], size)
            elif not self._read_wall(face, np.logical_xor.accumulate(own, 1)[:, :-1], size):
                return False
        volume = np.bitwise_xor.accumulate(flips, 1)
        for tag, region in self.assembly.regions.items():
            inside = volume[:, :-1] == tag
            size = self.job.cell_sizes[region.material] * self.assembly.scale
            size = min(size, self.assembly.sizes.get((3, tag), np.inf))
            self.region[inside] = self.regions.index(region)
            for sizes, own in ((self.size, inside.any(1)), (self.slab_size, inside.any(0))):
                sizes[own] = np.minimum(sizes[own], size)
        return not volume[:, -1].any() and np.array_equal(self.region >= 0, volume[:, :-1] > 0)

    def _read_wall(self, face: int, covered: np.ndarray, size: float) -> bool:
        own = covered.any(1)
        self.wall[covered] = self._surface_of[face]
        self.wall_size[own] = np.minimum(self.wall_size[own], size)
        self.slab_size[covered.any(0)] = np.minimum(self.slab_size[covered.any(0)], size)
        lengths = np.linalg.norm(np.diff(self._lines[own], axis=1), axis=2).sum(1)
        area = lengths @ covered[own] @ np.diff(self.levels.heights)
        return bool(abs(area / gmsh.model.occ.getMass(2, face) - 1) < _AREA_MISMATCH)


def read_outlines(job: Job, assembly: Assembly, levels: Levels) -> Outlines | None:
    """None if the faces do not add up to layers after all. It leaves further curves in Gmsh's model."""
    frame = _frame(levels.axis)
    shadows = cast_shadows(list(levels.of_curve), frame)
    if shadows is None or not (reader := _Reader(job, assembly, levels, shadows)).read():
        return None
    metres = job.length_unit / assembly.scale
    outlines = Outlines(
        frame=frame,
        heights=metres * levels.heights,
        points=metres * shadows.points,
        curves=shadows.curves,
        bends=metres * shadows.bends,
        sides=np.arange(len(reader.size)).reshape(-1, 2),
        wall=reader.wall,
        wall_size=metres * reader.wall_size,
        region=reader.region,
        floor=reader.floor,
        zone_size=metres * reader.size,
        slab_size=metres * reader.slab_size,
        regions=reader.regions,
        surfaces=tuple(reader.surfaces),
        periods=job.length_unit * job.periods @ frame[:2].T,
        warnings=tuple(dict.fromkeys(assembly.warnings)),
    )
    return condensed(outlines)
