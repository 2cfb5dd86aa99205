"""A curved tetrahedral mesh as plain arrays, in metres."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field

import numpy as np

from femsolve.project.boundaries import Trait
from femsolve.project.model import Condition

EDGES = np.array(list(itertools.combinations(range(4), 2)))
"""The local vertices of a cell's six edges."""
FACES = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])
"""The local vertices of a cell's four faces; face i is opposite vertex i."""

GEOMETRY_ORDER = 4
LATTICE = (
    np.array([n for n in itertools.product(range(GEOMETRY_ORDER + 1), repeat=4) if sum(n) == GEOMETRY_ORDER])
    / GEOMETRY_ORDER
)
"""Barycentric coordinates (35, 4) of the nodes of a curved cell."""

NUMBERING_DIRECTION = np.array([0.2873119433, 0.4519283741, 0.8445170329])
"""Vertices are numbered by their height along this direction, which no model favours. The order is the
same after any translation, so the paired faces of a periodic model get the same basis functions."""


@dataclass(frozen=True)
class Region:
    """The cells of one solid. A PML region continues the solid `name` outside the model."""

    name: str
    material: str
    pml_thickness: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Along each axis that this region stretches, the thickness of the layer; zero on the others."""
    pml_follows: bool = False
    """Whether the stretch follows the frequency. Otherwise it is that of the band's lowest."""


@dataclass(frozen=True)
class Surface:
    """One CAD face that bounds the mesh or carries a condition or a port.

    A metal's face has kind `pec`, or `conductor` with its material. The face between the model and its
    PML has kind `pml`, and the layer's far side `pec`. A port's face and a periodic side have no condition.
    """

    name: str
    """The metal shape or sheet that it belongs to, else "background"."""
    condition: Condition | None = None
    port: int | None = None
    """Index into `Model.ports`."""
    between: tuple[int, ...] = ()
    """Of a seam, which has no faces: the two wave ports whose shared edges it is. These come last in a list."""

    def has(self, traits: Trait) -> bool:
        """Whether it carries a condition with any of these."""
        return self.condition is not None and self.condition.has(traits)


@dataclass(frozen=True, eq=False)
class Mirrors:
    """How one piece of a symmetric model makes the whole. Copy c is its image in the planes that c's bits name."""

    planes: np.ndarray
    """(planes, 4) unit normals n, at right angles, and offsets d. The piece lies where n . x > d."""
    wall: np.ndarray
    """(the piece's surfaces,) the plane in which each lies, or -1."""
    regions: tuple[Region, ...]
    """Of the whole."""
    surfaces: tuple[Surface, ...]
    region_images: np.ndarray
    """(copies, the piece's regions) index into `regions`."""
    surface_images: np.ndarray
    """(copies, the piece's surfaces) index into `surfaces`, or -1 for a plain inner face."""

    @property
    def copies(self) -> int:
        return len(self.region_images)


@dataclass(frozen=True, eq=False)
class Mesh:
    points: np.ndarray
    """(vertices, 3), ascending along NUMBERING_DIRECTION unless the mesh has several `copies`."""
    cells: np.ndarray
    """(cells, 4) vertex numbers, ascending in each row, so a Jacobian may have either sign."""
    region: np.ndarray
    """(cells,) index into `regions`."""
    surface: np.ndarray
    """(cells, 4) index into `surfaces` for each of FACES, or -1. An inner face is marked on both sides."""
    exponent: np.ndarray
    """(cells, 6) for each of EDGES: near a sharp edge the field goes as r^(exponent - 1); 1 elsewhere."""
    curved: np.ndarray
    """(cells,) row of `nodes`, or -1 for a straight cell."""
    nodes: np.ndarray
    """(curved cells, 35, 3) positions of the LATTICE points."""
    regions: tuple[Region, ...]
    surfaces: tuple[Surface, ...]
    periods: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    """(0, 1 or 2, 3) lattice vectors; sides that they pair have matching meshes."""
    warnings: tuple[str, ...] = ()
    gap: np.ndarray | None = None
    """(cells, 4) for each of FACES on a curved CAD face, the mean distance from it. None without CAD."""
    layered: np.ndarray | None = None
    """(cells,) whether each is a slice of a layer around a sharp edge. None before grading."""
    mirrors: Mirrors | None = None
    """If given, this is only one piece of the model; see `unfolding`."""
    copies: int = 1
    """Of a whole mesh that was unfolded from a piece."""
