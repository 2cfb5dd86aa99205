"""Parts on pads, as lumped sheets across the gap between them."""

from __future__ import annotations

from dataclasses import dataclass

import shapely
from shapely.geometry.base import BaseGeometry

from femsolve.base.errors import InputError, Key
from femsolve.base.names import lookup, quote
from femsolve.project.board.layout import Layout, Stratum
from femsolve.project.board.polygons import chord, crossings, oblong, piece_at
from femsolve.project.board.terminals import Spot, find_spots
from femsolve.project.resolution.evaluate import Data


@dataclass(frozen=True)
class MountedPart:
    data: Data
    key: Key
    layer: Stratum
    area: BaseGeometry
    line: tuple[complex, complex]


def part_spots(layout: Layout, data: Data, key: Key) -> tuple[Spot, Spot]:
    """Its two terminals, on the highest layer that has both."""
    pads = data.get("pads", [])
    if not pads and "at" not in data:
        if not layout.pads:
            raise InputError("the files name no pads; give a point on each with `at`", key)
        owners = {pad.name: pad.name.rpartition(".")[0] for pad in layout.pads}
        name = lookup("part", data["name"], dict.fromkeys(owners.values()), (*key, "name"))
        pads = [pad for pad, owner in owners.items() if owner == name]
        if len(pads) != 2:
            raise InputError(f"{quote(name)} has {len(pads)} pads; choose two with `pads`", (*key, "name"))
    firsts, seconds = find_spots(layout, data, pads, key)
    for first in firsts:
        for second in seconds:
            if first.layer is second.layer and first.at != second.at:
                return first, second
    raise InputError("a part needs two different pads on one layer", key)


def mount(layout: Layout, data: Data, key: Key, first: Spot, second: Spot) -> MountedPart:
    return MountedPart(data, key, first.layer, *bridge(layout, first, second, key))


def bridge(
    layout: Layout, first: Spot, second: Spot, key: Key
) -> tuple[BaseGeometry, tuple[complex, complex]]:
    """The sheet across the gap between two spots, and its line. It is as wide as both pads, and no wider than long."""
    shape, distance = first.layer.shape, abs(second.at - first.at)
    forward = (second.at - first.at) / distance
    slack = layout.tolerance / 8
    spans = [s for s in crossings(shape, first.at, forward, distance + slack) if s[1] > -slack]
    if len(spans) != 2:
        cause = "metal joins its ends" if len(spans) < 2 else "other metal passes between its ends"
        raise InputError(
            f"{cause}, so no sheet can stand for it; draw it with geometry and a lumped boundary", key
        )
    near, far = spans[0][1], spans[1][0]
    right, left = -distance / 2, distance / 2
    for spot, along in ((first, near - slack), (second, far + slack)):
        own: BaseGeometry = shape if spot.pad is None else spot.pad.shape
        low, high = chord(own, first.at + forward * along, 1j * forward) or (right, left)
        right, left = max(right, low), min(left, high)
    if left - right < (far - near) / 10:  # round pads
        right, left = -(far - near) / 4, (far - near) / 4
    window = oblong(first.at, forward, (0, distance), (right, left))
    area = piece_at(shapely.difference(window, shape), first.at + forward * (near + far) / 2, distance)
    assert area is not None
    return area, (first.at + forward * near, first.at + forward * far)
