"""The curl-curl operator of a model, and the positive one that measures its errors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from femsolve.fem.bloch import bloch_factors, has_phase
from femsolve.fem.blocks import AnyBlock, Batch, Block
from femsolve.fem.constants import wavenumber
from femsolve.fem.elements import Form, volume_block
from femsolve.fem.media import (
    Band,
    TensorFunction,
    inverse_permeability,
    magnitude,
    pml_stretch,
    separate,
    sheet_coefficient,
    stretched,
)
from femsolve.fem.operator import Coefficient, Operator, Term
from femsolve.fem.ranks import Ranks
from femsolve.fem.space import Space
from femsolve.fem.threads import thread_map
from femsolve.fem.topology import faces_on, surfaces_of_kind
from femsolve.fem.traces import gram, sample_trace
from femsolve.project.model import Model

SHEETS = ("conductor", "impedance", "radiation")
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

    @property
    def shares_matrices(self) -> bool:
        """Whether the two differ in their factors alone, term by term."""
        blocks = [[[id(block) for block in t.blocks] for t in o.terms] for o in (self.operator, self.energy)]
        return blocks[0] == blocks[1]


@dataclass(frozen=True, eq=False)
class _Batch(Batch):
    shift: np.ndarray
    """(cells, functions, periods) lattice steps from each unknown's own entity."""
    weight: float = 1.0
    """Below 1 if every rank holds these cells."""


