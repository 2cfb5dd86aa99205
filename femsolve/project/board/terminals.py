"""Where a port or part meets the metal, and which way the line runs from there."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely.ops import nearest_points, split

from femsolve.base.errors import InputError, Key
from femsolve.base.names import lookup, quote
from femsolve.importers.boards.artwork import Pad
from femsolve.project.board.layout import Layout, Stratum
from femsolve.project.board.polygons import chord, corners, dot, gathered, piece_at, pieces, segment
from femsolve.project.resolution.evaluate import Data

_SNAP = 10.0
"""In tolerances: how far beside the metal a point may lie."""
_DIRECTIONS = 6
"""How many of the nearby edges' directions are tried for the line's."""
_TAIL_WIDTHS, _TAIL_LENGTH = 3.0, 1.0
"""A dead end is the port's own if it is no longer than wide, or within both so many widths and millimetres."""


@dataclass(frozen=True)
class Spot:
    """A point on a layer's metal."""

    layer: Stratum
    at: complex
    pad: Pad | None
    key: Key


@dataclass(frozen=True)
class LineEnd:
    """A cut across a line. `at` is its middle, and `forward` points along the line, into the board."""

    layer: Stratum
    at: complex
    forward: complex
    width: float
    goes_on: bool = False
    """Whether there is metal behind it too."""

    @property
    def edges(self) -> tuple[complex, complex]:
        """Its right end and its left."""
        half = 0.5j * self.forward * self.width
        return self.at - half, self.at + half


def metal_layer(layout: Layout, name: str, key: Key) -> Stratum:
    metals = {metal.name: metal for metal in layout.metals}
    for metal in layout.metals:  # `femsolve inspect` knows a chip's layers only by their numbers
        if metal.source == name and name not in metals:
            return metal
    return metals[lookup("metal layer", name, metals, key)]


def find_spots(layout: Layout, data: Data, pads: list[str], key: Key) -> list[list[Spot]]:
    """For each pad or point of a port or part, its spot on each layer that may be meant, from the top down."""
    layers = [metal_layer(layout, data["layer"], (*key, "layer"))] if "layer" in data else layout.metals
    if pads:
        return [_on_pad(layout, name, layers, key) for name in pads]
    points = np.reshape(data["at"], (-1, 2)) @ np.array([1, 1j]) * layout.unit
    return [_at_point(layout, complex(at), layers, (*key, "at")) for at in points]


def _on_pad(layout: Layout, name: str, layers: list[Stratum], key: Key) -> list[Spot]:
    if not layout.pads:
        raise InputError("the files name no pads; give a point with `at`", key)
    name = lookup("pad", name, dict.fromkeys(pad.name for pad in layout.pads), key)
    pads = [pad for pad in layout.pads if pad.name == name]
    spots = []
    for layer in layers:
        own = [pad for pad in pads if pad.layer == layer.source]
        if len(own) > 1 and len(pieces(shapely.union_all([pad.shape for pad in own]))) > 1:
            places = ", ".join(layout.place(complex(*pad.at)) for pad in own[:4])
            raise InputError(
                f"{len(own)} pads are named {quote(name)}; choose one with `at`, such as {places}", key
            )
        for pad in own[:1]:
            at = (
                complex(*pad.at)
                if pad.shape.intersects(dot(complex(*pad.at)))
                else corners(pad.shape.representative_point())[0]
            )
            spots += [Spot(layer, complex(at), pad, key)] if layer.shape.intersects(dot(at)) else []
    if not spots:
        where = f"{layout.place(complex(*pads[0].at))} on {pads[0].layer}"
        raise InputError(
            f"the pad {quote(name)} is at {where}, outside the cut-out or the chosen layers", key
        )
    return spots


def _at_point(layout: Layout, at: complex, layers: list[Stratum], key: Key) -> list[Spot]:
    nearest = {
        layer: complex(corners(nearest_points(layer.shape, dot(at))[0])[0])
        for layer in layers
        if not layer.shape.is_empty
    }
    spots = []
    for layer, point in nearest.items():
        if abs(point - at) <= _SNAP * layout.tolerance:
            pads = (p for p in layout.pads if p.layer == layer.source and p.shape.intersects(dot(point)))
            spots.append(Spot(layer, point, next(pads, None), key))
    if not spots:
        best = min(nearest, key=lambda layer: abs(nearest[layer] - at), default=None)
        hint = (
            f"the nearest is at {layout.place(nearest[best])} on {best.name}"
            if best
            else "the layer is empty"
        )
        raise InputError(f"there is no metal at {layout.place(at)}; {hint}", key)
    return spots


def conductor(layout: Layout, layer: Stratum, at: complex) -> shapely.Polygon:
    """The polygon at a point that is known to lie on metal, or on a dead end that another port has removed."""
    polygon = piece_at(layer.shape, at, np.inf)
    assert polygon is not None
    return polygon


