"""What all board readers share: one board from every format, damaged files, and the published boards."""

import math
import os
import random
import re
import shutil
from pathlib import Path

import pytest
import shapely
from shapely import box

from femsolve.base.errors import InputError
from femsolve.importers.boards.merging import merged
from femsolve.importers.boards.reading import read_board
from tests.importers import writers
from tests.importers.writers import Land, Metal, Sketch, Track, Via

PUBLISHED = (
    Path(os.environ.get("FEMSOLVE_PUBLISHED", Path(__file__).parents[3] / "shared/published")) / "boards"
)
published = pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published boards are absent")

SKETCH = Sketch(
    box(0, 0, 12, 8),
    [Metal("B.Cu", box(0, 0, 12, 8) - box(8, 3, 10, 5), "GND"), Metal("F.Cu", box(1, 6, 11, 7.5), "GND")],
    [Via((2, 7)), Via((9, 6), 0.4, 0.8)],
    [Land("J1.1", (1, 2), (2, 1), "RF")],
    [Track("F.Cu", (1, 2), (9, 4), 0.5, "RF")],
    mask=0.01,
)


def test_every_format_gives_the_same_board(tmp_path):
    kicad = read_board(writers.write_kicad(SKETCH, tmp_path / "a.kicad_pcb"))
    gerber = read_board(writers.write_gerber(SKETCH, tmp_path / "fab"))
    chip = read_board(writers.write_gds(SKETCH, tmp_path / "a.gds"))
    assert (kicad.holes, kicad.stackup, kicad.warnings) == (gerber.holes, gerber.stackup, gerber.warnings)
    assert kicad.outline.equals(SKETCH.outline) and gerber.outline.equals(SKETCH.outline)
    assert kicad.mask_openings["F.Mask"].equals(gerber.mask_openings["F.Mask"])
    assert kicad.nets["RF"]["F.Cu"].equals(gerber.nets["RF"]["F.Cu"])
    assert kicad.copper["B.Cu"].area == pytest.approx(92)
    for layer, metal in kicad.copper.items():
        assert (metal ^ gerber.copper[layer]).area < 1e-9
        assert (metal ^ chip.copper["{}/{}".format(*SKETCH.gds(layer))]).area < 1e-3
    assert {(pad.name, pad.at) for board in (kicad, gerber, chip) for pad in board.pads} == {("J1.1", (1, 2))}


@pytest.mark.parametrize("seed", range(3))
def test_merging_is_the_plain_union(seed):
    rng = random.Random(seed)
    shapes = [
        shapely.Point(rng.uniform(0, 30), rng.uniform(0, 30)).buffer(rng.uniform(0.1, 1.5))
        for _ in range(150)
    ]
    shapes += [
        box(0, 0, 20, 20) - shapely.Point(10, 10).buffer(5, quad_segs=600),
        box(20, 0, 21, 1),
        shapes[0],
    ]
    whole = merged(shapes)
    assert whole.is_valid and (whole ^ shapely.union_all(shapes)).area < 1e-9


@pytest.mark.parametrize("write", [writers.write_kicad, writers.write_gerber])
@pytest.mark.parametrize(("gap", "closed"), [(0.0005, True), (0.005, False)])
def test_a_gap_that_cannot_be_etched_is_closed(tmp_path, write, gap, closed):
    island, plane = box(2, 2, 5, 5), box(0, 0, 9, 9) - box(2 - gap, 2 - gap, 5 + gap, 5 + gap)
    sketch = Sketch(box(0, 0, 9, 9), [Metal("B.Cu", island, "A"), Metal("B.Cu", plane, "GND")])
    board = read_board(write(sketch, tmp_path / ("a.kicad_pcb" if write is writers.write_kicad else "fab")))
    assert board.copper["B.Cu"].equals(box(0, 0, 9, 9) if closed else island | plane)
    assert ["cannot be etched" in warning for warning in board.warnings] == [True] * closed


