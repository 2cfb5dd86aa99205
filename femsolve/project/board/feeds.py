"""The gaps of each port on a board: down to a plane, up to one, sideways to coplanar ground, or around a pad."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from shapely.ops import nearest_points

from femsolve.base.errors import InputError, Key
from femsolve.base.names import quote
from femsolve.project.board.layout import Layout, Stratum
from femsolve.project.board.parts import bridge
from femsolve.project.board.polygons import corners, crossings, dot, extent, oblong, piece_at, pieces, segment
from femsolve.project.board.terminals import (
    LineEnd,
    Spot,
    conductor,
    cut_across,
    end_line,
    find_line,
    metal_layer,
)
from femsolve.project.resolution.evaluate import Data

_COPLANAR = 1.5
"""Ground beside a line is fed if its gap is under so many heights. Beyond, it carries little of the current."""
_FARTHER_PLANE = 6.0
"""The plane on a line's other side is fed if it is under so many times as far as the nearer one."""
_WIDE = 2.0
"""Metal that is so many times as wide as the line is ground, whether or not vias join it to the rest."""
_END_GAP = 4.0
"""A line with no ground along it is fed against metal that lies within so many widths behind its end."""
_PATCH = 8.0
"""Metal that is so many heights wide, and no line, is fed as by a probe."""


@dataclass(frozen=True)
class FeedGap:
    """A sheet between the signal and a ground. Its `line` runs from the first to the second, as (point, height)."""

    line: tuple[tuple[complex, float], tuple[complex, float]]
    ground: Stratum
    area: BaseGeometry | None = None
    """Of a level sheet. An upright one spans the line's width."""
    length: float = 0.0
    """Of a level sheet beside a line, along the line."""

    @property
    def span(self) -> float:
        (start, low), (end, high) = self.line
        return abs(end - start) + abs(high - low)


@dataclass(frozen=True)
class BoardFeed:
    index: int
    name: str
    ends: tuple[LineEnd, ...]
    """One, or the positive and the negative line of a pair."""
    gaps: list[FeedGap] = field(default_factory=list)
    is_line: bool = True
    """False for a probe, a ring or a plain gap, which has no line to tell its own parasitics from."""

    @property
    def key(self) -> Key:
        return "ports", self.index


def surface_of(layout: Layout, layer: Stratum) -> float:
    """The height of the side on which a metal layer lies on the board."""
    return layer.top if layer.top <= 0 else layer.bottom


def place_feeds(
    layout: Layout, ports: dict[int, Data], spots: dict[int, list[list[Spot]]], taken: list[Spot]
) -> list[BoardFeed]:
    """Every line is ended before any gap is drawn, since a dead end may lie in another port's way."""
    feeds = [_ended(layout, index, data, spots[index], taken) for index, data in ports.items()]
    signals = [end for feed in feeds for end in feed.ends]
    for n, end in enumerate(signals):
        for other in signals[:n]:
            if (
                other.layer is end.layer
                and segment(*other.edges).distance(segment(*end.edges)) < layout.tolerance
            ):
                key = next(feed.key for feed in feeds if any(own is end for own in feed.ends))
                raise InputError(f"another port lies at {layout.place(end.at)} too", key)
    feeds = [feed if feed.gaps else _with_gaps(layout, feed, ports[feed.index], signals) for feed in feeds]
    layout.notes += [_description(layout, feed) for feed in feeds]
    return feeds


