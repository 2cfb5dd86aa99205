"""Metal of one thickness and any outline: traces, planes, bars and irises.

The two flat sides and the rim share the cross-section, so that the resistance at 0 Hz is right at every width.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from femsolve.meshing.metal.shapes import PARALLEL, Solid, plane_axes
from femsolve.meshing.metal.sides import Surroundings
from femsolve.project.materials.skin_effect import MetalFace

_RIM_SHARE, _CORNER_POWER = 0.4274, 4
"""Fitted with the constants of `corner_factor`."""
_STATIONS = np.array([0.1127, 0.3771, 0.6229, 0.8873])
"""Along a segment, where the width is measured. They are symmetric, and miss the vertices of regular shapes."""
_WIDEST = 32
"""Parts that are wider than this many times the usual width add next to no resistance."""
_WIDTH_STEP = 0.01
"""The widths of one plate are rounded in steps that change its conductance by this much."""
_RAYS_AT_ONCE = 200_000
_MOST_TRIALS, _FEWEST_ASKED = 1_000_000, 16
"""Where each segment against each would be more trials, as on a plane with many holes, only a sample is measured."""


@dataclass(frozen=True, eq=False)
class Plate:
    solid: Solid
    axis: np.ndarray
    heights: tuple[float, float]
    flats: tuple[list[int], list[int]]
    """The faces of its lower side and of its upper side."""

    @property
    def thickness(self) -> float:
        return self.heights[1] - self.heights[0]

    @property
    def rims(self) -> list[int]:
        flats = {*self.flats[0], *self.flats[1]}
        return [tag for tag in self.solid.patches if tag not in flats]

    def sides_among(self, faces: Collection[int]) -> list[list[int]]:
        """The flat sides of which these faces make up the most."""
        area = self.solid.area
        return [side for side in self.flats if area(tag for tag in side if tag in faces) > area(side) / 2]


def _plates(solid: Solid, tolerance: float) -> Iterator[Plate]:
    points = np.concatenate([patch.segments for patch in solid.patches.values()]).reshape(-1, 3)
    axes: list[np.ndarray] = []
    for patch in sorted(solid.patches.values(), key=lambda patch: -patch.area):
        if (
            patch.plane is not None
            and len(axes) < 8
            and all(abs(a @ patch.plane[:3]) < PARALLEL for a in axes)
        ):
            axes.append(patch.plane[:3] * np.sign(patch.plane[np.abs(patch.plane[:3]).argmax()]))
    for axis in axes:
        low, high = float((points @ axis).min()), float((points @ axis).max())
        level = {tag: patch.height(axis) for tag, patch in solid.patches.items() if patch.is_across(axis)}
        lower, upper = ([t for t in level if abs(level[t] - height) < tolerance] for height in (low, high))
        is_prism = abs(solid.area(level) / 2 * (high - low) / solid.volume - 1) < 0.03
        extent = np.ptp(points @ plane_axes(axis), axis=0).max()
        if lower and upper and len(lower + upper) == len(level) and is_prism and high - low < 1.001 * extent:
            yield Plate(solid, axis, (low, high), (lower, upper))


def as_plate(solid: Solid, exposed: Collection[int], tolerance: float) -> Plate | None:
    """The thinnest way to see it as a plate with a flat side in the field, if there is one."""
    plates = [plate for plate in _plates(solid, tolerance) if plate.sides_among(exposed)]
    return min(plates, key=lambda plate: round(plate.thickness / tolerance), default=None)


def _chords(lines: np.ndarray, asked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the `_STATIONS` of some segments (n,) of an outline (segments, 2, 2), straight across its inside.

    Returns the lengths (n, stations), and the segments (n, stations) on which they end.
    """
    ends = lines @ [1, 1j]
    along = ends[asked, 1] - ends[asked, 0]
    starts = ends[asked, :1] + along[:, None] * _STATIONS
    local = (ends - starts[..., None, None]) * (np.abs(along) / along)[:, None, None, None]
    first, second = local[..., 0], local[..., 1]
    crosses = ((first.real > 0) != (second.real > 0)) & (np.arange(len(ends)) != asked[:, None, None])
    hits = first.imag + first.real / np.where(crosses, first.real - second.real, 1) * (second - first).imag
    hits *= np.where((crosses & (hits > 0)).sum(2, keepdims=True) % 2, 1, -1)
    hits = np.where(crosses & (hits > 0), hits, np.inf)
    return hits.min(2), hits.argmin(2)


