"""The power that each object turns into heat."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femsolve.base.constants import EPS0, ETA0, MU0, wavenumber
from femsolve.fem.assembly import cell_batcher, split_by_step
from femsolve.fem.elements.blocks import padded
from femsolve.fem.elements.matrices import Form
from femsolve.fem.media import sheet_coefficient
from femsolve.fem.symmetry.bloch import bloch_factors
from femsolve.fem.topology import faces_on, surfaces_with
from femsolve.fem.traces import traces_in_parts
from femsolve.ports.lumped.port import lumped_elements
from femsolve.project.boundaries import Trait
from femsolve.results.fields.sampling import Sampler, physical_cells
from femsolve.results.wording import surface_name


def _solids(field: Sampler) -> Iterator[tuple[str, float]]:
    """From the cells' matrices, whose rules suit the basis even beside a sharp edge."""
    mesh, batcher, f = field.space.mesh, cell_batcher(field.space), np.array([field.frequency])
    omega, vector = 2 * np.pi * field.frequency, padded(field.coefficients[:, None] + 0j)
    for index in np.unique(mesh.region[physical_cells(mesh)]):
        region, watts = mesh.regions[index], 0.0
        medium = field.model.media[region.material]
        tensors: dict[Form, np.ndarray] = {
            "mass": -omega * EPS0 * medium.permittivity(f)[0],
            "curl": np.linalg.inv(medium.permeability(f)[0]) / (omega * MU0),
        }
        for form, tensor in tensors.items():
            lossy = (tensor - tensor.conj().T) / 4j
            lossy = lossy if lossy.imag.any() else lossy.real
            for batch in batcher(np.flatnonzero(mesh.region == index)) if lossy.any() else ():
                for step, block in split_by_step(batch.volume_block(form, lossy), batch):
                    local, images = block.factors(vector)
                    watts += (bloch_factors(field.model, f, np.array(step))[0] * np.vdot(local, images)).real
        yield region.name, watts


def _sheets(field: Sampler) -> Iterator[tuple[str, float]]:
    """Half the surface conductance times the integral of |tangential E|^2."""
    mesh, f = field.space.mesh, np.array([field.frequency])
    for index in surfaces_with(mesh, Trait.RESISTIVE):
        surface, (cells, faces) = mesh.surfaces[index], faces_on(mesh, field.space.topology, [index])
        physical = np.isin(cells, physical_cells(mesh))
        cells, faces = cells[physical], faces[physical]
        if surface.condition is None or not len(cells):
            continue
        inside = field.model.media[mesh.regions[mesh.region[cells[0]]].material]
        admittance = sheet_coefficient(field.model, surface.condition, inside)(f) / (
            1j * wavenumber(f) * ETA0
        )
        for trace in traces_in_parts(field.space, cells, faces):
            local = (
                np.r_[field.coefficients, 0][trace.unknowns]
                * bloch_factors(field.model, f, trace.shift)[..., 0]
            )
            squares = (np.abs(local[:, None, None] @ trace.values) ** 2).sum((2, 3))
            yield surface_name(surface), admittance[0].real / 2 * (squares * trace.weights).sum()


def _elements(field: Sampler) -> Iterator[tuple[str, float]]:
    """A lumped element's coupling senses its voltage times the root of its admittance."""
    surfaces = [field.space.mesh.surfaces[n] for n in surfaces_with(field.space.mesh, Trait.LUMPED)]
    names = {
        surface.condition.key: surface_name(surface) for surface in surfaces if surface.condition is not None
    }
    couplings = lumped_elements(field.space, np.array([field.frequency]))
    for name, coupling in zip(names.values(), couplings, strict=True):
        voltage = field.coefficients[coupling.unknowns] @ coupling.basis[:, 0]
        yield name, (coupling.drive[0, 0, 0] ** 2).real / 2 * abs(voltage) ** 2


def losses(field: Sampler) -> dict[str, float]:
    """In watts, in the whole part, by the name of each solid, lossy metal, sheet and lumped element."""
    totals: dict[str, float] = {}
    for name, watts in (*_solids(field), *_sheets(field), *_elements(field)):
        totals[name] = totals.get(name, 0.0) + len(field.images) * float(watts)
    return totals
