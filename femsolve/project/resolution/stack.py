"""An evaluated `stack` as ordinary shapes."""

from __future__ import annotations

import itertools

from femsolve.base.errors import InputError, Key
from femsolve.base.names import lookup
from femsolve.project.resolution.dimensions import check_corners, polygon_points
from femsolve.project.resolution.evaluate import Data
from femsolve.project.resolution.materials import Catalogue


def expand_stack(stack: Data, catalogue: Catalogue) -> list[Data]:
    """Layers, then traces, then vias, as entries of `Model.geometry`."""
    shapes: list[Data] = []
    spans: dict[str, tuple[float, float]] = {}
    z = stack["z"]
    for index, layer in enumerate(stack["layers"]):
        key: Key = ("stack", "layers", index)
        spans[layer["name"]] = z, z + layer["thickness"]
        body = _body(stack["outline"], *spans[layer["name"]], ("stack", "outline"))
        material = catalogue.use(layer["material"], (*key, "material"))
        shapes.append(_entry(layer, "", key, material, [body]))
        z += layer["thickness"]

    def metal(data: Data, key: Key) -> str:
        place = (*key, "material") if "material" in data else ("stack", "metal")
        return catalogue.use_metal(data.get("material") or stack["metal"], "a trace or via", place)

    for index, trace in enumerate(stack.get("traces", ())):
        key = ("stack", "traces", index)
        bottom, top = spans[lookup("layer", trace["layer"], spans, (*key, "layer"))]
        span: tuple[float, float] = (
            (top, top + trace["thickness"])
            if trace["side"] == "top"
            else (bottom - trace["thickness"], bottom)
        )
        pieces = [_body(stack["outline"], *span, ("stack", "outline"))] if trace["fill"] else []
        pieces += [_body(area, *span, (*key, "path")) for area in _path_areas(trace, key)]
        pieces += [_body(area, *span, (*key, "areas", i)) for i, area in enumerate(trace.get("areas", ()))]
        cutouts = [
            _body(area, *span, (*key, "cutouts", i)) for i, area in enumerate(trace.get("cutouts", ()))
        ]
        shapes.append(_entry(trace, f"trace{index + 1}", key, metal(trace, key), pieces, tuple(cutouts)))
    for index, via in enumerate(stack.get("vias", ())):
        key = ("stack", "vias", index)
        ends = [z for name in via["through"] for z in spans[lookup("layer", name, spans, (*key, "through"))]]
        posts = [
            _body({"center": at, "radius": via["radius"]}, min(ends), max(ends), key) for at in via["at"]
        ]
        shapes.append(_entry(via, f"via{index + 1}", key, metal(via, key), posts))
    return shapes


def _entry(
    data: Data, name: str, key: Key, material: str, pieces: list[Data], cutouts: tuple[Data, ...] = ()
) -> Data:
    label = {"name": data.get("name", name), "key": key}
    for piece in (*pieces, *cutouts):
        if "extrude" in piece:
            piece["extrude"]["profile"] |= label
    optional = {
        "unite": [label | piece for piece in pieces[1:]],
        "subtract": [label | piece for piece in cutouts],
        "mesh_size": data.get("mesh_size"),
    }
    return (
        label
        | {"material": material}
        | pieces[0]
        | {name: value for name, value in optional.items() if value}
    )


def _body(area: Data, bottom: float, top: float, key: Key) -> Data:
    """The solid over an area between two heights, or the sheet if they are equal."""
    flat, rise = bottom == top, [0.0, 0.0, top - bottom]
    if "min" in area:
        check_corners(area, 0, key)
        return {"rectangle" if flat else "box": {"min": [*area["min"], bottom], "max": [*area["max"], top]}}
    if "center" in area:
        center, radius = [*area["center"], bottom], area["radius"]
        if flat:
            return {"disk": {"center": center, "normal": [0.0, 0.0, 1.0], "radius": radius}}
        return {"cylinder": {"base": center, "axis": rise, "radius": radius}}
    sheet = {"polygon": {"points": polygon_points([[*p, bottom] for p in area["points"]], (*key, "points"))}}
    return sheet if flat else {"extrude": {"profile": sheet, "vector": rise}}


def _path_areas(trace: Data, key: Key) -> list[Data]:
    """A rectangle for each segment and a wedge outside each corner. Points are complex numbers here."""
    if "path" not in trace:
        return []
    points = [complex(*point) for point in trace["path"]]
    segments = list(itertools.pairwise(points))
    if not segments or any(abs(b - a) < 1e-9 for a, b in segments):
        raise InputError("a path needs two or more points, each apart from the one before", (*key, "path"))
    widths = trace["width"] if isinstance(trace["width"], list) else [trace["width"]] * len(segments)
    if len(widths) != len(segments):
        raise InputError(f"expected one width, or {len(segments)}, one for each segment", (*key, "width"))
    lefts = [0.5j * width * (b - a) / abs(b - a) for (a, b), width in zip(segments, widths, strict=True)]
    closed = points[0] == points[-1]
    outlines = []
    for i, ((a, b), left) in enumerate(zip(segments, lefts, strict=True)):
        outlines.append([a - left, b - left, b + left, a + left])
        if closed or i + 1 < len(segments):
            outlines.append(_wedge(b, left, lefts[(i + 1) % len(segments)]))
    return [_area(outline) for outline in outlines if outline]


def _wedge(corner: complex, before: complex, after: complex) -> list[complex]:
    """What fills the outside of a turn, given the offsets to the left edges of its two segments."""
    u, v = before / abs(before), after / abs(after)
    turn = v / u
    if abs(turn.imag) < 1e-6:
        return []
    outside = -1 if turn.imag > 0 else 1
    # How far each outer edge runs on past the corner before the two meet.
    first = (abs(after) - abs(before) * turn.real) / abs(turn.imag)
    second = (abs(before) - abs(after) * turn.real) / abs(turn.imag)
    start, end = corner + outside * before, corner + outside * after
    size = max(abs(before), abs(after))
    if min(first, second) > 1e-3 * size and max(first, second) < 4 * size:
        return [corner, start, start - 1j * u * first, end]
    return [corner, start, end]


def _area(outline: list[complex]) -> Data:
    xs, ys = {p.real for p in outline}, {p.imag for p in outline}
    if len(outline) == 4 and len(xs) == len(ys) == 2:
        return {"min": [min(xs), min(ys)], "max": [max(xs), max(ys)]}
    return {"points": [[p.real, p.imag] for p in outline]}
