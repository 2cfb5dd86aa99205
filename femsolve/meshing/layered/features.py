"""Where the field of a layered model is singular, and on what scale it varies there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import shapely

from femsolve.meshing.layered.curves import cross, to_left
from femsolve.meshing.layered.outlines import Outlines
from femsolve.meshing.sharp import SMOOTH_ABOVE, ring_exponent
from femsolve.meshing.topology import unique_rows
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

_KINK = np.radians(20)
"""A sharp edge that turns by less has no corner."""
_SMOOTH = 1e-6
"""Two curves that meet with a smaller kink, in radians, run on as one."""
_ROW_OVER_HEIGHT, _ROW_OVER_GAP = 1.3, 4.0
"""The first row's width, over the distance to metal above or below and over that to a facing edge."""
_QUIET = 1.0
"""An edge or corner gets no cells of its own if it is so many times farther from all signals than those would be wide.
Its cells are still graded, so higher degrees resolve it if a field comes there after all."""
_RAYS = np.array([0.12, 0.5, 0.88])

_Ring = Callable[[tuple[float, ...], tuple[int, ...], tuple[int, ...]], bool]
"""Whether an edge is sharp, from the angles and regions around it and the surface that follows each."""


@dataclass(frozen=True, eq=False)
class Features:
    """Lengths are in metres."""

    sharp: np.ndarray
    """(curves, planes) whether each is a sharp edge there."""
    live: np.ndarray
    """(curves, planes) those sharp edges that are not quiet."""
    remoteness: np.ndarray
    """(curves,) no cell beside each need be smaller, since no signal is nearer. Zero where that is not known."""
    width: np.ndarray
    """(curves,) of the first row of cells beside a live one; infinite for the others."""
    clearance: np.ndarray
    """(curves,) the distance in the plane to the nearest curve that faces each."""
    corners: np.ndarray
    """(n, 2) where sharp edges turn, end or cross, or stand upright."""
    corner_size: np.ndarray
    """(n,) the scale of the field at each."""
    hubs: np.ndarray
    """(m,) the points of the outlines at which only an upright edge is sharp. Each gets a fan of triangles,
    which are graded along their radii alone. That converges several times faster than quadrilaterals do."""


def _ring_test(outlines: Outlines, model: Model, frequency: float) -> _Ring:
    exponent = ring_exponent(outlines.regions, outlines.surfaces, model, frequency)
    ports = [
        s.port if s.port is not None and model.ports[s.port].kind == "wave" else None
        for s in outlines.surfaces
    ]

    @cache
    def is_sharp(angles: tuple[float, ...], regions: tuple[int, ...], surfaces: tuple[int, ...]) -> bool:
        is_seam = len({ports[surface] for surface in surfaces if surface >= 0} - {None}) > 1
        return is_seam or exponent(angles, regions, surfaces) <= SMOOTH_ABOVE

    return is_sharp


def _joined_sides(outlines: Outlines) -> np.ndarray:
    """`Outlines.sides`, with the zone that lies beyond each periodic side in place of the outside."""
    beyond = outlines.sides[outlines.partner]
    beyond = np.where(outlines.is_meshed[beyond[:, 0]], beyond[:, 0], beyond[:, 1])
    is_outside = (outlines.partner >= 0)[:, None] & ~outlines.is_meshed[outlines.sides]
    return np.where(is_outside, beyond[:, None], outlines.sides)


def _sharp_curves(outlines: Outlines, is_sharp: _Ring) -> np.ndarray:
    region, wall = (np.pad(x, ((0, 0), (1, 1)), constant_values=-1) for x in (outlines.region, outlines.wall))
    left, right = _joined_sides(outlines).T
    floor = outlines.floor
    regions = region[left, 1:], region[right, 1:], region[right, :-1], region[left, :-1]
    rings = np.stack([*regions, wall[:, 1:], floor[right], wall[:, :-1], floor[left]], 2)
    distinct, place = unique_rows(rings.reshape(-1, 8))
    flags = [is_sharp((np.pi / 2,) * 4, tuple(r[:4]), tuple(r[4:])) for r in distinct.tolist()]
    return np.array(flags)[place].reshape(rings.shape[:2])


