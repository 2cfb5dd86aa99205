"""Follows points from the Gmsh model "before" onto the slightly different model "after"."""

from __future__ import annotations

import gmsh
import numpy as np

from femsolve.base.errors import InputError
from femsolve.meshing.geometry.assembly import Assembly
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE
from femsolve.meshing.tetrahedral.surface_mesh import SurfaceMesh, filling

_CHANGED = "the change adds or removes faces or edges, so the mesh cannot follow it; use a smaller step"
_RIM_SAMPLES = 49
_INNER_NODE = 7
"""One of the 15 nodes of a triangle that lies on none of its sides."""


def follow(before: Assembly, after: Assembly, surface_mesh: SurfaceMesh, metres: float) -> np.ndarray:
    """The displacement (points, 3) of `surface_mesh.points`. `metres` is the working unit."""
    faces = _match(2, list(before.neighbours), list(after.neighbours))
    curves = _match(1, _curves("before", before), _curves("after", after))
    if len(before.surfaces) != surface_mesh.surface_count:
        raise InputError("the mesh was not made from this model")
    points = surface_mesh.points / metres
    gmsh.model.setCurrent("before")
    owner = np.array([*before.surfaces, -1])[surface_mesh.surface]
    owner[surface_mesh.surface < 0] = _interfaces(
        before, points[surface_mesh.nodes[surface_mesh.surface < 0]]
    )

    result, on_curve = np.zeros_like(points), np.zeros(len(points), bool)
    for face in np.unique(owner).tolist():
        gmsh.model.setCurrent("before")
        rims = {curve: curves[curve] for curve in session.below(2, face) if curve in curves}
        nodes, sides = surface_mesh.nodes[owner == face], surface_mesh.sides[owner == face]
        lone = np.bincount(sides.ravel())[sides] == 1
        rim = np.unique(nodes[lone @ surface_mesh.on_side])
        rim = rim[~on_curve[rim]]
        on_curve[rim] = True
        if len(rim):
            result[rim] = _on_curves(rims, points[rim])
        inner = np.unique(nodes[~on_curve[nodes]])
        result[inner] = _on_face(face, faces[face], rims, points[inner])
    return result * metres


def _curves(model: str, assembly: Assembly) -> list[int]:
    gmsh.model.setCurrent(model)
    curves = sorted({curve for face in assembly.neighbours for curve in session.below(2, face)})
    return [curve for curve in curves if gmsh.model.occ.getMass(1, curve) > 0.1 * TOLERANCE]


def _match(dim: int, old: list[int], new: list[int]) -> dict[int, int]:
    """Pair entities by centre and size, since the kernel's numbering need not survive a change."""
    occ, traits = gmsh.model.occ, []
    for model, tags in (("before", old), ("after", new)):
        gmsh.model.setCurrent(model)
        traits.append(
            np.array([[*occ.getCenterOfMass(dim, t), occ.getMass(dim, t) ** (1 / dim)] for t in tags])
        )
    nearest = [int(np.linalg.norm(traits[1] - row, axis=1).argmin()) for row in traits[0]]
    if sorted(nearest) != list(range(len(new))):
        raise InputError(_CHANGED, ("geometry",))
    return {tag: new[index] for tag, index in zip(old, nearest, strict=True)}


def _interfaces(assembly: Assembly, nodes: np.ndarray) -> np.ndarray:
    """The CAD face (triangles,) of each triangle (triangles, 15, 3) between two fillings."""
    middles = nodes[:, _INNER_NODE]
    best, result = np.full(len(nodes), np.inf), np.full(len(nodes), -1)
    for face, sides in assembly.neighbours.items():
        if face in assembly.surfaces or len({filling(assembly.regions[volume]) for volume in sides}) == 1:
            continue
        low, high = session.bounds([(2, face)])
        margin = 1e-3 * (high - low).max()
        near = np.flatnonzero(((middles > low - margin) & (middles < high + margin)).all(1))
        if len(near):
            feet, parameters = gmsh.model.getClosestPoint(2, face, middles[near].ravel())
            outside = [
                not gmsh.model.isInside(2, face, p, parametric=True) for p in parameters.reshape(-1, 2)
            ]
            gaps = np.linalg.norm(feet.reshape(-1, 3) - middles[near], axis=1) + margin * np.array(outside)
            result[near[gaps < best[near]]] = face
            best[near] = np.minimum(best[near], gaps)
    if (result < 0).any():
        raise InputError("the mesh was not made from this model")
    return result


def _curve_motion(old: int, new: int, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points (n, 3) at fractions (n,) of a curve's parameter range, and their displacements."""

    def at(model: str, curve: int, where: np.ndarray) -> np.ndarray:
        gmsh.model.setCurrent(model)
        low, high = session.curve_parameters(curve, 2)
        return session.evaluate(1, curve, low + (high - low) * where)

    quarters = at("after", new, np.array([0.25, 0.75])) - at("before", old, np.array([0.25]))
    reversed_ = np.linalg.norm(quarters, axis=1).argmin() == 1
    moved, start = at("after", new, 1 - fractions if reversed_ else fractions), at("before", old, fractions)
    return start, moved - start


def _on_curves(rims: dict[int, int], points: np.ndarray) -> np.ndarray:
    """Each point moves as its foot on the nearest of the curves does."""
    best, result = np.full(len(points), np.inf), np.zeros_like(points)
    for old, new in rims.items():
        low, high = session.curve_parameters(old, 2)
        feet = gmsh.model.getClosestPoint(1, old, points.ravel())[0]  # Its parameters are all zero.
        found = (np.array(gmsh.model.getParametrization(1, old, feet)) - low) / (high - low)
        # Projection finds only feet inside a curve, so its ends are tried as well.
        for fractions in (np.clip(found, 0, 1), np.zeros(1), np.ones(1)):
            feet, moves = _curve_motion(old, new, fractions)
            gaps = np.linalg.norm(feet - points, axis=1)
            result = np.where((gaps < best)[:, None], moves, result)
            best = np.minimum(best, gaps)
    return result


def _on_face(old: int, new: int, rims: dict[int, int], points: np.ndarray) -> np.ndarray:
    """Spread the motion of the rims inward by inverse distance, then step onto the moved surface."""
    feet = session.closest(old, points)[0]
    total, weights = np.zeros_like(points), np.zeros(len(points))
    for curve, image in rims.items():
        count = _RIM_SAMPLES if session.direction_of(curve) is None else 2
        corners, moves = _curve_motion(curve, image, np.linspace(0, 1, count))
        for start, along, first, change in zip(
            corners[:-1], np.diff(corners, axis=0), moves[:-1], np.diff(moves, axis=0), strict=True
        ):
            share = np.clip((feet - start) @ along / (along @ along), 0, 1)[:, None]
            distance = np.linalg.norm(feet - start - share * along, axis=1) + 1e-3 * TOLERANCE
            weight = 1 / (distance * (1 + distance / np.linalg.norm(along)))
            total += weight[:, None] * (first + share * change)
            weights += weight
    gmsh.model.setCurrent("after")
    return session.closest(new, feet + total / weights[:, None])[0] - feet
