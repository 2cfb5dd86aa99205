"""The part of the operator that stands for open space: the PML and the radiation condition.

Applied to a field and tested on the open surface, it gives n x curl E there in weak form. A far field from
that converges as the square of the field's error, and one from samples of curl E only as its first power.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from femsolve.base.constants import wavenumber
from femsolve.fem.absorber import Absorber
from femsolve.fem.assembly import cell_batcher, sheet_parts
from femsolve.fem.elements.blocks import chunks, summed_elements
from femsolve.fem.elements.matrices import Form
from femsolve.fem.media import Band, inverse_permeability, separate, sheet_coefficient
from femsolve.fem.operator import Coefficient
from femsolve.fem.space import Space
from femsolve.fem.topology import face_entities, faces_on, surfaces_with
from femsolve.fem.traces import gram, sample_trace
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

Part = tuple[Coefficient, sparse.csr_array]
_Piece = tuple[object, Coefficient, np.ndarray, np.ndarray]
"""What identifies a coefficient, the coefficient, unknowns (cells, m) and matrices (cells, m, m)."""


def _layer_pieces(model: Model, space: Space, band: Band) -> Iterator[_Piece]:
    mesh, topology, batcher = space.mesh, space.topology, cell_batcher(space)
    on_surface = np.isin(mesh.surface, surfaces_with(mesh, Trait.OPEN))
    touches = np.isin(topology.entities[:, :6], face_entities(topology, *np.nonzero(on_surface))).any(1)
    every = np.arange(space.size + 1) < space.size
    for index, region in enumerate(mesh.regions):
        if not any(region.pml_thickness):
            continue
        medium, absorber = model.media[region.material], Absorber.of(mesh, band)
        forms: dict[Form, list[tuple[Coefficient, np.ndarray]]] = {
            "curl": separate(inverse_permeability(medium), band),
            "mass": [(_times_mass(c), fixed) for c, fixed in separate(medium.permittivity, band)],
        }
        parts = [
            (
                (region.material, form, n, power),
                absorber.times_power(coefficient, power),
                form,
                fixed * factors,
            )
            for form, terms in forms.items()
            for n, (coefficient, fixed) in enumerate(terms)
            for power, factors in absorber.parts(region, form)
            if (fixed * factors).any()
        ]
        for batch in batcher(np.flatnonzero(touches & (mesh.region == index))):
            for key, coefficient, form, tensor in parts:
                block = batch.volume_block(form, tensor)
                for rows in chunks(block):
                    yield key, coefficient, *summed_elements([(1, block)], rows, every)


def _times_mass(coefficient: Coefficient) -> Coefficient:
    return lambda f: -(wavenumber(f) ** 2) * coefficient(f)


def _sheet_pieces(model: Model, space: Space, band: Band) -> Iterator[_Piece]:
    """The radiation boundary, and lossy metal that runs on into a PML."""
    mesh = space.mesh
    for surface in surfaces_with(mesh, Trait.IMPEDANCE):
        condition = mesh.surfaces[surface].condition
        assert condition is not None
        cells, faces = faces_on(mesh, space.topology, [surface])
        for index in np.unique(mesh.region[cells]):
            region, own = mesh.regions[index], mesh.region[cells] == index
            if condition.has(Trait.ABSORBING) or any(region.pml_thickness):
                trace, absorber = sample_trace(space, cells[own], faces[own]), Absorber.of(mesh, band)
                coefficient = sheet_coefficient(model, condition, model.media[region.material])
                for power, scale in sheet_parts(absorber, mesh, trace):
                    yield (
                        (condition.key, condition.material, condition.section, region.material, power),
                        absorber.times_power(coefficient, power),
                        trace.unknowns,
                        gram(trace.values * scale, trace.values, trace.weights),
                    )


def exterior_rows(model: Model, space: Space, band: Band, unknowns: np.ndarray) -> list[Part]:
    """The rows of these unknowns (n,), as a sum of coefficients times matrices (n, space.size)."""
    row = np.full(space.size + 1, -1)  # the last is for absent functions
    row[unknowns] = np.arange(len(unknowns))
    parts: dict[object, Part] = {}
    for pieces in (_layer_pieces(model, space, band), _sheet_pieces(model, space, band)):
        for key, coefficient, own, matrices in pieces:
            cell, i, j = np.nonzero((row[own] >= 0)[:, :, None] & (own >= 0)[:, None])
            entries = matrices[cell, i, j], (row[own[cell, i]], own[cell, j])
            matrix = sparse.csr_array(entries, shape=(len(unknowns), space.size))
            parts[key] = coefficient, matrix + parts[key][1] if key in parts else matrix
    return list(parts.values())
