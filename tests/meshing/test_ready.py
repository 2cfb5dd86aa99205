"""Meshes read from files, which Gmsh writes here without any of our code."""

import itertools
import subprocess
import sys

import meshio
import numpy as np
import pytest
from numpy import pi

from femsolve.base.errors import InputError
from femsolve.project.model import PeriodicSpec
from tests.meshing.support import MM, area, boundary, mesh_of, port, sharp_edges, volume

SCRIPT = """
import gmsh
gmsh.initialize()
occ = gmsh.model.occ
occ.addBox(0, 0, 0, 20, 10, 30)
occ.addCylinder(10, 0, 15, 0, 5, 0, 3)
pin = occ.fragment([(3, 1)], [(3, 2)])[1][1][0][1]
occ.synchronize()
gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3) if tag != pin], name="vacuum")
gmsh.model.addPhysicalGroup(3, [pin], name="pin")
(_, end), = gmsh.model.getEntitiesInBoundingBox(-1, -1, -1, 21, 11, 1, 2)
gmsh.model.addPhysicalGroup(2, [end], name="inlet")
gmsh.option.setNumber("Mesh.MeshSizeMax", 6)
gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 10)
gmsh.model.mesh.generate(3)
gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
gmsh.write("first.msh")
gmsh.model.mesh.setOrder(2)
gmsh.option.setNumber("Mesh.MshFileVersion", 4.1)
gmsh.write("second.msh")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("meshes")
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=path, check=True, capture_output=True)
    return path


@pytest.mark.parametrize(("name", "accuracy"), [("first.msh", 0.08), ("second.msh", 1e-3)])
def test_names_selectors_and_metal(folder, name, accuracy):
    mesh = mesh_of(
        mesh_file=str(folder / name),
        mesh_materials={"pin": "copper"},
        ports=(port("in", "inlet"), port("out", {"z": 30})),
        conditions=(
            boundary("pmc", "vacuum.xmin"),
            boundary("impedance", {"at": [20, 3, 4]}),
            boundary("pec", "outer"),
        ),
    )
    assert [region.name for region in mesh.regions] == ["vacuum"]
    assert 6000 - volume(mesh) == pytest.approx(45 * pi, rel=accuracy)
    assert area(mesh, "conductor", "pin") == pytest.approx(39 * pi, rel=accuracy)
    assert [area(mesh, None, port=n) for n in (0, 1)] == pytest.approx([200, 200])
    assert (area(mesh, "pmc"), area(mesh, "impedance")) == pytest.approx((300, 300))
    rim = sum(length for value, length in sharp_edges(mesh).items() if value < 0.7)
    assert rim == pytest.approx(6 * pi, rel=0.03)


def test_mistakes(folder):
    with pytest.raises(InputError, match="'pin' has no material"):
        mesh_of(mesh_file=str(folder / "first.msh"))
    (folder / "junk.msh").write_text("junk")
    with pytest.raises(InputError, match="cannot be read") as caught:
        mesh_of(mesh_file=str(folder / "junk.msh"))
    assert caught.value.key == ("mesh", "file")


def test_an_unnamed_periodic_mesh(tmp_path):
    """A cube cut into six cells around its diagonal, which has matching opposite sides."""
    points = np.array(list(itertools.product((0.0, 5.0), repeat=3)))
    cells = [np.cumsum([0, *steps]) for steps in itertools.permutations((1, 2, 4))]
    meshio.write_points_cells(tmp_path / "cube.vtu", points, [("tetra", np.array(cells))])
    keys = {"mesh_file": str(tmp_path / "cube.vtu"), "mesh_materials": {"volume": "glass"}}
    mesh = mesh_of(**keys, periodic=PeriodicSpec(((5 * MM, 0, 0), (0, 5 * MM, 0))))
    assert (volume(mesh), area(mesh, None), area(mesh, "pec")) == pytest.approx((125, 100, 50))
    with pytest.raises(InputError, match="does not map the triangles"):
        mesh_of(**keys, periodic=PeriodicSpec(((4 * MM, 0, 0),)))
