"""What each kind of DXF entity draws."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import ezdxf.math
import numpy as np

from femsolve.base.errors import InputError
from femsolve.importers.drawings.bands import WideBow, band
from femsolve.importers.drawings.curves import Bow, Curve, Nurbs, PlaneMap, arcs, bulged, sides, spot

_MAX_DEGREE = 25
"""Of a spline; OpenCASCADE takes no more."""
_MAX_FIT_POINTS = 2_000
"""The time to fit a spline grows faster than their number."""
_FRAME_VERTEX, _TEXT_BOX = 16, 8
"""DXF's flags for a control point of a smoothed polyline, and for the box that a hatch leaves around text."""


class Stroke(NamedTuple):
    filled: bool
    """A fill covers what lies in an odd number of its rings. Other strokes are outlines, or parts of them."""
    rings: Sequence[Sequence[Curve]]
    """The curves of each run head to tail. Only a fill has more than one."""

    def placed(self, place: PlaneMap) -> Stroke:
        return Stroke(self.filled, [[curve.placed(place) for curve in ring] for ring in self.rings])


Warn = Callable[[str], None]


def flat(point: Any) -> complex:
    return complex(point[0], point[1])


def own_plane(entity: Any) -> PlaneMap:
    """From an entity's own coordinates to the drawing's. One that is seen from below is mirrored."""
    ocs = ezdxf.math.OCS(entity.dxf.extrusion)
    if abs(flat(ocs.uz)) > 1e-6:
        raise InputError(f"a {entity.dxftype()} is tilted out of the xy plane; export a flat drawing")
    return PlaneMap(flat(ocs.ux), flat(ocs.uy), 0j)


def _level(entity: Any, points: Iterable[Any], warn: Warn) -> list[complex]:
    points = list(points)
    plan, heights = [flat(point) for point in points], [point[2] for point in points]
    if points and max(heights) - min(heights) > 1e-6 * max(abs(point - plan[0]) for point in plan):
        warn(f"a {entity.dxftype()} is not level, and is taken as seen from above")
    return plan


def _turn(first: float, last: float) -> float:
    """From one bearing to another, in radians. Equal ones mean a whole turn."""
    angle = (last - first) % math.tau
    return angle if angle > 1e-9 else math.tau


def _arc(centre: Any, radius: float, first: float, last: float) -> list[Bow]:
    first, last = math.radians(first), math.radians(last)
    return arcs(flat(centre), abs(radius), first, _turn(first, last))


def _elliptic(place: PlaneMap, first: float, last: float) -> list[Curve]:
    return [arc.placed(place) for arc in arcs(0j, 1, first, _turn(first, last))]


def _nurbs(curve: Any) -> list[Curve]:
    points, knots = np.array([flat(point) for point in curve.control_points]), np.array(curve.knots())
    weights = np.array(curve.weights() or np.ones(len(points)))
    ordered = (np.diff(knots) >= 0).all() and knots[curve.degree] < knots[len(points)]
    if not (ordered and (weights > 0).all() and 0 < curve.degree <= _MAX_DEGREE):
        raise InputError(f"the spline at {spot(points[0])} has a wrong degree, knots or weights")
    return Nurbs(points, weights, knots).smooth_parts()


def _fitted(points: Sequence[Any], start: Any, end: Any) -> list[Curve]:
    """The spline through points, with the tangents at its ends if both are given."""
    if len(points) > _MAX_FIT_POINTS:
        raise InputError(f"a spline has more than {_MAX_FIT_POINTS:,} fit points; export it as a polyline")
    return _nurbs(ezdxf.math.fit_points_to_cad_cv(points, [start, end] if start and end else None))