def test_closing_a_gap_round_a_via_leaves_no_crumbs(tmp_path):
    clearance = shapely.Point(2, 2).buffer(0.3005 / math.cos(math.pi / 16), quad_segs=4)
    sketch = Sketch(box(0, 0, 4, 4), [Metal("B.Cu", box(0, 0, 4, 4) - clearance, "VCC")], [Via((2, 2))])
    assert read_board(writers.write_gerber(sketch, tmp_path)).copper["B.Cu"].equals(sketch.outline)


def test_copper_without_a_net_joins_the_one_that_it_touches(tmp_path):
    strips = [(0, 1, "A"), (1, 3, ""), (4, 5, "A"), (5, 6, ""), (6, 7, "B"), (8, 9, "")]
    sketch = Sketch(
        box(0, 0, 9, 1), [Metal("F.Cu", box(left, 0, right, 1), net) for left, right, net in strips]
    )
    board = read_board(writers.write_kicad(sketch, tmp_path / "a.kicad_pcb"))
    assert {net: layers["F.Cu"].area for net, layers in board.nets.items()} == {"A": 4, "B": 1}
    assert board.copper["F.Cu"].area == 7


@pytest.mark.parametrize(
    ("name", "form"),
    [("a.gtl", "G36*X0Y0D02*{}G37*"), ("a.gtl", "X0Y0D02*{}"), ("a.gko", "X0Y0D02*{}")],
)
def test_a_scribble_is_refused(tmp_path, name, form):
    rng = random.Random(0)
    lines = "".join(f"X{rng.randrange(10**5)}Y{rng.randrange(10**5)}D01*" for _ in range(2000))
    for file, commands in {"a.gtl": "X0Y0D03*", name: form.format(lines)}.items():
        (tmp_path / file).write_text(f"%FSLAX43Y43*%%MOMM*%%ADD10C,0.01*%D10*{commands}M02*")
    with pytest.raises(InputError, match="cross each other more often than the limit"):
        read_board(tmp_path)


RICH_GERBER = """%FSLAX46Y46*%%MOMM*%
%AMM*$3=$1x2*4,1,3,0,0,1,0,0,1,0,0,30*1,0,$2,0,0*20,1,0.1,0,0,$3,1,0*7,0,0,2,1,0.2,0*
5,1,6,0,0,1,0*6,0,0,2,0.1,0.1,3,0.1,2,0*%%ADD10M,1X0.2*%%ADD11C,0.2*%%ADD12O,1X2X0.3*%%ADD13R,1X1*%%ABD14*%D12*X0Y0D03*%AB*%
%SRX2Y2I3J3*%D10*X1000000Y1000000D03*%SR*%%LR30*%%LMX*%D14*X5000000D03*D13*X6000000D01*%LPC*%D11*G75*X0Y0D02*
G03X2000000Y0I1000000J0D01*%LPD*%%TO.P,U1,1*%G36*X0Y0D02*G02X2000000Y0I1000000J0D01*G01X0Y0D01*G37*M02*"""
RICH_DRILL = "M48\nINCH,LZ\nT1C.02\n%\nT1\nX001Y001\nR2X001\nX002Y002G85X003\nG00X0Y0\nM15\nG02X001Y001A001\nM16\nM30\n"
RICH_KICAD = """
(footprint "f" (at 3 -3 30) (pad "1" thru_hole custom (at 1 0 45) (size 1 1) (drill oval 1 0.5 (offset 0.1 0))
(layers *.Cu *.Mask) (solder_mask_margin 0.1) (remove_unused_layers yes) (net 1) (primitives (gr_circle
(center 0 0) (end 1 0) (width 0.1)) (gr_poly (pts (xy 0 0) (arc (start 1 0) (mid 2 1) (end 1 2))) (width
0.1)))) (pad "2" smd roundrect (at 0 0) (size 1 2) (roundrect_rratio 0.2) (chamfer top_left) (layers F.Cu)))
(arc (start 1 0) (mid 2 1) (end 1 2) (width 0.2) (layer F.Cu)) (gr_curve (pts (xy 0 0) (xy 1 0) (xy 2 1) (xy 4
0)) (layer F.Cu)))
"""
WILD = b'0 -1 1e308 nan 99999999999999 0.0000001 . - ( ) * % " \0 \xff $1 \xc2\xb2'.split(b" ")


