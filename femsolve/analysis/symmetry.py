"""The mirror images that make a whole part of the piece that was modelled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.fem.topology import surfaces_of_kind
from femsolve.meshing.mesh import FACES, Mesh

_MOST_IMAGES = 120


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


def _among(image: Image, others: list[Image], size: float) -> bool:
    return any(
        np.abs(image.matrix - other.matrix).max() < 1e-6
        and np.abs(image.offset - other.offset).max() < 1e-6 * size
        for other in others
    )


def mirror_images(mesh: Mesh) -> list[Image]:
    """The piece itself, then its images in the planes of `symmetry_e` and `symmetry_h`.

    Parallel planes would repeat the piece for ever, so then each plane doubles it once.
    """
    size = float(np.ptp(mesh.points, axis=0).max())
    mirrors: list[Image] = []
    for kind, sign in (("symmetry_e", -1.0), ("symmetry_h", 1.0)):
        for surface in surfaces_of_kind(mesh, [kind]):
            for cell, face in np.argwhere(mesh.surface == surface)[:1]:
                a, b, c = mesh.points[mesh.cells[cell, FACES[face]]]
                normal = np.cross(b - a, c - a)
                normal /= np.linalg.norm(normal)
                mirror = Image(np.eye(3) - 2 * np.outer(normal, normal), 2 * (a @ normal) * normal, sign)
                if not _among(mirror, mirrors, size):
                    mirrors.append(mirror)
    images = [Image(np.eye(3), np.zeros(3), 1.0)]
    for image in images:  # grows until no reflection gives anything new
        images.extend(new for mirror in mirrors if not _among(new := mirror.after(image), images, size))
        if len(images) > _MOST_IMAGES:
            del images[1:]
            for mirror in mirrors:
                images += [mirror.after(other) for other in images]
            break
    return images
