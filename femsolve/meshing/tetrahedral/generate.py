"""From an assembly to a valid curved mesh, with smaller cells wherever an attempt fails."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from femsolve.base.errors import SolveError
from femsolve.base.watch import show
from femsolve.meshing.curved import curving, splitting
from femsolve.meshing.curved.blending import FACE_NODES, BentMesh, jacobian_ratio
from femsolve.meshing.curved.needles import are_at_slivers
from femsolve.meshing.curved.untangle import MIN_RATIO, flatten, untangle, untangle_patches
from femsolve.meshing.finish import finish
from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE
from femsolve.meshing.mesh import Mesh
from femsolve.meshing.tetrahedral.fringes import add_fringes
from femsolve.meshing.tetrahedral.linear import Crossing, Linear, Unmeshable
from femsolve.meshing.tetrahedral.sizing import SizeField
from femsolve.meshing.tetrahedral.surfaces import mesh_surfaces
from femsolve.meshing.tetrahedral.volumes import mesh_volumes
from femsolve.meshing.topology import find_points, find_rows

_ATTEMPTS = 8
_SPLIT_ROUNDS = 3
_STRICT_ATTEMPTS = 4
"""After these, cells that still fold are flattened: where faces touch at a tangent, no size is enough."""
_MAX_TRIANGLES = 30_000
"""Give up when repairs have added this many."""
_TANGLED = 50
"""With more folded cells than this, they are mended patch by patch."""
_FEW_FOLDED = 0.01
"""The share of such a mesh's cells that may be flattened at slivers. Smaller cells would find the same tips."""
_ONE_SIDED = 8.0
"""How much more a flattened face counts than a gap of zero mean, most of which cancels in the error estimate."""


def generate(job: Job, assembly: Assembly) -> Mesh:
    names = assembly.names_at([(3, tag) for tag in assembly.regions])
    with session.activity(f"meshing {names}"):
        show("sizing the cells", 0.1)
        field = SizeField(job, assembly)
        counts: list[int] = []
        for attempt in range(_ATTEMPTS):
            try:
                again = f" again, attempt {attempt + 1} of at most {_ATTEMPTS}" if attempt else ""
                show(f"triangulating {len(assembly.neighbours):,} faces{again}", 0.2)
                surface_mesh = mesh_surfaces(assembly, field)
                counts.append(len(surface_mesh.triangles))
                show(f"filling in cells behind {len(surface_mesh.triangles):,} triangles", 0.4)
                if job.fringes and (fringed := add_fringes(surface_mesh, assembly, field.bent)):
                    with contextlib.suppress(Unmeshable):  # The plain surface mesh may still do.
                        linear = mesh_volumes(*fringed, assembly, field, job.polish)
                        return _to_mesh(job, assembly, field, *_curved(linear, assembly, field, True))
                linear = mesh_volumes(surface_mesh, {}, assembly, field, job.polish)
                curved = _curved(linear, assembly, field, attempt < _STRICT_ATTEMPTS)
                return _to_mesh(job, assembly, field, *curved)
            except Unmeshable as error:
                failure = error
            if not len(failure.corners) or (counts and counts[-1] > counts[0] + _MAX_TRIANGLES):
                break
            if isinstance(failure, Crossing):
                field.round_out(failure.faces)
            if not isinstance(failure, Crossing) or attempt >= _STRICT_ATTEMPTS:
                field.refine(failure.corners)
    raise SolveError(
        "meshing",
        f"{_place(assembly, failure) or names} could not be meshed: {str(failure).rstrip('.')}. "
        "Look for faces that touch at a tangent or nearly coincide and make them overlap or part clearly, "
        "or give the shape a `mesh_size`.",
    )


def _place(assembly: Assembly, failure: Unmeshable) -> str:
    names = assembly.names_at([(2, face) for face in failure.faces])
    if not names or not len(failure.corners):
        return names
    point = failure.corners[0].mean(0).round(3) / assembly.scale + 0.0
    return f"{names} near [{', '.join(f'{x:.4g}' for x in point)}]"