def _is_corner(
    outlines: Outlines, sharp: np.ndarray, is_sharp: _Ring, spokes: np.ndarray, bearings: np.ndarray
) -> bool:
    """For the curve ends (n,) at one point, numbered as in `curves.ravel()`, by ascending `bearings` (n,)."""
    curves, ends = np.divmod(spokes, 2)
    angles = np.diff(bearings, append=bearings[0] + 2 * np.pi)
    zones, own = outlines.sides[curves, ends], np.flatnonzero(sharp[curves])
    if len(own) == 1:  # an edge that runs squarely into an outer wall or a port just goes on
        openings = angles[outlines.is_meshed[zones]]
        if len(openings) != 2 or np.abs(openings - np.pi / 2).max() > 0.02:
            return True
    elif len(own) > 2 or (len(own) == 2 and abs(np.ptp(bearings[own]) - np.pi) > _KINK):
        return True
    elif len(own) == len(curves):
        return False
    rings = zip(outlines.region[zones].T.tolist(), outlines.wall[np.roll(curves, -1)].T.tolist(), strict=True)
    rounded = tuple(np.radians(np.degrees(angles).round().clip(1)).tolist())
    return any(is_sharp(rounded, tuple(regions), tuple(walls)) for regions, walls in rings)


def _corner_points(outlines: Outlines, sharp: np.ndarray, is_sharp: _Ring) -> np.ndarray:
    outward = (outlines.tangents(np.array([0.0, 1.0])) * [[1], [-1]]).reshape(-1, 2)
    inner = outlines.at(slice(None), np.array([1e-3, 1 - 1e-3])) - outlines.points[outlines.curves]
    points = outlines.curves.ravel()
    order = np.lexsort((np.angle(inner.reshape(-1, 2) @ [1, 1j]), points))  # it also orders tangent curves
    count, sharp_count = (np.bincount(points, own) for own in (None, sharp.repeat(2)))
    bend = np.hypot(*(np.bincount(points, own) for own in outward.T))
    walls = unique_rows(outlines.wall)[1].repeat(2)
    is_same_wall = np.bincount(points, walls**2) * count == np.bincount(points, walls) ** 2
    runs_on = (count == 2) & (sharp_count != 1) & (bend < _SMOOTH) & is_same_wall
    order = order[~runs_on[points[order]]]
    found = []
    for spokes in np.split(order, np.flatnonzero(np.diff(points[order])) + 1) if len(order) else ():
        bearings = np.angle(outward[spokes] @ [1, 1j])
        bearings = bearings[0] + np.r_[0, np.cumsum((np.diff(bearings) + 1e-6) % (2 * np.pi) - 1e-6)]
        if _is_corner(outlines, sharp, is_sharp, spokes, bearings):
            found.append(points[spokes[0]])
    return np.array(found, int)


def _is_metal(outlines: Outlines, surfaces: np.ndarray) -> np.ndarray:
    kinds: Sequence[bool] = [s.has(Trait.ELECTRIC | Trait.FILM) for s in outlines.surfaces]
    return np.array([*kinds, False])[surfaces]


def _on_surfaces(outlines: Outlines) -> np.ndarray:
    """(curves, planes) whether each is the edge of some surface. A board's other edges, as of its mask, are weak."""
    walls = np.pad(outlines.wall >= 0, ((0, 0), (1, 1)))
    return walls[:, 1:] | walls[:, :-1] | (outlines.floor[outlines.sides] >= 0).any(1)


def _headroom(outlines: Outlines, sharp: np.ndarray) -> np.ndarray:
    """(curves,) from each sharp edge to the nearest level metal, through the field beside it."""
    heights = outlines.heights
    stops = _is_metal(outlines, outlines.floor)
    room = np.full(stops.shape, np.inf)
    for step in (1, -1):
        reach = np.full(len(stops), np.inf)
        for plane in range(len(heights))[::step][1:]:
            behind, slab = plane - step, min(plane, plane - step)
            reach = np.where(stops[:, behind], 0, reach) + abs(heights[plane] - heights[behind])
            reach[outlines.region[:, slab] < 0] = np.inf
            room[:, plane] = np.minimum(room[:, plane], reach)
    return np.where(sharp, room[outlines.sides].min(1), np.inf).min(1)


