"""S of boards against line theory, circuit theory, and the same board in other formats."""

import shutil
from dataclasses import replace

import ezdxf
import numpy as np
import pytest
import skrf
from scipy.special import ellipk
from shapely import box, union

import femsolve
from femsolve.ports.coupling import PortData
from femsolve.ports.reference import Reference
from tests.importers.writers import Land, Metal, Sketch, write_gds, write_gerber, write_kicad
from tests.project.board.samples import GROUND, OUTLINE, project

LIGHT = 299.792458
"""In mm GHz."""


def sheets(height, *names):
    """Perfect metal of no thickness, with the laminate between."""
    layers = []
    for name in names:
        layers += [
            {
                "name": name,
                "material": "pec",
                "thickness": 0 if len(layers) == 2 * (len(names) == 3) else 0.035,
            },
            {"name": f"under {name}", "material": "laminate", "thickness": height},
        ]
    return {"layers": layers[:-1]}


def ideal_line(impedance, eps, length, gigahertz):
    """S11 and S21 at 50 ohms."""
    step, delay = (
        (impedance - 50) / (impedance + 50),
        np.exp(-2j * np.pi * gigahertz * np.sqrt(eps) * length / LIGHT),
    )
    return np.c_[step * (1 - delay**2), delay * (1 - step**2)] / (1 - (step * delay) ** 2)[:, None]


def test_parasitics_that_a_circuit_adds_are_taken_out():
    band = skrf.Frequency(1, 10, 4, "GHz")
    parts, jw = skrf.media.DefinedGammaZ0(band, z0=50), 2j * np.pi * band.f
    inner = parts.resistor(20) ** parts.shunt_capacitor(1e-12)
    fixture = parts.inductor(0.1e-9) ** parts.shunt_capacitor(50e-15) ** parts.inductor(0.1e-9)
    plain = PortData("2", "lumped", ("1",), np.zeros((4, 1)), np.full((4, 1), 50.0))
    fed = replace(plain, parasitics=np.multiply.outer(jw, [[0.2e-9, 0], [50e-15, 0]]))
    assert Reference([fed, plain], [0, 0], None).apply((fixture**inner).s)[0] == pytest.approx(
        inner.s, abs=1e-9
    )


@pytest.mark.validate
@pytest.mark.parametrize(("width", "height", "eps_r", "top"), [(1.137, 0.508, 3.55, 10), (3.06, 1.6, 4.4, 3)])
def test_a_microstrip_shows_its_own_reflection_and_delay(tmp_path, width, height, eps_r, top):
    outline = box(0, -12, 16, 12)
    sketch = Sketch(outline, [Metal("F.Cu", box(0, -width / 2, 14, width / 2)), Metal("B.Cu", outline)])
    settings = {"materials": {"laminate": {"eps_r": eps_r}}, "adapt": {"tolerance": 0.01}}
    sweep = {"start": top / 8, "stop": top, "points": 8}
    ports = [{"at": [0, 0]}, {"at": [14, 0]}]
    result = femsolve.solve(
        project(tmp_path, sketch, ports, sheets(height, "F.Cu", "B.Cu"), sweep=sweep, **settings)
    )
    band = result.network.frequency
    theory = skrf.media.MLine(band, w=width / 1e3, h=height / 1e3, t=None, ep_r=eps_r, tand=0, rho=None)
    exact = ideal_line(theory.z0_characteristic.real, theory.ep_reff_f.real, 14, band.f / 1e9)
    reflection, transmission = np.abs(result.network.s[:, :, 0] - exact).max(0)
    assert reflection < 0.015
    assert transmission < 0.03  # as docs/boards.md states for gaps of 0.1 radian
    assert np.abs(result._record.driven.s[:, :, 0] - exact).max() > 0.1


@pytest.mark.validate
def test_a_stripline_shows_its_own_reflection_and_delay(tmp_path):
    layers = ("F.Cu", "In1.Cu", "B.Cu")
    sketch = Sketch(
        OUTLINE, [Metal("F.Cu", OUTLINE), Metal("In1.Cu", box(5, -0.25, 15, 0.25)), GROUND], layers=layers
    )
    ports = [{"at": [x, 0], "layer": "In1.Cu"} for x in (5, 15)]
    settings = {"materials": {"laminate": {"eps_r": 4}}, "adapt": {"tolerance": 0.01}}
    result = femsolve.solve(project(tmp_path, sketch, ports, sheets(0.5, *layers), **settings))
    modulus = np.tanh(np.pi / 4) ** 2
    exact = ideal_line(376.73 / 8 * ellipk(1 - modulus) / ellipk(modulus), 4, 10, result.network.f / 1e9)
    assert np.abs(result.network.s[:, :, 0] - exact).max() < 0.015