def _curved(
    linear: Linear, assembly: Assembly, field: SizeField, strict: bool
) -> tuple[Linear, BentMesh, np.ndarray | float]:
    """Also how far each triangle was moved off its face at a sliver."""

    done: curving.Curved = {}

    def bend(mesh: Linear) -> BentMesh:
        return curving.curve(mesh, assembly.planes, field.bent, field.periods, done)

    show(f"curving {len(linear.cells):,} cells", 0.6)
    shape = bend(linear)
    for _ in range(_SPLIT_ROUNDS):
        cells = shape.curved_cells()
        ratios = jacobian_ratio(shape.nodes(cells), 3)
        edges = splitting.edges_to_split(shape, linear, cells[ratios < 0.3])
        if not len(edges):
            break
        linear = splitting.split(linear, shape, edges, field.periods)
        shape = bend(linear)
    paired = {face for pair in assembly.pairs for face in pair[:2]}
    is_tangled = (ratios < 0).sum() > _TANGLED
    for remaining in reversed(range(_SPLIT_ROUNDS)):
        show("mending folded cells", 0.9 - 0.1 * remaining)
        freedom = curving.freedom(shape, linear, assembly.planes, paired)
        is_fresh = remaining == _SPLIT_ROUNDS - 1
        ratios = untangle_patches(shape, freedom, is_fresh) if is_tangled else untangle(shape, freedom)
        bad = ratios < MIN_RATIO
        if not bad.any():
            return linear, shape, 0.0
        if is_tangled and (slips := _flatten_slivers(linear, shape, bad, assembly, field)) is not None:
            return linear, shape, slips
        edges = (splitting.inner_edges if is_tangled else splitting.chords)(
            shape, linear, np.flatnonzero(bad)
        )
        if not remaining or not len(edges) or (is_tangled and (ratios == -1).any()):
            break
        before = shape if is_tangled else bend(linear)
        linear = splitting.split(linear, before, edges, field.periods)
        shape = bend(linear)
        if is_tangled:
            splitting.keep_bends(before, shape)

    failure = _blame(linear, shape, bad)
    at_tips = (find_points(field.tips, shape.points, TOLERANCE) >= 0)[shape.cells[bad]].any(1).all()
    if strict and not at_tips:
        raise failure
    if not flatten(shape, field.periods):  # Moved vertices have folded the straight mesh; leave them be.
        shape = bend(linear)
        freedom[: len(shape.points)] = 0
        untangle(shape, freedom)
        if not flatten(shape, field.periods):
            raise failure
    if not at_tips:
        assembly.warnings.append(
            f"The mesh of {_place(assembly, failure)} is flatter than the true surface, to keep its cells "
            "valid. If faces touch at a tangent there, make them overlap or part clearly."
        )
    return linear, shape, 0.0


def _flatten_slivers(
    linear: Linear, shape: BentMesh, bad: np.ndarray, assembly: Assembly, field: SizeField
) -> np.ndarray | None:
    """How far that moves each triangle. None, and nothing changes, unless it cures all the `bad` cells."""
    curved = np.isin(linear.face, [face for face, plane in assembly.planes.items() if plane is None])
    if bad.mean() > _FEW_FOLDED or not are_at_slivers(shape, linear.triangles[curved], np.flatnonzero(bad)):
        return None
    flat = replace(shape, bends=shape.bends.copy(), bulges=shape.bulges.copy())
    if not flatten(flat, field.periods):
        return None
    faces = find_rows(shape.topology.faces, linear.triangles)
    moves = flat.on_faces(faces, FACE_NODES) - shape.on_faces(faces, FACE_NODES)
    slips = np.linalg.norm(moves, axis=2).mean(1)
    for face in np.unique(
        linear.face[~curved & (slips > 0)]
    ).tolist():  # Within its plane a face may move freely.
        own = linear.face == face
        slips[own] = np.abs(moves[own] @ np.asarray(assembly.planes[face])[:3]).mean(1)
    shape.bends[:], shape.bulges[:] = flat.bends, flat.bulges
    worst = slips.argmax(keepdims=True)
    place = _place(assembly, Unmeshable("", linear.face[worst], shape.points[linear.triangles[worst]]))
    assembly.warnings.append(
        f"The mesh of {place} is flatter than the true surface by about {slips.max() / assembly.scale:.2g}, "
        "to keep its cells valid where a face narrows to a sliver. The error estimate includes this."
    )
    return slips


def _blame(linear: Linear, shape: BentMesh, bad: np.ndarray) -> Unmeshable:
    """Point at the most bent edge that the CAD model dictates in each of the `bad` cells."""
    topology = shape.topology
    triangle_edges = topology.face_edges[find_rows(topology.faces, linear.triangles)]
    face = np.full(len(topology.edges), -1)
    face[triangle_edges] = linear.face[:, None]
    bend = np.linalg.norm(shape.bends[:, 1], axis=1) * (face >= 0)
    edges = topology.cell_edges[bad]
    edges = np.unique(np.take_along_axis(edges, bend[edges].argmax(1)[:, None], 1))
    return Unmeshable("curved cells fold over", face[edges], shape.points[topology.edges[edges]])


def _to_mesh(
    job: Job, assembly: Assembly, field: SizeField, linear: Linear, shape: BentMesh, slips: np.ndarray | float
) -> Mesh:
    show("measuring the error of shape", 0.95)
    metres = job.length_unit / assembly.scale
    regions, region_of, surface_of = assembly.numbered()
    marks = np.full(len(shape.topology.faces), -1)
    marks[find_rows(shape.topology.faces, linear.triangles)] = surface_of[linear.face]
    interfaces = [
        face
        for face, volumes in assembly.neighbours.items()
        if len({assembly.regions[volume].material for volume in volumes}) > 1
    ]
    measured = sorted({*assembly.surfaces, *interfaces})
    gap_of = np.zeros(len(surface_of))
    gap_of[measured] = curving.shape_errors(shape, linear, measured, assembly.planes, field.bent)
    gaps = np.zeros(len(marks))
    gaps[find_rows(shape.topology.faces, linear.triangles)] = (
        gap_of[linear.face] + _ONE_SIDED * slips
    ) * metres
    return finish(
        shape,
        metres,
        region_of[linear.volume],
        marks[shape.topology.cell_faces],
        regions,
        tuple(assembly.surfaces.values()),
        job.periods * job.length_unit,
        assembly.warnings,
        gaps[shape.topology.cell_faces],
    )
