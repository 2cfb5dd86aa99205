"""`femsolve inspect`, against volumes and boxes in closed form."""

import json
from math import cos, pi, sin
from pathlib import Path

import pytest

from femsolve.inspection.phrases import scalar
from femsolve.project.project import load
from tests.inspection.conftest import NASTY


@pytest.fixture
def listed(command):
    def run(path, *more):
        done = command("inspect", path, "--json", *more)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)

    return run


def test_bodies_are_measured_in_the_files_own_unit(listed, assembly):
    assembly.write_text(assembly.read_text().replace(".MILLI.", ".CENTI."))
    found = listed(assembly)
    box, torus = found["bodies"]
    assert (found["units"], box["min"], box["max"]) == ("cm", [0, 0, 0], [10, 4, 8])
    assert [box["volume"], torus["volume"]] == pytest.approx([320, 6 * pi**2])
    assert torus["max"] == pytest.approx([24, 3 * cos(0.5) + 1, 3 * sin(0.5) + 1], rel=1e-6)


def test_a_curved_mesh(listed, mesh_file):
    found = listed(mesh_file, "-o", "page.html")
    (body,) = found["bodies"]
    assert (found["units"], body["name"], found["surfaces"]) == (None, "inside: <b>", ["lid #1"])
    assert body["volume"] == pytest.approx(20 * pi, rel=2e-3)  # straight cells would lose 5%


def test_a_drawing_lists_a_layer_that_cannot_be_used(listed, drawing):
    found = listed(drawing)
    assert (found["units"], found["layers"], found["max"]) == ("in", ["1", "notes"], [1, 0.5])
    assert "layer 'notes': an outline is open" in found["warnings"][0]


def test_a_board(command, listed, board):
    found = listed(board, "-o", "page.html")
    assert (found["units"], found["layers"], found["nets"]) == ("mm", ["F.Cu", "B.Cu"], [NASTY, "GND"])
    assert found["pads"][1] == {"name": "J2.1", "net": NASTY, "layer": "F.Cu", "at": [18, -5]}
    assert "<img" not in Path("page.html").read_text()
    assert "J2.1" in command("inspect", board).stdout


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a.stl", "export it as STEP"),
        ("a.dxf", "not a DXF"),
        ("a.msh", "cannot be read"),
        ("a.yaml", "check"),
    ],
)
def test_a_bad_file_is_bad_input(command, name, words):
    assert "no such file" in command("inspect", name).stderr
    Path(name).write_text("nonsense")
    done = command("inspect", name, "-o", "page.html")
    assert (done.exit_code, Path("page.html").exists()) == (2, False)
    assert words in done.stderr


@pytest.mark.validate
def test_a_truncated_cad_file_is_bad_input(command, assembly):
    assembly.write_bytes(assembly.read_bytes()[:3000])
    done = command("inspect", assembly)
    assert (done.exit_code, "my part.step cannot be read" in done.stderr) == (2, True)


def test_the_page_never_replaces_the_file(command, drawing):
    before = drawing.read_bytes()
    assert command("inspect", drawing, "-o", drawing).exit_code == 2
    assert drawing.read_bytes() == before


@pytest.mark.parametrize("name", [NASTY, "1e3", "007", "null", "No", "a\\b", "ü*", "{x}", "- a", "a, b", "~"])
def test_a_name_comes_back_from_a_project_file(project, name):
    project.write_text(project.read_text().replace("name: in,", f"name: {scalar(name)},"), "utf-8")
    assert load(project).ports[0].name == name
