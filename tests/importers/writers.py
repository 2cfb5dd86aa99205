"""Write one small board as KiCad, as Gerber with a drill file, and as GDSII. Lengths are in mm, with y up.

    sketch = Sketch(box(0, 0, 20, 10), [Metal("F.Cu", box(0, 4, 20, 6), "RF"), Metal("B.Cu", box(0, 0, 20, 10), "GND")])
    write_kicad(sketch, folder / "line.kicad_pcb"), write_gerber(sketch, folder / "fab"), write_gds(sketch, ...)

They share no code with the readers.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import shapely
from shapely import box

VIA_GDS = (100, 0)
OUTLINE_GDS = (200, 0)


@dataclass(frozen=True)
class Metal:
    layer: str
    shape: shapely.Geometry
    """Polygons, which may have holes."""
    net: str = ""


@dataclass(frozen=True)
class Track:
    """Straight, with round ends."""

    layer: str
    start: tuple[float, float]
    end: tuple[float, float]
    width: float
    net: str = ""


@dataclass(frozen=True)
class Via:
    """Through the board, tented, with a pad on every layer."""

    at: tuple[float, float]
    drill: float = 0.3
    diameter: float = 0.6
    net: str = "GND"


@dataclass(frozen=True)
class Land:
    """A rectangular surface pad, named like J1.1. In GDSII, the name is a label."""

    name: str
    at: tuple[float, float]
    size: tuple[float, float]
    net: str = ""
    layer: str = "F.Cu"


@dataclass(frozen=True)
class Sketch:
    outline: shapely.Polygon
    metal: Sequence[Metal] = ()
    vias: Sequence[Via] = ()
    lands: Sequence[Land] = ()
    tracks: Sequence[Track] = ()
    layers: Sequence[str] = ("F.Cu", "B.Cu")
    foil: float = 0.035
    core: float = 0.5
    """The thickness of each dielectric. They are named "dielectric 1" and so on."""
    eps_r: float = 4.0
    tan_delta: float = 0.0
    mask: float = 0.0
    """The solder mask's thickness. Without one, the files have no mask."""

    def gds(self, layer):
        """The GDSII layer and datatype of a copper layer: (1, 0) for the top one."""
        return self.layers.index(layer) + 1, 0


