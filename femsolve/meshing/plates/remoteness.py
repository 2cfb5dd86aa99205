"""How far each outline of a board is from its signals. Far ones start with few cells; see `layered.features`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from femsolve.meshing.layered.outlines import Outlines
from femsolve.meshing.plates.fitting import as_pairs
from femsolve.meshing.plates.prisms import Prism


def _live_shapes(prism: Prism, metres: float) -> list[shapely.Geometry]:
    """Holes count as filled."""
    paths = [as_pairs(path) for path in prism.paths] if prism.live is None else prism.live
    make = shapely.LineString if prism.is_upright_sheet else shapely.Polygon
    return [make(metres * np.array(path)).simplify(metres * prism.tolerance) for path in paths]


def with_remoteness(outlines: Outlines, prisms: list[Prism], metres: float) -> Outlines:
    """The prisms' unit is so many `metres`. Outlines stay as they are unless some prism says what of it is live."""
    spans: dict[tuple[float, float], list[shapely.Geometry]] = {}
    for prism in prisms:
        spans.setdefault((metres * prism.bottom, metres * prism.top), []).extend(_live_shapes(prism, metres))
    if all(prism.live is None for prism in prisms) or not any(spans.values()):
        return outlines
    lines = shapely.linestrings(outlines.at(slice(None), np.linspace(0, 1, 3)))
    remoteness = np.full((len(lines), len(outlines.heights)), np.inf)
    for (bottom, top), shapes in spans.items():
        if shapes:
            across = shapely.STRtree(shapes).query_nearest(lines, None, True, all_matches=False)[1]
            rises = np.maximum(bottom - outlines.heights, outlines.heights - top).clip(0)
            remoteness = np.minimum(remoteness, np.hypot(across[:, None], rises))
    return replace(outlines, remoteness=remoteness)
