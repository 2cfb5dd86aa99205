"""Folders and zips of Gerber and drill files: layers, holes, origins and companions."""

import json
import shutil
import zipfile
from dataclasses import replace

import pytest
from shapely import box

from femsolve.base import limits
from femsolve.base.errors import InputError
from femsolve.importers.boards.artwork import Hole, StackLayer
from femsolve.importers.boards.reading import is_board_file, read_board
from tests.importers.writers import Metal, Sketch, Via, via_field, write_gerber


def gerber(commands, function=None):
    attribute = f"%TF.FileFunction,{function}*%" if function else ""
    return f"{attribute}%FSLAX43Y43*%%MOMM*%{commands}M02*"


def patch(width):
    return gerber(f"%ADD10R,{width}X1*%D10*X5000Y5000D03*")


def frame(low, high, gap=0):
    return f"X{low}Y{low}D02*X{high}D01*Y{high}D01*X{low}D01*Y{low + gap}D01*"


def profile(strokes):
    return gerber(f"%ADD10C,0.1*%D10*{strokes}")


def folder(path, files):
    for name, text in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_text(text)
    return path


@pytest.mark.parametrize(
    "names",
    [
        "a-F_Cu.gbr a-In1_Cu.gbr a-In2_Cu.gbr a-B_Cu.gbr a-F_Mask.gbr a-Edge_Cuts.gbr a-F_Silkscreen.gbr",
        "a-F_Cu.gtl a-In1_Cu.g2 a-In2_Cu.g3 a-B_Cu.gbl a-F_Mask.gts a-Edge_Cuts.gm1 a-F_Paste.gtp",
        "silk.GTL silk.G1 silk.G2 silk.GBL silk.GTS silk.GKO silk.GM15",
        "a.cmp a.ly2 a.ly15 a.sol a.stc a.dim a.plc",
        "G/copper_top.gbr G/copper_l2.gbr G/copper_l15.gbr G/copper_bottom.gbr G/soldermask_top.gbr "
        "G/profile.gbr G/silkscreen_top.gbr",
    ],
)
def test_layers_are_known_by_name(tmp_path, names):
    texts = *map(patch, (1, 2, 3, 4, 5)), profile(frame(0, 10000)), patch(6)
    board = read_board(folder(tmp_path, dict(zip(names.split(), texts, strict=True))))
    assert [(name, metal.area) for name, metal in board.copper.items()] == [
        ("F.Cu", 1),
        ("In1.Cu", 2),
        ("In2.Cu", 3),
        ("B.Cu", 4),
    ]
    assert (board.mask_openings["F.Mask"].area, board.outline.area) == (5, 100)
    assert board.warnings == ("no drill file gives any holes, so nothing joins the layers",)


def test_a_plane_is_negative_and_takes_its_stated_place(tmp_path):
    files = {"a.GTL": patch(1), "a.G1": patch(2), "a.GP1": patch(3), "a.GKO": profile(frame(0, 10000))}
    with pytest.raises(InputError, match="nothing tells the order"):
        read_board(folder(tmp_path, files))
    files |= {
        "a.G1": "G04 Layer_Physical_Order=3*" + patch(2),
        "a.GP1": "G04 Layer_Physical_Order=2*" + patch(3),
    }
    assert [metal.area for metal in read_board(folder(tmp_path, files)).copper.values()] == [1, 97, 2]


def test_unknown_and_doubled_layers_are_reported(tmp_path):
    assert "'what.gbr'" in read_board(folder(tmp_path, {"a.gtl": patch(1), "what.gbr": patch(2)})).warnings[0]
    with pytest.raises(InputError, match=r"several files are the layer F\.Cu"):
        read_board(folder(tmp_path, {"b.gtl": patch(3)}))


