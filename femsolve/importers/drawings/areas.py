"""Decides what a drawing's strokes enclose."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import shapely

from femsolve.base.errors import InputError
from femsolve.importers.drawings.curves import Curve, spot
from femsolve.importers.drawings.entities import Stroke, Warn
from femsolve.importers.drawings.gaps import moves_to_close
from femsolve.importers.drawings.network import CurveNetwork, Link, as_points, joined

_SAME = 1e-6
"""Points closer than this share of the drawing's size are one. Files often hold only six decimals."""
_MARK = 0.05
"""An open run shorter than this share of the shape's size is a stray mark. A longer one may be a lost outline."""
_SPECK = 2e-4
"""A ring smaller than this share of the drawing cannot be seen when all of it is, so it gets a warning."""
_MAX_OVERLAPS = 2_000_000
"""Pairs of curves whose boxes overlap. The limit keeps a heap of scribbles from taking hours."""
_FARTHEST = 1e12


@dataclass(frozen=True, eq=False)
class DrawnArea:
    rings: list[list[Curve]]
    """The outer one, counter-clockwise, and then the holes, clockwise. The curves of each run head to tail."""
    polygon: shapely.Polygon
    """The same with chords for curves."""


@dataclass
class _Outlines:
    polygons: list[shapely.Geometry] = field(default_factory=list)
    edges: list[frozenset[int]] = field(default_factory=list)
    """Those around each polygon."""
    open_runs: list[shapely.LineString] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def enclosed_areas(strokes: Sequence[Stroke], warn: Warn) -> list[DrawnArea]:
    """An outline inside another is a hole, overlapping ones are united, and fills are added to them."""
    curves = [curve for stroke in strokes for ring in stroke.rings for curve in ring]
    size = _size(curves)
    network = CurveNetwork(curves, _SAME * size)
    if moves := moves_to_close(network, size, warn):
        network = CurveNetwork(
            [_moved(network, *pair, moves) for pair in zip(curves, network.links, strict=True)], _SAME * size
        )
    links = iter(network.links)
    paths: list[list[Link]] = []
    fills: list[list[list[Link]]] = []
    for stroke in strokes:
        rings = [
            [link for part in itertools.islice(links, len(ring)) for link in part] for ring in stroke.rings
        ]
        if not any(rings):
            warn(f"a stray mark at {spot(stroke.rings[0][0].start)} is left out")
        elif stroke.filled:
            fills.append([ring for ring in rings if ring])
        else:
            paths += rings
    filled = {edge for fill in fills for ring in fill for edge, _ in ring}
    outlines = _outlines(network, paths, filled, in_order=True)
    if outlines.open_runs:
        unordered = _outlines(network, paths, filled, in_order=False)
        outlines = min(outlines, unordered, key=lambda found: len(found.open_runs))
    shape = _with_fills(network, outlines, fills, warn)
    _judge_open_runs(outlines.open_runs, shape, warn)
    for warning in outlines.warnings:
        warn(warning)
    return _areas(network, shape, size, warn)


def _size(curves: Sequence[Curve]) -> float:
    """Of the drawing, without marks that may lie far off."""
    points = np.array([(c.start, c.start if c.is_line else complex(c.at(0.5)), c.end) for c in curves])
    if not (np.abs(points) < _FARTHEST).all():
        raise InputError(f"it has coordinates that are not numbers, or are beyond {_FARTHEST:g}")
    lengths = np.abs(np.diff(points)).sum(1)
    large = points[lengths >= 0.01 * lengths.max()]
    size = float(max(np.ptp(large.real), np.ptp(large.imag)))
    if size <= 1e-9 * max(np.abs(large).max(), 1e-9):
        raise InputError("all that it draws lies at one point")
    boxes = shapely.box(points.real.min(1), points.imag.min(1), points.real.max(1), points.imag.max(1))
    tree, overlaps = shapely.STRtree(boxes), 0
    for first in range(0, len(boxes), 50):
        overlaps += tree.query(boxes[first : first + 50]).shape[1]
        if overlaps > _MAX_OVERLAPS:
            raise InputError(
                f"its curves overlap more than {_MAX_OVERLAPS:,} times; export only the outlines"
            )
    return size


def _moved(network: CurveNetwork, curve: Curve, links: list[Link], moves: dict[int, complex]) -> Curve:
    if not links:
        return curve
    start, end = network.tips(links[0])[0], network.tips(links[-1])[1]
    return curve.between(moves.get(start, curve.start), moves.get(end, curve.end))


