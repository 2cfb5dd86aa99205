"""E, H and what follows from them at reference points of cells. All is in SI units, as peak phasors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femsolve.analysis.open_space.images import Image, mirror_images
from femsolve.base.constants import EPS0, MU0
from femsolve.fem.elements.basis import tabulate
from femsolve.fem.elements.matrices import cofactors
from femsolve.fem.layered.sampling import sample_field, sample_fields
from femsolve.fem.layered.space import LayeredSpace
from femsolve.fem.locate import basis_at
from femsolve.fem.space import Space, TetrahedralSpace
from femsolve.fem.symmetry.bloch import bloch_factors, bloch_phases, has_phase
from femsolve.fem.topology import surfaces_with
from femsolve.meshing.curved.mapping import tangents
from femsolve.meshing.mesh import FACES, Mesh
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

_AT_ONCE = 2_000


def physical_cells(mesh: Mesh) -> np.ndarray:
    """The numbers of the cells that are not in a PML."""
    return np.flatnonzero(np.array([not any(region.pml_thickness) for region in mesh.regions])[mesh.region])


def metal_faces(mesh: Mesh) -> np.ndarray:
    """(cells, 4) whether each face can carry a surface current. Those in a PML do not count."""
    marked = np.zeros(mesh.surface.shape, bool)
    cells = physical_cells(mesh)
    marked[cells] = np.isin(mesh.surface[cells], surfaces_with(mesh, Trait.METAL | Trait.FILM | Trait.LUMPED))
    return marked


def on_face(faces: np.ndarray | int, triangle: np.ndarray) -> np.ndarray:
    """A cell's barycentric coordinates (..., n, 4) from those (..., n, 3) on its local faces (...)."""
    return triangle @ np.eye(4)[FACES[faces]]