def test_the_job_file_gives_layers_and_stackup(tmp_path):
    job = {
        "FilesAttributes": [{"Path": "one.gbr", "FileFunction": "Copper,L1,Top"}],
        "MaterialStackup": [
            {"Type": "Legend"},
            {"Type": "SolderMask", "Thickness": 0.01, "Name": "Top Solder Mask"},
            {"Type": "Copper", "Thickness": 0.035, "Name": "signal"},
            {"Type": "Dielectric", "Thickness": 1.5, "DielectricConstant": "4.5", "LossTangent": "0.02"},
            {"Type": "Copper", "Thickness": 0.018},
        ],
    }
    board = read_board(folder(tmp_path, {"one.gbr": patch(1), "a.gbrjob": json.dumps(job)}))
    assert list(board.copper) == ["F.Cu"]
    assert board.stackup == (
        StackLayer("F.Mask", "mask", 0.01),
        StackLayer("F.Cu", "copper", 0.035),
        StackLayer("dielectric 1", "dielectric", 1.5, 4.5, 0.02),
        StackLayer("B.Cu", "copper", 0.018),
    )


@pytest.mark.parametrize(
    ("strokes", "area", "warning"),
    [
        (frame(0, 10000) + frame(1000, 3000), 96, None),
        (frame(0, 10000, gap=10), 100, None),
        (frame(0, 10000) * 2, 100, None),
        (frame(0, 10000) + "X0Y0D02*X-2000D01*", 100, "enclose nothing"),
        (frame(0, 10000, gap=500) + frame(4000, 6000), None, "outline is open"),
    ],
)
def test_outlines(tmp_path, strokes, area, warning):
    board = read_board(folder(tmp_path, {"a.gtl": patch(1), "a.gko": profile(strokes)}))
    assert (board.outline and board.outline.area) == pytest.approx(area, abs=0.06)
    assert [warning in text for text in board.warnings] == [True] * bool(warning)


PADS = gerber("%ADD10C,2*%D10*X25400Y12700D03*X2540Y-5080D03*")


@pytest.mark.parametrize(
    "drill",
    [
        "METRIC\nT1C0.508\n%\nT1\nX25.4Y12.7\nX2.54Y-5.08",
        "INCH,LZ\n;FILE_FORMAT=2:5\nT01F00S00C0.02\n%\nT01\nX01Y005\nX001Y-002",
        "METRIC,TZ,000.000\nT1C0.508\n%\nT1\nX25400Y12700\nX2540Y-5080",
        "M72\nT01C0.0200\n%\nT01\nX100000Y50000\nX10000Y-20000",  # 2.5 digits, which only the pads show
        "METRIC\nICI,ON\nT1C0.508\n%\nT1\nX25.4Y12.7\nX-22.86Y-17.78",
        "METRIC\nT1C0.508\n%\nT1\nX25.4Y12.7\nR1X-22.86Y-17.78",
    ],
)
def test_drill_number_formats(tmp_path, drill):
    board = read_board(folder(tmp_path, {"a.gtl": PADS, "a.gbl": PADS, "a.txt": f"M48\n{drill}\nM30\n"}))
    assert board.holes == (Hole((25.4, 12.7), 0.508, True), Hole((2.54, -5.08), 0.508, True))
    assert not board.warnings


def test_slots_spans_and_plating(tmp_path):
    head = "M48\nMETRIC\nT1C0.5\n%\nT1\n"
    files = dict.fromkeys(("a.gtl", "a.g1", "a.gbl"), PADS) | {
        "a-front-in1.drl": f"{head}X25.4Y12.7\nM30",
        "a-NPTH.drl": f"{head}X1.0Y1.0G85X2.0Y1.0\nG00X5.0Y5.0\nM15\nG01Y6.0\nM16\nG05\nM30",
        "b.gbr": gerber("%ADD10C,0.3*%D10*X2540Y-5080D03*", "Plated,2,3,Blind"),
    }
    assert set(read_board(folder(tmp_path, files)).holes) == {
        Hole((25.4, 12.7), 0.5, True, ("F.Cu", "In1.Cu")),
        Hole((1, 1), 0.5, False, end=(2, 1)),
        Hole((5, 5), 0.5, False, end=(5, 6)),
        Hole((2.54, -5.08), 0.3, True, ("In1.Cu", "B.Cu")),
    }


@pytest.mark.parametrize("origin", [(-100, 37.123), (1.5, 0)])  # the second is one pitch of the array
def test_holes_are_moved_onto_their_pads(tmp_path, origin):
    sketch = via_field(60)
    board = read_board(write_gerber(sketch, tmp_path, drill_origin=origin))
    assert {hole.at for hole in board.holes} == {via.at for via in sketch.vias}
    assert {hole.net for hole in board.holes} == {"GND"}
    assert f"moved by ({origin[0]}, {origin[1]}) mm" in board.warnings[0]


