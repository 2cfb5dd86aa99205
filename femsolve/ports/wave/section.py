"""A port's faces as a 2D domain: its unknowns, conductors and matrices."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from femsolve.fem.space import Space
from femsolve.fem.topology import edges_between, edges_on, faces_on, periodic_images, surfaces_with
from femsolve.fem.traces import Rim, gram, sample_rim, sample_trace
from femsolve.meshing.mesh import NUMBERING_DIRECTION
from femsolve.project.boundaries import Trait


def _selection(numbers: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """The distinct numbers above -1, and the matrix that spreads them over the entries of `numbers`."""
    rows = np.flatnonzero(numbers.ravel() >= 0)
    distinct, columns = np.unique(numbers.ravel()[rows], return_inverse=True)
    values = factors.ravel()[rows]
    values = values if values.imag.any() else values.real
    return distinct, sparse.csr_array((values, (rows, columns)), shape=(numbers.size, len(distinct)))


def _diagonal_blocks(blocks: np.ndarray) -> sparse.csr_array:
    count, rows, columns = blocks.shape
    pattern = (np.arange(count), np.arange(count + 1))
    return sparse.bsr_array(
        (np.ascontiguousarray(blocks), *pattern), shape=(count * rows, count * columns)
    ).tocsr()


class CrossSection:
    """The trace of the 3D space on some surfaces, and the nodal space whose gradients it holds.

    Local arrays have one row per function of each face. `phases` are the Bloch phases of the sides.
    `faces` are cells and their local faces, if only some of the surfaces' are meant.
    """

    def __init__(
        self,
        space: Space,
        surfaces: Collection[int],
        phases: np.ndarray | None = None,
        faces: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        self.space = space
        mesh, topology = space.mesh, space.topology
        self.surfaces = surfaces
        self.trace = trace = sample_trace(space, *(faces or faces_on(mesh, topology, surfaces)))
        self.phases = np.zeros(len(mesh.periods)) if phases is None else phases
        self.corners, self.sides = trace.corners, trace.sides
        self.edges = np.r_[topology.master, len(topology.master)][
            edges_between(topology, self.corners[:, self.sides])
        ]
        own, local = np.unique(self.corners.ravel(), return_inverse=True)
        master, shift = periodic_images(mesh.points[own], mesh.periods)
        self._vertices = master[local].reshape(self.corners.shape)
        self.unknowns, self.spread = _selection(trace.unknowns, np.exp(-1j * trace.shift @ self.phases))

        self._gradients = trace.gradients
        on_walls = self.sides_on(surfaces_with(mesh, Trait.PERFECT_ELECTRIC))
        grounded = np.isin(self._vertices, self._vertices[:, self.sides][on_walls])
        self.is_grounded = bool(grounded.any())
        bubbles = trace.unknowns[:, self._gradients]
        nodes = np.c_[np.where(grounded, -1, self._vertices), np.where(bubbles < 0, -1, bubbles + len(own))]
        steps = np.concatenate(
            [shift[local].reshape(*self.corners.shape, -1), trace.shift[:, self._gradients]], 1
        )
        self.spread_nodal = _selection(nodes, np.exp(-1j * steps @ self.phases))[1]

    @cached_property
    def area(self) -> float:
        return float(self.trace.weights.sum())

    @cached_property
    def centre(self) -> np.ndarray:
        return self.trace.weights.ravel() @ self.trace.positions.reshape(-1, 3) / self.area

    @cached_property
    def radius(self) -> float:
        """The largest distance from the centre."""
        return float(np.linalg.norm(self.trace.positions - self.centre, axis=-1).max())

    @cached_property
    def normal(self) -> np.ndarray:
        """Of a planar section, out of the model."""
        total = self.trace.weights.ravel() @ self.trace.normals.reshape(-1, 3)
        return total / np.linalg.norm(total)

    @cached_property
    def materials(self) -> np.ndarray:
        """(faces,) names."""
        mesh = self.space.mesh
        return np.array([region.material for region in mesh.regions], object)[mesh.region[self.trace.cells]]

    def matrix(self, blocks: np.ndarray, nodal: bool = False) -> sparse.csr_array:
        """Sum element matrices (faces, m, m) of the edge or nodal functions."""
        spread, count = self.spread_nodal if nodal else self.spread, blocks.shape[1]
        is_present = (np.diff(spread.indptr) > 0).reshape(-1, count)
        face, row, column = np.nonzero(
            is_present[:, :, None] & is_present[:, None] & blocks.any((1, 2))[:, None, None]
        )
        rows, columns = (spread.indptr[face * count + own] for own in (row, column))
        values = spread.data[rows].conj() * blocks[face, row, column] * spread.data[columns]
        return sparse.csr_array(
            (values, (spread.indices[rows], spread.indices[columns])), (spread.shape[1],) * 2
        )

    def functionals(self, rows: np.ndarray) -> sparse.csr_array:
        """(faces * n, unknowns) from each face's own rows (faces, n, functions)."""
        return _diagonal_blocks(rows) @ self.spread

    @cached_property
    def local_mass(self) -> np.ndarray:
        """(faces, m, m)."""
        return gram(self.trace.values, self.trace.values, self.trace.weights)

    @cached_property
    def local_curl(self) -> np.ndarray:
        return gram(self.trace.curls, self.trace.curls, self.trace.weights)

    def weighted_mass(self, tensor: np.ndarray, own: np.ndarray) -> sparse.csr_array:
        """Of a tensor (3, 3), over the faces marked in `own` (faces,) of a planar section."""
        in_plane = np.eye(3) - np.outer(self.normal, self.normal)
        if np.abs(in_plane @ tensor @ in_plane - in_plane).max() < 1e-13:
            return self.matrix(self.local_mass * own[:, None, None])
        return self.matrix(
            gram(self.trace.values @ tensor, self.trace.values, self.trace.weights * own[:, None])
        )

    @cached_property
    def mass(self) -> sparse.csr_array:
        return self.matrix(self.local_mass)

    @cached_property
    def local_gradient(self) -> sparse.csr_array:
        """From local nodal coefficients to the unknowns of their gradient."""
        count, corners = self.corners.shape
        local = np.zeros((count, self.trace.unknowns.shape[1], corners + len(self._gradients)))
        local[:, np.arange(corners)[:, None], self.sides] = self.trace.signs[..., None] * [-1, 1]
        local[:, self._gradients, corners + np.arange(len(self._gradients))] = 1
        average = sparse.diags_array(1 / abs(self.spread).sum(0)) @ self.spread.conj().T
        return average @ _diagonal_blocks(local)

    @cached_property
    def gradient(self) -> sparse.csr_array:
        """(unknowns, nodal unknowns)."""
        return self.local_gradient @ self.spread_nodal

    @cached_property
    def rim(self) -> Rim:
        return sample_rim(self.space, self.trace.cells, self.trace.faces)

    def sides_on(self, surfaces: Collection[int]) -> np.ndarray:
        """(faces, sides) whether each side lies on one of these surfaces."""
        return np.isin(self.edges, edges_on(self.space.mesh, self.space.topology, surfaces))

    @cached_property
    def metal_sides(self) -> np.ndarray:
        """(faces, sides) whether each side lies on metal or an electric wall."""
        return self.sides_on(surfaces_with(self.space.mesh, Trait.ELECTRIC))

    @cached_property
    def conductors(self) -> np.ndarray:
        """(conductors, faces, corners) whether each corner lies on each separate piece of metal."""
        metal = self._vertices[:, self.sides][self.metal_sides]
        count = int(self._vertices.max()) + 1
        links = sparse.coo_array((np.ones(len(metal)), tuple(metal.T)), shape=(count, count))
        labels = connected_components(links, directed=False)[1]
        pieces = labels[self._vertices] == np.unique(labels[metal])[:, None, None]
        heights = self.space.mesh.points[self.corners] @ NUMBERING_DIRECTION
        return pieces[np.argsort([heights[piece].min() for piece in pieces]).astype(int)]

    def hats(self, pieces: np.ndarray) -> np.ndarray:
        """Local nodal coefficients (rows, n) of the functions that are 1 on these pieces (n, faces, corners)."""
        local = np.zeros((len(pieces), len(self.corners), self.trace.nodal.shape[2]))
        local[..., : len(self.sides)] = pieces
        return local.reshape(len(pieces), self.spread_nodal.shape[0]).T

    @cached_property
    def nodal_constant(self) -> np.ndarray:
        """(nodal unknowns,) the function 1, in a section that is not grounded."""
        local = self.hats(np.ones((1, *self.corners.shape)))[:, 0]
        return 1.0 * (abs(self.spread_nodal).T @ local > 0)

    @cached_property
    def nodal_on_metal(self) -> np.ndarray:
        """(nodal unknowns,) whether each has a value on metal, which is then not ideal."""
        values = np.abs(self.rim.trace.nodal)
        on_side = values.reshape(*self.corners.shape, -1, values.shape[2]).max(2) > 1e-6
        return np.asarray(abs(self.spread_nodal).T @ (self.metal_sides[:, None] @ on_side).ravel() > 0)

    def symmetry_planes(self, wall: Trait) -> list[tuple[np.ndarray, float]]:
        """The distinct symmetry planes with this kind of wall that it touches, as (outward normal, offset)."""
        mesh = self.space.mesh
        planes: list[tuple[np.ndarray, float]] = []
        for surface in surfaces_with(mesh, Trait.SYMMETRY, wall):
            if self.sides_on([surface]).any():
                cells, faces = faces_on(mesh, self.space.topology, [surface])
                face = sample_trace(self.space, cells[:1], faces[:1])
                normal = face.normals[0, 0]
                if not any(normal @ other > 1 - 1e-9 for other, _ in planes):
                    planes.append((normal, float(normal @ face.positions[0, 0])))
        return planes

    @cached_property
    def symmetry_ratio(self) -> float:
        """An impedance of the whole part over that of the modelled piece."""
        return 2.0 ** (
            len(self.symmetry_planes(Trait.PERFECT_ELECTRIC))
            - len(self.symmetry_planes(Trait.PERFECT_MAGNETIC))
        )
