"""KiCad boards, against areas and places worked out by hand."""

import math

import pytest
from shapely import Point, Polygon, box

from femsolve.base.errors import InputError
from femsolve.importers.boards.artwork import Hole, StackLayer
from femsolve.importers.boards.reading import read_board

ROUND = 64 / 2 * math.sin(math.tau / 64)
TRACK = '(segment (start 0 0) (end 4 0) (width 2) (layer "F.Cu") (net 1))'
VIA = '(via (at 0 0) (size 2) (drill 1) (layers "F.Cu" "B.Cu") (net 1) {})'
SQUARE = "(pts (xy 0 0) (xy 2 0) (xy 2 2) (xy 0 2))"


@pytest.fixture
def read(tmp_path):
    def read(items, setup="", version=20241229):
        layers = '(0 "F.Cu" signal) (2 "B.Cu" signal) (4 "In1.Cu" power "ground") (6 "In2.Cu" signal)'
        nets = '(net 0 "") (net 1 "RF (\\"in\\")") (net 2 "GND")'
        path = tmp_path / "a.kicad_pcb"
        path.write_text(f"(kicad_pcb (version {version}) (layers {layers}) (setup {setup}) {nets}\n{items})")
        return read_board(path)

    return read


def footprint(items, at="0 0"):
    return f'(footprint "x" (layer "F.Cu") (at {at}) (fp_text reference "J1" (layer "F.SilkS")) {items})'


@pytest.mark.parametrize(
    ("shape", "more", "area"),
    [
        ("circle", "", 4 * ROUND),
        ("rect", "", 8),
        ("oval", "", 4 + ROUND),
        ("roundrect", "(roundrect_rratio 0.25)", 7 + ROUND / 4),
        ("roundrect", "(roundrect_rratio 0) (chamfer_ratio 0.5) (chamfer top_left bottom_right)", 7),
        ("custom", f"(options (anchor rect)) (primitives (gr_poly {SQUARE} (width 0) (fill yes)))", 10),
    ],
)
def test_pad_shapes(read, shape, more, area):
    board = read(footprint(f'(pad "1" smd {shape} (at 0 0 30) (size 4 2) (layers "F.Cu") {more})'))
    assert board.copper["F.Cu"].area == pytest.approx(area)


@pytest.mark.parametrize(
    ("shape", "more", "corners"),
    [
        ("trapezoid", "(rect_delta 1 0)", [(-2, -1.5), (2, -0.5), (2, 0.5), (-2, 1.5)]),
        ("trapezoid", "(rect_delta 0 1)", [(-2.5, -1), (2.5, -1), (1.5, 1), (-1.5, 1)]),
        ("rect", "(chamfer_ratio 0.5) (chamfer top_left)", [(-2, -1), (2, -1), (2, 1), (-1, 1), (-2, 0)]),
    ],
)
def test_lopsided_pads(read, shape, more, corners):
    board = read(footprint(f'(pad "1" smd {shape} (at 0 0) (size 4 2) (layers "F.Cu") {more})'))
    assert board.copper["F.Cu"].equals(Polygon(corners))


def test_a_turned_footprint_with_an_offset_pad_and_a_slot(read):
    pad = '(pad "2" thru_hole rect (at 3 1 90) (size 4 2) (drill oval 2 1 (offset 0.5 0)) (layers *.Cu) (net 2 "GND"))'
    board = read(footprint(pad, at="10 20 90"))
    assert board.holes == (Hole((11, -17.5), 1, True, None, (11, -16.5), "GND"),)
    assert [(pad.name, pad.layer, pad.at) for pad in board.pads] == [
        ("J1.2", name, (11, -16.5)) for name in board.copper
    ]
    assert list(board.copper) == ["F.Cu", "In1.Cu", "In2.Cu", "B.Cu"]
    assert board.nets["GND"]["In2.Cu"].equals(box(10, -18.5, 12, -14.5))


def test_an_unplated_hole_has_no_copper(read):
    board = read(
        TRACK + footprint('(pad "" np_thru_hole circle (at 9 0) (size 3 3) (drill 3) (layers *.Cu *.Mask))')
    )
    assert board.holes == (Hole((9, 0), 3, False),)
    assert board.copper["B.Cu"].is_empty


@pytest.mark.parametrize(
    ("item", "area", "inside"),
    [
        (TRACK, 8 + ROUND, (4.9, 0)),
        ('(arc (start 3 0) (mid 0 3) (end -3 0) (width 1) (layer "F.Cu"))', 3.25 * math.pi, (0, -3)),
        ('(arc (start 3 0) (mid 0 -3) (end 0 3) (width 1) (layer "F.Cu"))', 4.75 * math.pi, (-3, 0)),
        (
            '(gr_circle (center 0 0) (end 3 0) (stroke (width 1)) (fill none) (layer "F.Cu"))',
            6 * math.pi,
            (3, 0),
        ),
        (
            '(gr_rect (start 0 0) (end 2 3) (width 1) (fill solid) (layer "F.Cu"))',
            11 + math.pi / 4,
            (1, -3.4),
        ),
        (
            '(gr_poly (pts (arc (start 2 0) (mid 0 2) (end -2 0))) (width 0) (layer "F.Cu"))',
            2 * math.pi,
            (0, -1),
        ),
        (
            '(gr_curve (pts (xy 0 0) (xy 1 0) (xy 2 0) (xy 4 0)) (width 2) (layer "F.Cu"))',
            8 + math.pi,
            (2, 0),
        ),
        (footprint(f'(fp_poly {SQUARE} (layer "F.Cu"))', at="5 0 90"), 4, (6, 1)),
        (
            footprint(f'(zone (layer "F.Cu") (fill yes) (filled_polygon (layer "F.Cu") {SQUARE}))', "5 0 90"),
            4,
            (1, -1),
        ),
    ],
)
def test_tracks_figures_and_zones(read, item, area, inside):
    metal = read(item).copper["F.Cu"]
    assert metal.area == pytest.approx(area, rel=2e-3)
    assert metal.contains(Point(inside))


