"""Which models get a layered mesh, and whether that mesh has the model's shape and its mirror planes."""

import numpy as np
import pytest
import shapely

from femsolve import Project
from femsolve.meshing.build import build_layers_or_mesh
from femsolve.meshing.layered.mesh import LayeredMesh
from femsolve.project.resolution.assembling import resolve
from tests.meshing.boards import SIDE, random_board
from tests.parts import box, ends, rod


def mesh_of(project):
    return build_layers_or_mesh(resolve(project), 4e9, 2.0, 5, 1.0)


def areas(layers):
    """Of the cells of the plane, in square millimetres."""
    x, weights = np.polynomial.legendre.leggauss(6)
    u, v = (np.tile(own.ravel(), (len(layers.region), 1)) for own in np.meshgrid((x + 1) / 2, (x + 1) / 2))
    jacobians = np.linalg.det(layers.plane.place(np.arange(len(u)), u, v)[1])
    assert (jacobians * jacobians[:, :1]).min() > 0  # a mirror copy turns the other way
    return np.abs(jacobians) @ np.outer(weights, weights).ravel() / 4 * 1e6


def outline(area):
    if "radius" in area:
        return shapely.Point(area["center"]).buffer(area["radius"], 256)
    return shapely.Polygon(area["points"]) if "points" in area else shapely.box(*area["min"], *area["max"])


@pytest.mark.parametrize(
    "seed", [0, 1, 2, 3, *(pytest.param(n, marks=pytest.mark.validate) for n in range(4, 40))]
)
def test_a_board_of_overlapping_shapes_keeps_its_areas(seed):
    stack = random_board(seed).to_dict()["stack"]
    layers = mesh_of(random_board(seed))
    vias = [outline({"center": at, "radius": stack["vias"][0]["radius"]}) for at in stack["vias"][0]["at"]]
    board = shapely.box(0, 0, SIDE, SIDE) - shapely.union_all(vias)
    inner = stack["traces"][2]
    metal = board - outline(inner["cutouts"][0]) if "fill" in inner else board & outline(inner["areas"][0])
    level = np.abs(layers.heights * 1e3 - stack["layers"][0]["thickness"]).argmin()
    own, is_open = areas(layers), layers.region[:, 0] >= 0
    assert own[is_open].sum() == pytest.approx(board.area, abs=0.02)
    assert own[is_open & (layers.floor[:, level] >= 0)].sum() == pytest.approx(metal.area, abs=0.02)


def guide(*inserts, **sections):
    geometry = [box("guide", [-10, -4, -15], [10, 4, 15]), *inserts]
    return Project(geometry=geometry, ports=ends("guide"), sweep={"frequencies": [10]}, **sections)


def post(x=0.0, z=0.0, height=8, radius=1, material="pec"):
    cylinder = {"base": [x, -4, z], "axis": [0, height, 0], "radius": radius}
    return {"material": material, "cylinder": cylinder}


def test_the_axis_is_found_wherever_it_points():
    turn = {"rotate": {"axis": [1, 2, 3], "angle": 40}}
    plain = guide(post(2, 1, 5)).to_dict()
    layers = mesh_of(Project(**plain | {"geometry": [part | turn for part in plain["geometry"]]}))
    assert np.diff(layers.outlines.heights) * 1e3 in (pytest.approx([5, 3]), pytest.approx([3, 5]))
    volume = areas(layers) @ (layers.region >= 0) @ np.diff(layers.heights) * 1e3
    assert volume == pytest.approx(20 * 8 * 30 - 5 * np.pi, abs=0.05)


@pytest.mark.parametrize(
    "inserts",
    [
        [{"material": "pec", "sphere": {"center": [0, 0, 0], "radius": 2}}],
        [post(5), rod("wire", 0.5, -3, 3, "pec")],
    ],
    ids=["sphere", "crossed cylinders"],
)
def test_a_model_with_no_such_axis_gets_tetrahedra(inserts):
    assert not isinstance(mesh_of(guide(*inserts)), LayeredMesh)


def test_circles_that_touch_are_meshed():
    layers = mesh_of(guide(post(-1, height=4, material="glass"), post(1.5, radius=1.5), materials=GLASS))
    assert areas(layers)[(layers.region >= 0).any(1)].sum() == pytest.approx(600 - 2.25 * np.pi, abs=0.02)


GLASS = {"glass": {"eps_r": 4}, "other": {"eps_r": 4.01}}


@pytest.mark.parametrize(
    ("inserts", "copies"),
    [
        ([post()], 4),
        ([post(z=3)], 2),
        ([post(0.001, 3)], 1),
        ([post(-4, 3, material="glass"), post(4, 3, material="glass")], 2),
        ([post(-4, 3, material="glass"), post(4, 3, material="other")], 1),
        ([post(-4, 3, height=5), post(4, 3, height=5.01)], 1),
    ],
    ids=["both", "one", "a micron off", "a pair", "unlike materials", "unlike heights"],
)
def test_only_true_mirror_planes_are_used(inserts, copies):
    assert mesh_of(guide(*inserts, materials=GLASS)).copies == copies
