"""Meshes a turned part by revolving its triangulated profile in a few sectors.

The cells follow radius, angle and height, so a field that is the same all round is as easy as in two
dimensions. Every other field is still in the space, and the solver refines for it as on any mesh.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from femsolve.meshing.blending import EDGE_NODES, FACE_NODES, Shape, jacobian_ratio, lattice
from femsolve.meshing.cad import fences
from femsolve.meshing.cad.assembly import Assembly
from femsolve.meshing.cad.profile import Profile, find_profile
from femsolve.meshing.cad.section import Section, triangulate_profile
from femsolve.meshing.finish import finish
from femsolve.meshing.job import Job
from femsolve.meshing.mesh import GEOMETRY_ORDER, LATTICE, Mesh
from femsolve.meshing.topology import find_rows, numbering
from femsolve.meshing.untangle import MIN_RATIO

_SECTORS_PER_CELL = 0.6
"""Of `cells_per_circle`: an arc that need not be evenly paced is far rounder than an interpolated one."""
_MOST_SECTORS = 8
"""A part that needs more to follow the wavelength would have needles along its axis."""
_PRISM_CORNERS = np.array([[0, 1, 2, 2], [0, 1, 1, 2], [0, 0, 1, 2]])
_PRISM_STEPS = np.array([[0, 0, 0, 1], [0, 0, 1, 1], [0, 1, 1, 1]])
"""The three cells of a prism: each vertex's corner of the triangle, and its end of the sector."""
_CENTRE = int(np.flatnonzero(LATTICE.all(1))[0])


