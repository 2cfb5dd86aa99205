"""DXF drawings, against areas in closed form. Each is measured as the CAD kernel draws it."""

import random
from math import acos, cos, pi, sin, sqrt, tan

import ezdxf
import gmsh
import numpy as np
import pytest
import shapely

from femsolve.base.errors import InputError
from femsolve.importers.drawings import reading
from femsolve.importers.drawings.reading import DxfFile
from femsolve.meshing.kernel.session import curve_points
from femsolve.meshing.shapes.dxf import read_outlines

BELOW = {"extrusion": (0, 0, -1)}


def corners(x0, y0, x1, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def rectangle(space, *box, **attributes):
    return space.add_lwpolyline(corners(*box), close=True, dxfattribs=attributes)


def lines(space, points, order=None):
    for n in order or range(len(points)):
        space.add_line(points[n], points[(n + 1) % len(points)])


def hatch(space, *rings):
    fill = space.add_hatch()
    for n, ring in enumerate(rings):
        fill.paths.add_polyline_path(ring, flags=int(n == 0))
    return fill


@pytest.fixture(scope="module", autouse=True)
def kernel():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield
    gmsh.finalize()


class Drawing:
    def __init__(self, path):
        self.path, self.document = path, ezdxf.new(units=4)
        self.space = self.document.modelspace()

    def save(self, **options):
        self.document.saveas(self.path, **options)
        return self.path

    def drawn(self, saved=False, **keys):
        """The area in square millimetres. Also sets `centre`, `kinds` of curve and `warnings`."""
        gmsh.clear()
        warnings, occ = [], gmsh.model.occ
        faces = read_outlines({"file": self.path if saved else self.save(), **keys}, 1.0, 1e-3, warnings)
        occ.synchronize()
        areas = [occ.getMass(*face) for face in faces]
        self.centre = np.average([occ.getCenterOfMass(*face)[:2] for face in faces], 0, areas).tolist()
        self.kinds = sorted(gmsh.model.getType(*curve) for curve in gmsh.model.getEntities(1))
        self.warnings = " ".join(warnings)
        if "BSpline" not in self.kinds:
            return sum(areas)
        # The kernel's quadrature is good only to 1e-4 on splines, so its curves are sampled instead.
        runs = [curve_points(tag, 5000)[:, :2].round(10) for _, tag in gmsh.model.getEntities(1)]
        shape = shapely.build_area(shapely.multilinestrings(runs))
        self.centre = list(shape.centroid.coords[0])
        return shape.area


@pytest.fixture
def drawing(tmp_path):
    return Drawing(tmp_path / "a.dxf")


def half_and_hatch(space):
    rectangle(space, 0, 0, 5, 4)
    hatch(space, corners(5, 0, 10, 4))


def half_and_solid(space):
    rectangle(space, 0, 0, 5, 4)
    space.add_solid([(5, 0), (10, 0), (5, 4), (10, 4)])


def half_and_wide_line(space):
    rectangle(space, 0, 0, 5, 4)
    space.add_lwpolyline([(5, 2), (10, 2)], dxfattribs={"const_width": 4})


def old_wide_polyline(space):
    space.add_polyline2d(
        [(0, 2), (3, 2), (10, 2)], dxfattribs={"default_start_width": 4, "default_end_width": 4}
    )


def triangles(space):
    space.add_3dface([(0, 0), (10, 0), (10, 4)])
    space.add_solid([(0, 0), (0, 4), (10, 4)])


def twice(space):
    rectangle(space, 0, 0, 10, 4)
    space.add_lwpolyline([(10, 4), (10, 0), (3, 0), (0, 0), (0, 4)], close=True)
    lines(space, corners(0, 0, 10, 4), [0, 0, 2, 1, 3, 3, 1])


def outlined_hatch(space):
    rectangle(space, 0, 0, 10, 4)
    hatch(space, corners(0, 0, 10, 4))


def abutting_lines(space):
    lines(space, corners(0, 0, 6, 4))
    lines(space, corners(6, 0, 10, 4))


def overlapping(space):
    rectangle(space, 0, 0, 7, 4)
    lines(space, corners(3, 0, 10, 4), [2, 0, 3, 1])


def overlapping_lines(space):
    lines(space, corners(0, 0, 10, 4), [1, 3, 2])
    space.add_line((0, 0), (7, 0))
    space.add_line((10, 0), (3, 0))


def from_below(space):
    rectangle(space, -5, 0, 0, 4, **BELOW)
    space.add_solid([(-5, 0), (-10, 0), (-5, 4), (-10, 4)], dxfattribs=BELOW)


def array(space):
    rectangle(space.doc.blocks.new("tile", base_point=(1, 1)), 1, 1, 2, 2)
    tiles = space.add_blockref("tile", (10, 0), {"xscale": 2, "yscale": 2.5, "rotation": 90})
    tiles.grid(size=(4, 2), spacing=(2.5, 2))


@pytest.mark.parametrize(
    "draw",
    [half_and_hatch, half_and_solid, half_and_wide_line, old_wide_polyline, triangles, twice, outlined_hatch,
     abutting_lines, overlapping, overlapping_lines, from_below, array],
)  # fmt: skip
def test_many_ways_to_draw_one_rectangle(drawing, draw):
    draw(drawing.space)
    assert drawing.drawn() == pytest.approx(40, rel=1e-9)
    assert drawing.centre == pytest.approx([5, 2])
    assert (drawing.kinds, drawing.warnings) == (["Line"] * 4, "")


def frozen(space):
    space.doc.layers.add("notes").freeze()
    rectangle(space, 2, 1, 8, 3, layer="NOTES")


def switched_off(space):
    space.doc.layers.add("notes").off()
    rectangle(space.doc.blocks.new("note"), 2, 1, 8, 3)
    space.add_blockref("note", (0, 0), {"layer": "notes"})


def frozen_insertion(space):
    space.doc.layers.add("notes").freeze()
    rectangle(space.doc.blocks.new("note"), 2, 1, 8, 3, layer="other")
    space.add_blockref("note", (0, 0), {"layer": "notes"})


@pytest.mark.parametrize(
    ("add", "words"),
    [
        (frozen, "frozen or off"),
        (switched_off, "frozen or off"),
        (frozen_insertion, "frozen or off"),
        (lambda space: rectangle(space, 2, 1, 8, 3, invisible=1), "invisible LWPOLYLINE"),
        (lambda space: rectangle(space.doc.paperspace(), 2, 1, 8, 3), "paper space"),
        (lambda space: space.add_text("R1"), "TEXT"),
        (lambda space: space.add_point((1, 1)), "POINT"),
        (lambda space: space.add_line((3, 3), (3.001, 3)), "stray mark at (3"),
        (lambda space: space.add_line((3, 3), (3, 3)), "stray mark at (3, 3)"),
        (lambda space: space.add_line((3, 4), (3, 4.1)), "stray mark at (3"),
        (lambda space: space.add_arc((1e7, 0), 0.01, 0, 300), "stray mark"),
        (lambda space: hatch(space, corners(2, 1, 8, 3)), "inside an outline"),
    ],
)
def test_what_is_left_out_gets_a_word(drawing, add, words):
    rectangle(drawing.space, 0, 0, 10, 4)
    add(drawing.space)
    assert drawing.drawn() == pytest.approx(40, rel=1e-9)
    assert drawing.kinds == ["Line"] * 4
    assert words in drawing.warnings


def test_a_hidden_layer_is_read_when_named(drawing):
    frozen(drawing.space)
    assert drawing.drawn(layer="Notes") == pytest.approx(12)
    with pytest.raises(InputError, match=r"no outline.*frozen or off"):
        DxfFile(drawing.path).sheet()


def test_small_gaps_are_closed_and_wide_ones_refused(drawing):
    for start, end in [
        ((0, 0), (9.997, 0)),
        ((10, 0.002), (10, 4.003)),
        ((0, 4), (10.001, 4)),
        ((0, 4), (0, 0)),
    ]:
        line = drawing.space.add_line(start, end)
    assert drawing.drawn() == pytest.approx(40, rel=1e-9)
    assert "gap of 0.0036" in drawing.warnings
    line.dxf.end = (0, 0.1)
    with pytest.raises(InputError, match=r"open at .*\(0, 0.1\)"):
        DxfFile(drawing.save()).sheet()


@pytest.mark.parametrize(("code", "millimetres"), [(0, 1), (1, 25.4), (6, 1000), (9, 0.0254), (13, 1e-3)])
def test_units(drawing, code, millimetres):
    rectangle(drawing.space, 0, 0, 10, 4)
    drawing.document.units = code
    drawing.save(fmt="bin")
    assert drawing.drawn(saved=True) == pytest.approx(40 * millimetres**2)
    assert ("10 m long" in drawing.warnings) == (code == 6)
    assert drawing.drawn(units="cm") == pytest.approx(4000)


@pytest.mark.parametrize(("encoding", "newline"), [("ascii", "\n"), ("utf-8-sig", "\r\n")])
def test_a_file_without_a_header_is_in_the_projects_unit(drawing, encoding, newline):
    tags = "0 SECTION 2 ENTITIES 0 CIRCLE 8 0 10 0 20 0 40 2 0 ENDSEC 0 EOF "
    drawing.path.write_bytes(tags.replace(" ", newline).encode(encoding))
    assert drawing.drawn(saved=True) == pytest.approx(4 * pi)


def test_crossing_circles_stay_arcs(drawing):
    drawing.space.add_circle((0, 0), 1)
    drawing.space.add_circle((cos(0.3), sin(0.3)), 1)
    drawing.space.add_arc((0, 0), 1, 20, 290)  # on the first
    assert drawing.drawn() == pytest.approx(2 * pi - (2 * acos(0.5) - sqrt(3) / 2), rel=1e-9)
    assert "Line" not in drawing.kinds and len(drawing.kinds) <= 8


@pytest.mark.parametrize("scales", [(1, 1), (-1, 1), (2, -3)])
@pytest.mark.parametrize("side", [1, -1])
def test_a_bulge_in_mirrored_and_stretched_blocks(drawing, scales, side):
    inner, outer = (drawing.document.blocks.new(name) for name in ("inner", "outer"))
    inner.add_lwpolyline([(0, -1, 1), (0, 1, 0)], "xyb", close=True, dxfattribs={"extrusion": (0, 0, side)})
    outer.add_blockref("inner", (0, 0), {"rotation": 90})
    drawing.space.add_blockref("outer", (-7, 0), {"xscale": scales[0], "yscale": scales[1], **BELOW})
    assert drawing.drawn() == pytest.approx(pi / 2 * abs(np.prod(scales)), rel=1e-6)
    assert drawing.centre == pytest.approx([7, side * scales[1] * 4 / 3 / pi], rel=1e-6)


def test_holes_islands_and_overlapping_holes(drawing):
    for box in [(0, 0, 20, 10), (1, 1, 5, 5), (4, 4, 8, 8), (10, 1, 18, 9), (12, 3, 16, 7), (13, 4, 14, 5)]:
        rectangle(drawing.space, *box)
    assert drawing.drawn() == pytest.approx(200 - 31 - 64 + 16 - 1)


def test_a_keyhole(drawing):
    outer, inner = corners(0, 0, 10, 4), corners(2, 1, 8, 3)
    drawing.space.add_lwpolyline([*outer, outer[0], inner[0], *inner[::-1]], close=True)
    assert (drawing.drawn(), drawing.warnings) == (pytest.approx(28), "")


@pytest.mark.parametrize("outlined", [None, "rim", "both"])
def test_a_hatch_with_curved_edges_and_an_island(drawing, outlined):
    fill = drawing.space.add_hatch()
    rim = fill.paths.add_edge_path()
    rim.add_line((0, 0), (0, 4))
    rim.add_line((0, 4), (10, 4))
    rim.add_arc((10, 2), 2, -90, 90, ccw=False)
    rim.add_line((10, 0), (0, 0))
    fill.paths.add_edge_path(flags=16).add_ellipse((4, 2), (2, 0), 0.5)
    if outlined:
        drawing.space.add_lwpolyline([(0, 0, 0), (10, 0, 1), (10, 4, 0), (0, 4, 0)], "xyb", close=True)
    if outlined == "both":
        drawing.space.add_ellipse((4, 2), (-2, 0), 0.5, 1, 1 + 2 * pi)
    assert drawing.drawn() == pytest.approx(40 + 2 * pi - 2 * pi, rel=1e-6)


def test_a_wide_path_has_mitres_and_true_bends(drawing):
    """Either way, the area is the width times the length of the centre line."""
    path = [(0, 0, 0), (10, 0, tan(pi / 8)), (13, 3, 0), (13, 8, 0), (9, 11, 0), (9, 15, 0)]
    drawing.space.add_lwpolyline(path, "xyb", dxfattribs={"const_width": 0.8})
    assert drawing.drawn() == pytest.approx(0.8 * (10 + 1.5 * pi + 5 + 5 + 4), rel=1e-9)
    assert drawing.kinds.count("Line") == 10


@pytest.mark.parametrize(
    ("points", "closed", "area"),
    [
        ([(0, 0, 1, 3, 0), (10, 0, 0, 0, 0)], False, 20),
        ([(-5, 0, 1, 3, 1), (5, 0, 0, 0, 0)], False, 10 * pi),
        ([(-2, 0, 1, 1, 1), (2, 0, 1, 1, 1)], True, 4 * pi),
        ([(-1, 0, 2, 2, 1), (1, 0, 2, 2, 1)], True, 4 * pi),
        ([(*point, 1, 1, 0) for point in corners(0, 0, 10, 4)], True, 28),
    ],
    ids=["taper", "tapered arc", "ring", "dot", "frame"],
)
def test_wide_polylines(drawing, points, closed, area):
    drawing.space.add_lwpolyline(points, "xyseb", close=closed)
    assert drawing.drawn() == pytest.approx(area, rel=1e-5)


def test_a_parabola_cut_by_a_rectangle(drawing):
    drawing.space.add_open_spline([(-1, 0), (0, 2), (1, 0)], degree=2)
    drawing.space.add_line((-1, 0), (1, 0))
    rectangle(drawing.space, -2, -1, 2, 0.75)
    assert drawing.drawn() == pytest.approx(7 + 2 / 3 * 0.25, rel=1e-8)


def test_a_closed_spline_agrees_with_ezdxf(drawing):
    spline = drawing.space.add_spline()
    spline.set_closed([(0, 0, 0), (4, -1, 0), (6, 3, 0), (3, 2, 0), (1, 5, 0)])
    curve = spline.construction_tool()
    knots = curve.knots()
    points = [point.vec2 for point in curve.points(np.linspace(knots[3], knots[-4], 2000))]
    assert drawing.drawn() == pytest.approx(shapely.Polygon(points).area, rel=1e-4)


def holds_itself(space):
    space.doc.blocks.new("a").add_blockref("b", (0, 0))
    space.doc.blocks.new("b").add_blockref("a", (0, 0))
    space.add_blockref("a", (0, 0))


def vast_array(space):
    rectangle(space.doc.blocks.new("a"), 0, 0, 1, 1)
    space.add_blockref("a", (0, 0)).grid((30000, 30000), (2, 2))


def doubling_blocks(space):
    space.doc.blocks.new("b0").add_lwpolyline([(n, n % 2) for n in range(1000)])
    for n in range(1, 30):
        block = space.doc.blocks.new(f"b{n}")
        block.add_blockref(f"b{n - 1}", (0, 0))
        block.add_blockref(f"b{n - 1}", (0, 2**n))
    space.add_blockref("b29", (0, 0))


def scribble(space):
    space.add_lwpolyline(np.random.default_rng(0).random((3000, 2)).tolist())


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (holds_itself, "holds itself"),
        (vast_array, "more than 100,000"),
        (doubling_blocks, "more than 100,000"),
        (scribble, "overlap more than"),
        (lambda space: space.add_blockref("lost", (0, 0)), "not defined"),
        (lambda space: space.add_circle((0, 0), 1, {"extrusion": (0, 1, 1)}), "tilted"),
        (lambda space: space.add_line((0, 0), (float("nan"), 1)), "not numbers"),
        (lambda space: space.add_text("only"), "no outline.*TEXT"),
    ],
)
def test_bad_drawings(drawing, draw, words):
    draw(drawing.space)
    with pytest.raises(InputError, match=words):
        DxfFile(drawing.save()).sheet()


