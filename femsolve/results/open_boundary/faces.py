"""The faces at which a model's open space is cut off, with points on them at which to sample a field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femsolve.analysis.open_space.images import Image, all_images, mirror_in, symmetry_mirrors
from femsolve.base.constants import ETA0, wavenumber
from femsolve.fem.elements.quadrature import simplex_rule
from femsolve.fem.layered.space import LayeredSpace
from femsolve.fem.space import Space
from femsolve.fem.topology import surfaces_with
from femsolve.fem.traces import face_geometry
from femsolve.meshing.mesh import FACES, Mesh
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model
from femsolve.results.fields.sampling import Sampler, on_face, physical_cells

_RULES = (1, 2, 3, 5, 8)
"""The numbers of points each way across a face."""


def _corners(mesh: Mesh, cells: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """(faces, 3) vertices."""
    return mesh.cells[cells[:, None], FACES[faces]]


def _areas(mesh: Mesh, cells: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """(faces, 3) of the flat triangles, as vectors along their normals, of either sign."""
    a, b, c = mesh.points[_corners(mesh, cells, faces)].swapaxes(0, 1)
    return np.cross(b - a, c - a) / 2


def total_area(mesh: Mesh, cells: np.ndarray, faces: np.ndarray) -> float:
    return float(np.linalg.norm(_areas(mesh, cells, faces), axis=1).sum())


def faces_with(mesh: Mesh, traits: Trait) -> tuple[np.ndarray, np.ndarray]:
    """Cells and their local faces, outside any PML."""
    cells = physical_cells(mesh)
    rows, faces = np.nonzero(np.isin(mesh.surface[cells], surfaces_with(mesh, traits)))
    return cells[rows], faces


def back_walls(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """The faces on which a PML ends."""
    cells, faces = np.nonzero(mesh.surface >= 0)
    corners, slack = mesh.points[_corners(mesh, cells, faces)], 1e-7 * np.ptp(mesh.points, axis=0).max()
    at_end = [(np.abs(corners - end) < slack).all(1) for end in (mesh.points.min(0), mesh.points.max(0))]
    stretched = np.array([region.pml_thickness for region in mesh.regions])[mesh.region[cells]] > 0
    chosen = ((at_end[0] | at_end[1]) & stretched).any(1)
    return cells[chosen], faces[chosen]


def closing_images(space: Space, cells: np.ndarray, faces: np.ndarray) -> list[Image] | None:
    """The images, in symmetry planes and in the walls that these faces meet, that close them around the model.

    None if there are no such, as at the end of a guide or over a periodic cell.
    """
    mesh, own = space.mesh, np.unique(_corners(space.mesh, cells, faces))
    slack, mirrors = 1e-7 * np.ptp(mesh.points, axis=0).max(), symmetry_mirrors(mesh)
    if len(mesh.periods) or surfaces_with(mesh, Trait.LAYER):
        return None
    for traits, sign in ((Trait.METAL, -1.0), (Trait.PERFECT_MAGNETIC, 1.0)):
        cells_on, faces_on = faces_with(mesh, traits)
        is_real = ~np.isin(mesh.surface[cells_on, faces_on], surfaces_with(mesh, Trait.SYMMETRY))
        walls = cells_on[is_real], faces_on[is_real]
        on_rim = (np.isin(_corners(mesh, *walls), own).sum(1) > 1) & space.topology.is_outer(*walls)
        normals = _areas(mesh, *walls)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        origins = mesh.points[_corners(mesh, *walls)[:, 0]]
        while on_rim.any():
            n = on_rim.argmax()
            on_rim &= (np.abs(normals @ normals[n]) < 1 - 1e-9) | (
                np.abs((origins - origins[n]) @ normals[n]) > slack
            )
            heights = (mesh.points[own] - origins[n]) @ normals[n]
            if np.abs(heights).max() < slack:
                return None
            if heights.min() > -slack or heights.max() < slack:
                mirrors.append(mirror_in(mesh, walls[0][n], walls[1][n], sign))
    pairs = [(first, second) for n, first in enumerate(mirrors) for second in mirrors[:n]]
    if any(abs(np.trace(first.matrix @ second.matrix) + 1) > 1e-6 for first, second in pairs):
        return None  # they are not at right angles
    return all_images(mesh, mirrors)


@dataclass(frozen=True, eq=False)
class OpenFaces:
    """Arrays run over the points of all faces."""

    model: Model
    mesh: Mesh
    groups: tuple[tuple[np.ndarray, np.ndarray], ...]
    """Cells, and the barycentric points (n, 4) that they all have."""
    positions: np.ndarray
    normals: np.ndarray
    """Unit vectors out of the model."""
    weights: np.ndarray
    """Areas."""
    regions: np.ndarray

    @classmethod
    def of(cls, model: Model, mesh: Mesh, cells: np.ndarray, faces: np.ndarray, spacing: float) -> OpenFaces:
        """With points about `spacing` metres apart."""
        across = np.sqrt(np.linalg.norm(_areas(mesh, cells, faces), axis=1)) / spacing
        rules = np.searchsorted(_RULES[:-1], across)
        groups, parts = [], []
        for rule, face in np.unique(np.c_[rules, faces], axis=0):
            own, (points, weights) = (rules == rule) & (faces == face), simplex_rule(2, _RULES[rule])
            places, along, inward = face_geometry(mesh, cells[own], faces[own], points)
            cross = np.cross(along[:, :, 0], along[:, :, 1])
            size = np.linalg.norm(cross, axis=2)
            normals = -cross * (np.sign((cross * inward).sum(2)) / size)[..., None]
            groups.append((cells[own], on_face(face, points[:, :3])))
            regions = mesh.region[cells[own]].repeat(len(points))
            parts.append((places.reshape(-1, 3), normals.reshape(-1, 3), (size * weights).ravel(), regions))
        return cls(model, mesh, tuple(groups), *map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def _each_point(self) -> tuple[np.ndarray, np.ndarray]:
        """Its cell, and its barycentric coordinates."""
        cells = np.concatenate([cells.repeat(len(points)) for cells, points in self.groups])
        return cells, np.vstack([np.tile(points, (len(cells), 1)) for cells, points in self.groups])

    @cached_property
    def _commonest(self) -> int:
        """A point in the region that covers most of the faces."""
        return int((self.regions == np.bincount(self.regions, self.weights).argmax()).argmax())

    def media(self, frequency: float) -> tuple[np.ndarray, np.ndarray]:
        """The complex wavenumber (points,) in rad/m, and the relative permeability, as means over the axes."""
        present, index = np.unique(self.regions, return_inverse=True)
        media, f = [self.model.media[self.mesh.regions[n].material] for n in present], np.array([frequency])
        eps = np.array([np.trace(medium.permittivity(f)[0]) / 3 + 0j for medium in media])
        mu = np.array([np.trace(medium.permeability(f)[0]) / 3 + 0j for medium in media])
        k = wavenumber(frequency) * np.sqrt(eps) * np.sqrt(mu)
        return (k.real - 1j * np.abs(k.imag))[index], mu[index]

    def ambient(self, frequency: float) -> tuple[complex, complex]:
        """`media` over most of the faces."""
        k, mu = self.media(frequency)
        return complex(k[self._commonest]), complex(mu[self._commonest])

    def sample(self, fields: Sequence[Sampler]) -> np.ndarray:
        """(2, fields, points, 3) in V/m: E, and H times the wave impedance of the medium there."""
        if isinstance(space := fields[0].space, LayeredSpace):  # its cells share no table, but its fields do
            cells, points = self._each_point
            found = np.array(Sampler.in_layers(fields, space, cells, points[:, None]))[:, :, :, 0]
        else:
            groups = (np.array([field.in_cells(*group) for field in fields]) for group in self.groups)
            found = np.concatenate([group.reshape(len(fields), 2, -1, 3) for group in groups], 2)
        for field, own in zip(fields, found, strict=True):
            k, mu = self.media(field.frequency)
            own[1] *= (ETA0 * mu * wavenumber(field.frequency) / k)[:, None]
        return found.swapaxes(0, 1)

    def split(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The normal (..., points) and tangential (..., points, 3) parts of vectors (..., points, 3)."""
        normal = (vectors * self.normals).sum(-1)
        return normal, vectors - normal[..., None] * self.normals
