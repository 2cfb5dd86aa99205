"""A board's drawn copper as it comes out of manufacture."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from femsolve.importers.boards.figures import DECIMALS, mended
from femsolve.importers.boards.merging import merged, near_pairs, polygons_of, without_slits

_HAIRLINE = 0.0015
"""No board is etched to a gap this narrow, in mm. KiCad leaves 0.0005 where a zone's clearance is zero."""
_LEFTOVER = 0.005
"""Round a circle such a gap widens to this, in mm, KiCad's error for arcs. Closing it would leave crumbs of holes."""


def etched(
    layer: str, by_net: Mapping[str | None, BaseGeometry], warnings: list[str]
) -> tuple[BaseGeometry, dict[str | None, BaseGeometry]]:
    """All the layer's metal, and its metal by net."""
    metal = next(iter(by_net.values())) if len(by_net) == 1 else merged(list(by_net.values()))
    parts = polygons_of([metal])
    pairs = near_pairs(shapely.boundary(parts), _HAIRLINE)  # faster, and no part lies in another
    if pairs is not None and pairs.size:
        x, y = shapely.shortest_line(*parts[pairs[:, 0]]).coords[0]
        warnings.append(
            f"gaps narrower than {_HAIRLINE * 1e3:g} um on {layer} cannot be etched, so they are closed, "
            f"as at ({x:g}, {y:g}) mm"
        )
        crowded = np.unique(pairs)
        metal = merged([*np.delete(parts, crowded), _closed(shapely.multipolygons(parts[crowded]))])
    return metal, _adopted(by_net)


def _closed(metal: BaseGeometry) -> BaseGeometry:
    wider = metal.buffer(_HAIRLINE / 2, join_style="mitre")
    wider = shapely.multipolygons([without_slits(part, _LEFTOVER) for part in polygons_of([wider])])
    closed = wider.buffer(-_HAIRLINE / 2, join_style="mitre")
    return mended(shapely.transform(closed, lambda xy: xy.round(DECIMALS)))


def _adopted(by_net: Mapping[str | None, BaseGeometry]) -> dict[str | None, BaseGeometry]:
    """Copper without a net, as filters and antennas are often drawn, belongs to the one net that it touches."""
    names = [net for net in by_net if net]
    if None not in by_net or not names:
        return dict(by_net)
    loose = polygons_of([by_net[None]])
    owners, touched = shapely.STRtree(loose).query([by_net[net] for net in names], "intersects")
    alone = np.bincount(touched, minlength=len(loose))[touched] == 1
    gained = defaultdict(list)
    for owner, part in zip(owners[alone], loose[touched[alone]], strict=True):
        gained[names[owner]].append(part)
    rest = {None: merged(np.delete(loose, touched[alone]))}
    return {**by_net, **rest, **{net: merged([by_net[net], *parts]) for net, parts in gained.items()}}
