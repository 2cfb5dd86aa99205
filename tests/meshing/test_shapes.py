"""Every shape and modifier, against its closed-form volume. Many share one mesh, to save start-up time."""

import subprocess
import sys

import ezdxf
import numpy as np
import pytest
from numpy import pi

from femsolve.base.errors import InputError
from femsolve.meshing import export_step
from tests.meshing.support import MM, area, box, mesh_of, model, rod, shape, sheet, volume

X, Y, Z, ORIGIN = [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]
CUBE = {"box": {"min": ORIGIN, "max": [10, 10, 10]}}
ROD = {"cylinder": {"base": ORIGIN, "axis": [0, 0, 10], "radius": 4}}


def square(half, z=0):
    return {"rectangle": {"min": [-half, -half, z], "max": [half, half, z]}}


def disk(radius, z=0):
    return {"disk": {"center": [0, 0, z], "normal": Z, "radius": radius}}


SOLIDS = {
    "tube": ({"cylinder": {**ROD["cylinder"], "inner_radius": 2}}, 120 * pi),
    "elliptical": ({"cylinder": {**ROD["cylinder"], "radius": [3, 5], "major_axis": X}}, 150 * pi),
    "cone": ({"cone": {"base": ORIGIN, "axis": [0, 6, 0], "radius": 5, "top_radius": 2}}, 78 * pi),
    "sphere": ({"sphere": {"center": ORIGIN, "radius": 6}}, 288 * pi),
    "torus": ({"torus": {"center": ORIGIN, "axis": [1, 1, 0], "radius": 6, "tube_radius": 3}}, 108 * pi**2),
    "prism": (
        {
            "extrude": {
                "profile": {"polygon": {"points": [ORIGIN, [6, 0, 0], [0, 8, 0]]}},
                "vector": [1, 2, 5],
            }
        },
        120,
    ),
    "arc": (
        {
            "revolve": {
                "profile": {"rectangle": {"min": [3, 0, 0], "max": [7, 0, 5]}},
                "axis": Z,
                "angle": -90,
            }
        },
        50 * pi,
    ),
    "pyramid": ({"loft": {"profiles": [square(5), square(2, 9)], "ruled": True}}, 468),
    "horn": ({"loft": {"profiles": [disk(3), disk(4, 5), disk(5, 10)]}}, 490 / 3 * pi),
    "mitre": ({"sweep": {"profile": square(2), "path": [ORIGIN, [0, 0, 8], [7, 0, 8], [7, 6, 8]]}}, 336),
    "hose": (
        {"sweep": {"profile": disk(3), "path": [ORIGIN, [0, 0, 4], [0, 0, 9]], "smooth": True}},
        81 * pi,
    ),
    "united": ({**CUBE, "unite": [{**CUBE, "translate": [5, 5, 5]}]}, 1875),
    "drilled": ({**CUBE, "subtract": [{**ROD, "translate": [5, 5, 0]}]}, 1000 - 160 * pi),
    "quarter": ({**CUBE, "intersect": [ROD]}, 40 * pi),
    "rounded": ({**CUBE, "fillet": {"radius": 3, "edges": [{"along": Z}]}}, 1000 - 90 * (4 - pi)),
    "bevelled": ({**CUBE, "chamfer": {"distance": 2, "edges": [{"at": [5, 0, 10]}]}}, 980),
    "cup": ({**CUBE, "shell": {"thickness": 2, "open": ["zmax"]}}, 712),
    "hollow": ({**CUBE, "shell": {"thickness": 2}}, 784),
    "squashed": ({**ROD, "scale": {"factor": [1, 1.5, 0.5]}}, 120 * pi),
    "array": (
        {**ROD, "repeat": [{"count": 2, "offset": [9, 0, 0]}, {"count": 2, "offset": [0, 9, 0]}]},
        640 * pi,
    ),
}