def _cell_batches(space: Space, cells: np.ndarray, ranks: Ranks | None) -> Iterator[_Batch]:
    on_paired_side = space.topology.shift[space.topology.entities[cells]].any((1, 2))
    kinds = 4 * space.reach[cells] + 2 * on_paired_side + (space.mesh.curved[cells] >= 0)
    for kind in np.unique(kinds):
        degree, alike, weight = int(kind // 4), cells[kinds == kind], 1.0
        # Every rank must end up with the same terms, so each holds all of a small group or a paired side.
        if ranks is not None and len(alike) >= ranks.count and not kind & 2:
            by_place = alike[np.argsort(space.dissection.leaf[alike], kind="stable")]
            alike = np.array_split(by_place, ranks.count)[ranks.index]
        elif ranks is not None:
            weight = 1 / ranks.count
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
            yield _Batch(alike[part], degree, unknowns[part], shift[part], weight)


def _with_phases(model: Model, term: Term, batches: list[_Batch]) -> list[Term]:
    """Split a term by the lattice step between row and column, each step having its own Bloch factor."""
    if not has_phase(model):
        return [term]
    by_step: dict[tuple[int, ...], list[AnyBlock]] = {}
    for block, batch in zip(term.blocks, batches, strict=True):
        if not batch.shift.any():
            by_step.setdefault((0,) * batch.shift.shape[2], []).append(block)
            continue
        shift, matrices = np.take_along_axis(batch.shift, batch.compact[0][..., None], 1), block.matrices
        steps = shift[:, None] - shift[:, :, None]
        own = np.unique(batch.shift.reshape(-1, batch.shift.shape[-1]), axis=0)
        for step in {tuple(b - a) for a in own for b in own}:
            entries = (steps == step).all(-1)
            has = entries.any((1, 2))
            if has.any():
                unknowns = block.unknowns if has.all() else block.unknowns[has]
                part = Block(block.cells[has], unknowns, matrices[has] * entries[has])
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


def _volume_terms(
    space: Space, band: Band, batches: list[_Batch], form: Form, tensor: TensorFunction
) -> tuple[list[Term], Term]:
    """The terms of one form in one material, and the positive term that measures them."""
    mesh = space.mesh
    stretches = [pml_stretch(mesh.regions[mesh.region[batch.cells[0]]], band) for batch in batches]

    def block(batch: _Batch, fixed: np.ndarray) -> AnyBlock:
        return volume_block(mesh, batch, form, batch.weight * fixed)

    terms = []
    parts = separate(tensor, band)
    for coefficient, fixed in parts:
        jobs = [(batch, stretched(fixed, s, form)) for batch, s in zip(batches, stretches, strict=True)]
        blocks = tuple(thread_map(lambda job: block(*job), jobs))
        symmetric = bool(np.array_equal(fixed, fixed.T))
        terms.append(Term(_in_frequency(form, coefficient), blocks, space.size, form, symmetric))

    isotropic = np.array_equal(parts[0][1], np.eye(3))

    def plain_block(n: int) -> AnyBlock:
        if isotropic and not np.iscomplexobj(stretches[n]):
            return terms[0].blocks[n]
        return block(batches[n], stretched(np.eye(3), np.abs(stretches[n]), form))

    scale = magnitude(tensor, band)
    typical = _in_frequency(form, lambda f: np.full(len(f), scale))
    weight = _positive(terms[0].coefficient, typical) if isotropic else _positive(typical)
    return terms, Term(weight, tuple(thread_map(plain_block, range(len(batches)))), space.size, form)


def _sheet_terms(
    model: Model, space: Space, band: Band, weight: float
) -> Iterator[tuple[Term, Term, list[_Batch]]]:
    mesh = space.mesh
    sheets = surfaces_of_kind(mesh, SHEETS)
    conditions = [mesh.surfaces[n].condition for n in sheets]
    materials = np.array([region.material for region in mesh.regions], object)
    stretches = np.array([pml_stretch(region, band) for region in mesh.regions])
    for condition in [c for n, c in enumerate(conditions) if c is not None and c not in conditions[:n]]:
        cells, faces = faces_on(
            mesh, space.topology, [n for n in sheets if mesh.surfaces[n].condition == condition]
        )
        inside = materials[
            mesh.region[cells if condition.kind == "radiation" else cells[:1].repeat(len(cells))]
        ]
        for material in np.unique(inside):
            own = np.flatnonzero(inside == material)
            batches, blocks, plain = [], [], []
            for part in np.array_split(own[np.argsort(space.reach[cells[own]])], len(own) // 512 + 1):
                trace = sample_trace(space, cells[part], faces[part])
                batch = _Batch(trace.cells, trace.degree, trace.unknowns, trace.shift)
                stretch = stretches[mesh.region[trace.cells]]
                scale = (stretch.prod(1, keepdims=True) / stretch**2)[:, None, None]
                matrices = [
                    gram(trace.values * s, trace.values, weight * trace.weights)
                    for s in ([scale, np.abs(scale)] if scale.imag.any() else [scale.real])
                ]
                batches.append(batch)
                blocks.append(batch.block(matrices[0]))
                plain.append(blocks[-1] if len(matrices) == 1 else batch.block(matrices[1]))
            coefficient = sheet_coefficient(model, condition, model.media[material])
            term = Term(coefficient, tuple(blocks), space.size, "surface")
            yield term, Term(_positive(coefficient), tuple(plain), space.size, "surface"), batches


def assemble(model: Model, space: Space, band: Band, ranks: Ranks | None = None) -> System:
    """With `ranks`, each takes a share of the cells."""
    mesh = space.mesh
    terms: list[Term] = []
    energy: list[Term] = []

    def add(actual: list[Term], positive: Term, batches: list[_Batch]) -> None:
        terms.extend(part for term in actual for part in _with_phases(model, term, batches))
        energy.extend(_with_phases(model, positive, batches))

    for material in dict.fromkeys(region.material for region in mesh.regions):
        layers: dict[tuple[float, ...], list[int]] = {}
        for n, region in enumerate(mesh.regions):
            if region.material == material:
                layers.setdefault(region.pml_thickness, []).append(n)
        groups = [np.flatnonzero(np.isin(mesh.region, regions)) for regions in layers.values()]
        batches = [batch for cells in groups for batch in _cell_batches(space, cells, ranks)]
        if batches:
            medium = model.media[material]
            add(*_volume_terms(space, band, batches, "curl", inverse_permeability(medium)), batches)
            add(*_volume_terms(space, band, batches, "mass", medium.permittivity), batches)
    for term, positive, batches in _sheet_terms(model, space, band, 1 if ranks is None else 1 / ranks.count):
        add([term], positive, batches)
    folded = len(mesh.periods) > 0
    operator, measure = (
        Operator(space.size, tuple(replace(t, ranks=ranks) for t in parts), folded)
        for parts in (terms, energy)
    )
    return System(model, space, band, operator, measure)
