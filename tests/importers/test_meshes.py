"""Groups of mesh files, and files that are broken."""

import h5py
import meshio
import numpy as np
import pytest

import femsolve
from femsolve.base.errors import InputError
from femsolve.importers.meshes import MIDDLE_EDGES, read_file
from femsolve.meshing import build_mesh
from tests.importers.mesh_samples import write_samples
from tests.meshing.support import area, mesh_of, model, port, volume

NAMED = "text.msh binary.msh all.msh all_binary.msh old.msh old_binary.msh split.msh second.msh guide.med second.med"
NAMED += " classic.exo modern.e sets.vtu fields.vtu"
NUMBERED = "numbers.msh old_numbers.msh numbers.vtk guide.vtu guide.vtk"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_samples(path := tmp_path_factory.mktemp("meshes"))
    return path


@pytest.mark.parametrize("name", [*NAMED.split(), *NUMBERED.split()])
def test_every_format_gives_the_same_groups(folder, name):
    data = read_file(folder / name)
    air, fill, start, end = ("air", "fill", "in", "out") if name in NAMED.split() else "1212"
    corners = data.points[data.cells]
    sizes = np.abs(np.linalg.det(corners[:, 1:4] - corners[:, :1])) / 6
    assert {key: sizes[cells].sum() for key, cells in data.volumes.items()} == pytest.approx(
        {air: 2000, fill: 4000}
    )
    assert set(data.sheets) == {start, end}
    for sheet, z in ((start, 0), (end, 30)):
        a, b, c = data.points[data.sheets[sheet]].swapaxes(0, 1)
        assert np.abs(np.cross(b - a, c - a)).sum() / 2 == pytest.approx(200)
        assert np.array([a, b, c])[..., 2] == pytest.approx(z)
    if "second" in name:
        assert corners[:, 4:] == pytest.approx(corners[:, MIDDLE_EDGES].mean(2))


@pytest.mark.validate
@pytest.mark.parametrize("name", ["a.vtk", "a.vtu"])
@pytest.mark.parametrize("binary", [False, True])
def test_numbers_and_text_as_vtk_itself_writes_them(folder, tmp_path, name, binary):
    grid = pytest.importorskip("pyvista").read(folder / "guide.vtu")
    labels = np.array(grid["gmsh:physical"], np.int32)
    grid.clear_data()
    grid.cell_data["Speed"], grid.cell_data["MaterialIds"] = np.ones((len(labels), 3)), labels
    grid.save(tmp_path / name, binary=binary)
    numbered = read_file(tmp_path / name)
    names = np.array([["", "in", "out"], ["", "thin air", "F" * 70]])
    grid.cell_data["part"], grid.field_data["note"] = names[1 * (grid.celltypes == 10), labels], ["a b"]
    grid.save(tmp_path / name, binary=binary)
    named, plain = read_file(tmp_path / name), read_file(folder / "old.msh")
    for data, fill, out in ((numbered, "2", "2"), (named, "F" * 70, "out")):
        assert (data.cells[data.volumes[fill]] == plain.cells[plain.volumes["fill"]]).all()
        assert (data.sheets[out] == plain.sheets["out"]).all()
    assert set(named.volumes) == {"thin air", "F" * 70}


def test_a_volume_and_a_surface_may_share_a_number(folder):
    project = {
        "mesh": {"file": "numbers.msh", "materials": {"1": "vacuum", "2": "vacuum"}},
        "ports": [{"face": "1"}, {"face": "2"}],
        "sweep": {"frequencies": [10]},
    }
    result = femsolve.solve(femsolve.Project.from_dict(project, folder))
    beta = np.sqrt((2 * np.pi * 10 / 299.792458) ** 2 - (np.pi / 20) ** 2)
    assert result.network.s[0, 1, 0] == pytest.approx(np.exp(-30j * beta), abs=0.02)


@pytest.mark.parametrize(
    ("name", "materials", "faces"),
    [
        ("numbers.msh", {"volume 1": "glass", "2": "vacuum", "surface 2": "copper"}, ("surface 1", "2.xmin")),
        ("classic.exo", {"1": "glass", "volume": "vacuum", "OUT": "copper"}, ("1", "volume 2.xmin")),
    ],
)
def test_the_ways_to_name_a_group(folder, name, materials, faces):
    ports = (port("a", faces[0]), port("b", faces[1]))
    mesh = mesh_of(mesh_file=str(folder / name), mesh_materials=materials, ports=ports)
    assert {r.material: volume(mesh, r.name) for r in mesh.regions} == pytest.approx(
        {"glass": 2000, "vacuum": 4000}
    )
    assert [area(mesh, None, port=0), area(mesh, None, port=1), area(mesh, "conductor")] == pytest.approx(
        [200] * 3
    )
    assert not mesh.warnings


def test_lost_groups_a_wrong_unit_and_unmerged_nodes_are_told(folder):
    with pytest.raises(InputError, match=r"no group 'air'.*Format 2.2 loses them"):
        mesh_of(mesh_file=str(folder / "old_all.msh"), mesh_materials={"air": "vacuum"})
    points = np.array(
        [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, -1]]
    )
    meshio.write_points_cells(folder / "apart.vtu", 0.01 * points, [("tetra", np.arange(8).reshape(2, 4))])
    small, apart = build_mesh(
        model(mesh_file=str(folder / "apart.vtu"), mesh_materials={"volume": "vacuum"}), 1e10
    ).warnings
    assert "is 20 um long" in small
    assert "3 repeated nodes" in apart


@pytest.mark.parametrize(
    "name", ["text.msh", "old_binary.msh", "guide.med", "classic.exo", "guide.vtu", "guide.vtk"]
)
def test_damaged_files_are_read_or_refused(folder, name, tmp_path):
    data, path, generator = (folder / name).read_bytes(), tmp_path / name, np.random.default_rng(16)
    for share in (0, 0.1, 0.5, 0.8):
        path.write_bytes(data[: int(share * len(data))])
        with pytest.raises(InputError, match=name):
            read_file(path)
    refused = 0
    for at in generator.integers(len(data), size=40):
        patch = generator.choice([b"", b"-1", b"9" * 12, b"\xff\xff\xff\x7f", b" nan "])
        path.write_bytes(data[:at] + patch + data[at + generator.choice([1, len(patch)]) :])
        try:
            found = read_file(path)
        except InputError:
            refused += 1
        else:
            assert found.cells.min() >= 0 and np.isfinite(found.points[found.cells]).all()
    assert refused


def test_huge_files_are_refused_unread(folder, tmp_path):
    with (tmp_path / "huge.msh").open("wb") as file:
        file.truncate(10**9)
    with pytest.raises(InputError, match="1,000,000,000 bytes, and the limit"):
        read_file(tmp_path / "huge.msh")
    with h5py.File(tmp_path / "packed.e", "w") as file:
        file.create_dataset("coordx", (10**11,), float, compression="gzip")
    with pytest.raises(InputError, match="800,000,000,000 bytes, and the limit"):
        read_file(tmp_path / "packed.e")
    (tmp_path / "a.msh").write_text((folder / "old.msh").read_text().replace("$Nodes\n", "$Nodes\n99999999"))
    with pytest.raises(InputError, match="less than it announces"):
        read_file(tmp_path / "a.msh")
