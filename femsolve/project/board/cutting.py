"""The outline of a board, its cut-out by region or nets, and its bare holes."""

from __future__ import annotations

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from femsolve.base.errors import InputError
from femsolve.base.names import find, lookup
from femsolve.importers.boards.artwork import Artwork
from femsolve.project.board.layout import Layout
from femsolve.project.board.polygons import area_shape, extent, gathered, hole_shapes, pieces, united
from femsolve.project.board.stackup import is_chip
from femsolve.project.resolution.evaluate import Data

_PLANE_SHARE = 0.8
"""Without an outline, a layer whose metal spans this share of all metal's bounding box is the board's ground."""
_MARGIN_HEIGHTS, _MARGIN_WIDTHS = 8.0, 4.0
"""The margin around nets, in heights over the next layer and in widths. A microstrip's field has faded by then."""
_COARSEST, _PER_FEATURE = 0.006, 1 / 12
"""The tolerance in millimetres, which is below what etching holds, and its share of the narrowest line or gap."""
_MOST_CORNERS = 20_000
"""With more, the search for the narrowest feature would be slow, and the tolerance is a sixth of the coarsest."""


def cut_out(layout: Layout, board: Data, artwork: Artwork) -> None:
    """Set the outline and the tolerance, and drop all that lies outside."""
    region = area_shape(board["region"], layout.unit, ("board", "region")) if "region" in board else None
    whole = outline = _outline(layout, board, artwork, region)
    if "nets" in board:
        region = _around_nets(layout, board, artwork)
    if region is not None:
        outline = gathered(pieces(whole.intersection(region)))
        if outline.is_empty:
            raise InputError(
                f"this lies outside the board, which spans {_span(layout, whole)}", ("board", "region")
            )
        if outline.area < whole.area * (1 - 1e-9):
            layout.notes.append(f"the board is cut out as if sawn, and spans {_span(layout, outline)}")
    shapely.prepare(outline)
    drilled = hole_shapes(layout.holes)
    kept = shapely.intersects(outline, drilled)
    is_bare = np.array([not hole.plated for hole in layout.holes], bool)
    layout.outline = (
        outline.difference(united(drilled[kept & is_bare])) if (kept & is_bare).any() else outline
    )
    layout.holes = [hole for hole, keep in zip(layout.holes, kept & ~is_bare, strict=True) if keep]
    for stratum in layout.strata:
        if stratum.pattern is not None or stratum.kind == "metal":
            stratum.pattern = clipped(
                layout.outline if stratum.pattern is None else stratum.pattern, layout.outline
            )
    if all(metal.shape.is_empty for metal in layout.metals):
        raise InputError(f"no metal lies within {_span(layout, outline)}", ("board",))
    layout.tolerance = _tolerance(layout)


def clipped(shape: BaseGeometry, outline: BaseGeometry) -> BaseGeometry:
    shapely.prepare(outline)
    polygons = np.array(pieces(shape), object)
    inside = shapely.covers(outline, polygons)
    cut = shapely.intersection(polygons[~inside], outline)
    return gathered([*polygons[inside], *(piece for part in cut for piece in pieces(part))])


def _span(layout: Layout, shape: BaseGeometry) -> str:
    left, bottom, right, top = shape.bounds
    return f"{layout.place(complex(left, bottom))} to {layout.place(complex(right, top))}"


def _outline(layout: Layout, board: Data, artwork: Artwork, region: BaseGeometry | None) -> BaseGeometry:
    if "outline" in board:
        return area_shape(board["outline"], layout.unit, ("board", "outline"))
    if artwork.outline is not None and not artwork.outline.is_empty:
        return artwork.outline
    if region is not None:
        return region
    shapes = [metal.shape for metal in layout.metals if not metal.shape.is_empty]
    box = shapely.box(*shapely.total_bounds(shapes))
    planes = [layout.strata[0], layout.strata[-1]] if is_chip(artwork) else layout.metals  # silicon goes on
    if max(plane.shape.area for plane in planes) < _PLANE_SHARE * box.area:
        box = box.buffer(float(f"{extent(box) / 2:.1g}"), join_style="mitre")
    layout.notes.append(
        f"the files have no outline, so the board spans {_span(layout, box)}; `outline` sets another"
    )
    return box


def _around_nets(layout: Layout, board: Data, artwork: Artwork) -> BaseGeometry:
    if not artwork.nets:
        raise InputError("the files name no nets; cut the board with region", ("board", "nets"))
    nets = [  # KiCad puts a slash before the names on its top sheet
        artwork.nets[
            find(name, artwork.nets)
            or find(f"/{name}", artwork.nets)
            or lookup("net", name, artwork.nets, ("board", "nets", n))
        ]
        for n, name in enumerate(board["nets"])
    ]
    shapes, heights = [], [0.0]
    for metal in layout.metals:
        if own := [shape for net in nets for layer, shape in net.items() if layer == metal.source]:
            shapes += own
            others = [
                other for other in layout.metals if other is not metal and other.shape.intersects(own[0])
            ]
            heights += [min(abs(other.bottom - metal.bottom) for other in others)] if others else []
    kept = shapely.union_all(shapes)
    if kept.is_empty:
        raise InputError("these nets have no metal on the board's layers", ("board", "nets"))
    usual = max(_MARGIN_HEIGHTS * max(heights), _MARGIN_WIDTHS * 2 * kept.area / kept.length)
    margin = board["margin"] * layout.unit if "margin" in board else usual
    near = kept.buffer(margin, join_style="mitre", mitre_limit=1.5)
    near = united([shapely.Polygon(piece.exterior) for piece in pieces(near)])
    if near.envelope.area < 2 * near.area or len(pieces(near)) > 1:
        return kept.envelope.buffer(margin, join_style="mitre")
    return near.simplify(margin / 4)


def _tolerance(layout: Layout) -> float:
    """Lines and gaps under twelve tolerances wide would vanish if the metal were shrunk or grown by six."""
    tolerance = min(_COARSEST, 1e-3 * extent(layout.outline))
    shapes = [metal.shape for metal in layout.metals if not metal.shape.is_empty]
    if shapely.get_num_coordinates(shapes).sum() > _MOST_CORNERS:
        return min(tolerance, _COARSEST / 6)
    for shape in shapes:
        for _ in range(8):
            reach = tolerance / _PER_FEATURE / 2
            smoothed = (
                shape.buffer(d, join_style="mitre").buffer(-d, join_style="mitre") for d in (reach, -reach)
            )
            if all(abs(other.length / shape.length - 1) < 0.02 for other in smoothed):
                break
            tolerance /= 2
    return tolerance