@dataclass(frozen=True, eq=False)
class _Turn:
    """Vertices by their place in the section and around the axis."""

    profile: Profile
    sectors: int
    places: np.ndarray
    """(vertices, 2) radius and height."""
    steps: np.ndarray
    """(vertices,) whole sectors from the frame's first direction."""

    def positions(self, vertices: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
        """(n, points, 3) at coordinates (points, k) of simplices (n, k) that do not touch the axis."""
        steps = self.steps[vertices]
        first = np.where(np.ptp(steps, axis=1) > 1, self.sectors - 1, steps.min(1))[:, None]
        fraction = (steps - first) % self.sectors @ barycentric.T
        radius, height = np.moveaxis(barycentric @ self.places[vertices], 2, 0)
        across = radius * np.polyval(_arc(self.sectors), fraction) * np.exp(2j * np.pi * first / self.sectors)
        return self.profile.origin + np.stack([across.real, across.imag, height], 2) @ self.profile.frame


@cache
def _arc(sectors: int) -> np.ndarray:
    """The complex polynomial on [0, 1] that spans one sector and is nearest to the unit circle."""
    knots = np.linspace(0, 1, GEOMETRY_ORDER + 1)
    nodes = np.exp(2j * np.pi * knots / sectors)
    x, weights = np.polynomial.legendre.leggauss(12)
    to_powers, roots = np.linalg.inv(np.vander(knots)), np.sqrt(weights)
    lagrange = np.vander((x + 1) / 2, len(knots)) @ to_powers
    for _ in range(8):  # Gauss-Newton on the radius alone
        curve = lagrange @ nodes
        slopes = (roots * curve / np.abs(curve))[:, None] * lagrange[:, 1:-1]
        step = np.linalg.lstsq(np.c_[slopes.real, slopes.imag], roots * (1 - np.abs(curve)), 1e-7)[0]
        nodes[1:-1] += np.array([1, 1j]) @ step.reshape(2, -1)
    return to_powers @ nodes


def mesh_turned(job: Job, assembly: Assembly) -> Mesh | None:
    """None if the model is not a turned part, or not a slender enough one."""
    if (profile := find_profile(assembly)) is None:
        return None
    limits = np.array([assembly.size_limit(job, face) for face in profile.faces.tolist()])
    needed = int(np.ceil((2 * np.pi * profile.sides[..., 0].max(1) / limits).max()))
    if needed > _MOST_SECTORS or (section := triangulate_profile(profile, limits)) is None:
        return None
    sectors = max(needed, round(_SECTORS_PER_CELL * job.cells_per_circle), 3)
    mesh = _revolved(job, assembly, profile, section, sectors)
    return mesh if jacobian_ratio(mesh.nodes, 5).min() > MIN_RATIO else None


def _revolved(job: Job, assembly: Assembly, profile: Profile, section: Section, sectors: int) -> Mesh:
    count = len(section.points)
    corners = section.triangles[:, _PRISM_CORNERS].reshape(-1, 4)
    steps = np.tile(_PRISM_STEPS, (len(section.triangles), 1)) + np.arange(sectors)[:, None, None]
    cells = np.sort(corners + count * (steps % sectors) * (section.points[corners, 0] > 0)).reshape(-1, 4)
    proper = np.diff(cells).all(1)  # on the axis a prism loses cells
    volume = np.tile(np.repeat(section.volume, 3), sectors)[proper]

    every = np.arange(sectors * count)
    points = _Turn(profile, sectors, section.points[every % count], every // count).positions(
        every[:, None], np.ones((1, 1))
    )[:, 0]
    order, number = numbering(points, cells[proper])
    source = order % count
    turn = _Turn(profile, sectors, section.points[source], order // count)
    shape = _curved(Shape.straight(points[order], np.sort(number[cells[proper]], 1)), turn)

    # A face on a side of the profile has only the two ends of one of the section's edges as its sources.
    low, middle, high = np.sort(source[shape.topology.faces], 1).T
    edge = np.where((middle == low) | (middle == high), find_rows(section.edges, np.c_[low, high]), -1)
    side = np.r_[section.side, -1][edge]
    regions, region_of, surface_of = assembly.numbered()
    metres, cell_faces = job.length_unit / assembly.scale, shape.topology.cell_faces
    mesh = finish(
        shape,
        metres,
        region_of[volume],
        np.r_[surface_of[profile.faces], -1][side[cell_faces]],
        regions,
        tuple(assembly.surfaces.values()),
        job.periods * job.length_unit,
        assembly.warnings,
        metres * _gaps(shape, turn, side)[cell_faces],
    )
    # Blending from the faces misplaces the one inner node by enough to fold a thin cell.
    off_axis = np.flatnonzero(turn.places[shape.cells, 0].all(1))
    centres = turn.positions(shape.cells[off_axis], LATTICE[[_CENTRE]])[:, 0]
    mesh.nodes[mesh.curved[off_axis], _CENTRE] = metres * centres
    return mesh


def _curved(shape: Shape, turn: _Turn) -> Shape:
    """Edges from the axis stay straight, and faces at it follow from their edges."""
    edges, faces = shape.topology.edges, shape.topology.faces
    own = np.flatnonzero(turn.places[edges, 0].all(1))
    shape.bends[own] = turn.positions(edges[own], EDGE_NODES) - EDGE_NODES @ shape.points[edges[own]]
    own = np.flatnonzero(turn.places[faces, 0].all(1))
    shape.bulges[own] = turn.positions(faces[own], FACE_NODES) - shape.on_faces(own, FACE_NODES)
    shape.drop_rounding()
    return shape


def _gaps(shape: Shape, turn: _Turn, side: np.ndarray) -> np.ndarray:
    """(faces,) the mean distance from the true surface; of a flat face, that of its rim."""
    profile, gaps = turn.profile, np.zeros(len(side))
    probes = lattice(7)[lattice(7)[:, 3] == 0, :3]
    roundness = np.abs(np.abs(np.polyval(_arc(turn.sectors), np.linspace(0, 1, 65))) - 1).mean()
    for index, line in enumerate(profile.sides):
        own = np.flatnonzero(side == index)
        x, y, height = profile.frame @ (shape.on_faces(own, probes).reshape(-1, 3) - profile.origin).T
        offsets = fences.distances(np.c_[np.hypot(x, y), height], line[None])
        gaps[own] = max(offsets.mean(), roundness * line[:, 0].mean())
    return gaps
