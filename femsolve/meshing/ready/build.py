"""A Mesh from a file, with its named groups in the place of shapes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from femsolve.base.errors import InputError
from femsolve.importers.meshes import KEY, MIDDLE_EDGES, UNNAMED, MeshFile, read_file
from femsolve.meshing.assign import assign
from femsolve.meshing.bodies.unit_doubts import against_wavelength
from femsolve.meshing.curved.blending import ARCH, BentMesh, determinants, jacobian_ratio
from femsolve.meshing.faces import FaceLayout, ModelFace, fit_plane
from femsolve.meshing.finish import finish
from femsolve.meshing.job import MAX_WAVELENGTHS, Job
from femsolve.meshing.mesh import Mesh, Region
from femsolve.meshing.metal.ready import size_ready_metal
from femsolve.meshing.ready.naming import GroupNames
from femsolve.meshing.ready.patches import group_triangles, triangles_at
from femsolve.meshing.topology import find_rows, numbering, unique_rows, vertex_images
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

_TOLERANCE = 1e-6
"""As a fraction of the mesh's size; files often hold only single precision."""


def read_mesh(model: Model, job: Job) -> Mesh:
    """The mesh of `model.mesh_file`, with no edge yet marked as sharp."""
    for condition in job.conditions:
        if condition.has(Trait.LAYER):
            raise InputError("layers cannot be added to a ready mesh; use `radiation`", condition.key)
    data = read_file(Path(str(model.mesh_file)))
    names = GroupNames(data)
    model, job = replace(model, mesh_materials=names.materials(model.mesh_materials)), names.spelt_out(job)
    warnings = list(data.warnings)
    regions, region, cells = _regions(model, data, warnings)
    order, number = numbering(data.points, cells[:, :4])
    whole = _shape(data.points, cells, order, number)
    length = np.ptp(whole.points, axis=0).max() / job.wavelength
    if length > MAX_WAVELENGTHS:
        raise InputError(
            f"the mesh is {length:,.0f} wavelengths long; check `units` and the frequencies", KEY
        )
    meshed = np.array([item.material not in job.metals for item in regions])
    if not meshed.any():
        raise InputError("no volume is left: every volume of the mesh is a metal", ("mesh", "materials"))

    # The two sides of each face: indices into `regions`, or -1 for the outside.
    topology = whole.topology
    sides = np.full((len(topology.faces), 2), -1)
    np.maximum.at(sides[:, 0], topology.cell_faces, region[:, None])
    total = np.bincount(topology.cell_faces.ravel(), np.repeat(region + 1, 4)).astype(int)
    sides[:, 1] = total - sides[:, 0] - 2
    sheets = {
        name: find_rows(topology.faces, np.sort(number[rows], 1)) for name, rows in names.sheets.items()
    }
    cover = np.zeros((len(topology.faces) + 1, len(sheets)), bool)
    for column, faces in enumerate(sheets.values()):
        cover[faces, column] = True
    filled = np.r_[meshed, False][sides].sum(1)
    faces = np.flatnonzero((filled > 0) & ((sides[:, 0] != sides[:, 1]) | cover[:-1].any(1)))
    partners = _partners(whole, faces, filled[faces] == 1, job.periods)
    paired = np.zeros(len(faces), bool)
    paired[partners] = True
    traits = np.c_[sides[faces], cover[faces], paired]
    patch = group_triangles(whole, faces, unique_rows(traits)[1])

    layout = _layout(model, job, whole, regions, region, list(sheets), faces, patch, traits)
    warnings += _doubts(job, whole, sheets)
    pairs = unique_rows(patch[partners])[0].tolist()
    surfaces = assign(layout, job, [(first, second) for first, second in pairs], warnings)
    tags = np.full(len(topology.faces), -1)
    tags[faces] = patch
    surfaces, doubts = size_ready_metal(job, whole, region, ~meshed[region], tags, surfaces, layout.tolerance)
    warnings += doubts
    surface_of = np.full(patch.max() + 1, -1)
    surface_of[list(surfaces)] = np.arange(len(surfaces))
    marks = np.full(len(topology.faces), -1)
    marks[faces] = surface_of[patch]

    keep = meshed[region]
    return finish(
        _shape(data.points, cells[keep], order, number),
        job.length_unit,
        (np.cumsum(meshed) - 1)[region[keep]],
        marks[topology.cell_faces[keep]],
        tuple(item for item, kept in zip(regions, meshed, strict=True) if kept),
        tuple(surfaces.values()),
        job.periods * job.length_unit,
        warnings,
    )