def test_holes_stay_where_the_pads_leave_doubt(tmp_path):
    planes = [Metal(layer, box(0, 0, 10, 10)) for layer in ("F.Cu", "B.Cu")]
    write_gerber(Sketch(box(0, 0, 10, 10), planes, [Via((2, 2)), Via((4, 4))]), tmp_path)
    drill = "M48\nMETRIC\nT1C0.3\n%\nT1\nX{}Y7.0\nM30"
    board = read_board(folder(tmp_path, {"board-PTH.drl": drill.format(7.0)}))
    assert board.holes[0].at == (7, 7)
    assert "different origins" in board.warnings[0]
    with pytest.raises(InputError, match="different origins"):
        read_board(folder(tmp_path, {"board-PTH.drl": drill.format(70.0)}))


def test_a_hole_without_a_pad_is_not_moved_to_a_surface_pad(tmp_path):
    plane = "%ADD11R,20X20*%D11*X0Y0D03*"
    files = {"a.gtl": gerber("%ADD10C,9*%D10*X-5000Y0D02*X5000D01*X3000Y8000D03*"), "a.gbl": gerber(plane)}
    board = read_board(folder(tmp_path, files | {"a-PTH.drl": "M48\nMETRIC\nT1C0.3\n%\nT1\nX1.0Y1.0\nM30"}))
    assert (board.holes[0].at, board.warnings) == ((1, 1), ())


def test_a_placed_marker_becomes_a_pad(tmp_path):
    write_gerber(via_field(8), tmp_path, drill_origin=(-10, -10))
    table = "Ref,Val,Package,PosX,PosY,Rot,Side\nP1,,,13,10,0,top\nJ1,,,10.5,10,0,top\nR9,,,99,99,0,top\n"
    pads = {pad.name: pad for pad in read_board(folder(tmp_path, {"a-pos.csv": table})).pads}
    assert set(pads) == {"J1.1", "J2.1", "P1"}
    assert (pads["P1"].at, pads["P1"].net, pads["P1"].shape.bounds) == ((3, 0), "RF", (2.5, -0.5, 3.5, 0.5))


def test_a_zip_reads_as_its_folder(tmp_path):
    plain = read_board(write_gerber(via_field(8), tmp_path / "fab"))
    shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "fab")
    assert (
        is_board_file(tmp_path / "packed.zip")
        and is_board_file(tmp_path)
        and not is_board_file(tmp_path / "a.step")
    )
    assert read_board(tmp_path / "packed.zip") == replace(plain, files=(str(tmp_path / "packed.zip"),))


def test_a_board_is_read_again_only_when_it_changes(tmp_path):
    first = read_board(folder(tmp_path, {"a.gtl": patch(1)}))
    assert read_board(tmp_path) is first
    assert read_board(folder(tmp_path, {"a.gtl": patch(2)})).copper["F.Cu"].area == 2


def test_zips_beyond_the_limits_are_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.gtl", " " * 5_000_000)
    with pytest.raises(InputError, match="zip bomb"):
        read_board(tmp_path / "bomb.zip")
    with zipfile.ZipFile(tmp_path / "many.zip", "w") as archive:
        for number in range(limits.BOARD_FILES + 1):
            archive.writestr(f"{number}.gbr", "")
    with pytest.raises(InputError, match="more files than the limit"):
        read_board(tmp_path / "many.zip")
    monkeypatch.setattr(limits, "BOARD_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read_board(write_gerber(via_field(4), tmp_path / "fab"))


@pytest.mark.parametrize("name", ["board-F_Cu.gbr", "board-PTH.drl", "board-Edge_Cuts.gbr", "stackup.json"])
@pytest.mark.parametrize("share", [0, 0.1, 0.9])
def test_a_file_cut_short_is_named(tmp_path, name, share):
    path = write_gerber(via_field(4), tmp_path) / name
    path.write_text(path.read_text()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="cut short") as caught:
        read_board(tmp_path)
    assert caught.value.file == str(path)
