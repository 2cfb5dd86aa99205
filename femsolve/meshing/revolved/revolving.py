"""Meshes a body of revolution by revolving its triangulated profile in a few sectors.

The cells follow radius, angle and height, so a field that is the same all round is as easy as in two
dimensions. Every other field is still in the space, and the solver refines for it as on any mesh.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import gmsh
import numpy as np

from femsolve.meshing.curved.blending import EDGE_NODES, FACE_NODES, BentMesh, jacobian_ratio, lattice
from femsolve.meshing.curved.untangle import MIN_RATIO
from femsolve.meshing.finish import finish
from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.mesh import GEOMETRY_ORDER, LATTICE, Mesh
from femsolve.meshing.revolved.profile import Profile, find_profile
from femsolve.meshing.revolved.section import ProfileMesh, triangulate_profile
from femsolve.meshing.tetrahedral import fences
from femsolve.meshing.topology import find_rows, numbering

_SECTORS_PER_CELL = 0.6
"""Of `cells_per_circle`: an arc that need not be evenly paced is far rounder than an interpolated one."""
_MOST_SECTORS = 8
"""In a whole turn. A part that needs more to follow the wavelength would have needles along its axis."""
_LONGEST_CELL = 1.4
"""In a resonator, over the part's radius."""
_PRISM_CORNERS = np.array([[0, 1, 2, 2], [0, 1, 1, 2], [0, 0, 1, 2]])
_PRISM_STEPS = np.array([[0, 0, 0, 1], [0, 0, 1, 1], [0, 1, 1, 1]])
"""The three cells of a prism: each vertex's corner of the triangle, and its end of the sector."""
_CENTRE = int(np.flatnonzero(LATTICE.all(1))[0])


@cache
def _arc(angle: float) -> np.ndarray:
    """The complex polynomial on [0, 1] that spans this angle and is nearest to the unit circle."""
    knots = np.linspace(0, 1, GEOMETRY_ORDER + 1)
    nodes = np.exp(1j * angle * knots)
    x, weights = np.polynomial.legendre.leggauss(12)
    to_powers, roots = np.linalg.inv(np.vander(knots)), np.sqrt(weights)
    lagrange = np.vander((x + 1) / 2, len(knots)) @ to_powers
    for _ in range(8):  # Gauss-Newton on the radius alone
        curve = lagrange @ nodes
        slopes = (roots * curve / np.abs(curve))[:, None] * lagrange[:, 1:-1]
        step = np.linalg.lstsq(np.c_[slopes.real, slopes.imag], roots * (1 - np.abs(curve)), 1e-7)[0]
        nodes[1:-1] += np.array([1, 1j]) @ step.reshape(2, -1)
    return to_powers @ nodes