def other_side(space: Space, cells: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cell (n,) across each local face, or -1, and its own number for that face."""
    entities = space.topology.entities[:, 6:10].ravel()
    total = np.bincount(entities, np.arange(len(entities)) + 1).astype(int)
    own = 4 * cells + faces
    return np.divmod(total[entities[own]] - own - 2, 4)


def power_flow(e: np.ndarray, h: np.ndarray) -> np.ndarray:
    """The mean Poynting vector (..., 3), in W/m^2."""
    return np.cross(e, h.conj()).real / 2


@dataclass(frozen=True, eq=False)
class Sampler:
    """The field with these coefficients (unknowns,) of E. Samples are arrays (cells, points, ...)."""

    model: Model
    space: Space
    frequency: float
    coefficients: np.ndarray

    @cached_property
    def images(self) -> list[Image]:
        return mirror_images(self.space.mesh)

    @cached_property
    def _tensors(self) -> tuple[np.ndarray, np.ndarray]:
        """Absolute permittivity and permeability (regions, 3, 3)."""
        media, f = [self.model.media[r.material] for r in self.space.mesh.regions], np.array([self.frequency])
        return (
            EPS0 * np.vstack([medium.permittivity(f) for medium in media]),
            MU0 * np.vstack([medium.permeability(f) for medium in media]),
        )

    def _local(self, space: TetrahedralSpace, cells: np.ndarray, degree: int) -> np.ndarray:
        """(cells, functions) the coefficients, carried across periodic sides by their Bloch factors."""
        unknowns = space.cell_unknowns(cells, degree)
        local = self.coefficients[unknowns] * (unknowns >= 0)
        if not has_phase(self.model):
            return local
        shift = space.topology.shift[space.cell_entities(cells, degree)]
        return local * bloch_factors(self.model, np.array([self.frequency]), shift)[..., 0]

    def _magnetic(self, cells: np.ndarray, curl: np.ndarray) -> np.ndarray:
        inverse = np.linalg.inv(self._tensors[1])[self.space.mesh.region[cells]]
        return curl @ inverse.transpose(0, 2, 1) * (1j / (2 * np.pi * self.frequency))

    def _layered(
        self, space: LayeredSpace, cells: np.ndarray, points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        phases = bloch_phases(self.model, np.array([self.frequency]))[0]
        e, curl = sample_field(space, self.coefficients, phases, cells, points)
        return e, self._magnetic(cells, curl)

    @staticmethod
    def in_layers(
        fields: Sequence[Sampler], space: LayeredSpace, cells: np.ndarray, points: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """E and H of each of several fields of one layered space, which cost little more than one.

        `points` are (n, 4) or (cells, n, 4).
        """
        phases = bloch_phases(fields[0].model, np.array([field.frequency for field in fields]))
        coefficients = np.stack([field.coefficients for field in fields], 1)
        samples = zip(fields, *sample_fields(space, coefficients, phases, cells, points), strict=True)
        return [(e, field._magnetic(cells, curl)) for field, e, curl in samples]

    def in_cells(self, cells: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """E and H (cells, n, 3) at the same barycentric points (n, 4) of each cell."""
        if isinstance(space := self.space, LayeredSpace):
            return self._layered(space, cells, points)
        assert isinstance(space, TetrahedralSpace)
        e, curl = np.zeros((2, len(cells), len(points), 3), complex)
        degree = int(space.reach[cells].max(initial=1))
        tables = [t.transpose(1, 0, 2).reshape(t.shape[1], -1) for t in tabulate(degree, points)[:2]]
        for start in range(0, len(cells), _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            local = self._local(space, cells[part], degree)
            rows = tangents(space.mesh, cells[part], points)
            cofactor, determinant = cofactors(rows)
            for out, table, frame in zip((e, curl), tables, (cofactor, rows), strict=True):
                reference = (local @ table).reshape(len(local), -1, 3)
                out[part] = (
                    sum(reference[..., [a]] * frame[:, :, a] for a in range(3)) / determinant[..., None]
                )
        return e, self._magnetic(cells, curl)

    def at(self, cells: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """E and H (cells, 1, 3) at one barycentric point (cells, 4) of each cell."""
        if isinstance(space := self.space, LayeredSpace):
            return self._layered(space, cells, points[:, None])
        assert isinstance(space, TetrahedralSpace)
        e, curl = np.zeros((2, len(cells), 1, 3), complex)
        for start in range(0, len(cells), _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            _, values, curls = basis_at(space, cells[part], points[part])
            local = self._local(space, cells[part], int(space.reach[cells[part]].max()))[:, None]
            e[part], curl[part] = local @ values, local @ curls
        return e, self._magnetic(cells, curl)

    def on_faces(self, cells: np.ndarray, faces: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """E, H and the normal into the cell (faces, n, 3), at points (n, 3) or (faces, 1, 3) of faces."""
        e, h = np.zeros((2, len(cells), points.shape[-2], 3), complex)
        normals = np.zeros(e.shape)
        for face in np.unique(faces):
            own = faces == face
            inside = on_face(face, points if points.ndim == 2 else points[own])
            e[own], h[own] = (
                self.in_cells(cells[own], inside) if points.ndim == 2 else self.at(cells[own], inside[:, 0])
            )
            cofactor, determinant = cofactors(tangents(self.space.mesh, cells[own], inside))
            slope = cofactor[:, :, face - 1] if face else -cofactor.sum(2)
            normals[own] = slope * np.sign(determinant)[..., None] / np.linalg.norm(slope, axis=2)[..., None]
        return e, h, normals

    def surface_current(self, cells: np.ndarray, faces: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(faces, n, 3) in A/m, with arguments as for `on_faces`. Both sides of a sheet add up."""
        _, h, normals = self.on_faces(cells, faces, points)
        current = np.cross(normals, h)
        beyond, its_faces = other_side(self.space, cells, faces)
        inner = beyond >= 0
        _, h, normals = self.on_faces(
            beyond[inner], its_faces[inner], points if points.ndim == 2 else points[inner]
        )
        current[inner] += np.cross(normals, h)
        return current

    def loss_density(self, cells: np.ndarray, e: np.ndarray, h: np.ndarray) -> np.ndarray:
        """(cells, n) in W/m^3, from E and H (cells, n, 3)."""
        total = np.zeros(e.shape[:2])
        for tensor, field in zip(self._tensors, (e, h), strict=True):
            lossy = (0.5j * (tensor - tensor.conj().transpose(0, 2, 1)))[self.space.mesh.region[cells]]
            if lossy.any():
                total += ((field.conj() @ lossy) * field).sum(2).real
        return np.pi * self.frequency * total

    def density(self, cells: np.ndarray) -> np.ndarray:
        """(cells, 1) in kg/m^3; NaN where the material gives none."""
        mesh = self.space.mesh
        table = np.array([self.model.media[region.material].density or np.nan for region in mesh.regions])
        return table[mesh.region[cells], None]
