"""The mirror images that make a whole part of the piece that was modelled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.fem.topology import surfaces_with
from femsolve.meshing.mesh import FACES, Mesh
from femsolve.project.boundaries import Trait

_MOST_IMAGES = 120
"""The order of the largest finite group of mirrors in space. More images would never end."""


@dataclass(frozen=True, eq=False)
class Image:
    """The piece's point r appears at `matrix @ r + offset`, in metres, with E times `sign * matrix`."""

    matrix: np.ndarray
    offset: np.ndarray
    sign: float

    @property
    def handedness(self) -> float:
        return float(np.sign(np.linalg.det(self.matrix)))

    def after(self, first: Image) -> Image:
        return Image(self.matrix @ first.matrix, self.place(first.offset), self.sign * first.sign)

    def place(self, points: np.ndarray) -> np.ndarray:
        return points @ self.matrix.T + self.offset

    def source(self, points: np.ndarray) -> np.ndarray:
        """The inverse of `place`."""
        return (points - self.offset) @ self.matrix

    def electric(self, vectors: np.ndarray) -> np.ndarray:
        """The image of E, or of a current (..., 3)."""
        return self.sign * vectors @ self.matrix.T

    def magnetic(self, vectors: np.ndarray) -> np.ndarray:
        return self.handedness * self.electric(vectors)


_IDENTITY = Image(np.eye(3), np.zeros(3), 1.0)


def _among(image: Image, others: list[Image], size: float) -> bool:
    return any(
        np.abs(image.matrix - other.matrix).max() < 1e-6
        and np.abs(image.offset - other.offset).max() < 1e-6 * size
        for other in others
    )


def mirror_in(mesh: Mesh, cell: int, face: int, sign: float) -> Image:
    """The reflection in a cell's face: `sign` is -1 for an electric wall, and 1 for a magnetic one."""
    a, b, c = mesh.points[mesh.cells[cell, FACES[face]]]
    normal = np.cross(b - a, c - a)
    normal /= np.linalg.norm(normal)
    return Image(np.eye(3) - 2 * np.outer(normal, normal), 2 * (a @ normal) * normal, sign)


def symmetry_mirrors(mesh: Mesh) -> list[Image]:
    """One for each plane of `symmetry_e` and `symmetry_h`."""
    size = float(np.ptp(mesh.points, axis=0).max())
    mirrors: list[Image] = []
    for wall, sign in ((Trait.PERFECT_ELECTRIC, -1.0), (Trait.PERFECT_MAGNETIC, 1.0)):
        for surface in surfaces_with(mesh, Trait.SYMMETRY, wall):
            for cell, face in np.argwhere(mesh.surface == surface)[:1]:
                if not _among(mirror := mirror_in(mesh, cell, face, sign), mirrors, size):
                    mirrors.append(mirror)
    return mirrors


def all_images(mesh: Mesh, mirrors: list[Image]) -> list[Image] | None:
    """The identity and all that the mirrors make of it; None if that has no end."""
    size, images = float(np.ptp(mesh.points, axis=0).max()), [_IDENTITY]
    for image in images:  # grows until no reflection gives anything new
        images.extend(new for mirror in mirrors if not _among(new := mirror.after(image), images, size))
        if len(images) > _MOST_IMAGES:
            return None
    return images


def mirror_images(mesh: Mesh) -> list[Image]:
    """The piece itself, then its images in the planes of `symmetry_e` and `symmetry_h`.

    Parallel planes would repeat the piece for ever, so then each plane doubles it once.
    """
    mirrors = symmetry_mirrors(mesh)
    images = all_images(mesh, mirrors)
    if images is None:
        images = [_IDENTITY]
        for mirror in mirrors:
            images += [mirror.after(other) for other in images]
    return images
