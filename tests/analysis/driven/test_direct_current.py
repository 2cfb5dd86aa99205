"""Lossy metal at frequencies too low to solve at, down to 0 Hz."""

import subprocess
import sys

import numpy as np
import pytest

import femsolve
from tests.analysis.driven.test_metal import (
    COPPER,
    MU0,
    SIGMA,
    bessel,
    boxed_bar,
    gigahertz,
    series_impedance,
)
from tests.parts import box, ends, rod, sheet, solve
from tests.reference.bars import Bar


def test_a_wire_thinner_than_its_skin_depth():
    geometry = [
        box("air", (-40, 0, 0), (40, 40, 500), "oxide"),
        box("wire", (-2.5, 5, 0), (2.5, 7, 500), "top"),
    ]
    materials, units = (
        {"top": {"sigma": 3.03e7}, "oxide": {"eps_r": 4.1}},
        {"length": "um", "frequency": "MHz"},
    )
    result = solve(geometry, ends("air"), [0, 10], 0.1, materials=materials, units=units, renormalize=50)
    np.testing.assert_allclose(result.network.a[:, 0, 1].real, 500e-6 / (3.03e7 * 10e-12), rtol=0.005)
    assert not result.warnings


def test_a_thick_wire_follows_the_bessel_formula_from_zero_hertz():
    """The model can be solved only from 17 skin depths per radius."""
    f = gigahertz([0, 0.1, 1, 2, 4, 10, 30], 0.5)
    geometry = [rod("air", 1.5, 0, 8), rod("wire", 0.5, 0, 8, "cu")]
    result = solve(geometry, ends("air"), f, adapt={"order": 3}, **COPPER)
    external = 1j * f * 1e9 * MU0 * np.log(3)
    internal, exact = series_impedance(result, 8) - external, bessel(f, 0.5)
    np.testing.assert_allclose(internal.real, exact.real, rtol=0.01)
    np.testing.assert_allclose(internal.imag[1:], exact.imag[1:], rtol=0.01)
    line = result.renormalize(None).network
    np.testing.assert_allclose((line.gamma * line.z0)[1:, 0], (exact + external)[1:], rtol=0.01)
    assert abs(result.field(0.0).e([[1, 0, 4]])[0, 0]) == pytest.approx(10 / (1e-3 * np.log(3)), rel=0.01)


def test_a_square_wire_from_zero_hertz():
    sizes, skin_depths = (1, 3, 3, 3), np.array([0, 0.5, 2, 4])
    result = solve(boxed_bar(*sizes, 0.5, 10), ends("air"), gigahertz(skin_depths, 0.5), 0.1, **COPPER)
    bar = Bar(*sizes, smallest=0.02)
    exact = np.array([bar.impedance(1 / max(n, 1e-4)) for n in skin_depths]) / (SIGMA * 0.25e-6)
    np.testing.assert_allclose(series_impedance(result, 10).real, exact.real, rtol=0.01)
    np.testing.assert_allclose(series_impedance(result, 10).imag[1:], exact.imag[1:], rtol=0.015)


def test_de_embedding_takes_off_the_resistance_at_zero_hertz():
    geometry = [rod("air", 0.3, 0, 8), rod("wire", 0.1, 0, 8, "cu")]
    result = solve(geometry, ends("air", deembed=3), [0, 1], **COPPER)
    assert result.network.a[0, 0, 1] == pytest.approx(2e-3 * bessel(np.zeros(1), 0.1)[0], rel=0.01)


@pytest.mark.parametrize("resistor", [0, pytest.param(0.02, marks=pytest.mark.validate)])
def test_a_loop_with_a_lumped_port(resistor):
    """A round wire from the lid, a square millimetre of port, and perhaps a resistor at the other end."""
    top = 19.8 if resistor else 20
    geometry = [box("air", (-1, -1, 0), (1, 1, 20)), rod("wire", 0.1, 0.2, top, "cu")]
    geometry += [sheet("gap", (-0.1, 0, 0), (0.1, 0, 0.2))]
    more = {"boundaries": []}
    if resistor:
        geometry += [sheet("chip", (-0.1, 0, top), (0.1, 0, 20))]
        more["boundaries"] = [
            {"type": "lumped", "faces": "chip", "r": resistor, "line": [[0, 0, top], [0, 0, 20]]}
        ]
    port = {"type": "lumped", "face": "gap", "line": [[0, 0, 0], [0, 0, 0.2]]}
    f = gigahertz([0, 1, 3], 0.1)
    result = solve(geometry, [port], f, **COPPER, **more)
    np.testing.assert_allclose(
        result.network.z[:, 0, 0].real, resistor + bessel(f, 0.1).real * (top - 0.2) * 1e-3, rtol=0.01
    )


@pytest.mark.validate
def test_the_resistance_follows_a_wires_width_and_thickness():
    geometry = [
        box("air", (-20, 0, 0), (20, 20, 500)),
        box("wire", ("-w/2", 5, 0), ("w/2", "5 + t", 500), "cu"),
    ]
    settings = {"units": {"length": "um", "frequency": "MHz"}, "parameters": {"w": 5, "t": 2}}
    result = solve(geometry, ends("air"), [0, 10], 0.1, **settings, **COPPER)
    resistance = 500e-6 / (SIGMA * 10e-12)
    slopes = femsolve.derivatives(result, ["w", "t"])
    for name, size in settings["parameters"].items():
        assert slopes[name][0, 1, 0] == pytest.approx(
            100 / (100 + resistance) ** 2 * resistance / size, rel=0.02
        )


MESH = """
import gmsh
gmsh.initialize()
occ = gmsh.model.occ
wire = occ.fragment([(3, occ.addBox(-3, -3, 0, 6, 6, 4))], [(3, occ.addCylinder(0, 0, 0, 0, 0, 4, 1))])[1][1][0][1]
occ.synchronize()
gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3) if tag != wire], name="vacuum")
gmsh.model.addPhysicalGroup(3, [wire], name="cu")
gmsh.option.setNumber("Mesh.MeshSizeMin", 0.8)
gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 8)
gmsh.model.mesh.generate(3)
gmsh.model.mesh.setOrder(2)
gmsh.write("wire.msh")
"""


@pytest.mark.validate
def test_the_wire_of_a_ready_mesh(tmp_path):
    subprocess.run([sys.executable, "-c", MESH], cwd=tmp_path, check=True, capture_output=True)
    f = gigahertz([0, 2, 10], 1)
    project = femsolve.Project(
        mesh={"file": str(tmp_path / "wire.msh")},
        ports=[{"face": {"z": 0}}, {"face": {"z": 4}}],
        sweep={"frequencies": f.tolist()},
        **COPPER,
    )
    resistance = series_impedance(femsolve.solve(project), 4).real
    np.testing.assert_allclose(resistance, bessel(f, 1).real, rtol=0.015)
