"""The curl-curl operator of a model, and the positive one that measures its errors."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from femsolve.base.constants import wavenumber
from femsolve.fem.absorber import Absorber
from femsolve.fem.elements.blocks import AnyBlock, Batch, Block, ProductBlock
from femsolve.fem.elements.matrices import Form, volume_block
from femsolve.fem.layered.elements import LayeredBatch, PlaneMatrices, layered_batches
from femsolve.fem.layered.space import LayeredSpace
from femsolve.fem.media import (
    Band,
    TensorFunction,
    alike_sheets,
    inverse_permeability,
    magnitude,
    separate,
    sheet_coefficient,
)
from femsolve.fem.operator import Coefficient, Operator, Term
from femsolve.fem.ranks import Ranks, share_of
from femsolve.fem.space import Space, TetrahedralSpace
from femsolve.fem.symmetry.bloch import bloch_factors, has_phase
from femsolve.fem.threads import thread_map
from femsolve.fem.topology import faces_on, surfaces_with
from femsolve.fem.traces import FaceTrace, gram, traces_in_parts
from femsolve.meshing.mesh import Mesh
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

_ENTRIES_AT_ONCE = 1_000_000
_ROWS_AT_ONCE = 12_000


@dataclass(frozen=True, eq=False)
class System:
    """`operator` is K - k^2 M with its sheets; `energy` has every factor replaced by its magnitude."""

    model: Model
    space: Space
    band: Band
    operator: Operator
    energy: Operator
    free: np.ndarray | None = None
    """(unknowns,) if given, the others are held at zero, as on an electric wall."""
    on_disk: bool = False
    """Whether factors are to be kept in a temporary file."""

    @property
    def shares_matrices(self) -> bool:
        """Whether the two differ in their factors alone, term by term."""
        blocks = [[[id(block) for block in t.blocks] for t in o.terms] for o in (self.operator, self.energy)]
        return blocks[0] == blocks[1]


@dataclass(frozen=True, eq=False)
class _Batch(Batch):
    shift: np.ndarray
    """(cells, functions, periods) lattice steps from each unknown's own entity."""


@dataclass(frozen=True, eq=False)
class _Tetrahedra(_Batch):
    mesh: Mesh
    degree: int
    weight: float
    """Below 1 if every rank holds these cells."""

    def volume_block(self, form: Form, tensor: np.ndarray) -> AnyBlock:
        return volume_block(self.mesh, self, self.degree, form, self.weight * tensor)


CellBatch = _Tetrahedra | LayeredBatch


def cell_batcher(space: Space, ranks: Ranks | None = None) -> Callable[[np.ndarray], Iterator[CellBatch]]:
    """Groups some cells (n,) of the mesh, or this rank's share of them, for their matrices."""
    if isinstance(space, LayeredSpace):
        return partial(layered_batches, PlaneMatrices(space), ranks=ranks)
    assert isinstance(space, TetrahedralSpace)
    return partial(_cell_batches, space, ranks=ranks)


