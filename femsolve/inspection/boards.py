"""The inventory of a board or chip."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from femsolve.importers.boards.artwork import Artwork, Hole, Pad
from femsolve.importers.boards.reading import read_board
from femsolve.inspection.flats import polygons_of, triangulated
from femsolve.inspection.inventory import POINT, Inventory, ListedPad, Pickable, PickableGroup, enclosing
from femsolve.inspection.phrases import lengths, scalar
from femsolve.project.parsing.units import UNITS

_SAG = 3e-4
"""How far an outline may move, over the size of the board."""
_HEIGHT = 0.12
"""Of all layers together, over the size of the board. At their true heights they could not be told apart."""
_MANY_HOLES = 2000
"""From here on, holes are drawn square to keep the page light, and are hidden at first."""


def inventory(path: Path, with_picture: bool) -> Inventory:
    artwork = read_board(path)
    unit = artwork.units if artwork.units in UNITS["length"] else "mm"
    factor = 1e-3 / UNITS["length"][unit]
    shapes = [shape for shape in (*artwork.copper.values(), artwork.outline) if shape and not shape.is_empty]
    bounds = enclosing([np.reshape(shape.bounds, (2, 2)) for shape in shapes])
    pads = [
        ListedPad(pad.name, pad.net, pad.layer, (pad.at[0] * factor, pad.at[1] * factor))
        for pad in artwork.pads
    ]
    groups = _groups(artwork, np.ptp(bounds, axis=0).max()) if with_picture and bounds is not None else ()
    return Inventory(
        path,
        "board",
        unit,
        None if bounds is None else bounds * factor,
        layers=list(artwork.copper),
        nets=sorted(artwork.nets),
        pads=pads,
        warnings=artwork.warnings,
        groups=list(groups),
        note="The layers are drawn far apart, and without what lies between them.",
    )


def _groups(artwork: Artwork, size: float) -> Iterator[PickableGroup]:
    """Lengths are in millimetres."""
    step = _HEIGHT * size / max(len(artwork.copper) - 1, 3)
    heights = {layer: -n * step for n, layer in enumerate(artwork.copper)}
    namesakes: dict[str, list[Pad]] = {}
    for pad in artwork.pads:
        namesakes.setdefault(pad.name, []).append(pad)
    for layer, height in heights.items():
        port = ("A port at this point, under ports", f"- {{at: {POINT}, layer: {scalar(layer)}}}")
        members = []
        for net, shape in _by_net(artwork, layer).items():
            title = "Metal" if net is None else f"Net {net}"
            members.append(Pickable(title, *triangulated(shape, height, _SAG * size), [port, *_keeping(net)]))
        for pad in (pad for pad in artwork.pads if pad.layer == layer):
            snippets = [
                ("A port on this pad, under ports", _port_on(pad, namesakes[pad.name])),
                *_keeping(pad.net),
            ]
            shape = triangulated(pad.shape, height, _SAG * size / 4)
            members.append(Pickable(f"Pad {pad.name}", *shape, snippets, raised=True))
        yield PickableGroup(layer, members)
    if plated := [hole for hole in artwork.holes if hole.plated]:
        few = len(plated) < _MANY_HOLES
        yield PickableGroup("Holes", [_barrels(plated, heights, 12 if few else 4)], shown=few)


def _port_on(pad: Pad, namesakes: list[Pad]) -> str:
    """By its name, unless another pad of its layer has that too."""
    layer = f", layer: {scalar(pad.layer)}" if len(namesakes) > 1 else ""
    if sum(other.layer == pad.layer for other in namesakes) > 1:
        return f"- {{at: {lengths(np.round(pad.at, 6), 'mm')}{layer}}}"
    return f"- {{pad: {scalar(pad.name)}{layer}}}"


def _keeping(net: str | None) -> list[tuple[str, str]]:
    return [("Only this net and its surroundings, under board", f"nets: [{scalar(net)}]")] if net else []


def _by_net(artwork: Artwork, layer: str) -> dict[str | None, shapely.MultiPolygon]:
    """A layer's islands, each with the net that has most of it."""
    islands = polygons_of(artwork.copper[layer])
    owners: dict[int, tuple[float, str]] = {}
    tree = shapely.STRtree(islands)
    for net, layers in artwork.nets.items():
        parts = polygons_of(layers[layer]) if layer in layers else []
        for part, island in tree.query(shapely.point_on_surface(parts)).T.tolist() if parts else ():
            shapely.prepare(islands[island])
            if islands[island].intersects(parts[part].point_on_surface()):
                owners[island] = max(owners.get(island, (0.0, "")), (parts[part].area, net))
    groups: dict[str | None, list[shapely.Polygon]] = {}
    for n, island in enumerate(islands):
        groups.setdefault(owners[n][1] if n in owners else None, []).append(island)
    return {net: shapely.MultiPolygon(parts) for net, parts in groups.items()}


def _barrels(holes: list[Hole], heights: dict[str, float], sides: int) -> Pickable:
    """The wall of each hole as a prism. Half of a slot's sides lie round its other end."""
    starts, ends = (
        np.array([complex(*(h.end or h.at) if far else h.at) for h in holes])[:, None] for far in (0, 1)
    )
    turns = np.exp(2j * np.pi * (np.arange(sides) + 0.5) / sides)
    radii = np.array([hole.diameter / 2 for hole in holes])[:, None]
    rims = np.where(turns.real > 0, ends, starts) + radii * turns * np.exp(1j * np.angle(ends - starts))
    whole = [max(heights.values()), min(heights.values())]
    levels = np.array(
        [[heights[n] for n in h.span] if h.span and {*h.span} <= {*heights} else whole for h in holes]
    )
    points = np.stack(np.broadcast_arrays(rims.real[..., None], rims.imag[..., None], levels[:, None]), -1)
    here = np.arange(2 * sides * len(holes)).reshape(-1, sides, 2)
    after = np.roll(here, 1, 1)
    triangles = np.concatenate([here, after[..., :1], after, here[..., 1:]], 2).reshape(-1, 3)
    return Pickable("Plating", points.reshape(-1, 3), triangles)
