"""Drops the faces that separate nothing, since each would cost cells and some would force slivers."""

from __future__ import annotations

import gmsh
import numpy as np

from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.mesh import Region
from femsolve.meshing.topology import components


def simplify(job: Job, assembly: Assembly) -> dict[int, Region]:
    """Join volumes across needless faces, then leave only the faces to be meshed in Gmsh's model.

    Returns the region that each of the former volumes now belongs to.
    """
    curved_walls = [face for face in assembly.outer_faces() if assembly.planes[face] is None]
    wall_curves = {curve for face in curved_walls for curve in session.below(2, face)}
    needless = [face for face in assembly.neighbours if _is_needless(job, assembly, face, wall_curves)]
    links = np.array([assembly.neighbours.pop(face) for face in needless], int).reshape(-1, 2)
    leader = components(max(assembly.regions) + 1, links).tolist()

    regions = {}
    for volume in sorted(assembly.regions, key=lambda tag: gmsh.model.occ.getMass(3, tag) if needless else 0):
        regions[leader[volume]] = assembly.regions[volume]  # The largest piece gives its name.
    joined = {volume: regions[leader[volume]] for volume in assembly.regions}
    assembly.regions = dict(sorted(regions.items()))
    assembly.neighbours = {
        face: [leader[volume] for volume in sides]
        for face, sides in assembly.neighbours.items()
        if face in assembly.surfaces or sides[0] == sides[1] or leader[sides[0]] != leader[sides[1]]
    }
    assembly.planes = {face: assembly.planes[face] for face in assembly.neighbours}

    curves = {curve for face in assembly.neighbours for curve in session.below(2, face)}
    points = {point for curve in curves for point in session.below(1, curve)}
    points |= {
        t for face in assembly.neighbours for dim, t in gmsh.model.mesh.getEmbedded(2, face) if dim == 0
    }
    for dim, keep in ((3, set()), (2, set(assembly.neighbours)), (1, curves), (0, points)):
        gmsh.model.removeEntities([(dim, tag) for tag in session.tags(dim) if tag not in keep])
    return joined


def _is_needless(job: Job, assembly: Assembly, face: int, wall_curves: set[int]) -> bool:
    if face in assembly.surfaces:
        return False
    sides = assembly.neighbours[face]
    first, second = (assembly.regions[volume] for volume in sides)
    sizes = [assembly.sizes.get(entity, np.inf) for entity in ((3, sides[0]), (3, sides[1]), (2, face))]
    if first == second:
        return sizes[2] >= sizes[0]
    # Where two round guides join, the wall of one runs into the other and ends in a cusp.
    return (
        first.material == second.material
        and first.material in job.lossless
        and first.pml_thickness == second.pml_thickness
        and len(set(sizes)) == 1
        and assembly.planes[face] is None
        and not wall_curves.isdisjoint(session.below(2, face))
    )
