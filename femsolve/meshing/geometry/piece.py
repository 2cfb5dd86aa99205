"""Cuts a symmetric assembly down to the piece on the positive side of its mirror planes, and meshes that."""

from __future__ import annotations

from dataclasses import replace

import gmsh
import numpy as np

from femsolve.meshing.geometry.assembly import Assembly, face_neighbours, plane_of
from femsolve.meshing.geometry.merging import simplify
from femsolve.meshing.geometry.mirrors import Reflection, lies_in
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.mesh import Mesh, Mirrors
from femsolve.meshing.tetrahedral.generate import generate
from femsolve.meshing.tetrahedral.sizing import proportions
from femsolve.meshing.tetrahedral.unfolding import WALL, can_unfold

occ = gmsh.model.occ


def mesh_piece(job: Job, whole: Assembly, uncut: Assembly, reflections: list[Reflection]) -> Mesh | None:
    """A mesh with `mirrors`, or None if the cut is in doubt. Gmsh's model is spoilt either way.

    `uncut` is `whole` with the volumes and faces that it had before `simplify`.
    """
    planes = np.array([reflection.plane for reflection in reflections])
    with session.activity("cutting the model at its mirror planes"):
        piece, source = _cut(replace(uncut, proportions=proportions(whole)), planes)
    walls = {face: n for face, flat in piece.planes.items() for n, p in enumerate(planes) if lies_in(flat, p)}
    piece.surfaces = dict(sorted((dict.fromkeys(walls, WALL) | piece.surfaces).items()))
    if not piece.regions or any(face not in piece.surfaces for face in piece.outer_faces()):
        return None
    areas = np.zeros(max(whole.neighbours) + 1)
    for face in (face for face in piece.neighbours if source.get(face) in whole.neighbours):
        area = occ.getMass(2, face) / (2 if face in walls else 1)
        np.add.at(areas, _images(source[face], [reflection.faces for reflection in reflections]), area)
    if not np.allclose(areas[list(whole.neighbours)], reflections[0].areas, 1e-3, 0):
        return None
    simplify(job, piece)
    mesh = generate(job, piece)

    regions, _, surface_of = whole.numbered()
    region_images = [_images(region, [r.regions for r in reflections]) for region in mesh.regions]
    surface_images = [
        surface_of[_images(source[face], [r.faces for r in reflections])]
        if source.get(face) in whole.surfaces
        else np.full(2 ** len(planes), -1)
        for face in piece.surfaces
    ]
    mirrors = Mirrors(
        planes=planes * [1, 1, 1, job.length_unit / whole.scale],
        wall=np.array([walls.get(face, -1) for face in piece.surfaces]),
        regions=regions,
        surfaces=tuple(whole.surfaces.values()),
        region_images=np.array([[regions.index(region) for region in row] for row in region_images]).T,
        surface_images=np.array(surface_images).T,
    )
    assert mesh.gap is not None
    mesh = replace(mesh, mirrors=mirrors, gap=mesh.gap * (np.r_[mirrors.wall, -1][mesh.surface] < 0))
    return mesh if can_unfold(mesh) else None


def _images(item: object, maps: list[dict]) -> list:
    """Its image in each copy."""
    images = [item]
    for image_of in maps:
        images += [image_of[image] for image in images]
    return images


def _cut(uncut: Assembly, planes: np.ndarray) -> tuple[Assembly, dict[int, int]]:
    """The piece, and the face of `uncut` that each of its faces is part of, if any."""
    inputs = [*((3, tag) for tag in uncut.regions), *((2, tag) for tag in uncut.neighbours)]
    low, high = session.bounds(inputs)
    middle, radius = (low + high) / 2, float(np.linalg.norm(high - low))
    knives = [
        (2, occ.addDisk(*(middle - (middle @ normal - offset) * normal), radius, radius, zAxis=normal))
        for normal, offset in zip(planes[:, :3], planes[:, 3], strict=True)
    ]
    # If the inputs were removed, Gmsh would misreport the tags of faces that the knives miss.
    children = occ.fragment(inputs, knives, removeObject=False)[1]
    occ.synchronize()
    parents = {child: entity for entity, own in zip(inputs, children, strict=False) for child in own}
    regions = {
        tag: uncut.regions[parent]
        for (dim, tag), (_, parent) in sorted(parents.items())
        if dim == 3 and (planes[:, :3] @ occ.getCenterOfMass(3, tag) > planes[:, 3]).all()
    }
    neighbours = face_neighbours(list(regions))
    source = {face: parents[2, face][1] for face in neighbours if (2, face) in parents}
    piece = Assembly(
        scale=uncut.scale,
        regions=regions,
        neighbours=neighbours,
        planes={
            face: uncut.planes[source[face]] if face in source else plane_of(face) for face in neighbours
        },
        sizes={child: uncut.sizes[parent] for child, parent in parents.items() if parent in uncut.sizes},
        surfaces={face: uncut.surfaces[old] for face, old in source.items() if old in uncut.surfaces},
        warnings=uncut.warnings,
        proportions=uncut.proportions,
    )
    return piece, source
