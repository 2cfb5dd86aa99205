"""KiCad's tracks and drawn figures: their centre lines and the area that they cover."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from shapely.geometry.base import BaseGeometry

from femsolve.base.errors import InputError
from femsolve.importers.boards import figures
from femsolve.importers.boards.kicad.syntax import Node
from femsolve.importers.boards.merging import merged

_KINDS = ("line", "arc", "circle", "rect", "poly", "curve")
_CURVE_SEGMENTS = 32
"""A Bezier curve turns by about half a circle at most, so this matches the circles."""
_STRAIGHT = 2e-6
"""An arc whose middle is this near to its chord, in mm, is straight within the file's resolution."""


def figure_kind(node: Node) -> str | None:
    """One of line, arc, circle, rect, poly and curve, if the node is a track or a figure."""
    kind = "line" if node.name == "segment" else node.name.removeprefix("gr_").removeprefix("fp_")
    return kind if kind in _KINDS else None


def contour(points: Node) -> np.ndarray:
    """Of a list named pts, which may hold arcs."""
    runs = [child.run_of_points() if child.name == "xy" else _arc_line(child) for child in points.children]
    return np.concatenate(runs) if runs else np.empty(0, complex)


def centre_line(node: Node) -> np.ndarray:
    """Complex points; a closed figure ends where it starts."""
    kind = figure_kind(node)
    if kind == "line":
        return np.array([node.point("start"), node.point("end")])
    if kind == "arc":
        return _arc_line(node)
    if kind == "circle":
        centre, radius = _circle(node)
        points = figures.bow(centre, radius, 0, 2 * np.pi)[:-1]
    elif kind == "rect":
        points = _rectangle(node)
    else:
        points = contour(node.part("pts"))
    if kind != "curve":
        return np.concatenate((points, points[:1]))
    if len(points) != 4:
        raise InputError("a curve needs four points")
    t = np.linspace(0, 1, _CURVE_SEGMENTS + 1)
    return np.column_stack(((1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3)) @ points


def covered(node: Node) -> BaseGeometry:
    kind = figure_kind(node)
    width = (node.find("stroke") or node).number("width", 0)
    if kind == "line":
        return figures.line_stroke(node.point("start"), node.point("end"), width)
    if kind == "arc":
        start, end, centre, sweep = _arc(node)
        return (
            figures.arc_stroke(start, end, centre, sweep, width)
            if sweep
            else figures.line_stroke(start, end, width)
        )
    fill = node.find("fill")
    solid = kind != "curve" and (fill.word() in ("yes", "solid") if fill else kind == "poly" or width == 0)
    if fill and fill.word() not in ("yes", "solid", "no", "none"):
        raise InputError("a hatched figure cannot be read; fill it, or draw it as a zone")
    if kind == "circle":
        centre, radius = _circle(node)
        outer = figures.disc(2 * radius + width, centre)
        return outer if solid else outer.difference(figures.disc(2 * radius - width, centre))
    line = centre_line(node)
    inside = figures.filled(line[:-1]) if solid else figures.NOTHING
    return merged([inside, rim(line, width)]) if width > 0 else inside


def rim(line: np.ndarray, width: float) -> BaseGeometry:
    return merged([figures.line_stroke(start, end, width) for start, end in pairwise(line.tolist())])


def _circle(node: Node) -> tuple[complex, float]:
    centre = node.point("center")
    return centre, abs(node.point("end") - centre)


def _rectangle(node: Node) -> np.ndarray:
    start, end = node.point("start"), node.point("end")
    size = complex(abs(end.real - start.real), abs(end.imag - start.imag))
    return (start + end) / 2 + rounded_rectangle(size, node.number("radius", 0))


def rounded_rectangle(
    size: complex, radius: float, chamfer: float = 0, cut: tuple[int, ...] = ()
) -> np.ndarray:
    """About the origin. `cut` are the chamfered corners, counted anticlockwise from the top right."""
    radius = min(radius, size.real / 2, size.imag / 2)
    runs = []
    for index, sign in enumerate((1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j)):
        corner = complex(sign.real * size.real, sign.imag * size.imag) / 2
        if index in cut and chamfer > 0:
            runs.append(corner - chamfer * 1j**index * np.array([1j, 1]))
        elif radius > 0:
            runs.append(figures.bow(corner - radius * sign, radius, index * np.pi / 2, np.pi / 2))
        else:
            runs.append(np.array([corner]))
    return np.concatenate(runs)


def _arc(node: Node) -> tuple[complex, complex, complex, float]:
    """Start, end, centre and signed angle, which is zero for a straight one."""
    start, middle, end = node.point("start"), node.point("mid"), node.point("end")
    a, b = middle - start, end - start
    if not b:
        return start, end, start + a / 2, 2 * np.pi if a else 0
    cross = (a.conjugate() * b).imag
    if abs(cross) <= _STRAIGHT * abs(b):
        return start, end, 0, 0
    centre = start + (abs(a) ** 2 * b - abs(b) ** 2 * a) / (2j * cross)
    return start, end, centre, figures.sweep_of(start, end, centre, cross < 0)


def _arc_line(node: Node) -> np.ndarray:
    start, end, centre, sweep = _arc(node)
    return figures.arc_points(start, end, centre, sweep) if sweep else np.array([start, end])
