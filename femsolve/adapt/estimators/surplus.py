"""The error of a discrete field, from what its highest degree contributes.

The surplus of a field is what it loses in its best approximation, in the energy norm, one degree lower.
Its energy is the error that this degree removed. The error that remains is a share of that;
see `shares`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femsolve.adapt.estimators.directions import book, direction_shares
from femsolve.adapt.estimators.rates import Rates, unknown_energies
from femsolve.adapt.estimators.shares import cell_shares, unknown_shares
from femsolve.base.constants import wavenumber
from femsolve.fem.assembly import System
from femsolve.fem.elements.blocks import AnyBlock, padded
from femsolve.fem.layered.space import LayeredSpace
from femsolve.fem.operator import Operator
from femsolve.fem.space import Space
from femsolve.fem.symmetry.bloch import is_scanned
from femsolve.fem.threads import thread_map
from femsolve.linalg.factorization import Inverse, invert
from femsolve.linalg.machine import spare_memory
from femsolve.meshing.curved.mapping import tangents

_LEAST_PHASE = 1e-6
"""Radians across the thinnest cell. With less, rounding in its curl term spoils the projection of gradients."""


def _lowest_sound_frequency(space: Space) -> float:
    sides = tangents(space.mesh, np.arange(len(space.degree)), np.full((1, 4), 0.25))
    heights = np.linalg.svd(sides, compute_uv=False)
    return float(_LEAST_PHASE / heights.min() / wavenumber(1.0))


@dataclass(frozen=True, eq=False)
class Projector:
    """The energy projection, at one frequency, onto the space one degree lower."""

    system: System
    frequency: float
    lower: np.ndarray
    inverse: Inverse | None
    rates: Rates | None = None

    @classmethod
    def of(cls, system: System, solver: str | None, frequency: float | None = None) -> Projector:
        """By default at a frequency so low that a gradient's surplus is a gradient throughout the band."""
        space = system.space
        if frequency is None:
            one_radian = 1 / float(np.linalg.norm(np.ptp(space.mesh.points, axis=0)) * wavenumber(1.0))
            frequency = max(system.band.low, np.sqrt(system.band.low * one_radian))
        if not is_scanned(system.model):  # far above the band, a gradient's surplus would gain too much curl
            frequency = max(frequency, min(_lowest_sound_frequency(space), system.band.high))
        lower = space.one_degree_lower() & (True if system.free is None else system.free)
        memory = spare_memory(system.model.adapt.max_memory)
        inverse = (
            invert(
                system.energy,
                space,
                frequency,
                solver,
                lower,
                definite=True,
                accuracy=1e-2,
                memory=memory,
                on_disk=system.on_disk,
            )
            if lower.any()
            else None
        )
        return cls(system, frequency, lower, inverse)

    def informed(self, frequencies: np.ndarray, fields: np.ndarray) -> Projector:
        """With the rates at which these fields (unknowns, n) converge, each at its own frequency (n,)."""
        return replace(
            self, rates=Rates.of(self.system.space, unknown_energies(self.system, frequencies, fields))
        )

    @cached_property
    def share(self) -> np.ndarray:
        """(cells,) the error that remains in each cell over the energy of what `surplus` gives."""
        space = self.system.space
        return (
            np.ones(len(space.degree)) if isinstance(space, LayeredSpace) else cell_shares(space, self.rates)
        )

    @cached_property
    def _weights(self) -> np.ndarray:
        """(unknowns, 1) of the highest degree. In a layered cell each direction has its own share."""
        if not isinstance(space := self.system.space, LayeredSpace):
            return ~self.lower[:, None]
        return np.sqrt(unknown_shares(space, self.rates) * ~self.lower)[:, None]

    def surplus(self, vectors: np.ndarray) -> np.ndarray:
        """Of fields (unknowns, n)."""
        top = np.ascontiguousarray(vectors) * self._weights
        if self.inverse is None:
            return top
        correction = self.inverse.solve(self.system.energy.apply(self.frequency, top)[self.lower])
        top = top.astype(correction.dtype, copy=False)
        top[self.lower] = -correction
        return top


def weighted_grams(operator: Operator, vectors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(terms, classes, n, n): v^H A v for each fixed matrix, with `weights` (classes, cells) on its cells."""

    vectors = padded(vectors)

    def work(block: AnyBlock) -> np.ndarray:
        local, images = block.factors(vectors)
        grams = np.zeros((len(weights), vectors.shape[1], vectors.shape[1]), images.dtype)
        for gram, own in zip(grams, weights[:, block.cells], strict=True):
            used = np.flatnonzero(own)
            left = local[used] * own[used, None, None]
            gram += left.reshape(-1, len(gram)).conj().T @ images[used].reshape(-1, len(gram))
        return grams

    return np.array([term.total(np.sum(thread_map(work, term.blocks), 0)) for term in operator.terms])


def cell_energies(system: System, frequencies: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(cells, n) the energy in each cell of fields (unknowns, n), each at its own frequency (n,)."""
    terms, whole = system.energy.terms, padded(vectors)
    factors = system.energy.coefficients(frequencies).T

    def work(job: tuple[np.ndarray, AnyBlock]) -> np.ndarray:
        factor, block = job
        local, images = block.factors(whole)
        return (factor * (local.conj() * images).sum(1)).real

    jobs = [(f, block) for f, term in zip(factors, terms, strict=True) for block in term.blocks]
    energies = np.zeros((len(system.space.mesh.cells), vectors.shape[1]))
    for (_, block), part in zip(jobs, thread_map(work, jobs), strict=True):
        np.add.at(energies, block.cells, part)
    return terms[0].total(energies).clip(0)


def surplus_energies(system: System, frequencies: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """As `cell_energies`, of surpluses. That of a layered cell is booked by direction; see `directions`."""
    energies = cell_energies(system, frequencies, vectors)
    if not isinstance(space := system.space, LayeredSpace):
        return energies
    totals = np.add.reduceat(energies, space.skeleton.tetrahedra.first)
    return book(space, totals[:, None] * direction_shares(system, space, frequencies, vectors))