@pytest.mark.validate
def test_a_part_acts_as_in_its_circuit_and_the_result_opens_without_the_files(tmp_path):
    halves = [Metal("F.Cu", box(a, -0.5, b, 0.5)) for a, b in ((7, 9.9), (10.1, 13))]
    band = skrf.Frequency(1, 100, 21, "MHz")
    parts = skrf.media.DefinedGammaZ0(band, z0=50)
    choke = parts.resistor(30) ** parts.inductor(100e-9)
    choke.write_touchstone(tmp_path / "choke.s2p")
    board = sheets(0.5, "F.Cu", "B.Cu") | {
        "parts": {"at": [[9.5, 0], [10.5, 0]], "touchstone": tmp_path / "choke.s2p"}
    }
    settings = {"materials": {"laminate": {"eps_r": 4}}, "sweep": {"start": 1e-3, "stop": 0.1, "points": 21}}
    given = project(
        tmp_path, Sketch(OUTLINE, [*halves, GROUND]), [{"at": [7, 0]}, {"at": [13, 0]}], board, **settings
    )
    result = femsolve.solve(given, output=tmp_path / "run")
    assert (
        np.abs(
            result.network.s
            - (choke.s * np.exp(-2j * np.pi * band.f / 1e9 * 1.75 * 6 / LIGHT)[:, None, None])
        ).max()
        < 0.005
    )
    assert len(femsolve.solve(given, output=tmp_path / "run", resume=True).passes) == len(result.passes)
    shutil.rmtree(tmp_path / "fab")
    (tmp_path / "choke.s2p").unlink()
    saved = femsolve.load_result(tmp_path / "run")
    saved.save(tmp_path / "again")
    assert np.array_equal(saved.network.s, result.network.s)
    assert "ends a microstrip" in (tmp_path / "again" / "report.html").read_text("utf-8")


@pytest.mark.validate
def test_one_board_gives_one_s_from_every_format(tmp_path):
    outline, trace = box(0, -4, 12, 9), union(box(0, -0.5, 12, 0.5), box(4, 0, 5, 6))
    sketch = Sketch(
        outline,
        [Metal("F.Cu", trace, "RF"), Metal("B.Cu", outline, "GND")],
        lands=[Land("J1.1", (0.5, 0), (1, 1), "RF")],
    )
    drawing = ezdxf.new(units=4)
    drawing.modelspace().add_lwpolyline(trace.exterior.coords[:-1], close=True)
    drawing.saveas(tmp_path / "trace.dxf")
    layers = sheets(0.5, "F.Cu", "B.Cu")["layers"]
    numbered = [
        layer | ({"gds": sketch.gds(layer["name"])} if layer["name"] in sketch.layers else {})
        for layer in layers
    ]
    housing = {"air": {"sides": 0, "above": 3, "below": 0}}
    stack = {
        "outline": {"min": [0, -4], "max": [12, 9]},
        "layers": [
            {"name": "core", "material": "laminate", "thickness": 0.5},
            {"name": "cover", "material": "air", "thickness": 3},
        ],
    }
    models = [
        {"stack": stack | {"traces": [{"layer": "core", "areas": {"points": trace.exterior.coords[:-1]}}]}},
        {
            "stack": stack,
            "geometry": [{"material": "pec", "dxf": {"file": tmp_path / "trace.dxf", "z": 0.5}}],
        },
        {"board": {"file": write_kicad(sketch, tmp_path / "stub.kicad_pcb"), "layers": layers} | housing},
        {"board": {"file": write_gerber(sketch, tmp_path / "fab"), "layers": layers} | housing},
        {"board": {"file": write_gds(sketch, tmp_path / "stub.gds"), "layers": numbered} | housing},
    ]
    common = {
        "materials": {"laminate": {"eps_r": 4}},
        "background": "pec",
        "ports": [{"face": {"x": 0}}, {"face": {"x": 12}}],
        "sweep": {"start": 6, "stop": 8, "points": 9},
        "adapt": {"tolerance": 0.1},
        "renormalize": 50,
    }
    first, *others = (
        femsolve.solve(femsolve.Project.from_dict(common | model)).network.s for model in models
    )
    assert np.abs(first[:, 1, 0]).min() < 0.1
    assert np.abs(others - first).max() < 0.005


@pytest.mark.validate
def test_a_loop_on_lossy_silicon_has_the_resistance_of_its_squares(tmp_path):
    loop = box(-0.066, 0, 0.066, 0.2).difference(box(-0.054, 0, 0.054, 0.188))
    patch = box(-0.08, -0.02, 0.08, 0.02)
    file = write_gds(Sketch(patch, [Metal("F.Cu", loop), Metal("B.Cu", patch)]), tmp_path / "loop.gds")
    layers = [
        {"name": "loop", "gds": 1, "material": "aluminium", "thickness": 2},
        {"name": "oxide", "material": "quartz", "thickness": 6},
        {"name": "patch", "gds": 2, "material": "pec", "thickness": 4, "fill": "bulk"},
        {"name": "substrate", "material": "bulk", "thickness": 280},
    ]
    data = {
        "units": {"length": "um"},
        "materials": {"bulk": {"eps_r": 11.9, "sigma": 2}},
        "board": {"file": file, "layers": layers},
        "ports": [{"at": [-60, 0]}, {"at": [60, 0]}],
        "sweep": {"start": 0, "stop": 30, "points": 31},
    }
    result = femsolve.solve(femsolve.Project.from_dict(data))
    squares = (2 * 188 + 108) / 12 + 2 * 0.559  # a corner's, by conformal mapping
    assert result.inductor().resistance[0] == pytest.approx(squares / (3.5e7 * 2e-6), rel=0.02)
    assert result._record.driven.basis.shape[1] < 100
