"""How much memory a pass will take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.adapt.estimators.directions import book
from femsolve.adapt.protocol import Analysis
from femsolve.fem.layered.line_basis import size as line_size
from femsolve.fem.layered.space import LayeredSpace
from femsolve.fem.media import Band, inverse_permeability, separate
from femsolve.fem.space import Space, TetrahedralSpace
from femsolve.fem.symmetry.bloch import has_phase
from femsolve.fem.symmetry.mirrored import folding_of
from femsolve.fem.threads import thread_count
from femsolve.fem.topology import surfaces_with
from femsolve.linalg.cheap_factors import is_worth_iterating, loss_is_mild
from femsolve.linalg.factorization import choose_solver
from femsolve.linalg.iterative.coarse import iterative_memory
from femsolve.meshing.mesh import Mesh
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

_STORED_SHARE = 0.55
"""Of a layered cell's matrices of the plane. The rest is zero."""
_KEPT = 0.3
"""Of the memory that one stage frees, the share that the next cannot use again."""
_PORT, _PORT_PER_FREQUENCY = 100e6, 0.22e6
"""Bytes for a wave port whose modes change shape with frequency."""
_FIXED = 100e6
"""Bytes for the threads and the libraries that are still to load."""
_PRUNED_VECTORS = 60
"""The least that a damped sweep keeps."""
_DAMPED_VECTORS = 330
"""A damped sweep's basis before it is pruned, its probes and its work space, for a model of a few wavelengths."""
_LARGE_FACTORS = 5e7
"""Entries."""


@dataclass(frozen=True, eq=False)
class _Matrix:
    """What kind of matrix a model gives."""

    symmetric: bool
    is_complex: bool
    factors_are_complex: bool
    """False if the loss is mild enough to be left out of a large factorisation."""
    is_damped: bool
    copies: np.ndarray
    """(regions,) real element matrices for each cell."""


@dataclass(frozen=True)
class Need:
    """The bytes that a pass adds to a process."""

    in_memory: float
    with_disk: float
    """If its factors are kept in a file."""
    on_disk: float
    """The size of that file."""


def _matrix_kind(analysis: Analysis, mesh: Mesh, band: Band, is_damped: bool) -> _Matrix:
    model = analysis.model
    heavy = has_phase(model) or bool(surfaces_with(mesh, Trait.FILM | Trait.OPEN))
    is_complex, symmetric = bool(surfaces_with(mesh, Trait.LOSSY_METAL)), not has_phase(model)
    copies = np.zeros(len(mesh.regions))
    for n, region in enumerate(mesh.regions):
        medium = model.media[region.material]
        for tensor in (medium.permittivity, inverse_permeability(medium)):
            parts = separate(tensor, band)
            plain = np.array_equal(parts[0][1], np.eye(3))
            is_complex_layer = any(region.pml_thickness) and not region.pml_follows
            own = 2 * len(parts) + 1 if is_complex_layer else len(parts) + (not plain)
            copies[n] += own * (2 if region.pml_follows else 1)
            factors = np.ravel([c(np.array([(band.low + band.high) / 2, band.high])) for c, _ in parts])
            is_complex |= bool(factors.imag.any())
            heavy |= not all(loss_is_mild(factor, "volume") for factor in factors)
            symmetric &= all(np.array_equal(fixed, fixed.T) for _, fixed in parts)
    is_complex |= heavy
    if is_damped and not surfaces_with(mesh, Trait.LAYER):  # the energy is factorised
        return _Matrix(True, False, False, True, copies)
    return _Matrix(
        symmetric, is_complex, heavy or (is_complex and analysis.factorises_loss), is_damped, copies
    )


