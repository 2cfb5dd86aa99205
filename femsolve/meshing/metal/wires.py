"""Metal that is not a plate: round wires of any course, bars of any cross-section, and lumps."""

from __future__ import annotations

import itertools
from collections.abc import Collection

import numpy as np

from femsolve.meshing.metal.shapes import MetalPatch, Solid, breadth
from femsolve.project.materials.skin_effect import MetalFace

_VOLUME_MISMATCH = 0.03
_SQUARE = 0.45
"""The largest cosine between the faces at an edge that counts as a right angle."""


def round_face(radius: float) -> MetalFace:
    return MetalFace(radius / 2, roundness=1.0, area=np.pi * radius**2)


def round_faces(solid: Solid) -> dict[int, MetalFace] | None:
    """If it is made of round wires. Their ends and shoulders count as part of the thickest."""
    patches = solid.patches.values()
    if abs(sum(patch.area * patch.radius for patch in patches) / 2 / solid.volume - 1) > _VOLUME_MISMATCH:
        return None
    largest = max(patch.radius for patch in patches)
    return {tag: round_face(patch.radius or largest) for tag, patch in solid.patches.items()}


def _ends(solid: Solid) -> tuple[int, int] | None:
    """Two flat faces of one area between which all the others run, if there are such."""
    edges = {tag: set(patch.edges.tolist()) for tag, patch in solid.patches.items()}
    flat = [tag for tag, patch in solid.patches.items() if patch.plane is not None]
    central = [tag for tag in flat if sum(edges[tag].isdisjoint(own) for own in edges.values()) == 1]
    for first, second in itertools.combinations(sorted(central, key=lambda tag: solid.area([tag])), 2):
        if (
            edges[first].isdisjoint(edges[second])
            and abs(solid.area([first]) / solid.area([second]) - 1) < 0.01
        ):
            return first, second
    return None


def _is_outermost(patch: MetalPatch, points: np.ndarray, tolerance: float) -> bool:
    """Whether all these points (n, 3) lie on one side of a flat face, whose edges are then convex."""
    if patch.plane is None:
        return False
    heights = points @ patch.plane[:3] - patch.plane[3]
    return bool(heights.min() > -tolerance or heights.max() < tolerance)


def _corners(solid: Solid, sides: Collection[int], tolerance: float) -> dict[int, tuple[float, float]]:
    """Of the faces along a bar that have convex right-angled edges, their share of them and their width."""
    points = np.concatenate([patch.segments for patch in solid.patches.values()]).reshape(-1, 3)
    outer = {tag: solid.patches[tag] for tag in sides if _is_outermost(solid.patches[tag], points, tolerance)}
    widths = {tag: breadth(patch.area, patch.lengths.sum()) for tag, patch in outer.items()}
    shares = dict.fromkeys(outer, 0.0)
    for (tag, patch), (other, neighbour) in itertools.permutations(outer.items(), 2):
        assert patch.plane is not None and neighbour.plane is not None
        if (
            np.isin(patch.edges, neighbour.edges).any()
            and abs(patch.plane[:3] @ neighbour.plane[:3]) < _SQUARE
        ):
            shares[tag] += 1 / (1 + (widths[tag] / widths[other]) ** 4)
    return {tag: (share, widths[tag]) for tag, share in shares.items() if share}


def bar_faces(solid: Solid, exposed: Collection[int], tolerance: float) -> dict[int, MetalFace] | None:
    """If its cross-section is the same from end to end, and no other metal lies along it."""
    ends = _ends(solid)
    sides = [tag for tag in exposed if ends is not None and tag not in ends]
    if ends is None or not sides or solid.area(solid.covered - set(ends)) > solid.area(sides) / 3:
        return None
    depth, area = solid.volume / solid.area(sides), solid.area(ends) / 2
    corners = _corners(solid, sides, tolerance)
    face = MetalFace(depth, roundness=0.0 if corners else min(4 * np.pi * depth**2 / area, 1.0), area=area)
    faces = dict.fromkeys(solid.patches, face)
    return faces | {tag: face._replace(corners=share, width=width) for tag, (share, width) in corners.items()}


def lump_face(solid: Solid, exposed: Collection[int]) -> MetalFace:
    """For any other shape: its volume, spread evenly under the faces that carry current."""
    depth = solid.volume / solid.area(exposed)
    return MetalFace(depth, area=solid.volume / np.sqrt(solid.area(solid.patches)))