def _closed(curves: Iterable[Curve]) -> list[Curve]:
    """A hatch's edges, each turned to follow the one before, with lines across any gaps."""
    ring = list(curves)
    for n, curve in enumerate(ring if len(ring) > 1 else ()):
        if n:
            backwards = abs(curve.end - ring[n - 1].end) < abs(curve.start - ring[n - 1].end)
        else:
            start, end = (min(abs(p - ring[1].start), abs(p - ring[1].end)) for p in (curve.start, curve.end))
            backwards = start < end - 1e-6 * abs(curve.end - curve.start)
        ring[n] = curve.part(1, 0) if backwards else curve
    return [part for a, b in itertools.pairwise(ring + ring[:1]) for part in (a, Bow(a.end, b.start))]


def _line(entity: Any, warn: Warn) -> Iterator[Stroke]:
    start, end = _level(entity, (entity.dxf.start, entity.dxf.end), warn)
    yield Stroke(False, [[Bow(start, end)]])


def _circle(entity: Any, warn: Warn) -> Iterator[Stroke]:
    dxf = entity.dxf
    bearings = (dxf.start_angle, dxf.end_angle) if entity.dxftype() == "ARC" else (0, 0)
    yield Stroke(False, [_arc(dxf.center, dxf.radius, *bearings)]).placed(own_plane(entity))


def _ellipse(entity: Any, warn: Warn) -> Iterator[Stroke]:
    own_plane(entity)
    dxf = entity.dxf
    place = PlaneMap(flat(dxf.major_axis), flat(entity.minor_axis), flat(dxf.center))
    yield Stroke(False, [_elliptic(place, dxf.start_param, dxf.end_param)])


def _spline(entity: Any, warn: Warn) -> Iterator[Stroke]:
    _level(entity, [*entity.control_points, *entity.fit_points], warn)
    if len(entity.control_points):
        yield Stroke(False, [_nurbs(entity.construction_tool())])
        return
    points = ezdxf.math.Vec3.list(entity.fit_points)
    if entity.closed and len(points) > 2 and not entity.dxf.hasattr("start_tangent"):
        yield Stroke(False, [_periodic([flat(point) for point in points])])
    else:
        yield Stroke(False, [_fitted(points, entity.dxf.get("start_tangent"), entity.dxf.get("end_tangent"))])


def _periodic(points: list[complex]) -> list[Curve]:
    """The closed cubic through points, with knots as far apart as they are."""
    from scipy.interpolate import make_interp_spline  # Slow to import, and seldom needed.

    ring = np.array(points if points[0] == points[-1] else [*points, points[0]])
    along = np.r_[0, np.abs(np.diff(ring)).cumsum()]
    spline = make_interp_spline(along, np.c_[ring.real, ring.imag], 3, bc_type="periodic")
    return Nurbs(spline.c @ [1, 1j], np.ones(len(spline.c)), spline.t).smooth_parts()


def _path(vertices: Sequence[Sequence[Any]], closed: bool, warn: Warn) -> Iterator[Stroke]:
    """Each vertex is a point, and the two widths and the bulge of the segment that starts there."""
    path: list[WideBow] = []
    for (start, first, last, bulge), (end, *_) in itertools.pairwise([*vertices, *vertices[:closed]]):
        bows = bulged(start, end, bulge) if start != end else []
        widths = [abs(first + (last - first) * n / len(bows)) for n in range(len(bows) + 1) if bows]
        path += [WideBow(bow, widths[n], widths[n + 1]) for n, bow in enumerate(bows)]
    thin = [part.bow for part in path if not (part.first or part.last)]
    if len(thin) == len(path):
        yield from [Stroke(False, [thin])] if thin else []
        return
    closed = path[0].bow.start == path[-1].bow.end
    if closed and any(part.bow.is_line for part in path):
        warn("a closed polyline has a width, so it is a band with a hole; give it no width to fill it")
    yield from (Stroke(True, [ring]) for ring in band(path, closed))
    yield from (Stroke(False, [[bow]]) for bow in thin)


def _light_polyline(entity: Any, warn: Warn) -> Iterator[Stroke]:
    width, place = entity.dxf.const_width, own_plane(entity)
    vertices = [
        (complex(x, y), *((first, last) if first or last else (width, width)), bulge)
        for x, y, first, last, bulge in entity.get_points("xyseb")
    ]
    return (stroke.placed(place) for stroke in _path(vertices, entity.closed, warn))