@pytest.mark.parametrize(
    ("via", "diameters"),
    [
        (VIA.format("(remove_unused_layers no)"), [2, 2, 2, 2]),
        (VIA.format("(remove_unused_layers)"), [0, 0, 2, 0]),
        (VIA.format("(remove_unused_layers yes) (keep_end_layers yes)"), [2, 0, 2, 2]),
        (
            VIA.format(
                '(padstack (mode front_inner_back) (layer "Inner" (size 1.5)) (layer "B.Cu" (size 3)))'
            ),
            [2, 1.5, 1.5, 3],
        ),
        (VIA.format("").replace("via", "via blind").replace("B.Cu", "In2.Cu"), [2, 2, 2, 0]),
    ],
)
def test_via_pads(read, via, diameters):
    board = read(via + '(segment (start 0 0) (end 4 0) (width 0.2) (layer "In2.Cu") (net 1))')
    assert [0 if metal.is_empty else 2 * metal.bounds[3] for metal in board.copper.values()] == diameters
    assert board.holes == (
        Hole((0, 0), 1, True, ("F.Cu", "In2.Cu") if "blind" in via else None, None, 'RF ("in")'),
    )


@pytest.mark.parametrize(
    ("setup", "own", "bare"),
    [
        ("(pcbplotparams (viasonmask false))", "", [False, False]),
        ("(pcbplotparams (viasonmask true))", "", [True, True]),
        ("(tenting front)", "", [False, True]),
        ("(tenting front back)", "(tenting none)", [True, True]),
        ("(tenting (front no) (back yes))", "(tenting (front none) (back none))", [True, False]),
    ],
)
def test_tenting(read, setup, own, bare):
    assert [not side.is_empty for side in read(VIA.format(own), setup).mask_openings.values()] == bare


def test_the_nearest_mask_margin_wins(read):
    def opening(of_footprint, of_pad):
        pad = f'(pad "1" smd rect (at 0 0) (size 2 2) (layers "B.Cu" "B.Mask") {of_pad})'
        return (
            read(footprint(of_footprint + pad), "(pad_to_mask_clearance 0.1)")
            .mask_openings["B.Mask"]
            .bounds[2]
        )

    wide, narrow = "(solder_mask_margin 0.2)", "(solder_mask_margin -0.3)"
    assert [opening("", ""), opening(wide, ""), opening(wide, narrow)] == pytest.approx([1.1, 1.2, 0.7])


def test_stackup_with_sublayers(read):
    layers = (
        '(layer "F.SilkS" (type "Top Silk Screen")) (layer "F.Cu" (type "copper") (thickness 0.035))'
        '(layer "dielectric 1" (type "core") (thickness 0.1 locked) (epsilon_r 3) (loss_tangent 0.01)'
        ' addsublayer (thickness 0.2) (material "x") (epsilon_r 4))'
    )
    assert read(TRACK, f"(stackup {layers})").stackup == (
        StackLayer("F.Cu", "copper", 0.035),
        StackLayer("dielectric 1.1", "dielectric", 0.1, 3, 0.01),
        StackLayer("dielectric 1.2", "dielectric", 0.2, 4),
    )


def test_outline_and_origin_are_those_of_the_plot(read):
    edges = '(gr_rect (start 0 -5) (end 10 5) (layer "Edge.Cuts"))'
    edges += footprint('(fp_circle (center 0 0) (end 1 0) (layer "Edge.Cuts"))', at="8 0")
    board = read(TRACK + edges, "(aux_axis_origin 0 5) (pcbplotparams (useauxorigin true))")
    assert (board.outline.bounds, board.outline.area) == ((0, 0, 10, 10), pytest.approx(100 - ROUND))
    assert board.copper["F.Cu"].bounds == (-1, 4, 5, 6)


@pytest.mark.parametrize(
    ("item", "warning"),
    [
        ('(gr_text "v1" (at 0 0) (layer "B.Cu" knockout))', "'v1' on B.Cu is left out"),
        ('(dimension (layer "F.Cu"))', "'dimension' on F.Cu is left out"),
        (f'(zone (net 2) (layer "B.Cu") (fill yes) (polygon {SQUARE}))', "has no fill"),
        (TRACK.replace("F.Cu", "In7.Cu"), "no such layer"),
    ],
)
def test_copper_that_is_left_out_is_reported(read, item, warning):
    assert [warning in text for text in read(TRACK + item).warnings] == [True]


@pytest.mark.parametrize(
    ("items", "cause"),
    [
        (
            f'(zone (net 2) (layer "B.Cu") (fill) (polygon {SQUARE}))',
            ":2: the zone 'GND' on B.Cu is not filled",
        ),
        (TRACK[:-9], "cut short"),
        (TRACK + ")" + TRACK, "bracket too many"),
        ("(a " * 100_000, "nested beyond the limit"),
        (TRACK.replace("4 0", "4e9 0"), "beyond the limit"),
        (TRACK.replace("4 0", "four 0"), "expected a number, found 'four'"),
        (footprint('(pad "1" smd star (at 0 0) (size 1 1) (layers "F.Cu"))'), "'star' is unknown"),
    ],
    ids=range(7),
)
def test_bad_boards_are_refused(read, items, cause):
    with pytest.raises(InputError, match=cause):
        read(items)


def test_an_old_board_is_refused(read):
    with pytest.raises(InputError, match="KiCad 5 or older"):
        read(TRACK, version=20171130)
