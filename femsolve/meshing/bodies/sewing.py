"""Solids from loose faces."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import gmsh
import numpy as np

from femsolve.meshing.faces import fit_plane
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.fragments import cut_apart
from femsolve.meshing.kernel.session import TOLERANCE, Entity
from femsolve.meshing.topology import components

occ = gmsh.model.occ


def connected(entities: list[Entity]) -> list[list[Entity]]:
    """Faces in groups that hang together by their edges, or curves by their ends."""
    rims = [(n, lower) for n, entity in enumerate(entities) for lower in session.below(*entity)]
    holder = {lower: n for n, lower in rims}
    links = np.array([(n, holder[lower]) for n, lower in rims], int).reshape(-1, 2)
    groups: dict[int, list[Entity]] = {}
    for entity, label in zip(entities, components(len(entities), links).tolist(), strict=True):
        groups.setdefault(label, []).append(entity)
    return list(groups.values())


def openings(faces: list[Entity]) -> list[int]:
    """The edges at which the faces end."""
    uses = Counter(abs(tag) for _, tag in gmsh.model.getBoundary(faces, combined=False, oriented=False))
    return [curve for curve, count in uses.items() if count % 2 and occ.getMass(1, curve) > TOLERANCE]


@contextmanager
def joining_within(reach: float) -> Iterator[None]:
    """Boolean operations take all that is closer as the same. Gmsh's `healShapes` would renumber the whole model."""
    session.set_options({"Geometry.ToleranceBoolean": reach})
    try:
        yield
    finally:
        session.set_options({"Geometry.ToleranceBoolean": 0})


def sew(faces: list[Entity], reach: float) -> list[Entity]:
    """Copies of the faces, whose edges are joined where they are within `reach`."""
    copies = occ.copy(faces)
    with joining_within(max(reach, 0.1 * TOLERANCE)):
        sewn = dict.fromkeys(piece for own in cut_apart(copies).values() for piece in own)
    occ.synchronize()
    return [entity for entity in sewn if entity[0] == 2]


def fill(faces: list[Entity], may_cap: bool = False) -> tuple[list[Entity], list[Entity], list[np.ndarray]]:
    """The solids that the faces enclose, the other faces, and the centre of each flat lid that was added.

    A shell within another, which it does not touch, is a hollow.
    """
    solids: list[Entity] = []
    rest, centres = [], []
    for shell in sorted(connected(faces), key=lambda shell: -np.ptp(session.bounds(shell), axis=0).sum()):
        rims = connected([(1, curve) for curve in openings(shell)])
        if rims and not (may_cap and all(map(_is_flat, rims)) and not _is_flat(shell)):
            rest += shell
            continue
        lids = [occ.addPlaneSurface([occ.addCurveLoop(_in_order(rim))]) for rim in rims]
        centres += [np.array(occ.getCenterOfMass(2, lid)) for lid in lids]
        point = inner_points(shell[0][1])[0]
        around = [solid for solid in solids if gmsh.model.isInside(*solid, point)]
        filled = [(3, occ.addVolume([occ.addSurfaceLoop([face for _, face in shell] + lids)]))]
        hollowed = []
        around = [solid for solid in around if _is_apart(shell, solid)]
        if around:
            solids = [solid for solid in solids if solid not in around]
            hollowed = occ.cut(around, filled)[0]
        solids += hollowed or filled
        occ.synchronize()
    return solids, rest, centres


def inner_points(face: int) -> np.ndarray:
    """Points (n, 3) on a face, away from its edges if it is not too narrow."""
    for count in (3, 11):
        if len(parameters := session.face_parameters(face, (count, count))):
            return session.evaluate(2, face, parameters)
    return session.face_points(face)


def _is_apart(shell: list[Entity], solid: Entity) -> bool:
    """Whether the faces touch none of the solid's."""
    walls = session.below(*solid)
    return all(occ.getDistance(*face, 2, wall)[0] > TOLERANCE for face in shell for wall in walls)


def _is_flat(entities: list[Entity]) -> bool:
    points = [session.curve_points(tag) if dim == 1 else session.face_points(tag) for dim, tag in entities]
    return fit_plane(np.concatenate(points), TOLERANCE) is not None


def _in_order(rim: list[Entity]) -> list[int]:
    """The curves of a loop, each beside the one before."""
    ends = {tag: set(session.below(1, tag)) for _, tag in rim}
    chain = [rim[0][1]]
    while following := [tag for tag in ends if tag not in chain and ends[tag] & ends[chain[-1]]]:
        chain.append(following[0])
    return chain
