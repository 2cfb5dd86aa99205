"""Sheets from the closed outlines of a DXF drawing."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import ezdxf.filemanagement
import ezdxf.math
import ezdxf.units
import gmsh
import numpy as np

from femsolve.meshing.kernel.session import Entity
from femsolve.meshing.shapes.primitives import ShapeError, Spec

occ = gmsh.model.occ
_GAP = 1e-6
"""Ends closer than this fraction of the drawing's size are joined."""
_CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_GROUPS = ("LWPOLYLINE", "POLYLINE", "INSERT")
_MAX_DEPTH = 16
_MAX_STROKES = 100_000
_SMALL_UNITS = {8: 2.54e-8, 9: 2.54e-5, 11: 1e-10, 12: 1e-9, 13: 1e-6}
"""Metres for the values of $INSUNITS that ezdxf does not convert."""


class _Stroke(NamedTuple):
    points: np.ndarray
    """(n, 2): the ends of a line, an arc's ends and middle, or a spline's control points."""
    spline: dict[str, Any] | None = None
    """The arguments of `addBSpline`."""


def read_outlines(spec: Spec, scale: float, length_unit: float) -> list[Entity]:
    """An outline inside another is a hole in it. A file with no unit is read in the project's."""
    path = Path(spec["file"])
    try:
        document = ezdxf.filemanagement.readfile(path)
        entities = list(itertools.islice(_flatten(document.modelspace(), None, 0), _MAX_STROKES + 1))
    except ShapeError:
        raise
    except Exception as error:
        raise ShapeError(f"{path} cannot be read as DXF ({error}); export it again") from error
    if len(entities) > _MAX_STROKES:
        raise ShapeError(
            f"{path.name} has more than {_MAX_STROKES:,} lines and arcs; export only the outlines"
        )
    layer = spec.get("layer")
    chosen = [entity for name, entity in entities if layer is None or name.lower() == str(layer).lower()]
    if not chosen:
        layers = ", ".join(sorted({name for name, _ in entities})) or "none"
        where = "" if layer is None else f" on layer '{layer}'"
        raise ShapeError(f"{path.name} has no outline{where}; the layers with outlines are: {layers}")

    factor = scale * (_metres(document.units) / length_unit if document.units else 1.0)
    strokes = [stroke for entity in chosen for stroke in _strokes(entity)]
    height = spec.get("z", 0.0) * scale
    faces = [_face(strokes, loop, factor, height) for loop in _loops(strokes, path.name)]
    return _nest(faces)


def _metres(code: int) -> float:
    return _SMALL_UNITS.get(code) or ezdxf.units.conversion_factor(code, ezdxf.units.M)  # type: ignore[arg-type]


def _flatten(entities: Iterable[Any], inherited: str | None, depth: int) -> Iterator[tuple[str, Any]]:
    """Each curve with its layer. Within a block, layer 0 stands for that of the insertion."""
    if depth > _MAX_DEPTH:
        raise ShapeError("the drawing's blocks are nested too deeply; explode them")
    for entity in entities:
        layer = inherited if inherited and entity.dxf.layer == "0" else entity.dxf.layer
        if entity.dxftype() in _CURVES:
            yield layer, entity
        elif entity.dxftype() in _GROUPS:
            for copy in entity.multi_insert() if getattr(entity, "mcount", 1) > 1 else [entity]:
                yield from _flatten(copy.virtual_entities(), layer, depth + 1)


def _strokes(entity: Any) -> list[_Stroke]:
    kind = entity.dxftype()
    if kind == "LINE":
        return [_Stroke(_flat([entity.dxf.start, entity.dxf.end]))]
    if kind == "CIRCLE":
        return [_Stroke(_flat(entity.vertices(angles))) for angles in ((0, 90, 180), (180, 270, 360))]
    if kind == "ARC":
        start = entity.dxf.start_angle
        span = (entity.dxf.end_angle - start) % 360 or 360
        halves = np.linspace(start, start + span, 5)
        parts = [halves[::2]] if span <= 180 else [halves[:3], halves[2:]]
        return [_Stroke(_flat(entity.vertices(angles))) for angles in parts]
    curve = entity.construction_tool()
    if kind == "ELLIPSE":
        curve = ezdxf.math.BSpline.from_ellipse(curve)
    knots, repeats = np.unique(curve.knots(), return_counts=True)
    if repeats[0] <= curve.degree or repeats[-1] <= curve.degree:  # Its ends are not control points.
        curve = ezdxf.math.fit_points_to_cad_cv(list(curve.approximate(8 * curve.count)))
        knots, repeats = np.unique(curve.knots(), return_counts=True)
    spline = {
        "degree": curve.degree,
        "weights": list(curve.weights()),
        "knots": knots,
        "multiplicities": repeats,
    }
    return [_Stroke(_flat(curve.control_points), spline)]