def _polyline(entity: Any, warn: Warn) -> Iterator[Stroke]:
    if not (entity.is_2d_polyline or entity.is_3d_polyline):
        for face in entity.virtual_entities():
            yield from _face(face, warn)
        return
    shown = [vertex.dxf for vertex in entity.vertices if not vertex.dxf.flags & _FRAME_VERTEX]
    if entity.is_3d_polyline:
        points = _level(entity, [vertex.location for vertex in shown], warn)
        yield from _path([(point, 0, 0, 0) for point in points], entity.is_closed, warn)
        return
    first, last, place = entity.dxf.default_start_width, entity.dxf.default_end_width, own_plane(entity)
    vertices = [
        (flat(v.location), v.get("start_width", first), v.get("end_width", last), v.bulge) for v in shown
    ]
    yield from (stroke.placed(place) for stroke in _path(vertices, entity.is_closed, warn))


def _corners(entity: Any, order: str) -> list[Any]:
    return [entity.dxf.get(f"vtx{n}") for n in order if entity.dxf.hasattr(f"vtx{n}")]


def _solid(entity: Any, warn: Warn) -> Iterator[Stroke]:
    yield Stroke(True, [sides(*map(flat, _corners(entity, "0132")))]).placed(own_plane(entity))


def _face(entity: Any, warn: Warn) -> Iterator[Stroke]:
    yield Stroke(True, [sides(*_level(entity, _corners(entity, "0123"), warn))])


def _hatch_edge(edge: Any) -> Sequence[Curve]:
    """ezdxf gives every arc counter-clockwise, and `ccw` says which way it is followed."""
    kind = edge.type.name
    if kind == "LINE":
        return [Bow(flat(edge.start), flat(edge.end))]
    if kind == "SPLINE":
        if not edge.control_points:
            return _fitted(edge.fit_points, edge.start_tangent, edge.end_tangent)
        knots, weights = edge.knot_values or None, edge.weights or None
        return _nurbs(ezdxf.math.BSpline(edge.control_points, edge.degree + 1, knots, weights))
    curves: Sequence[Curve]
    if kind == "ARC":
        curves = _arc(edge.center, edge.radius, edge.start_angle, edge.end_angle)
    else:
        major = flat(edge.major_axis)
        place = PlaneMap(major, 1j * edge.ratio * major, flat(edge.center))
        curves = _elliptic(place, edge.start_param, edge.end_param)
    return curves if edge.ccw else [curve.part(1, 0) for curve in reversed(curves)]


def _hatch(entity: Any, warn: Warn) -> Iterator[Stroke]:
    style = entity.dxf.hatch_style if entity.dxftype() == "HATCH" else 0
    rings: list[Sequence[Curve]] = []
    for path in list(entity.paths.rendering_paths(style)) or entity.paths:
        if path.path_type_flags & _TEXT_BOX:
            continue
        if hasattr(path, "edges"):
            rings.append(_closed(curve for edge in path.edges for curve in _hatch_edge(edge)))
        else:
            pairs = itertools.pairwise([*path.vertices, *path.vertices[:1]])
            rings.append([bow for a, b in pairs for bow in bulged(flat(a), flat(b), a[2])])
    if not any(rings):
        warn(f"a {entity.dxftype()} has no boundary, and is left out")
        return
    yield Stroke(True, [ring for ring in rings if ring]).placed(own_plane(entity))


STROKES: dict[str, Callable[[Any, Warn], Iterator[Stroke]]] = {
    "LINE": _line,
    "ARC": _circle,
    "CIRCLE": _circle,
    "ELLIPSE": _ellipse,
    "SPLINE": _spline,
    "LWPOLYLINE": _light_polyline,
    "POLYLINE": _polyline,
    "SOLID": _solid,
    "TRACE": _solid,
    "3DFACE": _face,
    "HATCH": _hatch,
    "MPOLYGON": _hatch,
}
"""For each kind of entity that has a shape, what it draws in the coordinates of its block."""