def _polygons(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def _inside(network: CurveNetwork, ring: Sequence[Link], warn: Warn) -> shapely.Geometry:
    points = network.ring(ring)
    polygon = shapely.Polygon(points if len(points) > 2 else None)
    if polygon.is_valid:
        return polygon
    parts = _polygons(shapely.make_valid(polygon))
    if len(parts) > 1:
        warn(f"the outline through {spot(complex(*points[0]))} crosses itself; each of its loops is filled")
    return shapely.MultiPolygon(parts)


def _outlines(network: CurveNetwork, paths: list[list[Link]], filled: set[int], in_order: bool) -> _Outlines:
    """Closed paths are outlines and, if `in_order`, so are paths that follow each other round in the file.

    That order tells outlines apart where they touch. The rest are joined by where they lie.
    """
    found, known = _Outlines(), set()
    loose: set[int] = set()

    def add(ring: list[Link]) -> None:
        edges = frozenset(edge for edge, _ in ring)
        if edges in known:
            return
        polygon = _inside(network, ring, found.warnings.append)
        if polygon.is_empty:
            loose.update(edges)
            return
        known.add(edges)
        found.polygons.append(polygon)
        found.edges.append(edges)

    run: list[Link] = []
    for path in paths:
        start, end = network.tips(path[0])[0], network.tips(path[-1])[1]
        if start == end:
            add(path)
            continue
        tip = network.tips(run[-1])[1] if run and in_order else None
        if tip == end:
            path, start, end = [(edge, not on) for edge, on in reversed(path)], end, start
        if tip != start or path[0][0] == run[-1][0]:
            loose.update(edge for edge, _ in run)
            run = []
        run += path
        if network.tips(run[0])[0] == end:
            if len({edge for edge, _ in run}) == len(run):
                add(run)
            else:
                loose.update(edge for edge, _ in run)
            run = []
    loose.update(edge for edge, _ in run)
    _join(network, np.array(sorted(loose), int), filled.union(*known), found)
    return found


def _join(network: CurveNetwork, loose: np.ndarray, used: set[int], found: _Outlines) -> None:
    """Add what the `loose` edges enclose. One that is left over is open, unless it is `used` elsewhere."""
    if not len(loose):
        return
    ends = np.array(network.ends)[loose]
    groups = joined(len(network.nodes), ends)[ends[:, 0]]
    order = groups.argsort(kind="stable")
    for group in np.split(loose[order], np.flatnonzero(np.diff(groups[order])) + 1):
        cells, *rest = shapely.polygonize_full([shapely.node(shapely.multilinestrings(network.lines[group]))])
        left = [line for part in rest for line in part.geoms]
        left = [line for line in left if network.edges_along(as_points(line)[:2])[0] not in used]
        found.open_runs += list(shapely.get_parts(shapely.line_merge(shapely.MultiLineString(left))))
        parts = _polygons(shapely.union_all(list(cells.geoms)))
        holes = [shapely.Polygon(ring) for cell in cells.geoms for ring in cell.interiors]
        if len(cells.geoms) > len(parts) + len(holes):
            place = spot(as_points(parts[0])[0])
            found.warnings.append(f"lines divide the outline through {place}; all of its parts are filled")
        for polygon in (*parts, *holes):
            edges = frozenset(network.edges_along(as_points(polygon.exterior)).tolist())
            if edges not in found.edges[: len(found.edges) if edges <= used else 0]:
                found.polygons.append(polygon)
                found.edges.append(edges)


def _united(parts: Iterable[shapely.Geometry]) -> shapely.Geometry:
    """Parts that touch no other are spared the work of a union."""
    polygons = np.array([polygon for part in parts for polygon in _polygons(part)], object)
    if len(polygons) < 2:
        return shapely.MultiPolygon(list(polygons))
    alone = np.bincount(shapely.STRtree(polygons).query(polygons, "intersects")[0]) == 1
    return shapely.MultiPolygon([*polygons[alone], *_polygons(shapely.union_all(polygons[~alone]))])


def _nested(network: CurveNetwork, outlines: _Outlines, warn: Warn) -> shapely.Geometry:
    """Each outline less those directly inside it, and all of these united."""
    if not outlines.polygons:
        return shapely.Polygon()
    polygons = np.array(outlines.polygons, object)
    areas, tree = shapely.area(polygons), shapely.STRtree(polygons)
    slack = [network.sags[list(edges)].max() + network.tolerance for edges in outlines.edges]
    larger: dict[int, list[int]] = {}
    around: dict[int, set[int]] = {n: set() for n in range(len(polygons))}
    pairs = tree.query(polygons, "intersects")
    pairs = pairs[:, areas[pairs[0]] > areas[pairs[1]] * (1 + 1e-9)]
    widened = {n: polygons[n].buffer(slack[n], join_style="mitre") for n in set(pairs[0].tolist())}
    shapely.prepare(list(widened.values()))
    for outer, inner in pairs.T.tolist():
        larger.setdefault(inner, []).append(outer)
        if widened[outer].covers(polygons[inner]):
            around[inner].add(outer)
    inside: dict[int, list[shapely.Geometry]] = {}
    sheets, across = [], []
    for n in areas.argsort().tolist():
        shape = polygons[n].difference(_united(inside[n])) if n in inside else polygons[n]
        for outer in around[n].difference(*(around[other] for other in around[n])):
            inside.setdefault(outer, []).append(shape)
        if around[n]:
            continue
        if len(larger.get(n, ())) > 1 and _united(widened[m] for m in larger[n]).covers(polygons[n]):
            warn(f"the outline through {spot(as_points(shape)[0])} lies across others, and is a hole in them")
            across.append(shape)
        else:
            sheets.append(shape)
    return _united(sheets).difference(_united(across)) if across else _united(sheets)


def _with_fills(
    network: CurveNetwork, outlines: _Outlines, fills: list[list[list[Link]]], warn: Warn
) -> shapely.Geometry:
    """The islands of a fill whose boundary is also drawn as an outline are holes in that outline."""
    drawn, shapes, own = set(outlines.edges), [], []
    for fill in fills:
        rings = {frozenset(edge for edge, _ in ring): _inside(network, ring, warn) for ring in fill}
        shapes.append(reduce(shapely.symmetric_difference, rings.values()))
        if drawn.isdisjoint(rings):
            own.append(shapes[-1])
            continue
        for edges, polygon in rings.items():
            if edges not in drawn and not polygon.is_empty:
                drawn.add(edges)
                outlines.edges.append(edges)
                outlines.polygons.append(polygon)
    sheet = _nested(network, outlines, warn)
    shapely.prepare(sheet)
    if lost := [shape for shape in own if sheet.contains_properly(shape)]:
        warn(
            f"the fill at {spot(as_points(lost[0])[0])} lies inside an outline, all of which counts as "
            "filled; choose a `layer` to keep them apart"
        )
    return _united([sheet, *shapes]) if shapes else sheet


def _judge_open_runs(runs: list[shapely.LineString], shape: shapely.Geometry, warn: Warn) -> None:
    if not runs:
        return
    size = 0 if shape.is_empty else np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max()
    longest = max(runs, key=lambda run: run.length)
    start, end = as_points(longest)[[0, -1]]
    if longest.length >= _MARK * size or sum(run.length for run in runs) >= size:
        raise InputError(
            f"an outline is open at {spot(start)} and {spot(end)}; close it, or choose a `layer`"
        )
    others = f", and so are {len(runs) - 1} no longer" if len(runs) > 1 else ""
    warn(f"a stray mark at {spot(start)}, {longest.length:.2g} long, is left out{others}")


def _areas(network: CurveNetwork, shape: shapely.Geometry, size: float, warn: Warn) -> list[DrawnArea]:
    def has_width(ring: shapely.LinearRing) -> bool:
        """Rounding leaves rings without any between curves that coincide."""
        return shapely.Polygon(ring).area > network.tolerance * ring.length / 2

    areas = []
    for polygon in shapely.orient_polygons(_polygons(shape)):
        if not has_width(polygon.exterior):
            continue
        rings = [polygon.exterior, *filter(has_width, polygon.interiors)]
        curves = [network.curves_along(ring) for ring in rings]
        for ring, found in zip(rings, curves, strict=True):
            if len(found) < 2:
                raise InputError(f"the curve through {spot(as_points(ring)[0])} crosses itself; redraw it")
            if ring.length < np.pi * _SPECK * size:
                warn(f"a speck at {spot(found[0].start)} is kept, and needs very small cells; is it meant?")
        areas.append(DrawnArea(curves, polygon))
    if not areas:
        raise InputError("its outlines enclose no area")
    return areas
