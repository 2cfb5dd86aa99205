"""Makes solids touch that miss or overlap by a hair. Lengths are in working units.

A flat face is moved onto its neighbour, which leaves exact shapes. Curved faces are merged within a tolerance.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import gmsh
import numpy as np

from femsolve.meshing.bodies.sewing import inner_points, joining_within
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE
from femsolve.meshing.topology import components

occ = gmsh.model.occ
_TOUCHING = 2e-7
"""The kernel itself joins faces that are closer than this."""
_ALIGNED = 0.999
"""The least cosine between the normals on the two sides of a gap."""
_ROUNDS = 100
"""Each round moves at most one face of each solid."""


@dataclass(eq=False)
class Lump:
    """One solid. Its tag changes as it is healed."""

    name: str
    tag: int
    is_imported: bool
    reach: float
    """How far its faces may move."""


@dataclass(frozen=True, eq=False)
class Miss:
    first: Lump
    second: Lump
    width: float
    at: np.ndarray
    """Midway between the two."""


def _neighbours(boxes: np.ndarray, box: np.ndarray, reach: float) -> np.ndarray:
    """The mask of `boxes` (n, 2, 3) that come within `reach` of `box` (2, 3)."""
    return ((boxes[:, 0] <= box[1] + reach) & (boxes[:, 1] >= box[0] - reach)).all(1)


@dataclass(frozen=True, eq=False)
class _Flat:
    lump: Lump
    face: int
    normal: np.ndarray
    centre: np.ndarray
    box: np.ndarray
    area: float


def _flats(lump: Lump) -> list[_Flat]:
    found = []
    for face in session.below(3, lump.tag):
        if gmsh.model.getType(2, face) == "Plane":
            normal, centre = (
                np.array(gmsh.model.getNormal(face, [0, 0])),
                np.array(occ.getCenterOfMass(2, face)),
            )
            found.append(_Flat(lump, face, normal, centre, session.bounds([(2, face)]), occ.getMass(2, face)))
    return found


def _faces_out(flat: _Flat, direction: np.ndarray) -> bool:
    """Whether the solid ends at this face, seen along the unit vector."""
    return not gmsh.model.isInside(3, flat.lump.tag, inner_points(flat.face)[0] + 0.5 * TOLERANCE * direction)


def _near_planes(flats: list[_Flat], reach: float) -> Iterator[list[_Flat]]:
    """Groups of neighbouring faces that lie nearly or exactly in one plane."""
    normals, centres, boxes = (
        np.array([getattr(f, key) for f in flats]) for key in ("normal", "centre", "box")
    )
    links = []
    for n, flat in enumerate(flats):
        near = np.flatnonzero(_neighbours(boxes[:n], flat.box, reach))
        near = near[np.abs(np.cross(normals[near], flat.normal)).max(1, initial=0) < 1e-9]
        links += [(n, m) for m in near[np.abs((centres[near] - flat.centre) @ flat.normal) <= reach].tolist()]
    labels = components(len(flats), np.array(links, int).reshape(-1, 2))
    for label in np.flatnonzero(np.bincount(labels) > 1):
        yield [flats[n] for n in np.flatnonzero(labels == label)]


def _moves(group: list[_Flat], reach: float) -> Iterator[tuple[list[_Flat], Lump, np.ndarray]]:
    """All go to the largest face, or to a fixed one. Yields faces of one solid, what they miss, and the step."""
    goal = max(group, key=lambda flat: (flat.lump.reach == 0, float(f"{flat.area:.6g}")))
    steps = {flat: float((goal.centre - flat.centre) @ goal.normal) for flat in group}
    owned = {lump: [flat for flat in group if flat.lump is lump] for lump in (flat.lump for flat in group)}
    for own in owned.values():
        if (
            np.ptp([steps[flat] for flat in own]) > TOLERANCE
            and len({_faces_out(f, goal.normal) for f in own}) > 1
        ):
            return  # A film or a slit is meant.
    for lump, own in owned.items():
        step = max((steps[flat] for flat in own), key=abs)
        if TOLERANCE < abs(step) <= lump.reach:
            moving = [flat for flat in own if abs(steps[flat] - step) < _TOUCHING]
            pairs = ((a, b) for a in moving for b in group if abs(steps[b] - step) > TOLERANCE)
            close = (b for a, b in pairs if 0 <= occ.getDistance(2, a.face, 2, b.face)[0] <= 2 * reach)
            if other := next(close, None):
                yield moving, other.lump, step * goal.normal


def _move(flats: list[_Flat], step: np.ndarray) -> bool:
    """Add to their solid, or take from it, what the faces sweep. Fails if that would leave slivers."""
    lump, width = flats[0].lump, float(np.linalg.norm(step))
    solid = (3, lump.tag)
    combine = occ.fuse if _faces_out(flats[0], step / width) else occ.cut
    slabs = [e for e in occ.extrude(occ.copy([(2, flat.face) for flat in flats]), *step) if e[0] == 3]
    made = combine(occ.copy([solid]), slabs)[0]
    occ.synchronize()
    is_done = len(made) == 1 and len(session.below(*made[0])) <= len(session.below(*solid))
    if is_done:
        volume, swept = occ.getMass(*solid), width * sum(flat.area for flat in flats)
        is_done = abs(occ.getMass(*made[0]) - volume) < 2 * swept + 1e-7 * volume
    occ.remove([solid] if is_done else made, recursive=True)
    occ.synchronize()
    lump.tag = made[0][1] if is_done else lump.tag
    return is_done


def align_flat_faces(lumps: list[Lump]) -> list[Miss]:
    """Returns what was mended. The first solid of each is the one that changed."""
    reach = max(lump.reach for lump in lumps)
    flats = {lump: _flats(lump) for lump in lumps}
    mended: list[Miss] = []
    failed: set[_Flat] = set()
    for _ in range(_ROUNDS):
        everything = [flat for own in flats.values() for flat in own]
        groups = _near_planes(everything, reach) if everything else ()
        changed = set()
        for moving, other, step in [move for group in groups for move in _moves(group, reach)]:
            if (lump := moving[0].lump) in changed or moving[0] in failed:
                continue
            if _move(moving, step):
                changed.add(lump)
                mended.append(Miss(lump, other, float(np.linalg.norm(step)), moving[0].centre + step / 2))
            else:
                failed.add(moving[0])
        if not changed:
            break
        flats |= {lump: _flats(lump) for lump in changed}
    return mended


def find_misses(lumps: list[Lump], reach: float) -> list[Miss]:
    """Where an imported solid's face runs beside another solid's, within `reach`. One for each pair of faces."""
    faces = [(lump, face) for lump in lumps for face in session.below(3, lump.tag)]
    boxes = np.array([session.bounds([(2, face)]) for _, face in faces])
    owners = np.array([lumps.index(lump) for lump, _ in faces])
    imported = np.array([lump.is_imported for lump, _ in faces])
    found: dict[frozenset[int], Miss] = {}
    for n, (lump, face) in enumerate(faces):
        near = np.flatnonzero(
            _neighbours(boxes, boxes[n], reach) & (owners != owners[n]) & (imported | imported[n])
        )
        if not len(near):
            continue
        parameters = session.face_parameters(face, (3, 3))
        parameters = parameters if len(parameters) else session.face_parameters(face, (11, 11))[::7]
        if not len(parameters):
            continue
        points = session.evaluate(2, face, parameters)
        normals = np.reshape(gmsh.model.getNormal(face, parameters.ravel()), (-1, 3))
        for m in near.tolist():
            other, beside = faces[m]
            within = ((points > boxes[m, 0] - reach) & (points < boxes[m, 1] + reach)).all(1)
            if face == beside or frozenset((n, m)) in found or not within.any():
                continue
            feet, across = session.closest(beside, points[within])
            widths = np.linalg.norm(feet - points[within], axis=1)
            is_parallel = np.abs((across * normals[within]).sum(1)) > _ALIGNED
            # Faces that only touch at a tangent part quickly.
            if is_parallel.all() and _TOUCHING < widths.max() <= reach:
                hits = (k for k in np.argsort(-widths) if widths[k] > _TOUCHING)
                k = next((k for k in hits if gmsh.model.isInside(2, beside, feet[k])), None)
                if k is not None:
                    found[frozenset((n, m))] = Miss(lump, other, widths[k], (feet[k] + points[within][k]) / 2)
    return list(found.values())


def holders(lumps: list[Lump], point: np.ndarray) -> list[Lump]:
    """The solids in which a point lies."""
    boxes = np.array([session.bounds([(3, lump.tag)]) for lump in lumps])
    near = np.flatnonzero(_neighbours(boxes, np.array([point, point]), 0))
    return [lumps[n] for n in near if gmsh.model.isInside(3, lumps[n].tag, point)]


def merge(lumps: list[Lump], width: float) -> bool:
    """Give solids one face wherever theirs are within `width`. Fails if they overlap by more."""
    before = [(3, lump.tag) for lump in lumps]
    try:
        with joining_within(1.5 * width):
            made, children = occ.fragment([copy for solid in before for copy in occ.copy([solid])], [])
    except Exception:  # Gmsh raises nothing more specific.
        return False
    is_done = len(made) == len(lumps) and all(len(own) == 1 for own in children)
    occ.remove(before if is_done else made, recursive=True)
    occ.synchronize()
    for lump, own in zip(lumps, children, strict=True) if is_done else ():
        lump.tag = own[0][1]
    return is_done
