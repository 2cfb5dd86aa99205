import itertools

import numpy as np
import pytest
from matplotlib.path import Path

from femsolve.project import InputError, load, resolve
from tests.project.samples import EVERYTHING, GUIDE, model, shape

BALL = {"sphere": {"center": [0, 0, 0], "radius": 1}}
ROD = {"base": [0, 0, 0], "axis": [0, 0, 2], "radius": 1}


def test_short_forms_are_spelt_out():
    origin = [0, 0, 0]
    assert shape(
        cylinder={"base": origin, "axis": "-Y", "height": "1 cm", "radius": 1, "inner_radius": 0},
        material="PEC",
        subtract=BALL,
        intersect="GUIDE",
        fillet=0.5,
        scale=2,
        mirror="x",
        repeat={"count": "6/2", "rotate": {"axis": [0, 0, 5], "angle": "(pi/2) rad"}},
    ) == {
        "name": "it",
        "key": ("geometry", 1),
        "material": "pec",
        "cylinder": {"base": origin, "axis": [0, -10, 0], "radius": 1},
        "subtract": [BALL | {"name": "it", "key": ("geometry", 1, "subtract", 0)}],
        "intersect": ["guide"],
        "fillet": {"radius": 0.5},
        "scale": {"factor": [2, 2, 2], "origin": origin},
        "mirror": {"normal": [1, 0, 0], "origin": origin},
        "repeat": [{"count": 3, "rotate": {"axis": [0, 0, 1], "angle": 90, "origin": origin}}],
    }


def test_an_ellipses_major_radius_comes_first():
    rod = shape(cylinder=ROD | {"radius": [1, 3], "major_axis": "x"})["cylinder"]
    assert (rod["radius"], rod["major_axis"]) == ([3, 1], [0, 1, 0])


@pytest.mark.parametrize("z", ["x", [1, 2, 3]])
def test_frames_are_orthonormal(z):
    frame = model(frames={"f": {"z": z}}, geometry=[GUIDE | {"frame": "f"}]).geometry[0]["frame"]
    axes = np.array([frame["x"], frame["z"]])
    assert axes @ axes.T == pytest.approx(np.eye(2))


def test_media_holds_what_is_used():
    resolved = resolve(load(EVERYTHING))
    used = {entry["material"] for entry in resolved.geometry if "material" in entry}
    assert set(resolved.media) == used | {"foil", "silver"}


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({}, "exactly one of"),
        (BALL | {"cylinder": ROD}, "exactly one of"),
        (BALL | {"name": "guide"}, "another shape"),
        (BALL | {"name": "a\nb"}, "line break"),
        (BALL | {"material": None}, "needs a material"),
        (BALL | {"subtract": "it"}, "built from one another"),
        (BALL | {"unite": BALL | {"material": "air"}}, "no material of its own"),
        (BALL | {"repeat": {"count": 2.5, "offset": [1, 0, 0]}}, "whole number"),
        (BALL | {"frame": "f"}, "unknown frame"),
        ({"cylinder": ROD | {"axis": "z"}}, "add height"),
        ({"cylinder": ROD | {"inner_radius": 1}}, "less than the radius"),
        ({"cylinder": ROD | {"radius": [2, 1], "major_axis": [1, 0, 1]}}, "perpendicular"),
        ({"box": {"min": [0, 0, 0], "max": [1, 0, 1]}}, "use rectangle"),
        ({"rectangle": {"min": [0, 0, 0], "max": [1, 1, 1]}}, "exactly one coordinate"),
        ({"disk": {"center": [0, 0, 0], "normal": "z", "radius": 1}, "material": "fr4"}, "metal"),
        ({"polygon": [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 1]]}, "one plane"),
        ({"polygon": [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]}, "crosses itself"),
        ({"polygon": []}, "three or more"),
        ({"extrude": {"profile": BALL, "vector": [0, 0, 1]}}, "must be a sheet"),
    ],
)
def test_refusal(entry, cause):
    with pytest.raises(InputError, match=cause) as caught:
        shape(**entry)
    assert caught.value.key[:2] == ("geometry", 1)


def board(**more):
    layers = [
        {"name": "core", "material": "fr4", "thickness": 1},
        {"name": "top", "material": "air", "thickness": 4},
    ]
    stack = {"outline": {"min": [0, 0], "max": [20, 10]}, "layers": layers} | more
    return model(stack=stack, geometry=[], ports=[{"face": "stack.xmin"}, {"face": "Stack.ZMAX"}])


def test_a_stack_becomes_shapes():
    resolved = board(
        metal="copper",
        traces=[
            {"name": "line", "layer": "core", "path": [[0, 5], [8, 5], [20, 5]], "width": [1, 3]},
            {"layer": "top", "side": "bottom", "thickness": 0.25, "areas": {"center": [4, 2], "radius": 1}},
        ],
        vias={"at": [[4, 2], [6, 2]], "radius": 0.2, "through": ["core", "top"], "material": "pec"},
    )
    _, top, line, pad, via = resolved.geometry
    assert top["box"] == {"min": [0, 0, 1], "max": [20, 10, 5]}
    assert (line["material"], line["rectangle"]) == ("copper", {"min": [0, 4.5, 1], "max": [8, 5.5, 1]})
    assert [piece["rectangle"] for piece in line["unite"]] == [{"min": [8, 3.5, 1], "max": [20, 6.5, 1]}]
    assert pad["cylinder"] == {"base": [4, 2, 0.75], "axis": [0, 0, 0.25], "radius": 1}
    assert via["unite"][0]["cylinder"] == {"base": [6, 2, 0], "axis": [0, 0, 5], "radius": 0.2}
    assert [port.faces for port in resolved.ports] == [("core.xmin", "top.xmin"), ("top.zmax",)]


def test_a_bent_path_has_the_area_of_length_times_width():
    path = [[1, 2], [6, 2], [6, 7], [10, 7], [13, 3], [18, 4]]
    trace = board(traces={"layer": "core", "path": path, "width": 1.5}).geometry[2]
    points = np.random.default_rng(0).uniform([0, 0], [20, 10], (400_000, 2))
    inside = np.zeros(len(points), bool)
    for piece in (trace, *trace["unite"]):
        if "polygon" in piece:
            inside |= Path(np.array(piece["polygon"]["points"])[:, :2]).contains_points(points)
        else:
            low, high = piece["rectangle"]["min"][:2], piece["rectangle"]["max"][:2]
            inside |= np.all((points > low) & (points < high), axis=1)
    length = sum(np.linalg.norm(np.subtract(a, b)) for a, b in itertools.pairwise(path))
    assert 200 * inside.mean() == pytest.approx(1.5 * length, rel=0.006)
