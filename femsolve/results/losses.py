"""The power that each object turns into heat."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from femsolve.fem.constants import ETA0, wavenumber
from femsolve.fem.elements import cofactors
from femsolve.fem.media import sheet_coefficient
from femsolve.fem.quadrature import simplex_rule
from femsolve.fem.topology import faces_on, surfaces_of_kind
from femsolve.fem.traces import face_geometry
from femsolve.meshing.mapping import tangents
from femsolve.ports.lumped import lumped_elements
from femsolve.results.sampling import Sampler, physical_cells
from femsolve.results.wording import surface_name

_CELLS_AT_ONCE = 2_000


def _solids(field: Sampler) -> Iterator[tuple[str, float]]:
    mesh, cells = field.space.mesh, physical_cells(field.space.mesh)
    points, weights = simplex_rule(3, int(field.space.reach.max()) + 1)
    for part in np.array_split(cells, len(cells) // _CELLS_AT_ONCE + 1):
        volumes = np.abs(cofactors(tangents(mesh, part, points))[1]) * weights
        watts = (field.loss_density(part, *field.in_cells(part, points)) * volumes).sum(1)
        for region in np.unique(mesh.region[part]):
            yield mesh.regions[region].name, watts[mesh.region[part] == region].sum()


def _sheets(field: Sampler) -> Iterator[tuple[str, float]]:
    """Half the surface conductance times the integral of |tangential E|^2."""
    mesh, f = field.space.mesh, np.array([field.frequency])
    points, weights = simplex_rule(2, int(field.space.reach.max()) + 2)
    for index in surfaces_of_kind(mesh, ["conductor", "impedance"]):
        surface, (cells, faces) = mesh.surfaces[index], faces_on(mesh, field.space.topology, [index])
        physical = np.isin(cells, physical_cells(mesh))
        cells, faces = cells[physical], faces[physical]
        if surface.condition is None or not len(cells):
            continue
        inside = field.model.media[mesh.regions[mesh.region[cells[0]]].material]
        admittance = sheet_coefficient(field.model, surface.condition, inside)(f) / (
            1j * wavenumber(f) * ETA0
        )
        e, _, normals = field.on_faces(cells, faces, points[:, :3])
        along = face_geometry(mesh, cells, faces, points)[1]
        areas = np.linalg.norm(np.cross(along[:, :, 0], along[:, :, 1]), axis=-1) * weights
        yield (
            surface_name(surface),
            admittance[0].real / 2 * ((np.abs(np.cross(normals, e)) ** 2).sum(2) * areas).sum(),
        )


def _elements(field: Sampler) -> Iterator[tuple[str, float]]:
    """A lumped element's feed senses its voltage times the root of its admittance."""
    surfaces = [field.space.mesh.surfaces[n] for n in surfaces_of_kind(field.space.mesh, ["lumped"])]
    names = {
        surface.condition.key: surface_name(surface) for surface in surfaces if surface.condition is not None
    }
    feeds = lumped_elements(field.space, np.array([field.frequency]))
    for name, feed in zip(names.values(), feeds, strict=True):
        voltage = field.coefficients[feed.unknowns] @ feed.basis[:, 0]
        yield name, (feed.drive[0, 0, 0] ** 2).real / 2 * abs(voltage) ** 2


def losses(field: Sampler) -> dict[str, float]:
    """In watts, in the whole part, by the name of each solid, lossy metal, sheet and lumped element."""
    totals: dict[str, float] = {}
    for name, watts in (*_solids(field), *_sheets(field), *_elements(field)):
        totals[name] = totals.get(name, 0.0) + len(field.images) * float(watts)
    return totals
