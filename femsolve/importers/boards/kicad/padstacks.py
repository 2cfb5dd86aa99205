"""The shapes of KiCad's pads, vias and their holes, about their own origin and unturned."""

from __future__ import annotations

from shapely.geometry.base import BaseGeometry

from femsolve.base.errors import InputError
from femsolve.importers.boards import figures
from femsolve.importers.boards.kicad import graphics
from femsolve.importers.boards.kicad.syntax import Node
from femsolve.importers.boards.merging import merged
from femsolve.importers.boards.sources import as_number, quoted

_CORNERS = ("top_right", "top_left", "bottom_left", "bottom_right")
_EDITING_AIDS = ("gr_bbox", "gr_vector")


def on_layer(item: Node, layer: str) -> Node:
    """The list that describes a pad or via on a copper layer. Since version 9, each layer may have its own."""
    stack = item.find("padstack")
    if stack is None or layer == "F.Cu":
        return item
    wanted = (layer,) if layer == "B.Cu" else (layer, "Inner")
    return next((entry for entry in stack.all("layer") if entry.word() in wanted), item)


def pad_shape(pad: Node, entry: Node) -> BaseGeometry:
    """`entry` is from `on_layer`."""
    kind = pad.word(2) if entry is pad else entry.part("shape").word() or pad.word(2)
    width = entry.number("size")
    size = complex(width, entry.number("size", width, 1))
    if kind == "custom":
        drawn = [one for one in entry.part("primitives").children if one.name not in _EDITING_AIDS]
        if unknown := [one.name for one in drawn if not graphics.figure_kind(one)]:
            raise InputError(f"a custom pad holds the unknown figure {quoted(unknown[0])}")
        anchor = _plain_shape(entry.part("options").part("anchor").word() or "circle", size, entry)
        shape = merged([anchor, *map(graphics.covered, drawn)])
    else:
        shape = _plain_shape(kind, size, entry)
    return figures.moved(shape, to=pad_offset(pad, entry))


def pad_offset(pad: Node, entry: Node) -> complex:
    """From the hole to the middle of the copper."""
    return (pad.part("drill") if entry is pad else entry).point("offset", 0)


def drill_of(pad: Node) -> tuple[float, complex]:
    """The hole's diameter, and the way from its middle to the centre of one end, which is zero unless it is a slot."""
    sizes = [as_number(word) for word in pad.part("drill").words if word != "oval"] or [0.0]
    width, height = sizes[0], sizes[-1]
    return min(width, height), (width - height) / 2 * (1 if width > height else 1j)


def _plain_shape(kind: str, size: complex, entry: Node) -> BaseGeometry:
    least = min(size.real, size.imag)
    if kind == "circle":
        return figures.disc(size.real)
    if kind == "oval":
        return figures.obround(size.real, size.imag)
    if kind == "trapezoid":  # the first number lengthens the left side, and the second the bottom
        taller, wider = entry.number("rect_delta", 0) / 2, entry.number("rect_delta", 0, 1) / 2
        signs = (1, 1), (-1, 1), (-1, -1), (1, -1)
        return figures.filled(
            [complex(x * (size.real / 2 - y * wider), y * (size.imag / 2 - x * taller)) for x, y in signs]
        )
    if kind not in ("rect", "roundrect"):
        raise InputError(f"the pad shape {quoted(kind)} is unknown")
    radius = least * entry.number("roundrect_rratio", 0.25) if kind == "roundrect" else 0
    cut = tuple(index for index, corner in enumerate(_CORNERS) if corner in entry.part("chamfer").words)
    chamfer = least * min(entry.number("chamfer_ratio", 0.2), 0.5)
    return figures.filled(graphics.rounded_rectangle(size, radius, chamfer, cut))