def test_bad_files(drawing, monkeypatch):
    whole = drawing.save().read_bytes()
    monkeypatch.setattr(reading, "MAX_BYTES", len(whole))
    for data, words in [
        (whole[:-900], "cut short"),
        (b"", "not a DXF"),
        (b"AC1032", "DWG"),
        (whole * 2, "limit"),
    ]:
        drawing.path.write_bytes(data)
        with pytest.raises(InputError, match=words):
            DxfFile(drawing.path)


@pytest.mark.parametrize("seeds", [range(15), pytest.param(range(15, 200), marks=pytest.mark.validate)])
def test_a_damaged_file_gives_closed_rings_or_an_input_error(drawing, seeds):
    for draw in (array, half_and_hatch, half_and_solid):
        draw(drawing.space)
    drawing.space.add_lwpolyline([(0, 9, 1, 1, 0.5), (4, 9, 1, 2, 0), (8, 12, 0, 0, 0)], "xyseb")
    drawing.space.add_ellipse((20, 0), (3, 1), 0.4)
    drawing.space.add_spline().set_closed([(20, 0, 0), (24, -1, 0), (26, 3, 0), (21, 5, 0)])
    rows, outcomes = drawing.save().read_text().split("\n"), set()
    for seed in seeds:
        choose, damaged = random.Random(seed), rows.copy()
        for _ in range(3):
            row = choose.randrange(rows.index("BLOCKS"), rows.index("OBJECTS"), 2)
            damaged[row] = choose.choice(["0", "-1", "3", "1e-9", "1e300", "nan", "32767", "tile", ""])
        drawing.path.write_text("\n".join(damaged))
        try:
            rings = [ring for area in DxfFile(drawing.path).sheet().areas for ring in area.rings]
        except InputError as error:
            assert error.message.startswith("a.dxf")
            outcomes.add("refused")
        else:
            assert all(ring[n - 1].end == curve.start for ring in rings for n, curve in enumerate(ring))
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("seed", range(8))
def test_random_fills_agree_with_shapely(drawing, seed):
    """On a grid, so that sides and corners often coincide."""
    choose, shapes = random.Random(seed), []
    for _ in range(12):
        x, y, width, height = (choose.randint(1, 6) for _ in range(4))
        if choose.random() < 0.3:
            hatch(drawing.space, [(x - width / 3, y, 1), (x + width / 3, y, 1)])
            shapes.append(shapely.Point(x, y).buffer(width / 3, 1024))
        else:
            hatch(drawing.space, corners(x, y, x + width / 2, y + height / 2))
            shapes.append(shapely.box(x, y, x + width / 2, y + height / 2))
    assert drawing.drawn() == pytest.approx(shapely.union_all(shapes).area, rel=1e-6)
