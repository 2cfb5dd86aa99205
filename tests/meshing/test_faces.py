"""Selectors, precedence, and the errors and warnings about faces."""

import numpy as np
import pytest

from femsolve.base.errors import InputError
from femsolve.meshing.assign import assign
from femsolve.meshing.faces import FaceLayout, ModelFace
from femsolve.meshing.job import make_job
from tests.meshing.support import area, boundary, box, marked, mesh_of, model, port, rod, sheet

ORIGIN = [0, 0, 0]
GUIDE = box("guide", "vacuum", ORIGIN, [20, 10, 30])


def test_precedence():
    mesh = mesh_of(
        GUIDE,
        sheet("a", None, [1, 1, 0], [5, 4, 0]),
        sheet("b", None, [6, 1, 0], [8, 4, 0]),
        sheet("strip", "pec", [0, 4, 5], [0, 6, 25]),
        box("cap", "pec", [8, 2, 10], [12, 5, 12]),
        ports=(port("a", "a"), port("b", {"at": [7, 2, 0]}), port("c", "cap.zmax")),
        conditions=(
            boundary("radiation", "outer"),
            boundary("impedance", {"z": 0}, "guide.zmax"),
            boundary("pmc", "guide.zmax"),
            boundary("symmetry_h", {"x": 0}),
        ),
    )
    assert [area(mesh, None, port=n) for n in range(3)] == pytest.approx([12, 6, 12])
    assert min(marked(mesh, None, port=n).sum() for n in range(3)) >= 4
    areas = [area(mesh, kind) for kind in ("impedance", "pmc", "symmetry_h", "radiation")]
    assert areas == pytest.approx([182, 200, 260, 1500])
    assert (area(mesh, "pec", "strip"), area(mesh, "pec", "cap")) == pytest.approx((40, 40))


def test_background_and_warnings():
    mesh = mesh_of(
        box("lost", "glass", [1, 1, 1], [2, 2, 2]),
        GUIDE,
        sheet("astray", "pec", [0, 0, 40], [5, 5, 40]),
        background="copper",
    )
    assert {(s.name, s.condition.kind, s.condition.material) for s in mesh.surfaces} == {
        ("background", "conductor", "copper")
    }
    assert "'lost' is wholly hidden" in mesh.warnings[0]
    assert "'astray' touches no" in mesh.warnings[1]


@pytest.mark.parametrize(("angle", "expected", "warned"), [(30, 200, False), (90, 300, True)])
def test_sides_of_a_turned_shape(angle, expected, warned):
    mesh = mesh_of(
        {**GUIDE, "rotate": {"axis": [0, 1, 0], "angle": angle}}, ports=(port("in", "guide.zmin"),)
    )
    assert area(mesh, None, port=0) == pytest.approx(expected)
    assert any("global axis" in warning for warning in mesh.warnings) == warned


def test_a_round_side_is_no_face():
    with pytest.raises(InputError, match="selects nothing") as caught:
        mesh_of(rod("pipe", "vacuum", ORIGIN, [0, 0, 9], 5), ports=(port("in", "pipe.xmin"),))
    assert caught.value.key == ("ports", "in", "face")


def test_only_metal_leaves_no_volume():
    with pytest.raises(InputError, match="no volume is left"):
        mesh_of(GUIDE, box("block", "pec", ORIGIN, [30, 30, 30]))


PIPE = FaceLayout(
    faces={
        1: ModelFace(True, np.array([0, 0, -1.0, 0]), frozenset({"pipe"})),
        2: ModelFace(True, np.array([0, 0, 1.0, 9]), frozenset({"pipe"})),
        3: ModelFace(True, None, frozenset({"pipe"})),
        4: ModelFace(False, np.array([0, 0, 1.0, 4]), frozenset({"film"})),
    },
    axes={"pipe": np.eye(3), "film": np.eye(3)},
    sheets=frozenset({"film"}),
    reach=lambda name, direction: max(0, 9 * direction[2]),
    locate=lambda point: [],
    scale=1.0,
    tolerance=1e-6,
)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ports": (port("p", "pipe"),)}, "not planar"),
        ({"ports": (port("p", "film"),)}, "inside the model"),
        ({"ports": (port("p", "pipe.zmax"), port("q", {"z": 9}))}, "'p' and 'q' share a face"),
        ({"ports": (port("p", "pype.zmax"),)}, "did you mean 'pipe'"),
        ({"ports": (port("p", {"z": 8}),)}, "nearest is at z = 9"),
        ({"ports": (port("p", {"at": [1, 1, 1]}),)}, "no face passes through"),
        ({"conditions": (boundary("pmc", "film"),)}, "inside the model"),
        ({"conditions": (boundary("radiation", "film"),)}, "inside the model"),
        ({"conditions": (boundary("symmetry_e", "pipe"),)}, "needs flat faces"),
        ({"conditions": (boundary("pec", "pipe"), boundary("pmc", "outer"))}, "`outer` selects nothing"),
    ],
)
def test_mistakes(keys, words):
    with pytest.raises(InputError, match=words) as caught:
        assign(PIPE, make_job(model(**keys)), [], [])
    assert caught.value.key[0] in ("ports", "boundaries")
