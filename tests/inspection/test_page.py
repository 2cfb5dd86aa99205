"""The page in a real browser. The text that a click gives is put into a project, and must select that part."""

from math import pi
from pathlib import Path

import numpy as np
import pytest

import femsolve
from femsolve.meshing import build_mesh
from femsolve.project.board import pictured_board
from femsolve.project.resolution.assembling import resolve
from tests.inspection.conftest import NASTY
from tests.inspection.mouse import browser_tab
from tests.meshing.support import area, volume

pytestmark = pytest.mark.validate


@pytest.fixture(scope="module")
def tab():
    with browser_tab() as opened:
        yield opened


@pytest.fixture
def show(command, tab):
    def open_page(path):
        assert command("inspect", path, "-o", "page.html").exit_code == 0
        tab.open(Path("page.html"))

    yield open_page
    assert tab.complaints() == []


def press(tab, name):
    tab.click(*tab.place("button", tab.texts("button").index(name)))


def click_at(tab, low, high, right, up):
    """In a view along an axis, click so far from the middle of a model with these corners."""
    x, y = tab.place("#view")
    side = tab.value("Math.min(view.clientWidth, view.clientHeight)")
    pixels = 0.96 * side / np.linalg.norm(np.subtract(high, low))
    tab.click(x + pixels * right, y - pixels * up)
    return tab.texts("#picked pre")


def loaded(text):
    Path("clicked.yaml").write_text(text)
    return femsolve.load("clicked.yaml")


def test_a_face_and_its_body(tab, show, assembly):
    show(assembly)
    press(tab, "Top")
    face, side, body, entry = click_at(tab, [0, -3.6, -2.4], [24, 4, 8], -7, 2)
    for text, expected in ((face, 40), (side, 40), (body, 304)):
        wall = text.replace("face:", "faces:")
        project = loaded(f"geometry:\n{entry}\nboundaries:\n- type: pmc\n  {wall}\neigenmodes: 1")
        assert area(build_mesh(resolve(project), 1e9), "pmc") == pytest.approx(expected)

    tab.drag(tab.place("#view"), np.add(tab.place("#view"), [0, -30]).tolist())
    assert tab.texts("#picked pre")[0] == face  # a drag is no click
    press(tab, "Hide it")
    press(tab, "Top")
    assert click_at(tab, [0, -3.6, -2.4], [24, 4, 8], 11, 0)[0] != face
    assert "torus" in tab.texts("#picked h2")[0]


def test_a_meshs_surfaces(tab, show, mesh_file):
    show(mesh_file)
    for view, expected in (("Top", 4 * pi), ("Bottom", 4 * pi), ("Front", 20 * pi)):
        press(tab, view)
        wall = click_at(tab, [-2, -2, 0], [2, 2, 5], 0.3, 0.3)[0].replace("face:", "faces:")
        assert ("lid #1" in wall) == (view == "Top")
        text = f'mesh: {{file: can.msh, materials: {{"inside: <b>": vacuum}}}}\nboundaries:\n- type: pmc\n  {wall}'
        mesh = build_mesh(resolve(loaded(f"{text}\neigenmodes: 1")), 1e9)
        assert area(mesh, "pmc") == pytest.approx(expected, rel=5e-3)


def test_a_drawings_layer(tab, show, drawing):
    show(drawing)
    tab.click(*tab.place("#view"))
    profile = tab.texts("#picked pre")[1]
    project = loaded(
        f"geometry: [{{material: air, extrude: {{{profile}, vector: [0, 0, 5]}}}}]\neigenmodes: 1"
    )
    assert volume(build_mesh(resolve(project), 1e9)) == pytest.approx(25.4 * 12.7 * 5)


def test_a_pad_a_point_and_a_net(tab, show, board):
    show(board)
    press(tab, "Top")
    pad, net = click_at(tab, [0, 0, 0], [20, 10, 0.8], -8, 0)
    point, _ = click_at(tab, [0, 0, 0], [20, 10, 0.8], 6, 0.1)
    assert pad == "- {pad: J1.1}"
    assert tab.texts("#picked h2") == [f"F.Cu: Net {NASTY}"]
    assert tab.value("document.images.length") == 0
    project = loaded(
        f"board:\n  file: {board}\n  {net}\nports:\n{pad}\n{point}\nsweep: {{start: 1, stop: 2}}"
    )
    places = [at for _, _, at in pictured_board(project)[1]]
    assert np.array(places) == pytest.approx(np.array([(2, -5), (16, -5)]), abs=1.01)