def via_field(count, pitch=1.5, layers=("F.Cu", "B.Cu")):
    """A line from J1.1 to J2.1 between ground pours, with `count` vias or a few more. Inner layers have anti-pads."""
    columns = round(count**0.5)
    rows = -(-count // (2 * columns))
    length, half = (columns + 1) * pitch, (rows + 1.5) * pitch
    outline = box(0, -half, length, half)
    places = [
        ((i + 1) * pitch, side * (j + 1.5) * pitch)
        for i in range(columns)
        for j in range(rows)
        for side in (1, -1)
    ]
    metal = [Metal("F.Cu", box(0, -0.5, length, 0.5), "RF"), Metal("B.Cu", outline, "GND")]
    metal.append(Metal("F.Cu", outline.difference(box(0, -1, length, 1)), "GND"))
    if layers[1:-1]:
        clearances = [shapely.Point(place).buffer(0.5, quad_segs=8).exterior for place in places]
        metal += [
            Metal(layer, shapely.Polygon(outline.exterior, clearances), "VCC") for layer in layers[1:-1]
        ]
    lands = [Land("J1.1", (0.5, 0), (1, 1), "RF"), Land("J2.1", (length - 0.5, 0), (1, 1), "RF")]
    return Sketch(outline, metal, [Via(place) for place in places], lands, layers=layers)


def _contours(shape):
    """Each polygon as one contour, which reaches its holes along cuts of no width, as layout programs write it."""
    import gdstk

    for polygon in shapely.get_parts(shape):
        if not polygon.interiors:
            yield polygon.exterior.coords[:-1]
            continue
        holes = [gdstk.Polygon(ring.coords[:-1]) for ring in polygon.interiors]
        for piece in gdstk.boolean(gdstk.Polygon(polygon.exterior.coords[:-1]), holes, "not", precision=1e-6):
            yield piece.points.tolist()


def _edges(sketch):
    for ring in shapely.get_rings(sketch.outline):
        yield from zip(ring.coords[:-1], ring.coords[1:], strict=True)


def _stack(sketch):
    """Name, type, thickness, permittivity and loss tangent, from the top down."""
    rows = []
    for index, layer in enumerate(sketch.layers):
        if index:
            rows.append((f"dielectric {index}", "core", sketch.core, sketch.eps_r, sketch.tan_delta))
        rows.append((layer, "copper", sketch.foil, None, None))
    if not sketch.mask:
        return rows
    top, bottom = ("F.Mask", "Top Solder Mask"), ("B.Mask", "Bottom Solder Mask")
    return [(*top, sketch.mask, 3.3, 0.0), *rows, (*bottom, sketch.mask, 3.3, 0.0)]


def write_kicad(sketch: Sketch, path: Path) -> Path:
    def xy(point):
        return f"{point[0]:.6f} {-point[1]:.6f}"

    items = [*sketch.metal, *sketch.vias, *sketch.lands, *sketch.tracks]
    nets = {net: number for number, net in enumerate(sorted({"", *(item.net for item in items)}))}
    lines = [
        '(kicad_pcb (version 20240108) (generator "pcbnew") (general (thickness 1.6)) (paper "A4")',
        "(layers",
    ]
    lines += [
        f'({31 if name == "B.Cu" else index} "{name}" signal)' for index, name in enumerate(sketch.layers)
    ]
    lines += ['(38 "B.Mask" user) (39 "F.Mask" user) (44 "Edge.Cuts" user))', "(setup (stackup"]
    for name, kind, thickness, eps_r, tan_delta in _stack(sketch):
        material = f" (epsilon_r {eps_r}) (loss_tangent {tan_delta})" if eps_r else ""
        lines.append(f'(layer "{name}" (type "{kind}") (thickness {thickness}){material})')
    lines += [") (pad_to_mask_clearance 0))", *(f'(net {number} "{net}")' for net, number in nets.items())]
    for land in sketch.lands:
        reference, _, number = land.name.rpartition(".")
        lines.append(
            f'(footprint "land" (layer "{land.layer}") (at {xy(land.at)})'
            f' (property "Reference" "{reference}" (at 0 0 0) (layer "F.SilkS"))'
            f' (pad "{number}" smd rect (at 0 0) (size {land.size[0]} {land.size[1]})'
            f' (layers "{land.layer}" "{land.layer[0]}.Mask") (net {nets[land.net]} "{land.net}")))'
        )
    for start, end in _edges(sketch):
        lines.append(
            f'(gr_line (start {xy(start)}) (end {xy(end)}) (stroke (width 0.05)) (layer "Edge.Cuts"))'
        )
    for track in sketch.tracks:
        ends = f"(start {xy(track.start)}) (end {xy(track.end)})"
        lines.append(
            f'(segment {ends} (width {track.width}) (layer "{track.layer}") (net {nets[track.net]}))'
        )
    for via in sketch.vias:
        sizes = f"(size {via.diameter}) (drill {via.drill})"
        lines.append(f'(via (at {xy(via.at)}) {sizes} (layers "F.Cu" "B.Cu") (net {nets[via.net]}))')
    for metal in sketch.metal:
        border = " ".join(f"(xy {xy(point)})" for point in metal.shape.envelope.exterior.coords[:-1])
        lines.append(f'(zone (net {nets[metal.net]}) (net_name "{metal.net}") (layer "{metal.layer}")')
        lines.append(f"(min_thickness 0.1) (filled_areas_thickness no) (fill yes) (polygon (pts {border}))")
        for contour in _contours(metal.shape):
            points = " ".join(f"(xy {xy(point)})" for point in contour)
            lines.append(f'(filled_polygon (layer "{metal.layer}") (pts {points}))')
        lines.append(")")
    path.write_text("\n".join([*lines, ")\n"]))
    return path


def write_gerber(sketch: Sketch, folder: Path, drill_origin=(0.0, 0.0)) -> Path:
    """With X2 attributes, an Excellon file and a stackup.json."""

    def xy(point):
        return f"X{round(point[0] * 1e6)}Y{round(point[1] * 1e6)}"

    def write(name, function, objects):
        """Each object is its aperture or None, its attributes and its commands."""
        codes = {
            one: code for code, one in enumerate(dict.fromkeys(item[0] for item in objects if item[0]), 10)
        }
        lines = [f"%TF.FileFunction,{function}*%", "%FSLAX46Y46*%", "%MOMM*%", "%LPD*%", "G01*"]
        for (use, shape), code in codes.items():
            lines += [f"%TA.AperFunction,{use}*%", f"%ADD{code}{shape}*%", "%TD*%"]
        previous = None
        for aperture, attributes, commands in objects:
            if (aperture, attributes) != previous:
                lines += [
                    "%TD*%",
                    *(f"%TO.{one}*%" for one in attributes),
                    *([f"D{codes[aperture]}*"] if aperture else []),
                ]
            lines += commands
            previous = aperture, attributes
        (folder / f"board-{name.replace('.', '_')}.gbr").write_text("\n".join([*lines, "M02*\n"]))

    def flashes(layer):
        for land in sketch.lands:
            if land.layer == layer:
                aperture = "SMDPad,CuDef", f"R,{land.size[0]:.6f}X{land.size[1]:.6f}"
                yield aperture, [f"P,{land.name.replace('.', ',')}", f"N,{land.net}"], [f"{xy(land.at)}D03*"]

    folder.mkdir(parents=True, exist_ok=True)
    for level, layer in enumerate(sketch.layers, 1):
        objects = list(flashes(layer))
        objects += [
            (("ViaPad", f"C,{via.diameter:.6f}"), [f"N,{via.net}"], [f"{xy(via.at)}D03*"])
            for via in sketch.vias
        ]
        for track in (track for track in sketch.tracks if track.layer == layer):
            commands = [f"{xy(track.start)}D02*", f"{xy(track.end)}D01*"]
            objects.append((("Conductor", f"C,{track.width:.6f}"), [f"N,{track.net}"], commands))
        for metal in (metal for metal in sketch.metal if metal.layer == layer):
            for first, *rest in _contours(metal.shape):
                commands = [
                    "G36*",
                    f"{xy(first)}D02*",
                    *(f"{xy(point)}D01*" for point in [*rest, first]),
                    "G37*",
                ]
                objects.append((None, [f"N,{metal.net}"], commands))
        side = {"F.Cu": "Top", "B.Cu": "Bot"}.get(layer, "Inr")
        write(layer, f"Copper,L{level},{side}", objects)
        if sketch.mask and side != "Inr":
            write(f"{layer[0]}.Mask", f"Soldermask,{side}", list(flashes(layer)))
    strokes = [
        (("Profile", "C,0.050000"), [], [f"{xy(start)}D02*", f"{xy(end)}D01*"])
        for start, end in _edges(sketch)
    ]
    write("Edge.Cuts", "Profile,NP", strokes)
    if sketch.vias:
        tools = {drill: number for number, drill in enumerate(sorted({via.drill for via in sketch.vias}), 1)}
        lines = ["M48", f"; #@! TF.FileFunction,Plated,1,{len(sketch.layers)},PTH", "FMAT,2", "METRIC"]
        lines += [*(f"T{number}C{drill:.4f}" for drill, number in tools.items()), "%", "G90", "G05"]
        for drill, number in tools.items():
            places = [via.at for via in sketch.vias if via.drill == drill]
            lines += [
                f"T{number}",
                *(f"X{x - drill_origin[0]:.6f}Y{y - drill_origin[1]:.6f}" for x, y in places),
            ]
        (folder / "board-PTH.drl").write_text("\n".join([*lines, "M30\n"]))
    keys = "name", "type", "thickness", "epsilon", "lossTangent"
    rows = [dict(zip(keys, row, strict=True)) for row in _stack(sketch)]
    (folder / "stackup.json").write_text(json.dumps({"layers": rows, "format_version": "1.0"}))
    return folder


def write_gds(sketch: Sketch, path: Path) -> Path:
    """In micrometres; OASIS if the name ends in .oas. Copper is on `sketch.gds(layer)`, the holes on VIA_GDS."""
    import gdstk

    library = gdstk.Library(unit=1e-6, precision=1e-9)
    top = library.new_cell("board")

    def draw(cell, shape, layer):
        cell.add(*(gdstk.Polygon(contour, *layer).scale(1e3) for contour in _contours(shape)))

    draw(top, sketch.outline, OUTLINE_GDS)
    for metal in sketch.metal:
        draw(top, metal.shape, sketch.gds(metal.layer))
    for track in sketch.tracks:
        draw(
            top, shapely.LineString([track.start, track.end]).buffer(track.width / 2), sketch.gds(track.layer)
        )
    for land in sketch.lands:
        (x, y), (width, height) = land.at, land.size
        draw(top, box(x - width / 2, y - height / 2, x + width / 2, y + height / 2), sketch.gds(land.layer))
        top.add(gdstk.Label(land.name, (x * 1e3, y * 1e3), layer=sketch.gds(land.layer)[0]))
    cells = {}
    for via in sketch.vias:
        if (via.drill, via.diameter) not in cells:
            cell = cells[via.drill, via.diameter] = library.new_cell(f"via{len(cells)}")
            draw(cell, shapely.Point(0, 0).buffer(via.drill / 2), VIA_GDS)
            for layer in sketch.layers:
                draw(cell, shapely.Point(0, 0).buffer(via.diameter / 2), sketch.gds(layer))
        top.add(gdstk.Reference(cells[via.drill, via.diameter], (via.at[0] * 1e3, via.at[1] * 1e3)))
    if path.suffix == ".oas":
        library.write_oas(path)
    else:
        library.write_gds(path, max_points=8190)
    return path