def _facing(outlines: Outlines) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each curve (n,), another that a normal of it meets (n,), and the distance (n,), for the nearer ones."""
    lines = outlines.at(slice(None), np.linspace(0, 1, 9))
    starts = outlines.at(slice(None), _RAYS).reshape(-1, 2).repeat(2, 0)
    normals = (to_left(outlines.tangents(_RAYS))[:, :, None] * [[1], [-1]]).reshape(-1, 2)
    owner = np.arange(len(lines)).repeat(2 * len(_RAYS))
    reach = 3 * np.linalg.norm(lines[:, -1] - lines[:, 0], axis=1)[owner, None]
    rays = shapely.linestrings(np.stack([starts, starts + reach * normals], 1))
    ray, met = shapely.STRtree(shapely.linestrings(lines)).query(rays, "intersects")
    ray, met = ray[met != owner[ray]], met[met != owner[ray]]
    offsets = lines[met] - starts[ray, None]
    aside, ahead = cross(normals[ray, None], offsets), (normals[ray, None] * offsets).sum(2)
    share = aside[:, :-1] / np.where(np.diff(aside) != 0, -np.diff(aside), np.inf)
    distances = ahead[:, :-1] + share * np.diff(ahead)
    distances = np.where((aside[:, :-1] * aside[:, 1:] <= 0) & (distances > 0), distances, np.inf).min(1)
    is_apart = ~(outlines.curves[owner[ray], :, None] == outlines.curves[met, None]).any((1, 2))
    return owner[ray][is_apart], met[is_apart], distances[is_apart]


def _gaps(outlines: Outlines, sharp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(curves,) twice: the distance in space from each sharp edge to another or to a metal wall; `clearance`."""
    curve, met, distance = _facing(outlines)
    walls = np.pad(_is_metal(outlines, outlines.wall), ((0, 0), (1, 1)))
    matters = sharp | walls[:, 1:] | walls[:, :-1]
    apart = np.abs(outlines.heights[:, None] - outlines.heights)
    rise = np.where(matters[:, None], apart, np.inf).min(2)  # (curves, planes)
    gap, clearance = np.full((2, len(sharp)), np.inf)
    np.minimum.at(gap, curve, np.hypot(distance, np.where(sharp[curve], rise[met], np.inf).min(1)))
    np.minimum.at(clearance, np.r_[curve, met], np.tile(distance, 2))
    return gap, clearance


def find_features(
    outlines: Outlines, model: Model, frequency: float, largest: float, fineness: float = 1.0
) -> Features:
    """For the materials at `frequency`, in Hz, and cells no larger than `largest`."""
    is_sharp = _ring_test(outlines, model, frequency)
    sharp = _sharp_curves(outlines, is_sharp)
    strong = sharp if outlines.remoteness is None else sharp & _on_surfaces(outlines)
    gap, clearance = _gaps(outlines, strong)
    limit = np.minimum(outlines.zone_size[outlines.sides].min(1), largest)
    width = np.min([_ROW_OVER_HEIGHT * _headroom(outlines, strong), _ROW_OVER_GAP * gap, limit / 3], 0)
    width[~sharp.any(1)] = np.inf
    distances = np.zeros(sharp.shape) if outlines.remoteness is None else outlines.remoteness / fineness**2
    live = strong & (distances <= _QUIET * width[:, None])
    remoteness = np.where(sharp | ~sharp.any(1)[:, None], distances, np.inf).min(1) / _QUIET

    corners = _corner_points(outlines, sharp.any(1), is_sharp)
    lengths = np.linalg.norm(np.diff(outlines.points[outlines.curves], axis=1)[:, 0], axis=1)
    longest, by_rows, by_walls = np.zeros(len(outlines.points)), *np.full((2, len(outlines.points)), np.inf)
    np.maximum.at(longest, outlines.curves, lengths[:, None])
    np.minimum.at(by_rows, outlines.curves, width[:, None])
    np.minimum.at(by_walls, outlines.curves, np.minimum(2 * clearance, limit / 3)[:, None])
    sizes = np.where(np.isfinite(by_rows), by_rows, np.minimum(by_walls, longest))[corners]
    nearest = np.full(len(outlines.points), np.inf)
    np.minimum.at(nearest, outlines.curves, remoteness[:, None])
    images = outlines.points[corners] + outlines.shifts[:, None]
    hubs = corners[np.isinf(by_rows[corners]) & (nearest[corners] <= sizes)]
    sizes = np.tile(np.maximum(sizes, nearest[corners]), len(images))
    width[~live.any(1)] = np.inf
    return Features(sharp, live, remoteness, width, clearance, images.reshape(-1, 2), sizes, hubs)
