"""The folding of a space on tetrahedra that `meshing.unfolding` has mirrored."""

from __future__ import annotations

import numpy as np

from femsolve.fem.folding import Folding
from femsolve.fem.space import Space, build_space
from femsolve.meshing.unfolding import first_copy


def folding_of(whole: Space) -> Folding | None:
    """None unless the mesh is made of mirror copies. Their degrees must be alike."""
    copies = whole.mesh.copies
    if copies == 1:
        return None
    piece = build_space(first_copy(whole.mesh), whole.degree[: len(whole.degree) // copies])
    counts = piece.counts()
    shifts = np.zeros((copies, len(counts)), int)
    own = piece.topology.entities
    shifts[:, own] = whole.starts[whole.topology.entities].reshape(copies, *own.shape) - piece.starts[own]
    order = np.argsort(piece.starts)
    return Folding(whole, piece, np.arange(piece.size) + shifts[:, np.repeat(order, counts[order])])