def _widths(plate: Plate, exposed: Collection[int], tolerance: float) -> dict[int, tuple[float, float]]:
    """For each exposed face of the rim, the plate's width there and its number of squares.

    Where the far rim is hidden, the plate counts with its mirror image.
    """
    sums: dict[int, np.ndarray] = {}
    rims = {tag: plate.solid.patches[tag] for tag in plate.rims}
    segments = np.concatenate([patch.segments for patch in rims.values()])
    owners = np.repeat(list(rims), [len(patch.segments) for patch in rims.values()])
    lengths = np.concatenate([patch.lengths for patch in rims.values()])
    for height, side in zip(plate.heights, plate.flats, strict=True):
        own = (np.abs(segments @ plate.axis - height) < tolerance).all(1) & (lengths > 0)
        lines, is_exposed = segments[own] @ plane_axes(plate.axis), np.isin(owners[own], list(exposed))
        slope = plate.solid.volume / plate.thickness / plate.solid.area(side)
        asked = np.flatnonzero(is_exposed)
        weights = lengths[own]
        if len(asked) > (most := max(_MOST_TRIALS // max(len(lines), 1), _FEWEST_ASKED)):
            along = np.cumsum(weights[asked])  # evenly along the rim, so that each stands for one length
            drawn = asked[np.searchsorted(along, (np.arange(most) + 0.5) * along[-1] / most)]
            asked, weights = np.unique(drawn), np.bincount(drawn) * along[-1] / most
        for part in np.array_split(asked, len(asked) * len(lines) // _RAYS_AT_ONCE + 1) if len(asked) else ():
            chords, met = _chords(lines, part)
            chords *= slope * np.where(is_exposed[met], 1, 2)
            moments = weights[part, None] * np.c_[(1 / chords).mean(1), (1 / chords**2).mean(1)]
            for tag, row in zip(owners[own][part].tolist(), moments, strict=True):
                sums[tag] = sums.get(tag, 0) + row
    return {tag: (squares / spread, squares) for tag, (squares, spread) in sums.items() if spread > 0}


def rim_shares(aspect: float) -> tuple[float, float]:
    """Of a bar's cross-section and of its corners' loss, given its width over its thickness."""
    slim = min(aspect, 1 / aspect)
    section, corners = _RIM_SHARE * slim + (0.5 - _RIM_SHARE) * slim**2, 1 / (1 + slim**_CORNER_POWER)
    return (section, corners) if aspect >= 1 else (1 - section, 1 - corners)


def plate_faces(
    plate: Plate, exposed: Collection[int], around: Surroundings, tolerance: float
) -> dict[int, MetalFace]:
    """For all its faces. A plate with one side hidden counts with its mirror image."""
    solid, sides, thickness = plate.solid, plate.sides_among(exposed), plate.thickness
    whole, widths = 2 * thickness / len(sides), _widths(plate, exposed, tolerance)
    if widths:
        values, squares = np.array(sorted(widths.values())).T
        width = float(values[np.searchsorted(np.cumsum(squares), 0.499 * squares.sum())])
        share, corners = rim_shares(width / whole)
    else:
        width, share, corners = np.sqrt(solid.volume / thickness), 0.0, 1.0
    ratio = 1.0
    if len(sides) == 2 and width > whole:
        ratio = around.current_ratio({t: solid.patches[t] for side in sides for t in side}, plate.axis, width)
    depth = (1 - share) * solid.volume / sum(map(solid.area, sides))
    flat = MetalFace(depth, corners=2 * (1 - corners), width=width, area=width * thickness)
    faces = {
        tag: flat._replace(depth=2 * depth / (1 + opposite), opposite=opposite)
        for side, opposite in zip(plate.flats, (ratio, 1 / ratio), strict=True)
        for tag in side
    }
    rims = [solid.patches[tag] for tag in plate.rims]
    level = [np.abs(patch.segments @ plate.axis - np.reshape(plate.heights, (2, 1, 1))) for patch in rims]
    girth = sum((gaps.max(2) < tolerance).sum(0) @ p.lengths for gaps, p in zip(level, rims, strict=True)) / 2
    upright = min(thickness * girth / solid.area(plate.rims), 1)
    step = _WIDTH_STEP / max(share, _WIDTH_STEP)
    for tag in plate.rims if widths else ():
        spread = np.log(np.clip(widths.get(tag, (width,))[0] / width, 1 / _WIDEST, _WIDEST))
        own = width * np.exp(step * np.round(spread / step))
        faces[tag] = flat._replace(depth=upright * share * own / 2, corners=2 * corners, width=whole)
    return faces