def _directions(polygon: shapely.Polygon, at: complex, tolerance: float) -> list[complex]:
    """Along and across the long edges near a point, and the axes."""
    rings = [corners(ring) for ring in shapely.get_rings(polygon)]
    starts, steps = np.concatenate([r[:-1] for r in rings]), np.concatenate([np.diff(r) for r in rings])
    starts, steps = starts[steps != 0], steps[steps != 0]
    distances = np.abs(starts + ((at - starts) / steps).real.clip(0, 1) * steps - at)
    found = [1 + 0j]
    for step in steps[np.argsort((distances + tolerance) / np.abs(steps))[:_DIRECTIONS]]:
        if all(abs((step / abs(step) / other) ** 4 - 1) > 0.01 for other in found):
            found.append(complex(step / abs(step)))
    return [direction * turn for direction in found for turn in (1, -1, 1j, -1j)]


def cut_across(layout: Layout, spot: Spot, at: complex, forward: complex) -> LineEnd | None:
    """The width is measured just ahead of the point, which may lie on the line's very end."""
    span = chord(conductor(layout, spot.layer, spot.at), at + forward * layout.tolerance / 8, 1j * forward)
    if span is None or span[1] - span[0] < layout.tolerance / 8:
        return None
    return LineEnd(spot.layer, at + 1j * forward * sum(span) / 2, forward, span[1] - span[0])


def find_line(layout: Layout, spot: Spot, forward: complex | None = None) -> tuple[LineEnd, float, float]:
    """The cut through a spot, and how far the metal goes behind and ahead of it.

    Unless its direction is given, the line runs the way that is longest against its width and what lies behind.
    """
    polygon, found = conductor(layout, spot.layer, spot.at), []
    for direction in [forward] if forward else _directions(polygon, spot.at, layout.tolerance):
        end = cut_across(layout, spot, spot.at, direction)
        nudge = layout.tolerance / 8
        if end is not None and (run := chord(polygon, spot.at + nudge * direction, direction)) is not None:
            found.append((end, max(-run[0] - nudge, 0.0), run[1] + nudge))
    if not found:
        raise InputError(f"no line starts at {layout.place(spot.at)}; give a point on its middle", spot.key)
    end, behind, ahead = max(found, key=lambda item: round(item[2] / (item[0].width + item[1]), 6))
    further = cut_across(layout, spot, spot.at + end.forward * end.width / 2, end.forward)
    if (
        behind < layout.tolerance and further is not None and further.width > 2 * end.width
    ):  # a round end's tip
        for _ in range(8):
            behind = end.width / 2
            end = cut_across(layout, spot, spot.at + end.forward * behind, end.forward) or end
    return end, behind, ahead


def end_line(
    layout: Layout, spot: Spot, end: LineEnd, behind: float, taken: list[Spot], what: str
) -> LineEnd:
    """Make the cut the line's end, by removing a short dead end behind it or by moving to the end of its pad.

    `taken` are the spots of all ports and parts.
    """
    if behind < layout.tolerance:
        return replace(end, at=end.at - behind * end.forward)
    polygon, beyond = conductor(layout, spot.layer, spot.at), 1j * end.forward * layout.tolerance
    parts = pieces(split(polygon, segment(end.edges[0] - beyond, end.edges[1] + beyond)))
    tail = min(parts, key=dot(end.at - end.forward * behind / 2).distance)
    reach = float(np.abs(corners(tail) - end.at).max())
    length = float(-((corners(tail) - end.at) / end.forward).real.min())
    in_pad = spot.pad is not None and spot.pad.shape.buffer(end.width / 2).covers(tail)
    limit = max(end.width, min(_TAIL_WIDTHS * end.width, _TAIL_LENGTH)) + layout.tolerance
    is_used = any(s.layer is spot.layer and s.at != spot.at and tail.intersects(dot(s.at)) for s in taken)
    if len(parts) < 2 or is_used or not (in_pad or reach <= np.hypot(limit, end.width / 2)):
        return replace(end, goes_on=True)
    has_via = any(
        tail.distance(shapely.Point(h.at)) < h.diameter / 2
        for h in layout.holes
        if abs(complex(*h.at) - end.at) < reach + h.diameter
    )
    if has_via or (in_pad and tail.area < 0.9 * tail.convex_hull.area):  # it is more than a plain end
        moved = replace(spot, at=spot.at - end.forward * behind)
        outer = find_line(layout, moved, end.forward)[0]
        if not in_pad:
            return replace(end, goes_on=True)
        layout.notes.append(f"{what} lies at the outer end of its pad, {layout.place(outer.at)}")
        return replace(outer, goes_on=abs(outer.at - moved.at) > layout.tolerance)
    others = [piece for piece in pieces(spot.layer.shape) if not piece.equals_exact(polygon, 0)]
    spot.layer.pattern = gathered([*others, *(part for part in parts if part is not tail)])
    layout.notes.append(f"{what} replaces the dead end behind it, which is {layout.length(length)} long")
    return end
