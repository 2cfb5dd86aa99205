"""Tells ground from live metal, and ends the model at planes that no field passes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from femsolve.project.board.feeds import BoardFeed
from femsolve.project.board.layout import Layout, Stratum
from femsolve.project.board.polygons import dot, extent, pieces, united

_POUR_VIAS = 8
"""Metal with so many vias to ground is ground itself. A resonator's shorted end has fewer."""
_PAD_DIAMETERS = 4.0
"""Round metal on a via that is under so many of its diameters across is only its pad."""
_COVERED = 0.85
"""The least share of the outline that a plane covers. The rest is its set-back from the board's edge."""
_CLEARANCE = 3.0
"""In heights over a plane. Live metal that is nearer to its edge has a field that reaches around."""


@dataclass(frozen=True)
class Islands:
    """Every polygon of metal. Arrays run over them."""

    polygons: np.ndarray
    layers: list[Stratum]
    is_ground: np.ndarray
    is_pad: np.ndarray
    """Whether it is only the pad of a via to ground."""
    contacts: np.ndarray
    """(2, n) a hole of the layout and a polygon that it joins."""

    @property
    def is_live(self) -> np.ndarray:
        return ~self.is_ground & ~self.is_pad


def find_islands(
    layout: Layout, feeds: Sequence[BoardFeed], terminals: Sequence[tuple[Stratum, complex]]
) -> Islands:
    """Ground is what the ports return to, and pours that many vias join to it. `terminals` are those of parts."""
    owned = [(metal, polygon) for metal in layout.metals for polygon in pieces(metal.shape)]
    layers, polygons = [metal for metal, _ in owned], np.array([polygon for _, polygon in owned], object)
    shapely.prepare(polygons)

    def holding(places: Sequence[tuple[Stratum, complex]]) -> np.ndarray:
        found = np.zeros(len(polygons), bool)
        for layer, at in places:
            found |= shapely.dwithin(polygons, dot(at), layout.tolerance) & [own is layer for own in layers]
        return found

    centres = shapely.points(np.array([hole.at for hole in layout.holes]).reshape(-1, 2))
    polygon, hole = shapely.STRtree(centres).query(polygons, "intersects")
    reached = {h.span: layout.reached(h) for h in {h.span: h for h in layout.holes}.values()}
    joins = np.array(
        [layers[p] in reached[layout.holes[h].span] for p, h in zip(polygon, hole, strict=True)], bool
    )
    polygon, hole = polygon[joins], hole[joins]
    is_signal = holding([(end.layer, end.at) for feed in feeds for end in feed.ends])
    is_ground = holding([(gap.ground, gap.line[1][0]) for feed in feeds for gap in feed.gaps]) & ~is_signal
    for _ in layout.metals:
        vias = np.bincount(polygon[np.isin(hole, hole[is_ground[polygon]])], minlength=len(polygons))
        is_ground |= (vias >= _POUR_VIAS) & ~is_signal
    diameters = np.zeros(len(polygons))
    diameters[polygon] = [layout.holes[h].diameter for h in hole]
    is_small = shapely.length(polygons) < np.pi * _PAD_DIAMETERS * diameters
    is_pad = (vias == 1) & is_small & ~is_signal & ~is_ground & ~holding(terminals)
    return Islands(polygons, layers, is_ground, is_pad, np.array([hole, polygon]))


def _is_unbroken(layout: Layout, plane: Stratum, drilled: shapely.STRtree) -> bool:
    """Whether it is one piece, whose only openings are those of the outline and of its vias."""
    polygon = max(pieces(plane.shape), key=lambda piece: piece.area, default=None)
    if polygon is None or polygon.area < _COVERED * layout.outline.area:
        return False
    openings = [shapely.Polygon(ring) for ring in polygon.interiors]
    return not any(len(drilled.query(o, "intersects")) or layout.outline.covers(o) for o in openings)


def _shields(
    layout: Layout, plane: Stratum, islands: Islands, near: list[Stratum], feeds: Sequence[BoardFeed]
) -> bool:
    """Whether the live metal of the `near` layers keeps away from the plane's edges, or pours line those.

    A line may run up to an edge at its port.
    """
    polygon = max(pieces(plane.shape), key=lambda piece: piece.area)
    for n in np.flatnonzero(islands.is_live & [layer in near for layer in islands.layers]):
        layer, shape = islands.layers[n], islands.polygons[n]
        clearance = _CLEARANCE * min(abs(layer.bottom - plane.top), abs(layer.top - plane.bottom))
        for end in (end for feed in feeds for end in feed.ends if end.layer is layer):
            shape = shape.difference(dot(end.at).buffer(1.5 * clearance + end.width))
        if shape.is_empty or (polygon.covers(shape) and polygon.boundary.distance(shape) >= clearance):
            continue
        rim = polygon.exterior.intersection(shape.buffer(clearance))
        pours = united(islands.polygons[islands.is_ground & [own in near for own in islands.layers]])
        if not polygon.covers(shape) or not pours.buffer(clearance / 6).covers(rim):
            return False
    return True


def end_at_planes(
    layout: Layout, islands: Islands, feeds: Sequence[BoardFeed], heights: Sequence[float], wavelength: float
) -> None:
    """Drop what lies beyond the first unbroken plane under and over the `heights` of ports, parts and other shapes.

    A board with a patch of a quarter `wavelength` stays whole: the size of its ground matters to what it radiates.
    """
    live = [(islands.layers[n], islands.polygons[n]) for n in np.flatnonzero(islands.is_live)]
    ports = {end.layer for feed in feeds for end in feed.ends}
    if any(
        layer in ports and extent(shape) > wavelength / 4 and not shape.buffer(-wavelength / 8).is_empty
        for layer, shape in live
    ):
        return
    drilled = shapely.STRtree([shapely.Point(hole.at) for hole in layout.holes])
    for side, word in ((1, "below"), (-1, "above")):
        strata = layout.strata[::side]
        for index, plane in enumerate(strata):
            is_beyond = plane.top <= min(heights) if side > 0 else plane.bottom >= max(heights)
            if plane.kind != "metal" or plane in ports or not is_beyond or not plane.thickness:
                continue
            if _is_unbroken(layout, plane, drilled) and _shields(
                layout, plane, islands, strata[:index], feeds
            ):
                layout.strata = strata[: index + 1][::side]
                layout.floor, layout.ceiling = (plane, None) if side > 0 else (layout.floor, plane)
                plane.pattern = united([shapely.Polygon(piece.exterior) for piece in pieces(layout.outline)])
                layout.notes.append(
                    f"{plane.name} is an unbroken plane, so it counts as endless and nothing {word} it is solved; "
                    "to keep all, leave planes out of `simplify`"
                )
                break
    layout.holes = [hole for hole in layout.holes if len(layout.reached(hole)) > 1]