@dataclass(frozen=True, eq=False)
class _Turn:
    """Copies of a section around the axis, and which point of which copy each vertex is."""

    profile: Profile
    section: ProfileMesh
    sectors: int
    source: np.ndarray
    copy: np.ndarray

    @classmethod
    def of(cls, profile: Profile, section: ProfileMesh, sectors: int) -> _Turn:
        count = len(section.points)
        copy, source = np.divmod(np.arange((sectors + bool(profile.cuts)) * count), count)
        return cls(profile, section, sectors, source, copy)

    @property
    def step(self) -> float:
        return self.profile.axis.angle / self.sectors

    def off_axis(self, simplices: np.ndarray) -> np.ndarray:
        """The indices of the simplices (n, k) that do not touch the axis."""
        return np.flatnonzero(self.section.points[self.source[simplices], 0].all(1))

    def positions(self, simplices: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
        """(n, points, 3) at coordinates (points, k) of single vertices, or of simplices off the axis."""
        copy = self.copy[simplices]
        closes = np.ptp(copy, axis=1, keepdims=True) > 1
        copy = np.where(closes & (copy == 0), self.sectors, copy)
        first = copy.min(1, keepdims=True)
        radius, height = np.moveaxis(barycentric @ self.section.points[self.source[simplices]], 2, 0)
        around = np.polyval(_arc(self.step), (copy - first) @ barycentric.T) * np.exp(1j * self.step * first)
        return self.profile.axis.points(radius * around, height)


def mesh_revolved(job: Job, assembly: Assembly) -> Mesh | None:
    """None if the model is not a body of revolution, or not a slender enough one."""
    if (profile := find_profile(assembly)) is None:
        return None
    limits = np.array([assembly.size_limit(job, face) for face in profile.faces.tolist()])
    limits = np.minimum(
        limits, min((assembly.sizes.get((2, f), np.inf) for f in profile.cuts), default=np.inf)
    )
    needed = (2 * np.pi * profile.sides[..., 0].max(1) / limits).max()
    if job.finds_modes:  # long cells have false modes, at a wavenumber of some 12 over their length
        limits = np.minimum(limits, _LONGEST_CELL * profile.sides[..., 0].max())
    if needed > _MOST_SECTORS or (section := triangulate_profile(profile, limits)) is None:
        return None
    per_turn = max(needed, round(_SECTORS_PER_CELL * job.cells_per_circle), 3)
    turn = _Turn.of(profile, section, int(np.ceil(per_turn * profile.axis.angle / (2 * np.pi) - 1e-6)))
    turn, shape, volume = _revolved(turn)
    side = _sides(turn, shape)
    if (face := _with_cuts(np.r_[profile.faces, -1][side], assembly, profile, shape)) is None:
        return None

    regions, region_of, surface_of = assembly.numbered()
    metres, cell_faces = job.length_unit / assembly.scale, shape.topology.cell_faces
    mesh = finish(
        shape,
        metres,
        region_of[volume],
        np.r_[surface_of, -1][face[cell_faces]],
        regions,
        tuple(assembly.surfaces.values()),
        job.periods * job.length_unit,
        assembly.warnings,
        metres * _gaps(turn, shape, side)[cell_faces],
    )
    # Blending from the faces misplaces the one inner node by enough to fold a thin cell.
    own = turn.off_axis(shape.cells)
    mesh.nodes[mesh.curved[own], _CENTRE] = (
        metres * turn.positions(shape.cells[own], LATTICE[[_CENTRE]])[:, 0]
    )
    return mesh if jacobian_ratio(mesh.nodes, 5).min() > MIN_RATIO else None


def _revolved(turn: _Turn) -> tuple[_Turn, BentMesh, np.ndarray]:
    """The vertices in their final order, the curved cells, and the volume (cells,) of each."""
    section = turn.section
    corners = section.triangles[:, _PRISM_CORNERS].reshape(-1, 4)
    copy = np.tile(_PRISM_STEPS, (len(section.triangles), 1)) + np.arange(turn.sectors)[:, None, None]
    vertices = corners + len(section.points) * copy * (section.points[corners, 0] > 0)
    cells = np.sort(vertices % len(turn.source)).reshape(-1, 4)
    proper = np.diff(cells).all(1)  # on the axis a prism loses cells
    points = turn.positions(np.arange(len(turn.source))[:, None], np.ones((1, 1)))[:, 0]
    order, number = numbering(points, cells[proper])
    turn = replace(turn, source=turn.source[order], copy=turn.copy[order])
    shape = BentMesh.straight(points[order], np.sort(number[cells[proper]], 1))

    # Edges from the axis stay straight, and faces at it follow from their edges.
    edges, faces = shape.topology.edges, shape.topology.faces
    own = turn.off_axis(edges)
    shape.bends[own] = turn.positions(edges[own], EDGE_NODES) - EDGE_NODES @ shape.points[edges[own]]
    own = turn.off_axis(faces)
    shape.bulges[own] = turn.positions(faces[own], FACE_NODES) - shape.on_faces(own, FACE_NODES)
    shape.drop_rounding()
    return turn, shape, np.tile(np.repeat(section.volume, 3), turn.sectors)[proper]


def _sides(turn: _Turn, shape: BentMesh) -> np.ndarray:
    """(faces,) the side of the profile that each lies on, or -1. Such a face comes from one edge alone."""
    low, middle, high = np.sort(turn.source[shape.topology.faces], 1).T
    edge = np.where((middle == low) | (middle == high), find_rows(turn.section.edges, np.c_[low, high]), -1)
    return np.r_[turn.section.side, -1][edge]


def _with_cuts(face: np.ndarray, assembly: Assembly, profile: Profile, shape: BentMesh) -> np.ndarray | None:
    """The CAD face (faces,) of each, with those of a wedge's ends added. None if the cells do not fill them."""
    is_outer = np.bincount(shape.topology.cell_faces.ravel()) == 1
    corners = shape.points[shape.topology.faces]
    areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2
    centres = corners.mean(1)
    for cut in profile.cuts:
        plane, (low, high) = assembly.planes[cut], session.bounds([(2, cut)])
        assert plane is not None
        near = ((centres > low - session.TOLERANCE) & (centres < high + session.TOLERANCE)).all(1)
        near &= np.abs((centres - profile.axis.origin) @ plane[:3]) < session.TOLERANCE
        for own in np.flatnonzero(near & is_outer & (face < 0)):
            if gmsh.model.isInside(2, cut, gmsh.model.getParametrization(2, cut, centres[own]), True):
                face[own] = cut
        if not np.isclose(areas[face == cut].sum(), gmsh.model.occ.getMass(2, cut), 1e-6, 0):
            return None
    return None if (is_outer & (face < 0)).any() else face


def _gaps(turn: _Turn, shape: BentMesh, side: np.ndarray) -> np.ndarray:
    """(faces,) the mean distance from the true surface; of a flat face, that of its rim."""
    gaps, probes = np.zeros(len(side)), lattice(7)[lattice(7)[:, 3] == 0, :3]
    roundness = np.abs(np.abs(np.polyval(_arc(turn.step), np.linspace(0, 1, 65))) - 1).mean()
    for index, line in enumerate(turn.profile.sides):
        own = np.flatnonzero(side == index)
        across, height = turn.profile.axis.local(shape.on_faces(own, probes).reshape(-1, 3))
        offsets = fences.distances(np.c_[np.abs(across), height], line[None])
        gaps[own] = max(offsets.mean(), roundness * line[:, 0].mean())
    return gaps
