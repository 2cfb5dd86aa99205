"""Round wires: coils and bond wires. Each builder takes the shape's entry and the factor for its lengths."""

from __future__ import annotations

import itertools

import gmsh
import numpy as np

from femsolve.meshing.kernel.session import Entity, unit
from femsolve.meshing.shapes.primitives import Spec, disk, scaled

occ = gmsh.model.occ
_DEGREE = 12
"""Of the polynomial for up to half a turn of a helix, which is then true to 1e-11 of the radius."""


def helix(spec: Spec, scale: float) -> list[Entity]:
    """`axis` spans the whole coil, and `start` is a unit vector across it."""
    base, axis = scaled([spec["base"], spec["axis"]], scale)
    first = scaled(spec["start"], spec["radius"] * scale)
    second = np.cross(unit(spec["axis"]), first) * (-1 if spec["handedness"] == "left" else 1)
    count, angle = int(np.ceil(2 * spec["turns"] - 1e-9)), 2 * np.pi * spec["turns"]

    nodes = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))[:, None]) / 2
    powers = np.arange(_DEGREE + 1)
    binomials = np.cumprod(np.r_[1, powers[:0:-1] / powers[1:]])
    bernstein = binomials * nodes**powers * (1 - nodes) ** powers[::-1]
    points, curves = [occ.addPoint(*(base + first))], []
    for piece in range(count):
        share = (piece + nodes) / count
        path = base + share * axis + np.cos(angle * share) * first + np.sin(angle * share) * second
        points += [occ.addPoint(*pole) for pole in np.linalg.solve(bernstein, path)[1:]]
        curves.append(occ.addBezier(points[-_DEGREE - 1 :]))
    return _wire(base + first, axis + angle * second, spec["wire_radius"] * abs(scale), curves, points)


def bond_wire(spec: Spec, scale: float) -> list[Entity]:
    """`arcs` (9, 3) are the ends and middles of the arcs of its centre line, in order."""
    path = scaled(spec["arcs"], scale)
    points = [occ.addPoint(*point) for point in path]
    curves = [
        occ.addCircleArc(points[a], points[a + 1], points[b], center=False)
        for a, b in itertools.pairwise(range(0, len(path), 2))
    ]
    return _wire(path[0], scaled(spec["up"], scale), spec["radius"] * abs(scale), curves, points)


def _wire(
    start: np.ndarray, direction: np.ndarray, radius: float, curves: list[int], points: list[int]
) -> list[Entity]:
    """The solid around `curves`, which join without kinks. They and their `points` are used up."""
    end = disk({"center": start, "normal": direction, "radius": radius}, 1.0)
    solids = [entity for entity in occ.addPipe(end, occ.addWire(curves), "CorrectedFrenet") if entity[0] == 3]
    occ.remove([*end, *((1, curve) for curve in curves), *((0, point) for point in points)], recursive=True)
    return solids


WIRES = {"helix": helix, "bond_wire": bond_wire}
