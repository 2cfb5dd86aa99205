"""What the mesher finds behind lossy faces, and the impedances that follow."""

import numpy as np
import pytest

import femsolve
from femsolve.meshing import build_mesh
from femsolve.meshing.metal.plates import _chords
from femsolve.project.materials.media import Substance
from femsolve.project.materials.skin_effect import MetalFace, face_impedance
from femsolve.project.resolution.assembling import resolve
from tests.meshing.support import area
from tests.parts import box, rod, sheet

COPPER = Substance(sigma=5.8e7 * np.eye(3))


@pytest.fixture(scope="module")
def mesh():
    """Metal of every kind, side by side."""

    def at(x, shape):
        return shape | {"translate": [x, 0, 0]}

    neck = box("neck", (-0.2, 0, 2), (0.2, 0.2, 4), None)
    geometry = [
        box("air", (-2, -3, 0), (26, 3, 4)),
        box("trace", (-0.6, 0, 0), (0.6, 0.2, 2), "copper", unite=[{"box": neck["box"]}]),
        at(4, rod("stepped", 0.3, 0, 2, "copper", unite=[{"cylinder": rod("", 0.6, 2, 4)["cylinder"]}])),
        at(8, rod("pipe", 1, 0, 4, "copper", subtract=[{"cylinder": rod("", 0.8, 0, 4)["cylinder"]}])),
        {"name": "ball", "material": "copper", "sphere": {"center": [12, 0, 2], "radius": 0.5}},
        box("core", (15, 0, 0), (16, 0.3, 4), "copper"),
        box("plating", (15, 0.3, 0), (16, 0.5, 4), "gold"),
        sheet("bare", (19, -2.5, 0), (21, -2.5, 4), "copper"),
        sheet("foil", (23, 0, 0), (24, 0, 4)),
    ]
    project = femsolve.Project(
        geometry=geometry,
        boundaries=[{"type": "conductor", "faces": "foil", "material": "copper", "thickness": 0.2}],
        ports=[{"face": "air.zmin"}],
        sweep={"frequencies": [0, 5e-5, 1]},
    )
    return build_mesh(resolve(project), 1e9)


def faces(mesh, name):
    return {MetalFace.of(s.condition) for s in mesh.surfaces if s.name == name}


def test_a_trace_has_its_cross_section_at_every_width(mesh):
    (flat,) = {face for face in faces(mesh, "trace") if face.corners < 1}
    rims = sorted(face.depth for face in faces(mesh, "trace") - {flat})
    for width, rim in zip((0.4e-3, 1.2e-3), rims, strict=False):
        assert 2 * (flat.depth * width + rim * 0.2e-3) == pytest.approx(width * 0.2e-3, rel=0.006)


def test_wires_and_pipes_have_theirs(mesh):
    assert sorted(face.depth for face in faces(mesh, "stepped")) == pytest.approx([0.15e-3, 0.3e-3])
    assert [face.depth for face in faces(mesh, "pipe")] == pytest.approx([0.1e-3])


def test_a_thick_foil_becomes_a_solid(mesh):
    assert area(mesh, "conductor", "foil") == pytest.approx(2 * 1.2 * 4)


def test_a_sheet_near_a_wall_carries_its_current_on_that_side(mesh):
    (face,) = faces(mesh, "bare")
    f = np.array([1e9])
    assert 0.55 < abs(face_impedance(COPPER, face, f) / COPPER.surface_impedance(f))[0] < 0.7


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ball", "near its size from 0 Hz to 50 kHz"),
        ("plating", "lies on other metal"),
        ("bare", "no thickness"),
        ("pipe", "under three skin depths thick at 50 kHz"),
    ],
)
def test_rough_descriptions_are_named(mesh, name, words):
    assert any(f"'{name}'" in text and words in text for text in mesh.warnings), mesh.warnings


def test_good_descriptions_raise_no_warning(mesh):
    assert not any(f"'{name}'" in text for text in mesh.warnings for name in ("trace", "stepped", "foil"))


def test_widths_are_measured_through_the_inside():
    corners = np.array([[0, 0], [5, 0], [5, 4], [3, 4], [3, 1], [1, 1], [1, 4], [0, 4]], float)
    lines = np.stack([corners, np.roll(corners, -1, 0)], 1)
    np.testing.assert_allclose(_chords(lines, np.array([3, 4, 5]))[0], np.tile([[2], [1], [1]], 4))


@pytest.mark.parametrize("opposite", [0.2, 1, 5])
@pytest.mark.parametrize("corners", [0, 0.5, 2, 4])
@pytest.mark.parametrize("width", [1e-5, 1e-4, 1e-2])
def test_a_face_is_passive_and_has_its_resistance_at_zero_hertz(opposite, corners, width):
    face = MetalFace(2e-5, opposite=opposite, corners=corners, width=width)
    impedance = face_impedance(COPPER, face, np.geomspace(1e-3, 1e13, 400))
    assert impedance.real.min() > 0
    assert impedance[0] == pytest.approx(1 / (5.8e7 * 2e-5), rel=1e-5)
