"""The open surface of a model, where it meets its PML or radiation boundary, and the space beyond."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from femsolve.analysis.open_space.exterior import Part, exterior_rows
from femsolve.analysis.open_space.images import Image, all_images, mirror_in, symmetry_mirrors
from femsolve.analysis.open_space.radiator import Radiator
from femsolve.base.constants import ETA0, wavenumber
from femsolve.base.errors import InputError
from femsolve.fem.media import Band
from femsolve.fem.space import Space
from femsolve.fem.topology import edges_between, face_entities, surfaces_with
from femsolve.fem.traces import FaceTrace, gram, sample_trace
from femsolve.meshing.mesh import FACES
from femsolve.project.boundaries import Trait
from femsolve.project.model import Condition, Medium, Model

_LARGEST_HOLE = 0.03
"""Of the surface's area, before a warning."""
_ALIKE = 2e-3
"""The relative difference within which two media count as one."""


@dataclass(frozen=True, eq=False)
class Ground:
    """A wall that reaches the open surface and so goes on for ever."""

    mirror: Image
    normal: np.ndarray
    """Toward the open side."""
    condition: Condition


def _physical_faces(space: Space, surfaces: list[int]) -> tuple[np.ndarray, np.ndarray]:
    mesh = space.mesh
    inside = np.array([not any(region.pml_thickness) for region in mesh.regions])[mesh.region]
    return np.nonzero(np.isin(mesh.surface, surfaces) & inside[:, None])


def _grounds(space: Space, trace: FaceTrace) -> list[Ground]:
    """The flat walls on the surface's rim that have all of the surface on one side."""
    mesh, topology = space.mesh, space.topology
    edges, uses = np.unique(edges_between(topology, trace.corners[:, trace.sides]), return_counts=True)
    walls = surfaces_with(mesh, Trait.METAL | Trait.PERFECT_MAGNETIC)
    cells, faces = _physical_faces(space, [n for n in walls if not mesh.surfaces[n].has(Trait.SYMMETRY)])
    on_rim = np.isin(face_entities(topology, cells, faces), edges[uses == 1]).any(1)
    on_rim &= topology.is_outer(cells, faces)
    slack, grounds = 1e-7 * np.ptp(mesh.points, axis=0).max(), list[Ground]()
    for surface in np.unique(mesh.surface[cells, faces][on_rim]):
        own = mesh.surface[cells, faces] == surface
        wall, condition = (
            sample_trace(space, cells[own][:1], faces[own][:1]),
            mesh.surfaces[surface].condition,
        )
        assert condition is not None
        normal, origin = -wall.normals[0, 0], wall.positions[0, 0]
        corners = mesh.points[mesh.cells[cells[own, None], FACES[faces[own]]]]
        is_flat = np.abs((corners - origin) @ normal).max() < slack
        is_new = not any(ground.normal @ normal > 1 - 1e-9 for ground in grounds)
        if is_flat and is_new and ((trace.positions - origin) @ normal).min() > slack:
            mirror = mirror_in(
                mesh, cells[own][0], faces[own][0], -1.0 if condition.has(Trait.METAL) else 1.0
            )
            grounds.append(Ground(mirror, normal, condition))
    return grounds


def _constants(medium: Medium, frequencies: np.ndarray) -> np.ndarray:
    """(2, frequencies, 3, 3)."""
    return np.array([medium.permittivity(frequencies), medium.permeability(frequencies)])


