"""Stack-ups, masks, holes, cut-outs, air and simplifications."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import shapely
from shapely import box

import femsolve
from femsolve.driver.resuming import fingerprint
from femsolve.project import InputError, Project, resolve
from femsolve.project.board import pictured_board
from tests.importers.writers import Land, Metal, Sketch, Via, write_gds, write_kicad
from tests.project.board.samples import (
    ENDS,
    GROUND,
    LANDS,
    OUTLINE,
    STRIP,
    entry,
    footprint,
    line,
    model,
    project,
    said,
)

pytestmark = pytest.mark.usefixtures("without_parasitics")
FOUR = ("F.Cu", "In1.Cu", "In2.Cu", "B.Cu")
TOP, CORE, BOTTOM = (
    {"name": name, "material": material, "thickness": thickness}
    for name, material, thickness in (
        ("F.Cu", "copper", 0.035),
        ("core", "fr4", 0.5),
        ("B.Cu", "copper", 0.035),
    )
)


def test_the_files_stack_up_gives_heights_and_materials(tmp_path):
    made = model(tmp_path, line(eps_r=3.5, tan_delta=0.01), board={"simplify": False})
    heights = [footprint(made, name)[1] for name in ("B.Cu", "dielectric 1", "F.Cu")]
    assert heights == [(-0.035, 0), (0, 0.5), (0.5, 0.535)]
    laminate = made.media[entry(made, "dielectric 1")["material"]]
    assert laminate.permittivity(np.array([1e9]))[0, 0, 0] == pytest.approx(3.5 - 0.035j)
    air, (low, high) = footprint(made, "air")
    assert air.contains(OUTLINE.buffer(10)) and low < -10 and high > 10
    assert [(c.kind, c.faces) for c in made.conditions] == [("radiation", ("outer",))]
    assert made.warnings == ()


def test_lengths_are_in_the_projects_unit(tmp_path):
    ports = [{"at": [2000, 0]}, {"at": ["18 mm", 0]}]
    made = model(tmp_path, line(), ports, units={"length": "um"})
    strip, heights = footprint(made, "F.Cu")
    assert strip.bounds == (2000, -500, 18000, 500) and heights == (500, 535)
    assert made.ports[1].lines[0][0] == pytest.approx((18e-3, 0, 0.5e-3))


def test_the_mask_covers_all_but_its_openings(tmp_path):
    made = model(tmp_path, line(lands=LANDS, mask=0.01))
    assert footprint(made, "F.Mask")[0].area == pytest.approx(198)
    over, heights = footprint(made, "F.Mask on copper")
    assert over.bounds == (3, -0.5, 17, 0.5) and heights == pytest.approx((0.535, 0.545))


def test_the_model_ends_at_an_unbroken_plane_only(tmp_path):
    plane = Metal("In1.Cu", OUTLINE, "GND")
    made = model(tmp_path, line(plane, layers=FOUR))
    assert {"B.Cu", "dielectric 2"}.isdisjoint(shape["name"] for shape in made.geometry)
    assert said(made.notes, "In1.Cu is an unbroken plane")
    slotted = replace(plane, shape=OUTLINE.difference(box(10, -2, 10.3, 2)))
    assert said(model(tmp_path, line(slotted, layers=FOUR)).notes, "B.Cu is an unbroken plane")


@pytest.mark.parametrize(
    ("metal", "more"),
    [
        ([Metal("F.Cu", box(9, 0, 10, 4.8))], {}),
        ([Metal("F.Cu", box(7, -3.4, 14, 3.4))], {}),
        ([], {"far_field": {"frequencies": [3]}}),
        ([], {"geometry": [{"material": "pec", "box": {"min": [0, 0, -3], "max": [1, 1, -2]}}]}),
    ],
    ids=["near the edge", "patch", "far field", "shape below"],
)
def test_a_ground_that_the_field_reaches_around_stays_finite(tmp_path, metal, more):
    assert footprint(model(tmp_path, line(*metal), **more), "B.Cu")[0].equals(OUTLINE)


def test_vias_are_plated_posts_and_anti_pads_stay_open(tmp_path):
    power = Metal("In2.Cu", OUTLINE.difference(shapely.Point(10, 3).buffer(0.6)), "VCC")
    sketch = line(Metal("In1.Cu", OUTLINE, "GND"), power, vias=[Via((10, 3))], layers=FOUR)
    made = model(tmp_path, sketch, board={"simplify": "pads", "plating": 0.02})
    post, heights = footprint(made, "vias")
    assert post.area == pytest.approx(np.pi * 0.15**2, rel=0.01) and heights == (0, 1.57)
    assert footprint(made, "In2.Cu")[0].distance(post) == pytest.approx(0.45, abs=0.01)
    assert (made.conditions[0].faces, made.conditions[0].thickness) == (("vias",), pytest.approx(20e-6))
    kept = model(tmp_path, sketch, board={"simplify": False})
    assert footprint(kept, "In2.Cu")[0].intersects(post)


def test_a_bare_hole_goes_through_every_layer(tmp_path):
    given = project(tmp_path, line(), board={"simplify": False})
    drill = "M48\n; #@! TF.FileFunction,NonPlated,1,2,NPTH\nMETRIC\nT1C2.0\n%\nG90\nT1\nX10.0Y3.0\nM30\n"
    (tmp_path / "fab" / "board-NPTH.drl").write_text(drill)
    made = resolve(given)
    for name in ("dielectric 1", "B.Cu"):
        assert footprint(made, name)[0].area == pytest.approx(200 - np.pi, abs=0.01)


def fenced(pitch, *metal):
    vias = [Via((x, y)) for x in np.arange(2, 18.1, pitch) for y in (-3, 3)]
    return line(*metal, vias=vias)


def test_a_fence_becomes_a_wall_that_reflects_as_its_posts_do(tmp_path):
    pour = Metal("F.Cu", OUTLINE.difference(box(0, -2, 20, 2)), "GND")
    made = model(tmp_path, fenced(0.5, pour))
    walls = footprint(made, "via fences")[0]
    # Marcuvitz's inductive grating has X / Z0 = p / wavelength ln(p / pi d), as a short circuit has at X / k Z0.
    assert walls.bounds[3] - 3 == pytest.approx(-0.5 / (2 * np.pi) * np.log(0.5 / (np.pi * 0.3)), rel=1e-3)
    assert said(made.notes, "66 vias in 2 fences")
    higher = {"sweep": {"frequencies": [36]}}
    assert said(model(tmp_path, fenced(1.5, pour)).notes, "fences")
    assert not said(model(tmp_path, fenced(1.5, pour), **higher).notes, "fences")
    for kept in (
        model(tmp_path, fenced(0.5, pour), board={"simplify": ["planes"]}),
        model(tmp_path, fenced(2.5, pour)),
    ):
        assert not said(kept.notes, "fence") and entry(kept, "vias")


def test_the_sides_of_a_guide_between_planes_stay_posts(tmp_path):
    outline = box(0, -5, 20, 25)
    metal = [STRIP, Metal("B.Cu", outline), Metal("F.Cu", box(0, 2, 20, 25))]
    vias = [Via((x, y)) for x in np.arange(2, 18.1, 1.5) for y in (4, 20)]
    assert not said(model(tmp_path, Sketch(outline, metal, vias)).notes, "fence")


def test_no_wall_crosses_a_line_that_passes_through_the_fence(tmp_path):
    branch = Metal("F.Cu", box(10.7, 0, 10.9, 3.4), "RF")
    made = model(tmp_path, fenced(1.6, branch))
    assert footprint(made, "via fences")[0].distance(branch.shape) > 0.3


def test_a_cut_out_keeps_what_is_near_its_nets(tmp_path):
    wide = box(0, -30, 20, 30)
    others = [Metal("F.Cu", box(2, y, 18, y + 1), name) for y, name in ((2, "NEAR"), (20, "FAR"))]
    sketch = Sketch(wide, [STRIP, Metal("B.Cu", wide, "GND"), *others])
    made = model(tmp_path, sketch, board={"nets": "RF"})
    assert footprint(made, "F.Cu")[0].bounds == (2, -0.5, 18, 3)
    assert footprint(made, "dielectric 1")[0].bounds[3] < 6 and made.warnings == ()


def test_a_region_that_severs_a_ports_line_warns(tmp_path):
    region = {"region": {"min": [0, -4], "max": [10, 4]}}
    assert said(model(tmp_path, line(), ENDS[:1], region).warnings, "severs the metal of port '1' near [10.")
    assert model(tmp_path, line(), [ENDS[0], {"at": [10, 0]}], region).warnings == ()


def test_the_project_may_close_the_box_and_put_wave_ports_on_the_boards_edges(tmp_path):
    sketch = Sketch(OUTLINE, [Metal("F.Cu", box(0, -0.5, 20, 0.5)), GROUND])
    ports = [{"face": {"x": 0}}, {"face": {"x": 20}}]
    made = model(tmp_path, sketch, ports, {"air": {"sides": 1, "above": 3, "below": 0}}, background="pec")
    assert entry(made, "air")["box"] == {"min": [0, -6, 0], "max": [20, 6, 3.5]}
    assert made.conditions == ()


def test_a_chips_metal_is_embedded_and_its_via_arrays_become_blocks(tmp_path):
    cuts = shapely.union_all([box(x, y, x + 0.1, y + 0.1) for x in (16, 16.2, 16.4) for y in (-0.2, 0, 0.2)])
    sketch = Sketch(OUTLINE, [STRIP, Metal("In1.Cu", cuts), GROUND], layers=("F.Cu", "In1.Cu", "B.Cu"))
    layers = [
        femsolve.BoardLayer(name="cover", material="quartz", thickness=0.1),
        *(
            femsolve.BoardLayer(name=f"M{n}", material="tungsten", thickness=0.1, gds=(n, 0))
            for n in (1, 2, 3)
        ),
        femsolve.BoardLayer(name="bulk", material="silicon", thickness=1),
    ]
    board = femsolve.Board(file=write_gds(sketch, tmp_path / "chip.gds"), layers=layers)
    made = resolve(Project(board=board, ports=[femsolve.Port(at=(2, 0))], sweep={"frequencies": [1]}))
    assert footprint(made, "cover")[1] == (1, 1.4)
    block = entry(made, "M2 at 36%")
    conductance = made.media[block["material"]].sigma[0, 0] * footprint(made, block["name"])[0].area
    assert conductance == pytest.approx(1.79e7 * cuts.area, rel=0.01)


def test_a_via_layer_may_be_a_boards_only_dielectric(tmp_path):
    file = write_gds(line(vias=[Via((17, 0))]), tmp_path / "board.gds")
    core = {"name": "core", "gds": [100, 0], "material": "copper", "thickness": 0.5, "fill": "fr4"}
    layers = [TOP | {"gds": [1, 0]}, core, BOTTOM | {"gds": [2, 0]}]
    made = model(tmp_path, line(), ENDS[:1], {"file": file, "layers": layers})
    laminate, post = footprint(made, "core fill"), footprint(made, "core")
    assert laminate[0].equals(OUTLINE) and laminate[1] == post[1] == (0, 0.5)
    assert post[0].area == pytest.approx(np.pi * 0.15**2, rel=0.01)


def test_the_fingerprint_follows_the_files_content(tmp_path):
    first = fingerprint(model(tmp_path / "a", line()))
    assert fingerprint(model(tmp_path / "b", line())) == first
    assert fingerprint(model(tmp_path / "a", line(Metal("F.Cu", box(9, 0, 10, 2))))) != first


def test_the_picture_shows_the_cut_out_and_its_ports(tmp_path):
    given = project(tmp_path, line(), board={"region": {"min": [0, -3], "max": [20, 3]}})
    artwork, marks = pictured_board(given)
    assert artwork.copper["B.Cu"].bounds == (0, -3, 20, 3)
    assert marks == [("1", "F.Cu", (2, 0)), ("2", "F.Cu", (18, 0))]
    shutil.rmtree(tmp_path / "fab")
    assert pictured_board(Project.from_dict(given.to_dict())) is None


def test_a_part_bridges_its_pads(tmp_path):
    halves = [Metal("F.Cu", box(a, -0.5, b, 0.5)) for a, b in ((2, 9.5), (10.5, 18))]
    lands = [Land("C1.1", (9.5, 0), (0.5, 0.6)), Land("C1.2", (10.5, 0), (0.5, 0.6))]
    file = write_kicad(Sketch(OUTLINE, [*halves, GROUND], lands=lands), tmp_path / "board.kicad_pcb")
    for part in (
        {"name": "C1"},
        {"name": "C1", "pads": ["C1.1", "C1.2"]},
        {"name": "C1", "at": [[9.5, 0], [10.5, 0]]},
    ):
        made = model(tmp_path, line(), board={"file": file, "parts": [part | {"c": "2 pF"}]})
        assert footprint(made, "C1")[0].bounds == (9.75, -0.3, 10.25, 0.3)
        assert made.conditions[0].capacitance == pytest.approx(2e-12)


@pytest.mark.parametrize(
    ("board", "message"),
    [
        ({"file": "nowhere"}, "board.file: there is no file or folder"),
        ({"layers": [BOTTOM, CORE, TOP]}, "layers run from the top down"),
        ({"layers": [TOP | {"name": "F_Cu"}, CORE, BOTTOM]}, "did you mean 'F.Cu'"),
        ({"layers": [TOP | {"gds": [1, 0]}, CORE, BOTTOM]}, "only GDSII and OASIS"),
        ({"layers": [TOP, BOTTOM]}, "needs a dielectric"),
        ({"layers": [TOP, CORE | {"thickness": 0}, BOTTOM]}, "only metal can be a sheet"),
        ({"nets": "RFF"}, "did you mean 'RF'"),
        ({"region": {"min": [30, 0], "max": [40, 5]}}, r"spans \[0, -5\] to \[20, 5\]"),
        ({"simplify": "via"}, "did you mean 'vias'"),
        ({"parts": [{"pads": ["J1.1", "J2.1"], "r": 50}]}, "metal joins its ends"),
        ({"parts": [{"name": "J1", "r": 50}]}, "'J1' has 1 pad"),
    ],
)
def test_mistakes_are_named(tmp_path, board, message):
    with pytest.raises(InputError, match=message):
        model(tmp_path, line(lands=LANDS), board=board)


def test_copper_that_the_layers_leave_out_is_told_of(tmp_path):
    sketch = line(Metal("In1.Cu", box(5, 2, 6, 3)), layers=FOUR)
    assert said(
        model(tmp_path, sketch, board={"layers": [TOP, CORE, BOTTOM]}).warnings, "In1.Cu are left out"
    )