def _ended(layout: Layout, index: int, data: Data, spots: list[list[Spot]], taken: list[Spot]) -> BoardFeed:
    name = data.get("name", str(index + 1))
    what, spot = f"port {quote(name)}", spots[0][0]
    if len(spots) == 1 and data.get("reference", spot.layer.name).casefold() in (
        s.layer.name.casefold() for s in spots[0]
    ):
        outer = [s for s in spots[0] if s.layer in (layout.metals[0], layout.metals[-1])]
        for own in outer if "pad" in data and outer else spots[0][:1]:
            if (ring := _ring(layout, own)) is not None:
                return BoardFeed(
                    index, name, (LineEnd(own.layer, own.at, 1, ring.span),), [ring], is_line=False
                )
    end, behind, ahead = find_line(layout, spot)
    if len(spots) == 2:
        other = next((s for s in spots[1] if s.layer is spot.layer), None)
        if other is None or other.at == spot.at:
            raise InputError(
                "a port between two conductors needs two different points on one layer", spot.key
            )
        offset = (other.at - spot.at) / end.forward
        if abs(offset.real) > end.width / 2 or abs(offset.imag) <= end.width / 2:  # they are not side by side
            return _across_gap(layout, index, name, spot, other)
        other = replace(other, at=other.at - offset.real * end.forward)
        second, tail, _ = find_line(layout, other, end.forward)
        ends = (
            end_line(layout, spot, end, behind, taken, what),
            end_line(layout, other, second, tail, [], what),
        )
        return BoardFeed(index, name, ends)
    height = min(
        (
            abs(s.bottom - spot.layer.bottom)
            for s in layout.metals
            if s is not spot.layer and s.shape.intersects(dot(spot.at))
        ),
        default=np.inf,
    )
    if spot.pad is None and end.width > _PATCH * height and ahead < 2 * end.width and behind > height:
        return BoardFeed(
            index, name, (LineEnd(spot.layer, spot.at, end.forward, height, True),), is_line=False
        )
    return BoardFeed(index, name, (end_line(layout, spot, end, behind, taken, what),))


def _across_gap(layout: Layout, index: int, name: str, first: Spot, second: Spot) -> BoardFeed:
    """As at the feed of a dipole."""
    area, (start, stop) = bridge(layout, first, second, first.key)
    z, span = surface_of(layout, first.layer), abs(stop - start)
    end = LineEnd(first.layer, start, (start - stop) / span, area.area / span)
    return BoardFeed(
        index, name, (end,), [FeedGap(((start, z), (stop, z)), first.layer, area)], is_line=False
    )


def _ring(layout: Layout, spot: Spot) -> FeedGap | None:
    """Around a lone pad on a via, which a plane encloses."""
    pad = conductor(layout, spot.layer, spot.at)
    if pad.length**2 > 20 * pad.area or not any(pad.intersects(shapely.Point(h.at)) for h in layout.holes):
        return None
    for polygon in pieces(spot.layer.shape):
        for opening in map(shapely.Polygon, polygon.interiors):
            if opening.contains(pad) and extent(opening) < 6 * extent(pad):
                if opening.intersection(spot.layer.shape).area > 1.001 * pad.area:
                    return None
                start, end = (complex(corners(p)[0]) for p in nearest_points(pad, opening.exterior))
                z = surface_of(layout, spot.layer)
                return FeedGap(
                    ((start, z), (end, z)), spot.layer, opening.difference(shapely.Polygon(pad.exterior))
                )
    return None


def _upright(layout: Layout, end: LineEnd, step: int) -> FeedGap | None:
    """To the first metal below (1) or above (-1), if that spans the line's width."""
    metals, inset = layout.metals, 1j * end.forward * min(layout.tolerance, end.width / 4)
    nudge = end.forward * layout.tolerance / 8
    cut = segment(end.edges[0] + inset + nudge, end.edges[1] - inset + nudge)
    for metal in metals[metals.index(end.layer) :: step][1:]:
        if metal.shape.intersects(cut):
            start, stop = (end.layer.bottom, metal.top) if step > 0 else (end.layer.top, metal.bottom)
            is_clear = all(
                cut.distance(shapely.Point(hole.at)) > hole.diameter / 2
                for hole in layout.holes
                if abs(complex(*hole.at) - end.at) < end.width + hole.diameter
            )
            is_gap = start != stop and is_clear and metal.shape.covers(cut)
            return FeedGap(((end.at, start), (end.at, stop)), metal) if is_gap else None
    return None


