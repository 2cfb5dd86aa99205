"""The bodies of CAD files: names, materials, selectors, units and healing."""

import re

import numpy as np
import pytest
from numpy import pi

import femsolve
from femsolve.base.errors import InputError
from femsolve.importers.step import read_step
from tests.meshing.cad_files import imported, name_parts, run_gmsh
from tests.meshing.support import area, boundary, box, mesh_of, port, volume

SCRIPT = """
box(2, 0, 5, 4, 4, 4), box(0, 0, 0, 20, 10, 15), box(0, 0, 15, 20, 10, 15), box(12, 0, 5, 4, 4, 4)
save("guide.step", "guide.iges", "guide.brep")
box(0, 0, 0, 20, 10, 15), box(0.001, 0, 15.001, 20, 10, 14.999)
save("gap.step")
box(0, 0, 0, 20, 10, 15), box(0, 0, 15.001, 20, 10, 14.999), box(0, 0, 15, 20, 10, 0.001)
save("film.step")
rod(0, 0, 0, 0, 0, 10, 1), cut(rod(0, 0, 0, 0, 0, 10, 3), rod(0, 0, 0, 0, 0, 10, 1.001))
save("coax.step")
occ.addCone(0, 0, 0, 0, 0, 10, 5, 3), occ.addCone(0, 0, 10.001, 0, 0, 10, 3, 5)
save("cones.step")
occ.remove([(3, box(0, 0, 0, 20, 10, 30))])
occ.remove([(2, 6)])
save("open.step")
solid = box(0, 0, 0, 20, 10, 30)
faces = [occ.copy([(2, n)]) for n in range(1, 7)]
occ.remove([(3, solid)], True)
occ.translate(faces[5], 0, 0, 0.001)
save("loose.step")
solid = occ.fillet([box(0, 0, 0, 20, 10, 30)], [1], [0.2])[0][1]
occ.synchronize()
(edge,) = within(1, 19, 9, -1, 21, 11, 31)
solid = occ.chamfer([solid], [edge], [gmsh.model.getAdjacencies(1, edge)[0][0]], [0.2])[0][1]
cut(solid, rod(5, 0, 10, 0, 10, 0, 0.2), rod(15, 0, 10, 0, 2, 0, 0.15), box(9, 0, 20, 2, 10, 2))
iris = cut(box(1, 1, 15, 18, 8, 0.2), box(5, 2, 15, 10, 6, 0.2))
box(8, 3, 3, 0.2, 0.2, 0.2)
save("features.step")
"""
MATERIALS = {"air": "vacuum", "F*": "glass", "post": "copper"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run_gmsh(path := tmp_path_factory.mktemp("cad"), SCRIPT)
    name_parts(path / "guide.step", "Post", "Air", r"F\X2\00FC\X0\llung; ''a''.1", "Post")
    return path


def said(mesh, words):
    (warning,) = (text for text in mesh.warnings if words in text)
    return warning


def test_materials_and_selectors_by_body(folder):
    mesh = mesh_of(
        imported(
            folder / "guide.step", bodies=MATERIALS | {"Screw*": "pec", "Post#2": "pec"}, translate=[0, 0, 5]
        ),
        ports=(port("in", "part/Air.zmin"), port("out", "part.zmax")),
        conditions=(boundary("pmc", "part/f*.xmin"), boundary("impedance", "part/Post#2.ymax")),
    )
    assert {r.name: (r.material, round(volume(mesh, r.name))) for r in mesh.regions} == {
        "part/Air": ("vacuum", 3000 - 128),
        "part/Füllung; 'a'.1": ("glass", 3000),
    }
    assert [area(mesh, None, port=n) for n in (0, 1)] == pytest.approx([200, 200])
    assert [area(mesh, "pmc"), area(mesh, "impedance")] == pytest.approx([150, 16])
    assert area(mesh, "conductor", "part/Post#1") == pytest.approx(80)
    assert "no body" in said(mesh, "'Screw*'")
    assert "an earlier one took" in said(mesh, "pattern 'Post#2'")
    assert "'part/Post#1' over 'part/Air'" in said(mesh, "overlap")


def test_one_material_for_several_bodies_gets_a_warning(folder):
    mesh = mesh_of(imported(folder / "guide.step", "vacuum"))
    assert "'Post#1', 'Air', " in said(mesh, "All 4 bodies of guide.step are vacuum")
    assert [region.name for region in mesh.regions] == ["part"]


@pytest.mark.validate
def test_bodies_are_cut_mirrored_and_read_in_another_unit(folder):
    half = box("", None, [0, 0, 0], [100, 100, 300])
    entry = imported(folder / "guide.step", "glass", units="cm", bodies={"Air": "omit", "Post": "omit"})
    mesh = mesh_of(entry | {"intersect": [half], "mirror": {"normal": [0, 0, 1]}}, frequency=1e9)
    assert volume(mesh) == pytest.approx(1.5e6)
    assert mesh.points[:, 2].max() == pytest.approx(-0.15)
    assert not mesh.warnings


@pytest.mark.validate
def test_names_in_iges_and_brep(folder):
    lines = (folder / "guide.iges").read_text().splitlines()
    groups = [n for n, line in enumerate(lines) if re.fullmatch(r" +402.*D\d*[02468]", line)]
    lines[groups[2]] = f"{lines[groups[2]][:56]}     AIR{lines[groups[2]][64:]}"
    (folder / "named.igs").write_text("\n".join(lines))
    for name, pattern in (("named.igs", "air"), ("guide.brep", "body#2")):
        mesh = mesh_of(
            imported(folder / name, units="in", bodies={pattern: "vacuum", "*": "omit"}), frequency=3e8
        )
        assert mesh.points.max(0) / 0.0254 == pytest.approx([20, 10, 15])


@pytest.mark.validate
@pytest.mark.parametrize(
    ("keys", "face", "words"),
    [
        ({"bodies": {"Air": "vacuum"}}, "part.zmin", "no pattern in `bodies` matches 'Post#1', "),
        ({"bodies": {"x": "vacuum", "*": "omit"}}, "part.zmin", "omits every body"),
        ({"bodies": MATERIALS}, "part/Aer.zmin", "no body of 'part' matches 'Aer'; those in use are 'Air'"),
        ({"bodies": MATERIALS, "fillet": {"radius": 1}}, "part.zmin", "`fillet` needs one body"),
    ],
)
def test_mistakes(folder, keys, face, words):
    with pytest.raises(InputError, match=words):
        mesh_of(imported(folder / "guide.step", **keys), ports=(port("in", face),))


@pytest.mark.validate
def test_an_unlikely_unit(folder):
    (folder / "tiny.step").write_text((folder / "guide.step").read_text().replace(".MILLI.", ".MICRO."))
    air = {"Air": "vacuum", "*": "omit"}
    assert "is 20 um long" in said(mesh_of(imported(folder / "tiny.step", bodies=air)), "unit")
    assert not mesh_of(imported(folder / "tiny.step", bodies=air, units="um")).warnings
    mesh = mesh_of(
        box("air", "vacuum", [-9] * 3, [9] * 3), imported(folder / "tiny.step", bodies=air | {"Air": "pec"})
    )
    assert "the other shapes span 18 mm" in said(mesh, "unit")


def test_a_gap_of_a_micron_is_closed_with_a_warning(folder):
    mesh = mesh_of(imported(folder / "gap.step", bodies={"*": "vacuum"}))
    assert area(mesh) == pytest.approx(2200, rel=1e-9)
    assert "1 um between 'part/body#" in said(mesh, "made to meet")


@pytest.mark.validate
def test_gaps_and_films_that_are_meant_stay(folder):
    mesh = mesh_of(imported(folder / "gap.step", bodies={"*": "vacuum"}, heal=0))
    assert area(mesh) == pytest.approx(2600, rel=1e-4)
    assert "1 um" in said(mesh, "walls of the background")
    mesh = mesh_of(imported(folder / "film.step", bodies={"body#3": "glass", "*": "vacuum"}))
    assert volume(mesh, "part/body#3") == pytest.approx(0.2)
    assert not mesh.warnings


@pytest.mark.validate
def test_a_solid_that_lacks_a_face_gets_a_lid(folder):
    text = re.sub(r"(CLOSED_SHELL\('',\()#\d+,", r"\1", (folder / "guide.step").read_text(), count=2)
    (folder / "broken.step").write_text(text)
    mesh = mesh_of(imported(folder / "broken.step", bodies={"Post": "omit", "*": "vacuum"}))
    assert volume(mesh, "part/Air") == pytest.approx(3000)
    assert "[0, 5, 7.5]" in said(mesh, "flat lids")


def solved(folder, name, faces, frequency=10, **keys):
    project = {
        "geometry": [{"name": "part", "import": {"file": name, **keys}}],
        "ports": [{"face": face} for face in faces],
        "sweep": {"frequencies": [frequency]},
    }
    return femsolve.solve(femsolve.Project.from_dict(project, folder))


@pytest.mark.validate
@pytest.mark.parametrize(
    ("name", "words"),
    [("gap.step", "made to meet"), ("open.step", "[10, 5, 30]"), ("loose.step", "joined across")],
)
def test_a_healed_guide_transmits(folder, name, words):
    result = solved(folder, name, ["part.zmin", "part.zmax"], bodies={"*": "vacuum"})
    beta = np.sqrt((2 * pi * 10 / 299.792458) ** 2 - (pi / 20) ** 2)
    assert result.network.s[0, 1, 0] == pytest.approx(np.exp(-30j * beta), abs=0.01)
    assert said(result, words)


@pytest.mark.validate
def test_curved_gaps_are_closed(folder):
    result = solved(
        folder,
        "coax.step",
        ["part.zmin", "part.zmax"],
        bodies={"body#1": "copper", "*": "vacuum"},
        heal=0.002,
    )
    loss = np.sqrt(pi * 1e10 * 4e-7 * pi / 5.8e7) / 1e-3 / (2 * 376.73 * np.log(3)) * 0.01
    assert -np.log(abs(result.network.s[0, 1, 0])) == pytest.approx(loss, rel=0.03)
    mesh = mesh_of(imported(folder / "cones.step", bodies={"*": "vacuum"}))
    assert area(mesh) == pytest.approx(50 * pi + 16 * pi * np.sqrt(104), rel=1e-3)


@pytest.mark.validate
def test_small_features_go_and_are_listed(folder):
    mesh = mesh_of(imported(folder / "features.step", "vacuum", bodies={"body#2": "pec"}, remove_below=0.5))
    assert volume(mesh) == pytest.approx(6000 - 40 - 0.2 * (144 - 60))
    assert "'body#3'" in said(mesh, "bodies smaller than 500 um")
    gone = said(mesh, "Removed from 'body#1'")
    for feature in (
        "fillet of radius 200 um",
        "diameter 400 um at [5, 5, 10]",
        "diameter 300 um",
        "width 283 um",
    ):
        assert feature in gone


@pytest.mark.validate
def test_saved_projects_keep_the_order_of_patterns(folder, tmp_path):
    def project(bodies):
        entry = {"name": "Part", "import": {"file": "guide.step", "bodies": bodies}}
        walls = [{"type": "pec", "faces": "part/air.ZMIN"}]
        return femsolve.Project.from_dict(
            {"geometry": [entry], "boundaries": walls, "eigenmodes": {"count": 1}}, folder
        )

    first = femsolve.solve(project({"Air": "PTFE", "*": "omit"}), output=tmp_path)
    loaded = femsolve.load_result(tmp_path)
    assert list(loaded.project.geometry[0].bodies) == ["Air", "*"]
    assert femsolve.solve(loaded.project, output=tmp_path, resume=True).passes[0] == first.passes[0]
    with pytest.raises(InputError, match="cannot resume"):
        femsolve.solve(project({"*r": "PTFE", "*": "omit"}), output=tmp_path, resume=True)


def placed_twice(text):
    """The assembly with its first part also used in the place of its last, moved and turned."""
    uses = re.findall(r"NEXT_ASSEMBLY_USAGE_OCCURRENCE\([^#]*#\d+,\s*(#\d+)", text)
    relations = re.findall(r"\( REPRESENTATION_RELATIONSHIP\('','',(#\d+)", text)
    end = re.findall(r"ITEM_DEFINED_TRANSFORMATION\('','',#\d+,(#\d+)", text)[-1]
    text = re.sub(rf"(OCCURRENCE\([^#]*#\d+,\s*){uses[-1]}", rf"\g<1>{uses[0]}", text)
    text = text.replace(f"RELATIONSHIP('','',{relations[-1]},", f"RELATIONSHIP('','',{relations[0]},")
    text = re.sub(rf"\n{uses[-1]} = [^;]*;", f"\n{uses[-1]} = DIRECTION('',(1.,0.,0.));", text)
    frame = "AXIS2_PLACEMENT_3D('',#90001,$,#90002);#90001=CARTESIAN_POINT('',(14.,1.,15.));"
    frame += "#90002=DIRECTION('',(0.,1.,0.));"
    return re.sub(rf"\n{end} = [^;]*;", lambda _: f"\n{end} = {frame}", text)


def test_a_repeated_part_is_found_in_each_place(folder):
    (folder / "twice.step").write_text(placed_twice((folder / "guide.step").read_text()))
    mesh = mesh_of(imported(folder / "twice.step", bodies={"Post#2": "vacuum", "*": "omit"}))
    assert 1e3 * np.array([mesh.points.min(0), mesh.points.max(0)]) == pytest.approx(
        np.array([[10, 3, 20], [14, 7, 24]])
    )


def test_the_solids_of_one_product_keep_their_own_names(folder):
    text = (folder / "guide.step").read_text()
    solids = re.findall(r"(#\d+) = MANIFOLD_SOLID_BREP", text)
    text = text.replace(f",{solids[0]})", f",{solids[0]},{solids[1]})").replace(
        f"{solids[1]} = MANIFOLD_SOLID_BREP(''", f"{solids[1]} = MANIFOLD_SOLID_BREP('Core'"
    )
    assert [body.name for body in read_step(text)[1]][:3] == ["Post", "Core", "Air"]


def test_damaged_step_files_are_read_or_refused(folder):
    text, generator = (folder / "cones.step").read_text(), np.random.default_rng(16)
    with pytest.raises(InputError, match="cut short"):
        read_step(text[: len(text) // 2])
    with pytest.raises(InputError, match="contains itself"):
        read_step(re.sub(r"(OCCURRENCE\([^#]*)(#\d+),\s*#\d+", r"\1\2,\2", text))
    refused = 0
    for at in generator.integers(len(text), size=100):
        try:
            bodies = read_step(
                text[:at] + generator.choice(["", "'", "#9", "/*", ";", "E999"]) + text[at + 2 :]
            )[1]
        except InputError:
            refused += 1
        else:
            assert all(np.isfinite(body.vertices).all() for body in bodies)
    assert refused
