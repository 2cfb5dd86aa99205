"""The map between a space on a symmetric model and the space on one of its mirror copies.

Copy c is the piece reflected in the planes that the bits of c name. A parity likewise names the planes in
which a field is odd, that is, which are electric walls to it. Nothing here depends on the kind of cell.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from femsolve.fem.space import Space

_SIGNS = np.array([1, -1, -1, 1, -1, 1, 1, -1])
"""-1 to the number of bits."""


@dataclass(frozen=True, eq=False)
class Folding:
    whole: Space
    piece: Space
    """With magnetic walls in the planes. Its cells are the first of `whole`."""
    images: np.ndarray
    """(copies, piece.size) the unknown of `whole` that is each unknown's image in each copy."""
    signs: np.ndarray | float = 1.0
    """As `images`: the factor between the mirror image of a basis function and that unknown's function."""

    @property
    def copies(self) -> int:
        return len(self.images)

    def _factors(self, parity: int) -> np.ndarray:
        factors = _SIGNS[np.arange(self.copies) & parity, None] * self.signs
        return np.broadcast_to(factors, self.images.shape)

    def free(self, parity: int) -> np.ndarray:
        """(piece.size,) false for the unknowns that vanish in this parity, being their own negatives."""
        factors = self._factors(parity)
        return ~((self.images == self.images[0]) & (factors != factors[0])).any(0)

    def unfolding(self, parity: int) -> sparse.csr_array:
        """U (whole.size, piece.size), from a field on the piece to the whole one of this parity.

        It is scaled so that U^T A U is the piece's own matrix, on the unknowns that are free.
        """
        source, values = np.zeros(self.whole.size, int), np.zeros(self.whole.size)
        source[self.images] = np.arange(self.piece.size)
        values[self.images] = self._factors(parity) * self.free(parity) / np.sqrt(self.copies)
        return sparse.csr_array((values, source, np.arange(len(source) + 1)), (len(source), self.piece.size))


def by_parity(coordinates: np.ndarray, parity: np.ndarray | None) -> list[np.ndarray]:
    """Coordinates (size, n) split into those of each parity. Energies add over these, with no cross terms."""
    if parity is None:
        return [coordinates]
    return [coordinates * (parity == own)[:, None] for own in np.unique(parity)]
