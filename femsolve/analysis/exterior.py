"""The part of the operator that stands for open space: the PML and the radiation condition.

Applied to a field and tested on the open surface, it gives n x curl E there in weak form. A far field from
that converges as the square of the field's error, and one from samples of curl E only as its first power.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from femsolve.fem.assembly import SHEETS
from femsolve.fem.constants import wavenumber
from femsolve.fem.elements import Form, element_matrices
from femsolve.fem.media import Band, inverse_permeability, pml_stretch, separate, sheet_coefficient, stretched
from femsolve.fem.operator import Coefficient
from femsolve.fem.space import Space
from femsolve.fem.topology import faces_on, surfaces_of_kind
from femsolve.fem.traces import gram, sample_trace
from femsolve.project.model import Model

Part = tuple[Coefficient, sparse.csr_array]
_Piece = tuple[object, Coefficient, np.ndarray, np.ndarray]
"""What identifies a coefficient, the coefficient, unknowns (cells, m) and matrices (cells, m, m)."""
_CELLS_AT_ONCE = 256


def _layer_pieces(model: Model, space: Space, band: Band, on_surface: np.ndarray) -> Iterator[_Piece]:
    mesh, reach = space.mesh, space.reach
    for index, region in enumerate(mesh.regions):
        if not any(region.pml_thickness):
            continue
        cells = np.flatnonzero(mesh.region == index)
        cells = cells[on_surface[space.cell_unknowns(cells, int(reach.max()))].any(1)]
        medium, stretch = model.media[region.material], pml_stretch(region, band)
        forms: dict[Form, list[tuple[Coefficient, np.ndarray]]] = {
            "curl": separate(inverse_permeability(medium), band),
            "mass": [(_times_mass(c), fixed) for c, fixed in separate(medium.permittivity, band)],
        }
        for degree in np.unique(reach[cells]).tolist():
            alike = cells[reach[cells] == degree]
            for part in np.array_split(alike, len(alike) // _CELLS_AT_ONCE + 1):
                unknowns = space.cell_unknowns(part, degree)
                for form, terms in forms.items():
                    for n, (coefficient, fixed) in enumerate(terms):
                        tensor = stretched(fixed, stretch, form)
                        matrices = element_matrices(mesh, part, degree, form, tensor)
                        yield (region.material, form, n), coefficient, unknowns, matrices


def _times_mass(coefficient: Coefficient) -> Coefficient:
    return lambda f: -(wavenumber(f) ** 2) * coefficient(f)


def _sheet_pieces(model: Model, space: Space, band: Band) -> Iterator[_Piece]:
    """The radiation boundary, and lossy metal that runs on into a PML."""
    mesh = space.mesh
    for surface in surfaces_of_kind(mesh, SHEETS):
        condition = mesh.surfaces[surface].condition
        assert condition is not None
        cells, faces = faces_on(mesh, space.topology, [surface])
        for index in np.unique(mesh.region[cells]):
            region, own = mesh.regions[index], mesh.region[cells] == index
            if condition.kind == "radiation" or any(region.pml_thickness):
                trace, stretch = sample_trace(space, cells[own], faces[own]), pml_stretch(region, band)
                matrices = gram(trace.values * (stretch.prod() / stretch**2), trace.values, trace.weights)
                coefficient = sheet_coefficient(model, condition, model.media[region.material])
                yield (
                    (condition.key, condition.material, region.material),
                    coefficient,
                    trace.unknowns,
                    matrices,
                )


def exterior_rows(model: Model, space: Space, band: Band, unknowns: np.ndarray) -> list[Part]:
    """The rows of these unknowns (n,), as a sum of coefficients times matrices (n, space.size)."""
    row = np.full(space.size + 1, -1)  # the last is for absent functions
    row[unknowns] = np.arange(len(unknowns))
    parts: dict[object, Part] = {}
    for pieces in (_layer_pieces(model, space, band, row >= 0), _sheet_pieces(model, space, band)):
        for key, coefficient, own, matrices in pieces:
            cell, i, j = np.nonzero((row[own] >= 0)[:, :, None] & (own >= 0)[:, None])
            entries = matrices[cell, i, j], (row[own[cell, i]], own[cell, j])
            matrix = sparse.csr_array(entries, shape=(len(unknowns), space.size))
            parts[key] = coefficient, matrix + parts[key][1] if key in parts else matrix
    return list(parts.values())