def _solver_memory(space: Space, lower: bool, solver: str, symmetric: bool, is_complex: bool) -> np.ndarray:
    """(2,) the bytes that could be on disk, and the others."""
    if solver == "iterative" and isinstance(space, TetrahedralSpace):
        return np.array([0, iterative_memory(space, is_complex, symmetric, space.entity_degree - lower)])
    number = 16 if is_complex or solver == "petsc" else 8
    sides = 1 if symmetric and solver != "scipy" else 2
    pivots, fronts = space.dissection.front_sizes(space.counts(lower))
    factors = sides * number * (pivots * (fronts - pivots / 2 + pivots.clip(0, 256) / 2)).sum()
    if solver == "frontal":  # with the fronts that are in hand at once
        return np.array([factors, number * (np.sort(fronts)[-6:] ** 2).sum()])
    entries = (space.widths(lower) ** 2.0).sum() / 2
    return np.array([0, sides * entries * (2.5 * number + 16) + factors * (2 if solver == "scipy" else 1.3)])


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
    return (1 + copies) * book(space, np.outer(entries / upward**2, [1, 1, 1])) * _STORED_SHARE


def _port_memory(model: Model, mesh: Mesh) -> float:
    ports = [
        n for n, s in enumerate(mesh.surfaces) if s.port is not None and model.ports[s.port].kind == "wave"
    ]
    fillings: dict[int | None, set[str]] = {}
    for n in ports:
        regions = np.unique(mesh.region[(mesh.surface == n).any(1)])
        fillings.setdefault(mesh.surfaces[n].port, set()).update(mesh.regions[r].material for r in regions)
    is_lossy = bool(surfaces_with(mesh, Trait.RESISTIVE))
    count = sum(is_lossy or len(materials) > 1 for materials in fillings.values())
    return count * (_PORT + _PORT_PER_FREQUENCY * len(model.frequencies))


def pass_memory(
    analysis: Analysis, space: Space, solver: str | None, vectors: int | None = None, ranks: int = 1
) -> Need:
    """For each of `ranks` processes. `vectors` is about the size of the final basis, if that is known."""
    model, whole, vectors = analysis.model, space, vectors or 12
    if ranks == 1 and (folding := folding_of(space)) is not None:
        space = folding.piece
    kind = _matrix_kind(analysis, space.mesh, analysis.band(whole.mesh), analysis.is_damped(space.mesh))
    blocks = 8 * (kind.copies[space.mesh.region] * _stored_entries(model, space)).sum()
    name = (
        choose_solver(solver, not kind.is_complex, space.size, isinstance(space, LayeredSpace))
        if ranks == 1
        else "petsc"
    )
    is_complex = kind.factors_are_complex if is_worth_iterating(space) else kind.is_complex
    solving = _solver_memory(space, False, name, kind.symmetric, is_complex)
    estimating = _solver_memory(space, True, name, not has_phase(model), has_phase(model))
    sweeping, final = 8.0 * space.size * (3 * vectors + 60), 8.0 * space.size * (5 * vectors + 100)
    if kind.is_damped:
        vectors = max(vectors, _PRUNED_VECTORS)
        sweeping = 8.0 * space.size * _DAMPED_VECTORS * (1.7 if is_complex else 1)
        final = 8.0 * space.size * (5 * vectors + 100)
        solving[0 if name == "frontal" else 1] += 0.3 * estimating.sum()  # the factors of the gradients
    final += 8 * whole.size * (vectors + 20) * (whole is not space)
    share = 1 if ranks == 1 else 1.3 / ranks
    solving, estimating = share * solving, share * estimating
    if factors_side_by_side(space):
        solving += estimating

    def peak(held: float) -> float:
        """With this share of the factors in memory. A front's room is used again by the vectors that follow."""
        stages = [
            held * factors + (max(rest, then) + _KEPT * min(rest, then) if name == "frontal" else rest + then)
            for (factors, rest), then in ((solving, sweeping), (estimating, final))
        ]
        return max(stages) + _KEPT * min(stages) + share * blocks + _port_memory(model, whole.mesh) + _FIXED

    return Need(peak(1), peak(0), max(solving[0], estimating[0]))
