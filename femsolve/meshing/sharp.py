"""Finds the edges of a mesh at which the field is singular.

Each cell is a wedge at each of its edges. Wedges that only plain faces separate merge into sectors, and
sectors into chains that run from wall to wall or close into a ring.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from femsolve.meshing.curved.mapping import tangents
from femsolve.meshing.mesh import EDGES, Mesh, Region, Surface
from femsolve.meshing.topology import FACE_EDGES, Topology, components, find_rows, vertex_images
from femsolve.meshing.wedge import wedge_exponent
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

SMOOTH_ABOVE = 0.95
IMPEDANCE_EDGE = 0.75
"""The exponent at the free edge of an impedance sheet."""

_PLAIN, _INTERFACE, _FILM, _ELECTRIC, _MAGNETIC, _THROUGH = range(6)
"""What a face is to the wedge problem. From _ELECTRIC on, it ends a chain."""
_ANGLE_STEP = np.radians(0.5)
_FLAT = np.radians(3.0)

_WEDGE_FACES = EDGES[::-1]
"""(6, 2) the two local faces at each local edge."""
_PLACE_IN_FACE = np.array([[list(FACE_EDGES[f]).index(e) for f in _WEDGE_FACES[e]] for e in range(6)])


def edge_exponents(mesh: Mesh, model: Model, frequency: float) -> np.ndarray:
    """`Mesh.exponent` (cells, 6) for the model's materials at `frequency`, in Hz."""
    topology = Topology.of(mesh.cells)
    cell_edges, cell_faces = join_periods(mesh, topology)
    contrast, material = np.unique(_coefficients(mesh.regions, model, frequency), axis=0, return_inverse=True)
    material = material.ravel()[mesh.region]
    kinds = _face_kinds(mesh, model, cell_faces, material)

    side_kinds = kinds[cell_faces][:, _WEDGE_FACES]
    candidate = np.zeros(len(topology.edges), bool)
    candidate[cell_edges[side_kinds.any(2)]] = True
    absorbing = np.array([any(region.pml_thickness) for region in mesh.regions])
    candidate[cell_edges[absorbing[mesh.region]]] = False
    cell, local = np.nonzero(candidate[cell_edges])

    # A side is one face of one wedge; the two wedges that meet at a face give it the same number.
    sides = (3 * cell_faces[cell[:, None], _WEDGE_FACES[local]] + _PLACE_IN_FACE[local]).ravel()
    side_kinds = side_kinds[cell, local].ravel()
    order = np.argsort(sides, kind="stable")
    twin = np.flatnonzero(sides[order][1:] == sides[order][:-1])
    facing = np.full(len(sides), -1)
    facing[order[twin]], facing[order[twin + 1]] = order[twin + 1], order[twin]
    plain = np.flatnonzero(side_kinds == _PLAIN)
    sector = components(len(cell), np.c_[plain // 2, facing[plain] // 2])
    angles = np.bincount(sector, _dihedral_angles(mesh, cell, local), len(cell))

    # The two sides that bound each sector, adjacent in `ends`.
    ends = np.flatnonzero(side_kinds != _PLAIN)
    ends = ends[np.argsort(sector[ends // 2], kind="stable")]
    wedge = sector[ends[::2] // 2]
    place = np.full(len(sides) + 1, -1)
    place[ends] = np.arange(len(ends))
    edge, opening, end_kinds = cell_edges[cell, local][wedge], angles[wedge], side_kinds[ends]

    first, second = end_kinds.reshape(-1, 2).T
    convex = (opening < np.pi + _FLAT) & ((first >= _ELECTRIC) | (opening > np.pi - _FLAT))
    suspect = np.zeros(len(topology.edges), bool)
    suspect[edge[(first != second) | ~convex]] = True

    exponent = np.ones(len(topology.edges))
    rounded = np.maximum(np.rint(opening / _ANGLE_STEP), 1) * _ANGLE_STEP
    sectors = np.c_[rounded, contrast[material[cell[wedge]]]]
    for start, value in _solve_chains(np.flatnonzero(suspect[edge]), sectors, end_kinds, place[facing[ends]]):
        exponent[edge[start]] = min(exponent[edge[start]], value)
    exponent[exponent > SMOOTH_ABOVE] = 1.0
    return exponent[cell_edges]


def ring_exponent(
    regions: Sequence[Region], surfaces: Sequence[Surface], model: Model, frequency: float
) -> Callable[[Sequence[float], Sequence[int], Sequence[int]], float]:
    """The exponent of one edge, from its sectors' angles and regions, and the surface that follows each.

    A region of -1 holds no field, and a surface of -1 is none. The free rim of a lumped sheet counts as sharp.
    """
    contrast = _coefficients(regions, model, frequency)
    table = [*(_surface_kinds(surface, model) for surface in surfaces), (_THROUGH, _PLAIN)]

    def exponent(angles: Sequence[float], fillings: Sequence[int], faces: Sequence[int]) -> float:
        own, following = np.array(fillings), np.roll(fillings, -1)
        is_inner = (own >= 0) & (following >= 0)
        kinds = np.array([table[face][inner] for face, inner in zip(faces, is_inner.tolist(), strict=True)])
        ends = np.arange(2 * len(own))
        facing = (ends + np.where(ends % 2, 1, -1)) % len(ends)
        bounds = np.c_[np.roll(kinds, 1), kinds].ravel()
        chains = _solve_chains(np.flatnonzero(own >= 0), np.c_[angles, contrast[own]], bounds, facing)
        sheets = sum(table[face] == (_MAGNETIC, _PLAIN) for face in np.array(faces)[is_inner])
        is_rim = sheets == 1 and (own >= 0).all() and kinds.max() < _ELECTRIC
        return min([IMPEDANCE_EDGE if is_rim else 1.0, *(value for _, value in chains)])

    return exponent


def _solve_chains(
    chosen: np.ndarray, sectors: np.ndarray, kinds: np.ndarray, facing: np.ndarray
) -> list[tuple[int, float]]:
    """A sector and the exponent of each chain. In `kinds` and `facing`, 2 s and 2 s + 1 bound sector s."""
    ends = np.c_[2 * chosen, 2 * chosen + 1].ravel()
    walls_first = ends[np.argsort(kinds[ends] < _ELECTRIC, kind="stable")].tolist()
    rows, kind, across = [tuple(row) for row in sectors.tolist()], kinds.tolist(), facing.tolist()
    seen, result = set(), []
    for start in walls_first:
        if start // 2 in seen:
            continue
        chain, films, end = [], 0, start
        while end // 2 not in seen:
            seen.add(end // 2)
            chain.append(rows[end // 2])
            last = end ^ 1
            films += kind[last] == _FILM
            if kind[last] < _ELECTRIC:
                end = across[last]
        if kind[start] < _ELECTRIC:
            value = min(wedge_exponent(tuple(chain), None), IMPEDANCE_EDGE if films == 1 else 1.0)
        elif _THROUGH in (kind[start], kind[last]):
            continue
        else:
            value = wedge_exponent(tuple(chain), (kind[start] == _ELECTRIC, kind[last] == _ELECTRIC))
        result.append((start // 2, round(value, 6)))
    return result


def _coefficients(regions: Sequence[Region], model: Model, frequency: float) -> np.ndarray:
    """(regions, 2) one permittivity and one permeability for each region: the mean size of the diagonal."""
    at = np.array([frequency])
    media = [model.media[region.material] for region in regions]
    tensors = np.array([[medium.permittivity(at)[0], medium.permeability(at)[0]] for medium in media])
    return np.clip(np.abs(np.diagonal(tensors, axis1=2, axis2=3)).mean(2), 1e-3, 1e6)


def join_periods(mesh: Mesh, topology: Topology) -> tuple[np.ndarray, np.ndarray]:
    """The edges (cells, 6) and faces (cells, 4) of each cell, with one number for periodic images."""
    if not len(mesh.periods):
        return topology.cell_edges, topology.cell_faces
    outer = np.flatnonzero(np.bincount(topology.cell_faces.ravel()) == 1)
    links = []
    for image in vertex_images(mesh.points, mesh.periods):
        partner = find_rows(topology.faces[outer], image[topology.faces[outer]])
        links.append(np.c_[outer, outer[partner]][partner >= 0])
    faces = np.concatenate(links)
    edges = topology.face_edges[faces].transpose(0, 2, 1).reshape(-1, 2)
    return (
        components(len(topology.edges), edges)[topology.cell_edges],
        components(len(topology.faces), faces)[topology.cell_faces],
    )


def _face_kinds(mesh: Mesh, model: Model, cell_faces: np.ndarray, material: np.ndarray) -> np.ndarray:
    count = cell_faces.max() + 1
    inner = np.bincount(cell_faces.ravel(), minlength=count) == 2
    lowest, highest = np.full(count, material.max()), np.zeros(count, int)
    np.minimum.at(lowest, cell_faces, material[:, None])
    np.maximum.at(highest, cell_faces, material[:, None])
    kinds = np.where(lowest < highest, _INTERFACE, _PLAIN)
    table = np.array([*(_surface_kinds(surface, model) for surface in mesh.surfaces), (_THROUGH, _PLAIN)])
    np.maximum.at(kinds, cell_faces, table[mesh.surface, inner[cell_faces].astype(int)])
    return kinds


def _surface_kinds(surface: Surface, model: Model) -> tuple[int, int]:
    """As an outer face, and as an inner one."""
    if surface.has(Trait.LUMPED) or (surface.port is not None and model.ports[surface.port].kind == "lumped"):
        return _MAGNETIC, _PLAIN
    if surface.has(Trait.ELECTRIC):
        return _ELECTRIC, _ELECTRIC
    if surface.has(Trait.PERFECT_MAGNETIC):
        return _MAGNETIC, _MAGNETIC
    return (_ELECTRIC, _FILM) if surface.has(Trait.FILM) else (_THROUGH, _PLAIN)


def _dihedral_angles(mesh: Mesh, cells: np.ndarray, local: np.ndarray) -> np.ndarray:
    """The angle of each cell at the middle of its edge `local`."""
    corners, (a, b), (c, d) = np.eye(4), EDGES[local].T, EDGES[5 - local].T
    rows = np.empty((len(cells), 3, 3))
    for n, ends in enumerate(EDGES):
        rows[local == n] = tangents(mesh, cells[local == n], corners[ends].mean(0)[None])[:, 0]
    along, first, second = (
        np.einsum("wa,wai->wi", (corners[k] - corners[a])[:, 1:], rows) for k in (b, c, d)
    )
    first, second = np.cross(along, first), np.cross(along, second)
    return np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), (first * second).sum(1))