def _doubts(job: Job, shape: BentMesh, sheets: dict[str, np.ndarray]) -> Iterator[str]:
    """`sheets` holds the faces of each named surface, with -1 for a triangle that is none."""
    size = float(np.ptp(shape.points, axis=0).max())
    if doubt := against_wavelength(size, job):
        yield f"The mesh {doubt}. Its coordinates are read in the project's unit of length; check `units`."
    for name, faces in sheets.items():
        if count := (faces < 0).sum():
            yield f"{count} of the {len(faces)} triangles of {name!r} are no faces of cells, and are left out."
    places, place = unique_rows(np.round((shape.points - shape.points[0]) / (1e-9 * size)).astype(int))
    if len(places) < len(place):
        at = ", ".join(f"{x:.4g}" for x in shape.points[np.bincount(place)[place] > 1][0])
        yield (
            f"The mesh has {len(place) - len(places)} repeated nodes, the first at [{at}]. Cells that share no "
            "nodes have a wall between them; if none is meant, merge the volumes before meshing."
        )


def _material(model: Model, name: str) -> str | None:
    material = model.mesh_materials.get(name, name)
    return next((m for m in (material, material.lower()) if m in model.media), None)


def _regions(model: Model, data: MeshFile, doubts: list[str]) -> tuple[list[Region], np.ndarray, np.ndarray]:
    """The regions, each cell's region, and the cells. Some formats repeat a cell for each of its groups."""
    volumes = data.volumes
    rest = None if UNNAMED in volumes else model.mesh_materials.get(UNNAMED)
    distinct, place = unique_rows(np.sort(data.cells[:, :4], 1))
    cells = np.empty((len(distinct), data.cells.shape[1]), int)
    cells[place] = data.cells
    regions: list[Region] = []
    region = np.full(len(cells), -1)
    for name, members in sorted(volumes.items(), key=lambda item: _material(model, item[0]) is not None):
        if (material := _material(model, name) or rest) is not None:
            before = {regions[n] for n in np.unique(region[place[members]]).tolist() if n >= 0}
            for other in before:
                if other.material != material and _material(model, other.name):
                    doubts.append(
                        f"The volumes {other.name!r} and {name!r} share cells, which are {material}."
                    )
            region[place[members]] = len(regions)
            regions.append(Region(name, material))
    if (region < 0).any():
        bare = [name for name, members in volumes.items() if (region[place[members]] < 0).any()]
        raise InputError(
            f"the volume '{bare[0]}' has no material; add `materials: {{{bare[0]}: vacuum}}` under `mesh`",
            ("mesh", "materials"),
        )
    used, region = np.unique(region, return_inverse=True)
    return [regions[index] for index in used], region, cells


def _shape(points: np.ndarray, cells: np.ndarray, order: np.ndarray, number: np.ndarray) -> BentMesh:
    shape = BentMesh.straight(points[order], np.sort(number[cells[:, :4]], 1))
    corners = shape.points[shape.cells]
    sizes = np.ptp(corners, axis=1).max(1)
    bad = np.abs(determinants(corners[:, 1:] - corners[:, :1])) <= 1e-12 * sizes**3
    if cells.shape[1] > 4:
        ends = cells[:, MIDDLE_EDGES].reshape(-1, 2)
        offsets = points[cells[:, 4:].ravel()] - points[ends].mean(1)
        offsets[np.abs(offsets).max(1) < _TOLERANCE * np.ptp(points[ends], axis=1).max(1)] = 0
        shape.bends[find_rows(shape.topology.edges, np.sort(number[ends], 1))] = (
            ARCH[:, None] * offsets[:, None]
        )
        curved = shape.curved_cells()
        bad[curved] |= jacobian_ratio(shape.nodes(curved)) <= 0
    bad |= (np.bincount(shape.topology.cell_faces.ravel()) > 2)[shape.topology.cell_faces].any(1)
    if bad.any():
        place = ", ".join(f"{x:.4g}" for x in corners[bad][0].mean(0))
        raise InputError(
            f"{bad.sum()} cells are flat, folded or overlapping, the first near [{place}]; "
            "mesh again, with high-order optimisation if the cells are curved",
            KEY,
        )
    return shape


