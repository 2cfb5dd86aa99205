"""Finds the upright planes in which a layered model is its own mirror image, and mirrors a piece's cells.

Any doubt counts against a plane. Copy c is the piece reflected in the planes that the bits of c name.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from femsolve.meshing.layered.curves import cross, to_left
from femsolve.meshing.layered.outlines import Outlines
from femsolve.meshing.topology import find_points
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

_SAME = 1e-9
"""Of the model's size."""
_SAMPLES = np.linspace(0, 1, 7)
_LONGEST = 4
"""The straight curves whose directions are tried."""


@dataclass(frozen=True, eq=False)
class MirrorLine:
    """The line n . x = offset of the plane. The piece lies where n . x is greater."""

    normal: np.ndarray
    offset: float
    image: np.ndarray
    """(curves,) of each."""
    backward: np.ndarray
    """(curves,) whether that runs the other way."""

    def heights(self, points: np.ndarray) -> np.ndarray:
        """(...) of points (..., 2) over the line."""
        return points @ self.normal - self.offset

    def turn(self, vectors: np.ndarray) -> np.ndarray:
        return vectors - 2 * (vectors @ self.normal)[..., None] * self.normal

    def reflect(self, points: np.ndarray) -> np.ndarray:
        return self.turn(points) + 2 * self.offset * self.normal


def _paired_curves(outlines: Outlines, normal: np.ndarray) -> MirrorLine | None:
    samples, tiny = outlines.at(slice(None), _SAMPLES), _SAME * outlines.extent
    heights = outlines.points @ normal
    mirror = MirrorLine(normal, (heights.min() + heights.max()) / 2, np.zeros(0, int), np.zeros(0, bool))
    images = mirror.reflect(samples)
    middles = np.pad([samples, images], ((0, 0), (0, 0), (0, 0), (0, 1)))[:, :, len(_SAMPLES) // 2]
    image = find_points(middles[0], middles[1], tiny)
    forward, backward = (np.abs(samples[image, ::step] - images).max((1, 2)) < tiny for step in (1, -1))
    if (image < 0).any() or not (forward | backward).all():
        return None
    heights = mirror.heights(samples)
    # A sheet in the plane would give each side its whole admittance.
    crosses = (heights.min(1) < -tiny) & (heights.max(1) > tiny)
    if (np.abs(heights).max(1) < tiny).any() or (crosses & (image != np.arange(len(image)))).any():
        return None
    return replace(mirror, image=image, backward=~forward)


def _surface_traits(outlines: Outlines, model: Model) -> list[tuple[Hashable, Hashable, np.ndarray]]:
    """What each surface does to the field, its port or lumped element, and a lumped one's direction (3,)."""
    traits: list[tuple[Hashable, Hashable, np.ndarray]] = []
    for surface in outlines.surfaces:
        kind: Hashable = None
        owner: Hashable = None
        line = None
        if surface.port is not None:
            port, owner = model.ports[surface.port], surface.port
            kind, line = (
                (port.kind, port.modes, port.resistance),
                port.lines[0] if port.kind == "lumped" else None,
            )
        elif (condition := surface.condition) is not None:
            kind = replace(condition, faces=(), line=None, key=())
            owner, line = (condition.key, condition.line) if condition.has(Trait.LUMPED) else (None, None)
        along = np.zeros(3) if line is None else np.subtract(*line)
        traits.append((kind, owner, along / max(np.linalg.norm(along), 1e-300)))
    return [*traits, (None, None, np.zeros(3))]


def _pairs(own: np.ndarray, images: np.ndarray) -> set[tuple[int, int]]:
    return set(zip(own.ravel().tolist(), images.ravel().tolist(), strict=True))


def _is_filled_alike(
    outlines: Outlines, mirror: MirrorLine, model: Model, tensors: Mapping[str, np.ndarray]
) -> bool:
    normal = mirror.normal @ outlines.frame[:2]
    matrix = np.eye(3) - 2 * np.outer(normal, normal)
    sides = outlines.sides
    images = np.where(mirror.backward[:, None], sides[mirror.image], sides[mirror.image, ::-1])
    sizes = (
        (outlines.zone_size[sides], outlines.zone_size[images]),
        (outlines.wall_size, outlines.wall_size[mirror.image]),
    )
    if not all(np.array_equal(*pair) for pair in sizes):
        return False
    for pair in _pairs(outlines.region[sides], outlines.region[images]):
        if min(pair) < 0 <= max(pair):
            return False
        first, second = (outlines.regions[n] for n in pair)
        fillings = [(tensors[r.material], np.diag(r.pml_thickness)) for r in (first, second)]
        for own, other in zip(*fillings, strict=True) if min(pair) >= 0 else ():
            if not (
                np.abs(matrix @ own @ matrix - other) <= 1e-11 * np.abs(own).max((-2, -1), keepdims=True)
            ).all():
                return False
    traits, owners = _surface_traits(outlines, model), set()
    for pair in _pairs(outlines.floor[sides], outlines.floor[images]) | _pairs(
        outlines.wall, outlines.wall[mirror.image]
    ):
        (kind, owner, line), (other_kind, other_owner, other_line) = (traits[n] for n in pair)
        if kind != other_kind or np.linalg.norm(np.cross(matrix @ line, other_line)) > _SAME:
            return False
        owners.add((owner, other_owner))
    return len(dict(owners)) == len(owners)


def find_mirrors(outlines: Outlines, model: Model, tensors: Mapping[str, np.ndarray]) -> list[MirrorLine]:
    """Up to two, at right angles. `tensors` are as in a `Job`."""
    spans = np.diff(outlines.points[outlines.curves], axis=1)[:, 0]
    longest = spans[np.argsort(-np.linalg.norm(spans, axis=1) * ~outlines.is_bent, kind="stable")[:_LONGEST]]
    normals: list[np.ndarray] = []
    for along in (np.array([1.0, 0]), *(longest / np.linalg.norm(longest, axis=1, keepdims=True))):
        diagonal = (along + to_left(along)) / np.sqrt(2)
        for normal in (along, to_left(along), diagonal, to_left(diagonal)):
            normals += [normal] * all(abs(cross(normal, other)) > _SAME for other in normals)
    found: list[MirrorLine] = []
    for normal in normals:
        mirror = (
            _paired_curves(outlines, normal) if all(abs(normal @ m.normal) < _SAME for m in found) else None
        )
        if mirror and _is_filled_alike(outlines, mirror, model, tensors):
            found.append(mirror)
    return found