def _sideways(layout: Layout, end: LineEnd, side: int) -> tuple[FeedGap, float] | None:
    """To the next metal on the left (1) or right (-1), and that metal's width."""
    across, shape, reach = 1j * end.forward * side, end.layer.shape, extent(layout.outline)

    def spans(ahead: float) -> list[tuple[float, float]]:
        return [span for span in crossings(shape, end.at + ahead * end.forward, across, reach) if span[1] > 0]

    if len(first := spans(layout.tolerance / 8)) < 2:
        return None
    length = min(first[1][0] - first[0][1], end.width)
    if len(middle := spans(length / 2)) < 2 or middle[0][0] > 0:
        return None
    near, far = middle[0][1], middle[1][0]
    limits = sorted([0.0, side * (far + min(far - near, middle[1][1] - far))])
    start, stop = (end.at + end.forward * length / 2 + across * distance for distance in (near, far))
    window = oblong(end.at, end.forward, (0, length), (limits[0], limits[1]))
    area = piece_at(window.difference(shape), (start + stop) / 2, layout.tolerance)
    if area is None or not layout.outline.buffer(layout.tolerance).covers(area):
        return None
    z = surface_of(layout, end.layer)
    return FeedGap(((start, z), (stop, z)), end.layer, area, length), middle[1][1] - far


def ground_of(layout: Layout, gap: FeedGap) -> shapely.Polygon:
    return conductor(layout, gap.ground, gap.line[1][0])


def _are_stitched(layout: Layout, first: FeedGap, second: FeedGap) -> bool:
    centres = np.array([hole.at for hole in layout.holes]).reshape(-1, 2).T
    return bool(
        np.all([shapely.intersects_xy(ground_of(layout, gap), *centres) for gap in (first, second)], 0).any()
    )


def _grounds(
    layout: Layout, feed: BoardFeed, reference: Stratum | None, signals: list[LineEnd]
) -> list[FeedGap]:
    """The gap to the reference, or to the nearest ground, and those to other grounds that carry the line's current."""
    end = feed.ends[0]

    def is_signal(gap: FeedGap) -> bool:
        polygon = ground_of(layout, gap)
        return any(s.layer is gap.ground and polygon.distance(dot(s.at)) < layout.tolerance for s in signals)

    def is_wide(gap: FeedGap) -> bool:
        spans = crossings(
            ground_of(layout, gap),
            end.at + end.forward * layout.tolerance,
            1j * end.forward,
            2 * _WIDE * end.width,
        )
        return sum(high - low for low, high in spans) >= _WIDE * end.width

    planes = sorted(filter(None, (_upright(layout, end, step) for step in (1, -1))), key=lambda gap: gap.span)
    sides = [found for side in (1, -1) if feed.is_line and (found := _sideways(layout, end, side))]
    free = [(gap, width) for gap, width in sides if not is_signal(gap)]
    if reference is end.layer or (reference is None and not planes):
        nearest = min((gap.span for gap, _ in free or sides), default=0.0)
        beside = [gap for gap, _ in free or sides if gap.span < _FARTHER_PLANE * nearest]
        return beside + [gap for gap in planes if beside and _are_stitched(layout, gap, beside[0])]
    main = next((gap for gap in planes if reference in (None, gap.ground)), None)
    if main is None:
        return []
    others = [g for g in planes if g is not main and g.span < _FARTHER_PLANE * main.span and is_wide(g)]
    near = [(gap, width) for gap, width in free if gap.span < _COPLANAR * main.span]
    is_coplanar = len(near) == 2 and all(width >= _WIDE * end.width for _, width in near)
    others += [gap for gap, _ in near if is_coplanar or _are_stitched(layout, gap, main)]
    return [main, *(gap for gap in others if not is_signal(gap))]


