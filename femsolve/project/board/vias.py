"""Cheaper stand-ins for many vias: walls for fences, blocks for arrays, and no unused pads on vias to ground."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from femsolve.base.names import quote
from femsolve.project.board.layout import Layout
from femsolve.project.board.planes import Islands
from femsolve.project.board.polygons import gathered, pieces, united
from femsolve.project.materials.media import METAL_CONDUCTIVITY
from femsolve.project.resolution.materials import Catalogue

_FENCE_VIAS = 5
"""The fewest vias in a fence, or in an array."""
_PITCH_WAVELENGTHS, _PITCH_DIAMETERS = 1 / 8, 8.0
"""The widest pitch of a fence, in wavelengths within the board and in diameters. A wider one leaks."""
_THINNEST = 0.25
"""A wall's least thickness, in diameters."""
_SHIFT_WAVELENGTHS, _SHIFT_DISTANCE = 1e-3, 0.1
"""How far a wall's face may be from where its vias act. Where it may bound a guide or cavity, the shift is held
to a share of the wavelength. It is always held to a share of the distance to live metal."""
_GUIDE_WAVELENGTHS = 0.45
"""A guide needs two planes that go on so far beside the wall."""


def _wall(pitch: np.ndarray, diameter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The thickness of the wall for a row of posts, and how far its faces are from where they should be.

    A grating of thin posts reflects as a wall that lies p / 2 pi ln(p / pi d) behind their axes.
    """
    exact = pitch / np.pi * np.log(np.pi * diameter / pitch)
    thickness = np.maximum(exact, _THINNEST * diameter)
    return thickness, (thickness - exact) / 2


def _links(layout: Layout, islands: Islands, wavelength: float) -> np.ndarray:
    """(n, 2) neighbouring vias to ground between which a wall may stand."""
    hole, polygon = islands.contacts
    count = len(layout.holes)
    planes = np.bincount(hole[islands.is_ground[polygon]], minlength=count)
    is_round = np.array([h.end is None for h in layout.holes])
    own = np.flatnonzero((planes > 0) & is_round & ~np.isin(np.arange(count), hole[islands.is_live[polygon]]))
    centres, diameters = np.array([h.at for h in layout.holes]), np.array([h.diameter for h in layout.holes])
    points = shapely.points(centres[own])
    reach = np.minimum(_PITCH_DIAMETERS * diameters[own], _PITCH_WAVELENGTHS * wavelength)
    first, second = own[shapely.STRtree(points).query(points, "dwithin", reach)]
    alike = [layout.holes[a].span == layout.holes[b].span for a, b in zip(first, second, strict=True)]
    keep = (first < second) & (diameters[first] == diameters[second]) & np.array(alike, bool)
    links = np.c_[first, second][keep]
    ends = centres[links]
    pitch = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    links, ends, pitch = links[pitch > 0], ends[pitch > 0], pitch[pitch > 0]
    if not len(links):
        return links
    crowding = shapely.STRtree(points).query(shapely.points(ends.mean(1)), "dwithin", 0.7 * pitch)[0]
    is_good = np.bincount(crowding, minlength=len(links)) == 2  # no third via lies between them
    shift, diameter = _wall(pitch, diameters[links[:, 0]])[1], diameters[links[:, 0]]
    lines = shapely.linestrings(ends)
    normals = np.diff(ends, axis=1)[:, :, ::-1] * [1, -1] / pitch[:, None, None]
    reaches = np.array([[[0], [1]], [[0], [-1]]])[:, None] * _GUIDE_WAVELENGTHS * wavelength
    rays = shapely.linestrings(ends.mean(1, keepdims=True) + reaches * normals)
    roofs = np.zeros(rays.shape, int)
    zones = shapely.buffer(lines, np.maximum(shift / _SHIFT_DISTANCE, diameter), quad_segs=2)
    is_good[shapely.STRtree(zones).query(islands.polygons[islands.is_live], "intersects")[1]] = False
    shapely.prepare(layout.outline)
    is_good &= shapely.covers(layout.outline, lines)
    for n in np.flatnonzero(islands.is_ground):  # a wall must not bridge a slot
        touched = np.isin(links, hole[polygon == n])
        is_good &= ~touched.any(1) | (touched.all(1) & shapely.covers(islands.polygons[n], lines))
        shapely.prepare(whole := shapely.Polygon(islands.polygons[n].exterior))
        roofs += touched.any(1) & shapely.covers(whole, rays)
    return links[is_good & ((roofs.max(0) < 2) | (shift < _SHIFT_WAVELENGTHS * wavelength))]


def build_walls(layout: Layout, islands: Islands, wavelength: float) -> np.ndarray:
    """Put walls in the place of fences. Returns (holes,) which were replaced; they are still in the layout."""
    replaced = np.zeros(len(layout.holes), bool)
    if len(layout.holes) < _FENCE_VIAS or not len(links := _links(layout, islands, wavelength)):
        return replaced
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(len(replaced),) * 2)
    labels = connected_components(graph, directed=False)[1]
    fences = defaultdict(list)
    for link in links[np.bincount(labels)[labels[links[:, 0]]] >= _FENCE_VIAS]:
        fences[labels[link[0]]].append([layout.holes[n].at for n in link])
        replaced[link] = True
    for label, ends in fences.items():
        hole, lines = layout.holes[int((labels == label).argmax())], shapely.multilinestrings(ends)
        thickness = float(
            _wall(np.median(shapely.length(shapely.get_parts(lines))), np.array(hole.diameter))[0]
        )
        path = shapely.line_merge(lines).simplify(hole.diameter / 4)
        wall = path.buffer(thickness / 2, cap_style="square", join_style="mitre", mitre_limit=2)
        wall = wall.simplify(thickness / 4)  # the caps stick out where fences branch
        reached = layout.reached(hole)
        layout.walls.append((wall.intersection(layout.outline), reached[0], reached[-1]))
    if fences:
        layout.notes.append(
            f"{replaced.sum()} vias in {len(fences)} fence{'s' * (len(fences) > 1)} are solved as walls; "
            "to keep them, leave vias out of `simplify`"
        )
    return replaced


def drop_pads(layout: Layout, islands: Islands, replaced: np.ndarray, inner: bool) -> None:
    """Of the `replaced` vias and, with `inner`, those that vias to ground have on inner layers and do not use."""
    hole, polygon = islands.contacts
    is_gone = islands.is_pad & np.isin(np.arange(len(islands.polygons)), polygon[replaced[hole]])
    is_inside = np.array([layer.fill is not None for layer in islands.layers])
    if inner and (unused := islands.is_pad & is_inside & ~is_gone).any():
        is_gone |= unused
        layout.notes.append(
            f"{unused.sum()} unused inner pads of vias to ground are left out; "
            "to keep them, leave pads out of `simplify`"
        )
    for metal in layout.metals:
        own = np.array([layer is metal for layer in islands.layers])
        if (own & is_gone).any():
            metal.pattern = gathered(islands.polygons[own & ~is_gone])
    layout.holes = [own for own, is_replaced in zip(layout.holes, replaced, strict=True) if not is_replaced]


def merge_arrays(layout: Layout, catalogue: Catalogue) -> None:
    """On a chip, put a block of the same resistance in the place of each array of vias between two metals."""
    strata = list(layout.strata)
    for upper, layer, lower in zip(strata, strata[1:], strata[2:], strict=False):
        vias = np.array(pieces(layer.shape), object)
        if {upper.kind, layer.kind, lower.kind} != {"metal"} or len(vias) < _FENCE_VIAS:
            continue
        overlap, size = upper.shape.intersection(lower.shape), float(np.sqrt(np.median(shapely.area(vias))))
        shapely.prepare(overlap)
        is_via = shapely.covers(overlap, vias) & (shapely.length(vias) < 6 * size)
        grown = shapely.union_all(shapely.buffer(vias[is_via], 1.5 * size, join_style="mitre"))
        blocks = np.array(pieces(grown.buffer(-1.5 * size, join_style="mitre").intersection(overlap)), object)
        block, via = shapely.STRtree(shapely.point_on_surface(vias)).query(blocks, "contains")
        counts = np.bincount(block, minlength=len(blocks))
        if not (counts >= _FENCE_VIAS - 1).any():
            continue
        merged = via[counts[block] >= _FENCE_VIAS - 1]
        shares = (np.bincount(block, shapely.area(vias[via]), len(blocks)) / shapely.area(blocks)).round(2)
        layer.pattern, medium = gathered(np.delete(vias, merged)), catalogue.used[layer.material]
        for share in np.unique(shares[counts >= _FENCE_VIAS - 1]):
            material = layer.material
            if sigma := float(medium.sigma[0, 0]) * (not medium.is_pec and not medium.london_depth):
                material = catalogue.define(
                    f"{material} at {share:.0%}", layer.key, sigma=max(sigma * share, METAL_CONDUCTIVITY)
                )
            shape = united(list(blocks[(counts >= _FENCE_VIAS - 1) & (shares == share)]))
            layout.blocks.append(
                replace(layer, name=f"{layer.name} at {share:.0%}", material=material, pattern=shape)
            )
        layout.notes.append(
            f"{len(merged)} vias on {quote(layer.name)} are solved as blocks of the same resistance; "
            "to keep them, leave vias out of `simplify`"
        )