@pytest.fixture(scope="module")
def gallery():
    shapes = [
        shape(name, "vacuum", **keys, frame={"origin": [30 * (n % 5), 30 * (n // 5), 0]})
        for n, (name, (keys, _)) in enumerate(SOLIDS.items())
    ]
    return mesh_of(*shapes)


@pytest.mark.parametrize("name", SOLIDS)
def test_volume(gallery, name):
    assert volume(gallery, name) == pytest.approx(SOLIDS[name][1], rel=5e-4)


def extent(mesh, name):
    cells = mesh.cells[mesh.region == [region.name for region in mesh.regions].index(name)]
    points = mesh.points[cells.ravel()] / MM
    return np.array([points.min(0), points.max(0)])


def test_transforms_apply_in_order():
    low, high = [1, 2, 3], [2, 4, 6]
    mirror = {"normal": X, "origin": [-10, 0, 0]}
    mesh = mesh_of(
        box("a", "vacuum", low, high, scale={"factor": [2, 2, 2], "origin": low}, mirror=mirror),
        box("b", "vacuum", low, high, rotate={"axis": Z, "angle": 90, "origin": X}, translate=[0, 0, 20]),
        box("c", "vacuum", low, high, frame={"origin": [30, 0, 0], "x": Z, "z": X}),
        box(
            "d",
            "vacuum",
            low,
            high,
            translate=[9, 0, 0],
            repeat=[{"count": 2, "rotate": {"axis": Y, "angle": 180}}],
        ),
    )
    assert extent(mesh, "a") == pytest.approx(np.array([[-23, 2, 3], [-21, 6, 9]]))
    assert extent(mesh, "b") == pytest.approx(np.array([[-3, 0, 23], [-1, 1, 26]]), abs=1e-9)
    assert extent(mesh, "c") == pytest.approx(np.array([[33, -4, 1], [36, -2, 2]]))
    assert extent(mesh, "d") == pytest.approx(np.array([[-11, 2, -6], [11, 4, 6]]))


def test_a_named_tool_is_drawn_only_if_it_has_a_material():
    mesh = mesh_of(
        box("block", "vacuum", ORIGIN, [10, 10, 10], subtract=["notch", "plug"]),
        box("notch", None, ORIGIN, [2, 2, 10]),
        box("plug", "glass", [8, 8, 0], [10, 10, 10]),
    )
    assert (volume(mesh, "block"), volume(mesh)) == pytest.approx((920, 960))


def test_step_round_trip_keeps_the_volume_in_any_unit(tmp_path):
    path = tmp_path / 'a "part"; é.step'
    inch = 25.4
    export_step(
        model(
            box("a", "vacuum", ORIGIN, [1, 1, 1], subtract=[rod("", None, ORIGIN, Z, 0.5)]), unit=inch * MM
        ),
        path,
    )
    mesh = mesh_of(
        shape("part", "vacuum", **{"import": {"file": str(path)}}, mirror={"normal": X}), unit=1e-6
    )
    assert volume(mesh) == pytest.approx((1 - pi / 16) * inch**3, rel=1e-5)
    assert extent(mesh, "part")[:, 0] == pytest.approx([-inch, 0], abs=1e-6)


def test_dxf_with_arcs_holes_and_units(tmp_path):
    drawing = ezdxf.new(units=5)  # centimetres
    space, top = drawing.modelspace(), {"layer": "Top"}
    space.add_lwpolyline([(0, 0, 0), (2, 0, 1), (2, 2, 0), (0, 2, 0)], "xyb", close=True, dxfattribs=top)
    space.add_circle((2, 1), 0.5, dxfattribs=top)
    space.add_ellipse((0.7, 1), (0, 0.5), 0.6, dxfattribs=top)
    space.add_line((-2, 0), (-1, 0), dxfattribs=top)
    space.add_arc((-1.5, 0), 0.5, 0, 180, dxfattribs=top)
    space.add_line((0, 0), (9, 9), dxfattribs={"layer": "notes"})
    drawing.saveas(tmp_path / "a.dxf")
    outline = {"file": str(tmp_path / "a.dxf"), "z": 1}
    mesh = mesh_of(
        shape("a", "vacuum", extrude={"profile": {"dxf": {**outline, "layer": "top"}}, "vector": [0, 0, 5]})
    )
    assert volume(mesh) == pytest.approx(500 * (4 + pi * (0.5 - 0.25 - 0.15 + 0.125)), rel=1e-4)
    assert extent(mesh, "a")[:, 2] == pytest.approx([1, 6])
    with pytest.raises(InputError, match="is open at"):
        mesh_of(shape("a", "pec", dxf=outline))


def test_sheets_are_embedded_and_clipped():
    mesh = mesh_of(
        box("air", "vacuum", [-10, -10, -10], [10, 10, 10]),
        shape("ring", "copper", disk={"center": ORIGIN, "normal": [0, 1, 1], "radius": 5, "inner_radius": 3}),
        sheet("fin", "pec", [7, -2, 0], [30, 2, 0]),
    )
    assert area(mesh, "conductor", "ring") == pytest.approx(2 * 16 * pi, rel=1e-5)
    assert area(mesh, "pec", "fin") == pytest.approx(2 * 12)
    assert volume(mesh) == pytest.approx(8000)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({**CUBE, "fillet": {"radius": 8}}, "fillet does not fit"),
        ({**ROD, "subtract": [{**ROD, "scale": {"factor": [2, 2, 2]}}]}, "nothing is left"),
        ({"import": {"file": "broken.step"}}, "cannot be read"),
        ({"polygon": {"points": [ORIGIN, [1, 1, 0], X, Y]}}, "crosses itself"),
    ],
)
def test_a_bad_shape_is_named(keys, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "broken.step").write_text("not a CAD file")
    with pytest.raises(InputError, match=f"'part'.*{words}") as caught:
        mesh_of(box("air", "vacuum", ORIGIN, [9, 9, 9]), shape("part", "pec", **keys))
    assert caught.value.key == ("geometry", 1)


def test_iges_faces_become_a_solid_and_step_units_are_read(tmp_path):
    script = (
        "import gmsh; gmsh.initialize(); occ = gmsh.model.occ;"
        "occ.cut([(3, occ.addCylinder(0, 0, 0, 0, 0, 10, 5))], [(3, occ.addBox(-1, -1, 4, 2, 2, 2))]);"
        "occ.synchronize(); gmsh.write('a.iges'); gmsh.write('a.step')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "a.step").write_text((tmp_path / "a.step").read_text().replace(".MILLI.", ".CENTI."))
    mesh = mesh_of(
        shape("iges", "vacuum", **{"import": {"file": str(tmp_path / "a.iges")}}, translate=[0, 0, -20]),
        shape("step", "vacuum", **{"import": {"file": str(tmp_path / "a.step")}}),
        frequency=1e9,
    )
    assert (volume(mesh, "iges"), volume(mesh, "step") / 1000) == pytest.approx([250 * pi - 8] * 2, rel=1e-4)
