"""The folding of a space whose mesh is made of mirror copies."""

from __future__ import annotations

import numpy as np

from femsolve.fem.layered.space import LayeredSpace, build_layered_space
from femsolve.fem.space import Space, build_space
from femsolve.fem.symmetry.folding import Folding
from femsolve.meshing.tetrahedral.unfolding import first_copy


def _layered_folding(whole: LayeredSpace) -> Folding:
    copies, skeleton = whole.layers.copies, whole.skeleton.piece
    piece = build_layered_space(skeleton, whole.degrees[: len(whole.degrees) // copies])
    entities = np.zeros((copies, skeleton.shape[0]), int)
    entities[:, skeleton.in_plane] = whole.skeleton.in_plane.reshape(copies, *skeleton.in_plane.shape)
    own, is_present = piece.across.entity, piece.table >= 0
    functions = whole.across.bounds[entities[:, own]] + np.arange(len(own)) - piece.across.bounds[own]
    images = np.empty((copies, piece.size), int)
    images[:, piece.table[is_present]] = whole.table[functions][:, is_present]
    return Folding(whole, piece, images)


def folding_of(whole: Space) -> Folding | None:
    """None unless the mesh is made of mirror copies. Their degrees must be alike."""
    if isinstance(whole, LayeredSpace):
        return _layered_folding(whole) if whole.layers.copies > 1 else None
    copies = whole.mesh.copies
    if copies == 1:
        return None
    first = slice(len(whole.degree) // copies)
    held = whole.counts()[whole.topology.entities[first]] == 0
    held[:, 6:] = False  # only edges can be seams
    piece = build_space(first_copy(whole.mesh), whole.degree[first], held=held)
    counts = piece.counts()
    shifts = np.zeros((copies, len(counts)), int)
    own = piece.topology.entities
    shifts[:, own] = whole.starts[whole.topology.entities].reshape(copies, *own.shape) - piece.starts[own]
    order = np.argsort(piece.starts)
    return Folding(whole, piece, np.arange(piece.size) + shifts[:, np.repeat(order, counts[order])])
