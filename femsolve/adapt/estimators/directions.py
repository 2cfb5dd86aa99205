"""Which of a layered cell's three degrees its error is due to.

Errors are held in arrays over the tetrahedra. A layered cell has at least three, and the first three hold its
error along u, along v and along the axis.
"""

from __future__ import annotations

import numpy as np

from femsolve.fem.assembly import System
from femsolve.fem.elements.blocks import ProductBlock, padded
from femsolve.fem.layered.space import LayeredSpace
from femsolve.fem.space import Space
from femsolve.fem.threads import thread_map
from femsolve.fem.traces import FaceTrace

_ALONG_FACE = np.array([[1, 0, 1]] * 2 + [[0, 1, 1]] * 2 + [[1, 1, 0]] * 2) / 2


def book(space: LayeredSpace, errors: np.ndarray) -> np.ndarray:
    """(tetrahedra, ...) from errors (cells, 3, ...)."""
    booked = np.zeros((len(space.degree), *errors.shape[2:]))
    booked[space.skeleton.tetrahedra.first[:, None] + np.arange(3)] = errors
    return booked


def book_faces(space: Space, trace: FaceTrace, errors: np.ndarray) -> np.ndarray:
    """(tetrahedra,) from errors (faces,) of a trace. Both directions of a layered face get half."""
    if not isinstance(space, LayeredSpace):
        return np.bincount(trace.cells, errors, len(space.degree))
    tetrahedra, total = space.skeleton.tetrahedra, np.zeros(space.degrees.shape)
    along = _ALONG_FACE[tetrahedra.face[trace.cells, trace.faces]]
    np.add.at(total, tetrahedra.cell[trace.cells], errors[:, None] * along)
    return book(space, total)


def direction_shares(
    system: System, space: LayeredSpace, frequencies: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """(cells, 3, n) how the energy of the highest degrees of fields (unknowns, n) divides among the directions."""
    is_top, entity = padded(space.unknowns.is_top), np.r_[space.unknowns.entity, -1]
    vectors, skeleton = padded(vectors), space.skeleton
    along_v = skeleton.images[0][skeleton.in_plane[space.layers.column, 6:8]]

    def work(job: tuple[np.ndarray, ProductBlock]) -> np.ndarray:
        factor, block = job
        own = along_v[skeleton.tetrahedra.cell[block.cells], None, None]
        is_across = (entity[block.slots][..., None] == own).any(3)[
            ..., None
        ]  # an edge's own degree comes first
        masks = np.where(is_across, is_top[block.slots][..., [1, 0, 2]], is_top[block.slots])
        local = (masks[..., None] * vectors[block.slots][..., None, :]).reshape(*block.slots.shape, -1)
        return (factor * (local.conj() * block.times(local)).sum((1, 2)).reshape(len(local), 3, -1)).real

    terms, factors = system.energy.terms, system.energy.coefficients(frequencies).T
    jobs = [
        (f, b)
        for f, term in zip(factors, terms, strict=True)
        for b in term.blocks
        if isinstance(b, ProductBlock)
    ]
    energies = np.zeros((*space.degrees.shape, vectors.shape[1]))
    for (_, block), part in zip(jobs, thread_map(work, jobs), strict=True):
        np.add.at(energies, skeleton.tetrahedra.cell[block.cells], part)
    energies = terms[0].total(energies).clip(1e-300)
    return energies / energies.sum(1, keepdims=True)