@dataclass(frozen=True, eq=False)
class Enclosure:
    model: Model
    space: Space
    band: Band
    trace: FaceTrace
    """On the surface, with normals that point out of the model."""
    grounds: tuple[Ground, ...]
    images: list[Image]
    """In the symmetry planes and the grounds together."""
    ground_images: list[Image]
    """In the grounds alone."""
    ambient: Medium
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, model: Model, space: Space, band: Band) -> Enclosure:
        """`band` must be the operator's. Raises InputError if the model has no far field."""
        mesh, key = space.mesh, ("far_field",) if model.plane_wave is None else ("plane_wave",)
        cells, faces = _physical_faces(space, surfaces_with(mesh, Trait.OPEN))
        if not len(cells):
            raise InputError("a far field needs an open boundary, such as {type: pml, faces: outer}", key)
        if model.periodic is not None:
            message = "an endless lattice has Floquet orders instead of a far field; use a `floquet` port"
            raise InputError(message, key)
        trace, mirrors = sample_trace(space, cells, faces), symmetry_mirrors(mesh)
        grounds = _grounds(space, trace)
        if all_images(mesh, mirrors + [ground.mirror for ground in grounds]) is None:  # as in a guide
            grounds = [ground for ground in grounds if ground.condition.has(Trait.GROUND)]
        images = all_images(mesh, mirrors + [ground.mirror for ground in grounds])
        ground_images = all_images(mesh, [ground.mirror for ground in grounds])
        if images is None or ground_images is None:
            raise InputError(
                "these symmetry or ground planes repeat the model for ever, so it has no far field", key
            )
        ambient, warnings = _ambient(model, space, band, trace, key)
        warnings += [
            f"a `{kind}` wall reaches the open boundary, so the far field takes it as an infinite plane"
            for kind in {g.condition.kind for g in grounds if not g.condition.has(Trait.GROUND)}
        ]
        hole = np.mean([image.matrix for image in images], 0) @ np.tensordot(trace.weights, trace.normals, 2)
        if np.linalg.norm(hole) > _LARGEST_HOLE * trace.weights.sum():
            problem = "the open boundary does not enclose the model"
            if model.plane_wave is not None:
                raise InputError(f"{problem}; leave open space on every side, or add a `ground_plane`", key)
            warnings.append(
                f"{problem}, and the far field leaves out the currents on the walls that close it"
            )
        return cls(model, space, band, trace, tuple(grounds), images, ground_images, ambient, tuple(warnings))

    @property
    def copies(self) -> int:
        """How many pieces like the modelled one make the whole part."""
        return len(self.images) // len(self.ground_images)

    def medium(self, frequency: float) -> tuple[float, float, float]:
        """The wavenumber in rad/m, the wave impedance in ohms and the relative permeability outside."""
        eps, mu = _constants(self.ambient, np.array([frequency]))[:, 0, 0, 0].real
        return float(wavenumber(frequency) * np.sqrt(eps * mu)), float(ETA0 * np.sqrt(mu / eps)), float(mu)

    @cached_property
    def unknowns(self) -> np.ndarray:
        """(n,) those of the trace."""
        return np.unique(self.trace.unknowns[self.trace.unknowns >= 0])

    @cached_property
    def _gather(self) -> sparse.csr_array:
        """From the n unknowns to each face's functions."""
        flat = self.trace.unknowns.ravel()
        present = np.flatnonzero(flat >= 0)
        entries = np.ones(len(present)), (present, np.searchsorted(self.unknowns, flat[present]))
        return sparse.csr_array(entries, shape=(len(flat), len(self.unknowns)))

    @cached_property
    def _values(self) -> np.ndarray:
        """(faces, points x 3, functions)."""
        values = self.trace.values.transpose(0, 1, 3, 2)
        return values.reshape(len(values), -1, values.shape[3])

    @cached_property
    def _unweigh(self) -> Callable[[np.ndarray], np.ndarray]:
        """From a tangential field's moments (n,) to the coefficients (n,) of its projection."""
        from scipy.sparse.linalg import splu

        blocks = gram(self.trace.values, self.trace.values, self.trace.weights)
        local = sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()
        mass = (self._gather.T @ local @ self._gather).tocsc()
        factors = splu(mass, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return lambda moments: factors.solve(np.c_[moments.real, moments.imag]) @ np.array([1, 1j])

    @cached_property
    def _exterior(self) -> list[Part]:
        return exterior_rows(self.model, self.space, self.band, self.unknowns)

    def _samples(self, coefficients: np.ndarray) -> np.ndarray:
        local = (self._gather @ (coefficients + 0j)).view(float).reshape(len(self._values), -1, 2)
        return (self._values @ local).view(complex).reshape(self.trace.positions.shape)

    def _moments(self, samples: np.ndarray) -> np.ndarray:
        weighted = np.ascontiguousarray(samples * self.trace.weights[..., None], complex)
        local = self._values.transpose(0, 2, 1) @ weighted.view(float).reshape(len(weighted), -1, 2)
        return self._gather.T @ local.view(complex).ravel()

    def lift(self, e: np.ndarray) -> np.ndarray:
        """(space.size,) zero, but for the projection of E (faces, points, 3) on the surface."""
        coefficients = np.zeros(self.space.size, complex)
        coefficients[self.unknowns] = self._unweigh(self._moments(e))
        return coefficients

    def load(self, frequency: float, e: np.ndarray, curl: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The right-hand side and the `lift` (space.size,) of an incident field and its curl on the surface.

        The solution is then the total field in the model, and the scattered field plus the lift in the PML.
        """
        lift, f = self.lift(e), np.array([frequency])
        load = np.sum([c(f)[0] * (matrix.T @ lift[self.unknowns]) for c, matrix in self._exterior], 0)
        load[self.unknowns] -= self._moments(np.cross(self.trace.normals, curl)) / self.medium(frequency)[2]
        return load, lift

    def radiator(self, frequency: float, coefficients: np.ndarray) -> Radiator:
        """Of a field (space.size,) that is outgoing on the surface and beyond."""
        (k, _, mu), f, trace = self.medium(frequency), np.array([frequency]), self.trace
        flux = np.sum([c(f)[0] * (matrix @ coefficients) for c, matrix in self._exterior], 0)
        electric = mu * self._samples(self._unweigh(flux))
        magnetic = np.cross(trace.normals, self._samples(coefficients[self.unknowns]))
        sources = np.concatenate([electric, magnetic], 2) * trace.weights[..., None]
        return Radiator.of(k, trace.positions.reshape(-1, 3), sources.reshape(-1, 6), self.images)


def _ambient(
    model: Model, space: Space, band: Band, trace: FaceTrace, key: tuple[str]
) -> tuple[Medium, list[str]]:
    """The medium that covers most of the surface, and a warning for each other one."""
    mesh, frequencies = space.mesh, band.samples(5)
    areas = np.bincount(mesh.region[trace.cells], trace.weights.sum(1))
    touching = [mesh.regions[n] for n in np.flatnonzero(areas)]
    name = max(
        (region.material for region in touching),
        key=lambda name: sum(a for a, r in zip(areas, mesh.regions, strict=False) if r.material == name),
    )
    own = _constants(model.media[name], frequencies)
    plain = own[..., :1, :1].real * np.eye(3)
    if np.abs(own - plain).max() > _ALIKE * np.abs(plain).max() or own[..., 0, 0].real.min() <= 0:
        raise InputError(
            f"a far field needs a lossless, isotropic medium around the model, and {name!r} is not", key
        )
    warnings = []
    for region in touching:
        if (
            np.abs(_constants(model.media[region.material], frequencies) - own).max()
            > _ALIKE * np.abs(own).max()
        ):
            if model.plane_wave is not None:
                message = (
                    f"a plane wave needs one medium all around, but '{region.name}' reaches the open boundary"
                )
                raise InputError(
                    f"{message}; make it finite, or use a periodic cell with a `floquet` port", key
                )
            warnings.append(
                f"'{region.name}' reaches the open boundary, but the far field assumes {name} all around: "
                "it is approximate, most of all near that solid's plane. End the solid inside the boundary"
            )
    return model.media[name], warnings