def damaged(data, rng):
    for _ in range(rng.choice((1, 1, 2, 4))):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice((1, 1, 4, 30))
        numbers = list(re.finditer(rb"-?[\d.]+", data))
        way = rng.randrange(6)
        if way < 3 and numbers:
            start, end = rng.choice(numbers).span()
        other = rng.randrange(len(data) + 1)
        patch = (
            *rng.choices(WILD, k=2),
            b"%d" % rng.randrange(40),
            b"",
            rng.randbytes(1),
            data[other : other + 30],
        )[way]
        data = data[:start] + patch + data[end:]
    return data


def fuzz(folder, kind, seeds):
    """Damaged files give a sound board or an InputError. Returns how many were refused."""
    if kind in ("gerber", "zip"):
        path = writers.write_gerber(SKETCH, folder / "fab")
        (path / "board-B_Cu.gbr").write_text(RICH_GERBER)
        (path / "more.drl").write_text(RICH_DRILL)
        (path / "pos.csv").write_text("Ref,PosX,PosY,Side\nP1,5,3,top\n")
        path = Path(shutil.make_archive(folder / "fab", "zip", path)) if kind == "zip" else path
    elif kind == "kicad":
        path = writers.write_kicad(SKETCH, folder / "a.kicad_pcb")
        path.write_text(path.read_text().rstrip()[:-1] + RICH_KICAD)
    else:
        path = writers.write_gds(SKETCH, folder / f"a.{kind}")
    read_board(path)
    files, refused = sorted(path.iterdir()) if path.is_dir() else [path], 0
    for seed in seeds:
        rng = random.Random(seed)
        (file,) = rng.choices(files, [1 + 5 * (one.name in ("board-B_Cu.gbr", "more.drl")) for one in files])
        whole = file.read_bytes()
        file.write_bytes(damaged(whole, rng))
        try:
            assert all(metal.is_valid for metal in read_board(path).copper.values())
        except InputError:
            refused += 1
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
        finally:
            file.write_bytes(whole)
    return refused


@pytest.mark.parametrize("kind", ["gerber", "zip", "kicad"])
def test_damaged_files(tmp_path, kind):
    assert fuzz(tmp_path, kind, range(25)) > 0


@pytest.mark.validate
@pytest.mark.parametrize(
    ("kind", "count"), [("gerber", 300), ("zip", 200), ("kicad", 300), ("gds", 15), ("oas", 15)]
)
def test_many_damaged_files(tmp_path, kind, count):
    assert fuzz(tmp_path, kind, range(100, 100 + count)) > 0


@published
@pytest.mark.parametrize(
    ("name", "holes", "net"), [("stub", 1, "Net-(J10-Pad1)"), ("interdigital", 99, "Filter")]
)
def test_published_gerber_boards(name, holes, net):
    board = read_board(PUBLISHED / name)
    assert list(board.copper) == ["F.Cu", "In1.Cu", "In2.Cu", "B.Cu"]
    assert len(board.holes) == holes and all(hole.net for hole in board.holes)
    assert "holes were moved" in board.warnings[-1]
    assert board.copper["In2.Cu"].geom_type == "Polygon" and not board.copper["In2.Cu"].interiors
    assert set(board.nets) == {"GND", net}


@published
def test_published_kicad_board():
    board = read_board(PUBLISHED / "sma_launch/board.kicad_pcb")
    assert (len(board.copper), len(board.holes)) == (6, 202)
    assert ["enclose nothing" in warning for warning in board.warnings] == [True]  # marks for scoring
    assert board.outline.bounds == (0, -28, 48.6, 0)
    assert sum(layer.thickness for layer in board.stackup) == pytest.approx(1.437)
    line, ground = (board.nets[net]["F.Cu"] for net in ("/RF_TRACE", "GND"))
    assert line.geom_type == "Polygon" and line.distance(ground) > 0.1