def _partners(shape: BentMesh, faces: np.ndarray, outer: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Pairs (n, 2) of places in `faces` that a period maps onto each other."""
    table = shape.topology.faces[faces]
    pairs = [np.zeros((0, 2), int)]
    for index, image in enumerate(vertex_images(shape.points, periods)):
        partner = find_rows(table, image[table])
        found = np.c_[np.arange(len(faces)), partner][outer & (partner >= 0) & outer[partner]]
        # A triangle whose corners all have images but which has none itself is cut along another diagonal.
        if (
            not len(found)
            or (
                outer & (partner < 0) & (image[table] >= 0).all(1) & _across(shape, table, periods[index])
            ).any()
        ):
            raise InputError(
                "this vector does not map the triangles of one side onto those of the opposite side; "
                "check it, and make the mesh periodic",
                ("periodic", "vectors", index),
            )
        pairs.append(found)
    return np.concatenate(pairs)


def _across(shape: BentMesh, triangles: np.ndarray, period: np.ndarray) -> np.ndarray:
    """The mask of the triangles that `period` carries out of their own plane."""
    corners = shape.points[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return np.abs(normals @ period) > 1e-3 * np.linalg.norm(normals, axis=1) * np.linalg.norm(period)


def _layout(
    model: Model,
    job: Job,
    shape: BentMesh,
    regions: list[Region],
    region: np.ndarray,
    sheets: list[str],
    faces: np.ndarray,
    patch: np.ndarray,
    traits: np.ndarray,
) -> FaceLayout:
    """`traits` (faces, n) holds the region on each side of a face, then whether each sheet has it."""
    tolerance = _TOLERANCE * float(np.ptp(shape.points, axis=0).max())
    corners = shape.points[shape.topology.faces[faces]]
    middles = shape.on_faces(faces, (1 - np.eye(3)) / 2)
    materials = {item.name: item.material for item in regions} | {
        s: _material(model, s) or "" for s in sheets
    }
    table = {}
    by_patch = np.split(np.argsort(patch, kind="stable"), np.cumsum(np.bincount(patch))[:-1])
    for tag, members in enumerate(by_patch):
        first, second, *covers = traits[members[0]].tolist()
        solids = [regions[side] for side in (first, second) if side >= 0]
        owners = [item.name for item in solids if first != second]
        owners += [name for name, covered in zip(sheets, covers, strict=False) if covered]
        metals = [(name, materials[name]) for name in owners if materials[name] in job.metals]
        table[tag] = ModelFace(
            outer=sum(item.material not in job.metals for item in solids) == 1,
            plane=fit_plane(np.concatenate([corners[members], middles[members]]).reshape(-1, 3), tolerance),
            owners=frozenset(owners),
            metal=metals[-1] if metals else None,
        )

    def reach(name: str, direction: np.ndarray) -> float:
        if name in sheets:
            return float((corners[traits[:, 2 + sheets.index(name)] > 0] @ direction).max())
        return float((shape.points[shape.cells[region == list(materials).index(name)]] @ direction).max())

    def locate(point: np.ndarray) -> list[int]:
        return np.unique(patch[triangles_at(corners, point, 0.2 * np.ptp(corners, axis=1).max(1))]).tolist()

    return FaceLayout(
        table, dict.fromkeys(materials, np.eye(3)), frozenset(sheets), reach, locate, 1.0, tolerance
    )