def _flat(points: Iterable[Any]) -> np.ndarray:
    return np.array([(point.x, point.y) for point in points])


def _loops(strokes: list[_Stroke], name: str) -> list[list[tuple[int, bool]]]:
    """Chain strokes end to end. Each link is a stroke's number, and whether it is followed forwards."""
    gap = _GAP * np.ptp(np.concatenate([stroke.points for stroke in strokes]), axis=0).max()
    ends = np.array([stroke.points[[0, -1]] for stroke in strokes])
    free = np.array([np.ptp(stroke.points, axis=0).max() > gap for stroke in strokes])
    loops = []
    for first in range(len(strokes)):
        if not free[first]:
            continue
        free[first] = False
        loop, tip = [(first, True)], ends[first, 1]
        while np.abs(tip - ends[first, 0]).max() > gap:
            touching = (np.abs(ends - tip).max(2) <= gap) & free[:, None]
            touching = np.roll(touching, -loop[-1][0], 0)  # The next stroke of the same polyline comes first.
            if not touching.any():
                raise ShapeError(
                    f"an outline in {name} is open at ({tip[0]:g}, {tip[1]:g}); close it, or choose a `layer`"
                )
            step, end = np.argwhere(touching)[0]
            stroke = int(loop[-1][0] + step) % len(strokes)
            free[stroke] = False
            loop.append((stroke, end == 0))
            tip = ends[stroke, 1 - end]
        loops.append(loop)
    return loops


def _face(strokes: list[_Stroke], loop: list[tuple[int, bool]], factor: float, height: float) -> Entity:
    def point(place: np.ndarray) -> int:
        return occ.addPoint(*(place * factor), height)

    corners = [point(strokes[number].points[0 if forwards else -1]) for number, forwards in loop]
    curves, helpers = [], []
    for (number, forwards), ends in zip(loop, itertools.pairwise([*corners, corners[0]]), strict=True):
        stroke, (start, end) = strokes[number], ends if forwards else ends[::-1]
        inner = [point(place) for place in stroke.points[1:-1]]
        helpers += inner
        if stroke.spline is not None:
            # Gmsh takes equal first and last tags to mean a periodic spline, which has other knots.
            last = point(stroke.points[0]) if start == end else end
            curves.append(occ.addBSpline([start, *inner, last], **stroke.spline))
        else:
            curves.append(
                occ.addCircleArc(start, inner[0], end, center=False) if inner else occ.addLine(start, end)
            )
    face = occ.addPlaneSurface([occ.addCurveLoop(curves)])
    occ.remove([(0, tag) for tag in helpers])
    return 2, face


def _nest(faces: list[Entity]) -> list[Entity]:
    """From the largest outline down: one wholly on the sheet so far is a hole, any other is added."""
    sheet: list[Entity] = []
    for face in sorted(faces, key=lambda entity: -occ.getMass(*entity)):
        box = np.array(occ.getBoundingBox(*face))
        boxes = np.reshape([occ.getBoundingBox(*part) for part in sheet], (-1, 6))
        overlaps = ((boxes[:, :3] < box[3:]) & (boxes[:, 3:] > box[:3])).all(1)
        near = list(itertools.compress(sheet, overlaps))
        sheet = list(itertools.compress(sheet, ~overlaps))
        if not near:
            sheet.append(face)
            continue
        rest = occ.cut(occ.copy([face]), occ.copy(near))[0]
        occ.remove(rest, recursive=True)
        sheet += (occ.fuse if rest else occ.cut)(near, [face])[0]
    return sheet
