"""`femsolve init FILE`, and the pictures of a board's layers."""

import dataclasses
import re
from pathlib import Path
from xml.etree import ElementTree

import gdstk
import numpy as np
import pytest
import shapely

import femsolve
from femsolve.importers.boards.artwork import Artwork, Hole
from femsolve.project.resolution.assembling import resolve
from femsolve.results.layer_pictures import LayerPictures
from femsolve.results.report.model import layers_section
from tests.inspection.conftest import NASTY


def started(command, source, *values):
    """The project in a folder of its own, with `values` in its blanks. `init` must have listed each."""
    path = Path("work/start.yaml")
    path.parent.mkdir()
    done = command("init", source, "-o", path)
    assert done.exit_code == 0, done.output
    assert done.stdout.count("FILL_IN") == len(values) + bool(values)
    text = path.read_text()
    for value in values:
        with pytest.raises(femsolve.InputError, match="FILL_IN"):
            resolve(femsolve.load(path))
        text = text.replace("FILL_IN", value, 1)
        path.write_text(text)
    return path


@pytest.mark.validate
def test_an_assembly_asks_for_its_materials(command, assembly):
    done = command("check", started(command, assembly, "vacuum", "omit"))
    assert "Model: 10 x 4 x 8 mm" in done.stdout, done.output


def test_a_mesh_needs_nothing_and_its_commented_ports_are_valid(command, mesh_file):
    path = started(command, mesh_file)
    assert command("check", path).exit_code == 0
    path.write_text(re.sub(r"# (?=ports:|  - |sweep:)|eigenmodes: 1", "", path.read_text()))
    assert len(resolve(femsolve.load(path)).ports) == 2


@pytest.mark.validate
def test_a_drawing_asks_for_its_height(command, drawing):
    done = command("check", started(command, drawing, "0.25"))
    assert "Model: 1 x 0.5 x 0.25 in" in done.stdout
    assert "frozen or off" in done.stderr


def test_a_board_gets_its_connectors_as_ports(command, board):
    assert len(resolve(femsolve.load(started(command, board))).ports) == 2


def test_a_board_without_a_stack_up_asks_for_it(command, board):
    board.write_text(re.sub(r"\(setup.*?\n.*?\n.*?\n", "", board.read_text()))
    path = started(command, board, "4", "0.01", "0.035", "0.5", "0.035")
    assert len(resolve(femsolve.load(path)).ports) == 2


def test_a_chip_asks_for_its_layers(command):
    library = gdstk.Library()
    library.new_cell("top").add(
        gdstk.rectangle((0, -5), (200, 5), 8), gdstk.rectangle((-20, -50), (220, 50), 9)
    )
    library.write_gds("chip.gds")
    assert command("init", "chip.gds").exit_code == 0
    assert "gds: [8, 0], material: FILL_IN" in Path("chip.yaml").read_text()
    assert command("init", "chip.gds").exit_code == 2


def test_templates_keep_their_place(command):
    Path("coax").mkdir()
    assert command("init", "COAX").exit_code == 0
    done = command("init", "wavegide")
    assert done.exit_code == 2
    assert "did you mean 'waveguide'" in done.stderr


@pytest.mark.validate
def test_check_pictures_the_layers(command, board):
    done = command("check", started(command, board))
    assert done.exit_code == 0, done.output
    assert "start.layers.svg" in done.stdout
    assert {"F.Cu", "B.Cu"} <= set(ElementTree.parse("start.layers.svg").getroot().itertext())


def test_a_misplaced_port_still_gets_a_picture(command, board):
    path = started(command, board)
    path.write_text(path.read_text().replace("pad: J2.1", "at: [50, 50]"))
    done = command("check", path)
    assert (done.exit_code, "ports[1]" in done.stderr) == (2, True)
    assert "F.Cu" in Path("start.layers.svg").read_text()


@pytest.mark.parametrize("mishap", [Path.unlink, lambda path: path.write_text("(")])
def test_the_report_outlives_the_files(command, board, mishap):
    record = dataclasses.make_dataclass("Saved", ["project"])(femsolve.load(started(command, board)))
    assert [item.title for item in layers_section(record).items] == ["F.Cu", "B.Cu"]
    mishap(board)
    assert "gone or changed" in layers_section(record).note


def test_a_picture_of_ten_thousand_vias_is_light_and_keeps_names_as_text():
    centres = [(x + 0.5, y + 0.5) for x in range(100) for y in range(100)]
    rim = np.exp(2j * np.pi * np.arange(64) / 64).view(float).reshape(-1, 2)
    plane = shapely.Polygon(shapely.box(0, 0, 100, 100).exterior, [0.3 * rim + at for at in centres])
    artwork = Artwork("mm", {NASTY: plane}, holes=tuple(Hole(at, 0.3, True) for at in centres))
    svg = LayerPictures(artwork, [("<b>\x01", NASTY, (1, 1))]).sheet()
    root = ElementTree.fromstring(svg)
    assert {NASTY, "<b> "} <= set(root.itertext())
    assert (svg.count("h0"), svg.count("a1 1")) == (10_000, 10_000)
    assert len(svg) < 600_000
