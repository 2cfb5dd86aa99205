"""How much memory a pass will take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.adapt.directions import book
from femsolve.analysis.preconditioner import is_worth_iterating, loss_is_mild
from femsolve.fem.bloch import has_phase
from femsolve.fem.layered.line_basis import size as line_size
from femsolve.fem.layered.space import LayeredSpace
from femsolve.fem.media import Band, inverse_permeability, separate
from femsolve.fem.mirrored import folding_of
from femsolve.fem.space import Space, TetrahedralSpace
from femsolve.fem.threads import thread_count
from femsolve.fem.topology import surfaces_of_kind
from femsolve.linalg.coarse import iterative_memory
from femsolve.linalg.factorization import choose_solver
from femsolve.meshing.mesh import Mesh
from femsolve.project.model import Model

_LARGE_FACTORS = 5e7
"""Entries."""


@dataclass(frozen=True, eq=False)
class _Matrix:
    """What kind of matrix a model gives."""

    symmetric: bool
    is_complex: bool
    factors_are_complex: bool
    """False if the loss is mild enough to be left out of a large factorisation."""
    copies: np.ndarray
    """(regions,) real element matrices for each cell."""


def _matrix_kind(model: Model, mesh: Mesh, band: Band) -> _Matrix:
    heavy = has_phase(model) or bool(surfaces_of_kind(mesh, ["impedance", "radiation", "pml"]))
    is_complex, symmetric = bool(surfaces_of_kind(mesh, ["conductor"])), not has_phase(model)
    copies = np.zeros(len(mesh.regions))
    for n, region in enumerate(mesh.regions):
        medium = model.media[region.material]
        for tensor in (medium.permittivity, inverse_permeability(medium)):
            parts = separate(tensor, band)
            plain = np.array_equal(parts[0][1], np.eye(3))
            copies[n] += 2 * len(parts) + 1 if any(region.pml_thickness) else len(parts) + (not plain)
            factors = np.ravel([c(np.array([(band.low + band.high) / 2, band.high])) for c, _ in parts])
            is_complex |= bool(factors.imag.any())
            heavy |= not all(loss_is_mild(factor, "volume") for factor in factors)
            symmetric &= all(np.array_equal(fixed, fixed.T) for _, fixed in parts)
    is_complex |= heavy
    return _Matrix(symmetric, is_complex, heavy or (is_complex and model.eigenmodes is not None), copies)


def _solver_memory(space: Space, lower: bool, solver: str, symmetric: bool, is_complex: bool) -> float:
    if solver == "iterative" and isinstance(space, TetrahedralSpace):
        return iterative_memory(space, is_complex, symmetric, space.entity_degree - lower)
    number = 16 if is_complex or solver == "petsc" else 8
    sides = 1 if symmetric and solver != "scipy" else 2
    pivots, fronts = space.dissection.front_sizes(space.counts(lower))
    factors = sides * number * (pivots * (fronts - pivots / 2 + pivots.clip(0, 256) / 2)).sum()
    if solver == "frontal":  # with the fronts that are in hand at once
        return factors + number * (np.sort(fronts)[-6:] ** 2).sum()
    entries = (space.widths(lower) ** 2.0).sum() / 2
    return sides * entries * (2.5 * number + 16) + factors * (2 if solver == "scipy" else 1.3)


def factors_side_by_side(space: Space) -> bool:
    """Whether the estimate's factors are made while the solution's are held. Large ones wait, to save memory."""
    return thread_count() > 1 and space.dissection.factor_entries(space.counts()) < _LARGE_FACTORS


def _stored_entries(model: Model, space: Space) -> np.ndarray:
    """(cells,) of one term's element matrices."""
    mesh, topology, entries = space.mesh, space.topology, (space.widths() + 2.0) ** 2
    copies = 5 * has_phase(model) * topology.shift[topology.entities].any((1, 2))
    if not isinstance(space, LayeredSpace):
        return ((mesh.curved >= 0) + copies) * entries
    upward = line_size(space.layers.cell_grading[:, 2], space.degrees[:, 2]) + 1
    return (1 + copies) * book(space, np.outer(entries / upward**2, [1, 1, 1]))


def pass_memory(
    model: Model, space: Space, band: Band, solver: str | None, vectors: int, ranks: int = 1
) -> float:
    """The bytes that a pass with about `vectors` basis vectors will add to each of `ranks` processes."""
    if ranks == 1 and (folding := folding_of(space)) is not None:
        return pass_memory(model, folding.piece, band, solver, vectors) + 8 * space.size * (vectors + 20)
    kind = _matrix_kind(model, space.mesh, band)
    blocks = 8 * (kind.copies[space.mesh.region] * _stored_entries(model, space)).sum()
    name = (
        choose_solver(solver, not kind.is_complex, space.size, isinstance(space, LayeredSpace))
        if ranks == 1
        else "petsc"
    )
    is_complex = kind.factors_are_complex if is_worth_iterating(space) else kind.is_complex
    solving = _solver_memory(space, False, name, kind.symmetric, is_complex)
    estimating = _solver_memory(space, True, name, not has_phase(model), has_phase(model))
    shared = (
        blocks + (solving + estimating if factors_side_by_side(space) else max(solving, estimating))
    ) * (1 if ranks == 1 else 1.3 / ranks)
    return shared + 8 * space.size * (3 * vectors + 120) + 100e6
