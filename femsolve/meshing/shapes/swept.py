"""Solids that a sheet sweeps out. Each builder uses up its profiles."""

from __future__ import annotations

import itertools

import gmsh
import numpy as np

from femsolve.meshing.kernel.session import TOLERANCE, Entity, unit
from femsolve.meshing.shapes.lofting import loft_wires
from femsolve.meshing.shapes.primitives import ShapeError, Spec, scaled

occ = gmsh.model.occ


def extrude(spec: Spec, profile: list[Entity], scale: float) -> list[Entity]:
    return _solids(occ.extrude(profile, *scaled(spec["vector"], scale)))


def revolve(spec: Spec, profile: list[Entity], scale: float) -> list[Entity]:
    origin, angle = scaled(spec.get("origin", (0, 0, 0)), scale), spec.get("angle", 360)
    axis = unit(spec["axis"]) * np.sign(angle)
    solids = _solids(occ.revolve(profile, *origin, *axis, np.radians(min(abs(angle), 360))))
    return _without(profile, solids)


def loft(spec: Spec, profiles: list[list[Entity]]) -> list[Entity]:
    for profile in profiles:
        loops = occ.getCurveLoops(profile[0][1])[0]
        if len(profile) != 1 or len(loops) != 1:
            raise ShapeError("each profile of a loft must be one sheet without holes; subtract a second loft")
    wires, curves = loft_wires([profile[0][1] for profile in profiles])
    solids = _solids(occ.addThruSections(wires, makeRuled=bool(spec.get("ruled")) or len(wires) == 2))
    return _without([*(profile[0] for profile in profiles), *((1, curve) for curve in curves)], solids)


def sweep(spec: Spec, profile: list[Entity], scale: float) -> list[Entity]:
    path = scaled(spec["path"], scale)
    if len(path) < 2 or np.linalg.norm(np.diff(path, axis=0), axis=1).min() < TOLERANCE:
        raise ShapeError("a path needs two or more points, each different from the one before")
    if not spec.get("smooth") or len(path) == 2:
        return _mitred(profile, path)
    points = [occ.addPoint(*point) for point in path]
    spline = occ.addSpline(points)
    solids = _solids(occ.addPipe(profile, occ.addWire([spline]), "CorrectedFrenet"))
    return _without([*profile, (1, spline), *((0, point) for point in points)], solids)


def _mitred(profile: list[Entity], path: np.ndarray) -> list[Entity]:
    """One prism per segment, cut at the planes that bisect the corners; its faces stay analytic."""
    steps = np.diff(path, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    directions = steps / lengths[:, None]
    if any(a @ b < -0.99 for a, b in itertools.pairwise(directions)):
        raise ShapeError("the path turns back on itself")
    corners = np.reshape([occ.getBoundingBox(*sheet) for sheet in profile], (-1, 3))
    radius = np.linalg.norm(np.abs(corners - path[0]).max(0))
    solids: list[Entity] = []
    for n, direction in enumerate(directions):
        before = unit(directions[n - 1] + direction) if n > 0 else None
        after = unit(directions[n + 1] + direction) if n + 1 < len(steps) else None
        lead, trail = (0.0 if m is None else 2 * radius / (m @ direction) for m in (before, after))
        start = occ.copy(profile)
        occ.translate(start, *(-lead * direction))
        prism = _solids(occ.extrude(start, *((lead + lengths[n] + trail) * direction)))
        reach = 2 * (lead + lengths[n] + trail)
        if before is not None:
            prism = occ.cut(prism, [(3, occ.addCylinder(*path[n], *(-reach * before), reach))])[0]
        if after is not None:
            prism = occ.cut(prism, [(3, occ.addCylinder(*path[n + 1], *(reach * after), reach))])[0]
            occ.translate(profile, *steps[n])
            hinge = np.cross(direction, directions[n + 1])
            if np.linalg.norm(hinge) > 1e-12:
                angle = np.arctan2(np.linalg.norm(hinge), direction @ directions[n + 1])
                occ.rotate(profile, *path[n + 1], *hinge, angle)
        solids += prism
    occ.remove(profile, recursive=True)
    return occ.fuse(solids[:1], solids[1:])[0] if len(solids) > 1 else solids


def _solids(entities: list[Entity]) -> list[Entity]:
    solids = [entity for entity in entities if entity[0] == 3]
    if not solids or min(abs(occ.getMass(*solid)) for solid in solids) < TOLERANCE**2:
        raise ShapeError("the profile sweeps out no volume; it must move out of its own plane")
    return solids


def _without(scaffold: list[Entity], solids: list[Entity]) -> list[Entity]:
    """Gmsh keeps whatever part of the scaffold bounds a solid."""
    occ.remove(scaffold, recursive=True)
    return solids