def _cell_batches(space: TetrahedralSpace, cells: np.ndarray, ranks: Ranks | None) -> Iterator[_Tetrahedra]:
    on_paired_side = space.topology.shift[space.topology.entities[cells]].any((1, 2))
    kinds = 4 * space.reach[cells] + 2 * on_paired_side + (space.mesh.curved[cells] >= 0)
    for kind in np.unique(kinds):
        degree, place = int(kind // 4), space.dissection.leaf if ranks else None
        alike, weight = share_of(cells[kinds == kind], place, ranks, bool(kind & 2))
        unknowns = space.cell_unknowns(alike, degree).astype(np.int32)
        shift = space.topology.shift[space.cell_entities(alike, degree)]
        # Stored blocks want cells of like size; the others want neighbours, which are eliminated together.
        order = np.argsort(
            (unknowns >= 0).sum(1) if kind % 4 else unknowns.astype(np.uint32).min(1), kind="stable"
        )
        step = (
            min(_ENTRIES_AT_ONCE // unknowns.shape[1] ** 2, 512)
            if kind % 2
            else _ROWS_AT_ONCE // unknowns.shape[1]
        )
        for start in range(0, len(order), step):
            part = order[start : start + step]
            yield _Tetrahedra(alike[part], unknowns[part], shift[part], space.mesh, degree, weight)


def split_by_step(
    block: AnyBlock, batch: _Batch | LayeredBatch
) -> Iterator[tuple[tuple[int, ...], AnyBlock]]:
    """The parts of a block, each with the lattice step from its rows to its columns."""
    shift = batch.shift
    if not shift.any():
        yield (0,) * shift.shape[2], block
        return
    own = np.unique(shift.reshape(-1, shift.shape[-1]), axis=0)
    if isinstance(batch, _Batch):
        shift = np.take_along_axis(shift, batch.compact[0][..., None], 1)
    steps = shift[:, None] - shift[:, :, None]
    if not isinstance(block, ProductBlock):
        block = Block(block.cells, block.unknowns, block.matrices)
    for step in {tuple(b - a) for a in own for b in own}:
        entries = (steps == step).all(-1)
        if (has := entries.any((1, 2))).any():
            yield step, block.masked(has, entries)


def _with_phases(model: Model, term: Term, batches: Sequence[_Batch | LayeredBatch]) -> list[Term]:
    """Split a term by the lattice step between row and column, each step having its own Bloch factor."""
    if not has_phase(model):
        return [term]
    by_step: dict[tuple[int, ...], list[AnyBlock]] = {}
    for block, batch in zip(term.blocks, batches, strict=True):
        for step, part in split_by_step(block, batch):
            by_step.setdefault(step, []).append(part)

    def phased(step: tuple[int, ...]) -> Coefficient:
        return lambda f: term.coefficient(f) * bloch_factors(model, f, np.array(step))

    return [
        replace(
            term, coefficient=phased(step), blocks=tuple(blocks), symmetric=term.symmetric and not any(step)
        )
        for step, blocks in sorted(by_step.items(), key=lambda item: item[0])
    ]


def _in_frequency(form: Form, coefficient: Coefficient) -> Coefficient:
    return coefficient if form == "curl" else lambda f: -(wavenumber(f) ** 2) * coefficient(f)


def _positive(coefficient: Coefficient, floor: Coefficient | None = None) -> Coefficient:
    return lambda f: np.maximum(np.abs(coefficient(f)), 0 if floor is None else np.abs(floor(f)))


_Placed = tuple[Term, Sequence[_Batch | LayeredBatch]]
"""A term, and the batch of each of its blocks."""


def _volume_terms(
    space: Space, band: Band, batches: list[CellBatch], form: Form, tensor: TensorFunction
) -> tuple[list[_Placed], list[_Placed]]:
    """The terms of one form in one material, and the positive terms that measure them."""
    mesh, absorber = space.mesh, Absorber.of(space.mesh, band)
    by_power: dict[int, list[tuple[CellBatch, np.ndarray]]] = {}
    for batch in batches:
        for power, factors in absorber.parts(mesh.regions[mesh.region[batch.cells[0]]], form):
            by_power.setdefault(power, []).append((batch, factors))
    made: dict[tuple[int, bytes], AnyBlock] = {}

    def placed(coefficient: Coefficient, jobs: list[tuple[CellBatch, np.ndarray]]) -> list[_Placed]:
        jobs = [(batch, fixed) for batch, fixed in jobs if fixed.any()]
        keys = [(id(batch), (fixed + 0.0).tobytes()) for batch, fixed in jobs]
        new = {key: job for key, job in zip(keys, jobs, strict=True) if key not in made}
        made.update(
            zip(new, thread_map(lambda job: job[0].volume_block(form, job[1]), new.values()), strict=True)
        )
        symmetric = all(np.array_equal(fixed, fixed.T) for _, fixed in jobs)
        term = Term(coefficient, tuple(made[key] for key in keys), space.size, form, symmetric)
        return [(term, [batch for batch, _ in jobs])] if jobs else []

    parts, scale = separate(tensor, band), magnitude(tensor, band)
    typical = _in_frequency(form, lambda f: np.full(len(f), scale))
    isotropic = np.array_equal(parts[0][1], np.eye(3))
    weight = _positive(_in_frequency(form, parts[0][0]), typical) if isotropic else _positive(typical)
    terms, energy = [], []
    for power, own in by_power.items():
        for coefficient, fixed in parts:
            stretched = absorber.times_power(_in_frequency(form, coefficient), power)
            terms += placed(stretched, [(batch, fixed * factors) for batch, factors in own])
        plain = [(batch, np.eye(3) * np.abs(factors)) for batch, factors in own]
        energy += placed(_positive(absorber.times_power(weight, power)), plain)
    return terms, energy


def sheet_parts(absorber: Absorber, mesh: Mesh, trace: FaceTrace) -> Iterator[tuple[int, np.ndarray]]:
    """Powers of the layer's stretch, and the factors (faces, 1, 1, 3) on a sheet's field that go with each."""
    regions, scales = mesh.region[trace.cells], dict[int, np.ndarray]()
    for index in np.unique(regions):
        for power, factors in absorber.parts(mesh.regions[index], "surface"):
            scale = scales.setdefault(power, np.zeros((len(regions), 1, 1, 3), complex))
            scale[regions == index] = factors.diagonal()
    for power, scale in scales.items():
        if len(scales) == 1 or np.abs(scale * trace.values).max() > 1e-9 * np.abs(trace.values).max():
            yield power, scale if scale.imag.any() else scale.real


def _sheet_terms(model: Model, space: Space, band: Band, weight: float) -> Iterator[tuple[_Placed, _Placed]]:
    """Each term of the sheets, and the positive term that measures it."""
    mesh, absorber = space.mesh, Absorber.of(space.mesh, band)
    materials = np.array([region.material for region in mesh.regions], object)
    for condition, sheets in alike_sheets(model, mesh, surfaces_with(mesh, Trait.IMPEDANCE), band):
        cells, faces = faces_on(mesh, space.topology, sheets)
        inside = materials[
            mesh.region[cells if condition.has(Trait.ABSORBING) else cells[:1].repeat(len(cells))]
        ]
        for material in np.unique(inside):
            own = np.flatnonzero(inside == material)
            by_power: dict[int, list[tuple[_Batch, Block, Block]]] = {}
            for trace in traces_in_parts(space, cells[own], faces[own]):
                batch = _Batch(trace.cells, trace.unknowns, trace.shift)
                for power, scale in sheet_parts(absorber, mesh, trace):
                    blocks = [
                        batch.block(gram(trace.values * s, trace.values, weight * trace.weights))
                        for s in ([scale, np.abs(scale)] if np.iscomplexobj(scale) else [scale])
                    ]
                    by_power.setdefault(power, []).append((batch, blocks[0], blocks[-1]))
            for power, rows in by_power.items():
                batches, actual, plain = zip(*rows, strict=True)
                factor = absorber.times_power(
                    sheet_coefficient(model, condition, model.media[material]), power
                )
                yield (
                    (Term(factor, actual, space.size, "surface"), batches),
                    (Term(_positive(factor), plain, space.size, "surface"), batches),
                )


def assemble(model: Model, space: Space, band: Band, ranks: Ranks | None = None) -> System:
    """With `ranks`, each takes a share of the cells."""
    mesh, batcher = space.mesh, cell_batcher(space, ranks)
    terms: list[Term] = []
    energy: list[Term] = []

    def add(actual: list[_Placed], positive: list[_Placed]) -> None:
        for total, parts in ((terms, actual), (energy, positive)):
            total.extend(part for placed in parts for part in _with_phases(model, *placed))

    for material in dict.fromkeys(region.material for region in mesh.regions):
        layers: dict[tuple[float, ...], list[int]] = {}
        for n, region in enumerate(mesh.regions):
            if region.material == material:
                layers.setdefault(region.pml_thickness, []).append(n)
        groups = [np.flatnonzero(np.isin(mesh.region, regions)) for regions in layers.values()]
        batches = [batch for cells in groups for batch in batcher(cells)]
        if batches:
            medium = model.media[material]
            add(*_volume_terms(space, band, batches, "curl", inverse_permeability(medium)))
            add(*_volume_terms(space, band, batches, "mass", medium.permittivity))
    for term, positive in _sheet_terms(model, space, band, 1 if ranks is None else 1 / ranks.count):
        add([term], [positive])
    folded = len(mesh.periods) > 0
    operator, measure = (
        Operator(space.size, tuple(replace(t, ranks=ranks) for t in parts), folded)
        for parts in (terms, energy)
    )
    return System(model, space, band, operator, measure)