def _with_gaps(layout: Layout, feed: BoardFeed, data: Data, signals: list[LineEnd]) -> BoardFeed:
    end, key = feed.ends[0], feed.key
    if len(feed.ends) == 2:
        if "reference" in data:
            metal_layer(layout, data["reference"], (*key, "reference"))  # the pair's common mode is left open
        found = _sideways(layout, end, 1 if ((feed.ends[1].at - end.at) / end.forward).imag > 0 else -1)
        if found is None or abs(found[0].line[1][0] - feed.ends[1].at) > feed.ends[1].width + found[0].length:
            raise InputError(
                "other metal lies between the lines of this pair; give each a port of its own", key
            )
        return replace(feed, gaps=[found[0]])
    reference = metal_layer(layout, data["reference"], (*key, "reference")) if "reference" in data else None
    if gaps := _grounds(layout, feed, reference, signals):
        return replace(feed, gaps=gaps)
    if moved := _onto_plane(layout, feed, reference, signals):
        return moved
    behind = [
        low for low, _ in crossings(end.layer.shape, end.at, -end.forward, _END_GAP * end.width) if low > 0
    ]
    if behind and reference in (None, end.layer) and not end.goes_on:
        spots = (Spot(end.layer, end.at + end.forward * d, None, key) for d in (end.width / 2, -behind[0]))
        return _across_gap(layout, feed.index, feed.name, *spots)
    where = f"{layout.place(end.at)} on {end.layer.name}"
    if reference is None:
        raise InputError(
            f"there is no ground under, over or beside {where}; move the port, or name its layer", key
        )
    message = f"{reference.name} has no metal that faces the line at {where}, or other metal lies between"
    raise InputError(message, (*key, "reference"))


def _onto_plane(
    layout: Layout, feed: BoardFeed, reference: Stratum | None, signals: list[LineEnd]
) -> BoardFeed | None:
    """Planes often stop short of the board's edge. The port then moves along its line to where one begins."""
    end = feed.ends[0]
    reach = max(end.width, extent(layout.outline) / 25)
    spans = (crossings(m.shape, end.at, end.forward, reach) for m in layout.metals if m is not end.layer)
    spot = Spot(end.layer, end.at, None, feed.key)
    for start in sorted(low for found in spans for low, _ in found if low > 0):
        cut = cut_across(layout, spot, end.at + start * end.forward, end.forward)
        if cut is not None and _grounds(layout, replace(feed, ends=(cut,)), reference, signals):
            cut = end_line(layout, replace(spot, at=cut.at), cut, start, [], f"port {quote(feed.name)}")
            layout.warnings.append(
                f"port {quote(feed.name)} has no ground at {layout.place(end.at)}, so it lies at {layout.place(cut.at)}"
            )
            moved = replace(feed, ends=(cut,))
            return replace(moved, gaps=_grounds(layout, moved, reference, signals))
    return None


def _description(layout: Layout, feed: BoardFeed) -> str:
    end, level = feed.ends[0], [gap for gap in feed.gaps if gap.area is not None]
    grounds = " and ".join(dict.fromkeys(gap.ground.name for gap in feed.gaps))
    where = f"port {quote(feed.name)} at {layout.place(end.at)} on {end.layer.name}"
    if not feed.is_line:
        gap = (
            "a ring around its pad"
            if level and shapely.get_num_interior_rings(level[0].area)
            else "a sheet across a gap"
        )
        kind = gap if level else f"a probe {layout.length(end.width)} wide, to {grounds}"
        return f"{where} is {kind}; its own inductance and capacitance stay in S"
    if len(feed.ends) == 2:
        return f"{where} lies between the lines of a differential pair"
    kind = "coplanar line" if level else "stripline" if len(feed.gaps) > 1 else "microstrip"
    verb = "taps" if end.goes_on else "ends"
    return f"{where} {verb} a {kind} {layout.length(end.width)} wide, with ground on {grounds}"
