"""Spline faces, narrow strips and loose sheets: true shapes from few cells, with progress on the way."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy import pi

import femsolve
from femsolve.base.watch import Watch, watching
from femsolve.cli import progress
from femsolve.meshing import build_mesh
from femsolve.project.resolution.assembling import resolve
from tests.meshing.support import MM, area, box, checked, mesh_of, shape, volume

PUBLISHED = Path(os.environ.get("FEMSOLVE_PUBLISHED", Path(__file__).parents[3] / "shared" / "published"))
AIR = box("air", "vacuum", [-10] * 3, [10] * 3)
TURNS = np.linspace(0, 4 * pi, 65)
SPIRE = np.c_[4 * np.cos(TURNS), 4 * np.sin(TURNS), TURNS / pi - 2].tolist()
PROJECTION = """
import gmsh, numpy as np
from femsolve.meshing.kernel import session
from femsolve.meshing.shapes.wires import helix
session.start(print)
coil = dict(base=[0, 0, 0], axis=[0, 0, 21], start=[1, 0, 0], radius=40, turns=2, wire_radius=5)
helix(coil | {"handedness": "right"}, 1)
ball = gmsh.model.occ.addSphere(0, 0, 0, 1)
gmsh.model.occ.dilate([(3, ball)], 0, 0, 0, 30, 20, 10)
gmsh.model.occ.synchronize()
rng, worst = np.random.default_rng(0), 0
for face in (face for face in session.tags(2) if gmsh.model.getType(2, face) != "Plane"):
    low, high = gmsh.model.getParametrizationBounds(2, face)
    places = rng.uniform(low, high, (300, 2))
    feet, normals = session.evaluate(2, face, places), gmsh.model.getNormal(face, places.ravel()).reshape(-1, 3)
    found = session.closest(face, feet + rng.uniform(-1, 1, (300, 1)) * normals)[0]
    worst = max(worst, np.abs(found - feet).max())
print(worst)
"""
SHEETS = """
import sys, gmsh, numpy as np
gmsh.initialize()
occ = gmsh.model.occ
def ring(z, radius, corners):
    points = [occ.addPoint(radius * np.cos(a), radius * np.sin(a), z) for a in np.arange(corners) * 2 * np.pi / corners]
    return occ.addWire([occ.addLine(points[n - 1], points[n]) for n in range(corners)])
solid = occ.addThruSections([ring(-3, 4, 8), ring(0, 4, 8), ring(3, 4, 8)])
occ.remove(solid)
for radius in (1, 1.0002):  # One pin, written twice with a rounding error, through the lid.
    pin = occ.addCylinder(0, 0, 1, 0, 0, 4, radius)
    occ.remove([(3, pin)])
occ.synchronize()
gmsh.write(sys.argv[1])
"""


def in_python(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=100).stdout


def test_a_point_off_a_spline_face_finds_the_foot_of_its_normal():
    assert float(in_python(PROJECTION)) < 1e-3


def test_a_thread_with_a_fine_crest_needs_few_cells_and_tells_its_progress():
    root = 4 - 0.8 * 0.816 / (3 * 0.808)  # The path runs through the centroid, so a twist changes no volume.
    tooth = [[root, 0, -2.4], [root + 0.8, 0, -2.004], [root + 0.8, 0, -1.996], [root, 0, -1.6]]
    thread = {"profile": {"polygon": {"points": tooth}}, "smooth": True, "path": SPIRE}
    told = []
    with watching(Watch(on_progress=lambda *news: told.append(news))):
        mesh = mesh_of(AIR, shape("thread", "pec", sweep=thread), frequency=1e9)
    assert 8000 - volume(mesh) == pytest.approx(0.8 * 0.404 * 16 * pi, rel=1e-3)
    assert len(mesh.cells) < 2500 and not mesh.warnings
    doings, shares = zip(*told[:-1], strict=True)
    assert "drawing 'thread'" in doings and any(doing.startswith("curving") for doing in doings)
    assert list(shares) == sorted(shares) and shares[-1] > 0.9 and told[-1] == ("", 0)


def test_a_log_hears_of_meshing_as_it_moves_on(monkeypatch):
    monkeypatch.setattr(progress, "_HEARTBEAT", 0.04)
    lines = []
    monkeypatch.setattr(progress.Plain, "line", lambda self, text: lines.append(text))
    with progress.shown_stage("meshing"):
        mesh_of(AIR)
        while not lines:
            time.sleep(0.01)
    assert all("meshing" in line for line in lines)


def test_loose_sheets_are_cut_only_where_they_cross(tmp_path):
    in_python(SHEETS, path := str(tmp_path / "can.brep"))
    mesh = mesh_of(AIR, shape("can", "pec", **{"import": {"file": path}}), frequency=1e9)
    can = 2 * 32 * np.sqrt(2) + 8 * 6 * 8 * np.sin(pi / 8)
    assert area(mesh, name="can") / 2 == pytest.approx(can + 2 * pi + 8 * pi, rel=1e-4)
    assert volume(mesh) == pytest.approx(8000) and len(mesh.cells) < 2000


def published(name):
    if not (path := PUBLISHED / "cad" / name).is_file():
        pytest.skip(f"{path} is absent")
    return path


@pytest.mark.validate
def test_a_tesla_cell_resonates_near_its_design_frequency():
    """One cell between open pipes lies 1% below the pi mode of nine."""
    cell = femsolve.Import(material="vacuum", file=published("tesla_one_cell.step"))
    result = femsolve.solve(femsolve.Project(geometry=[cell], eigenmodes={"count": 1, "above": 1}))
    assert result.converged and result.eigenmodes[0].frequency == pytest.approx(1.3e9, rel=0.015)


@pytest.mark.validate
def test_a_threaded_connector_gets_a_valid_mesh():
    air = femsolve.Box(material="vacuum", min=[-20] * 3, max=[20] * 3)
    connector = femsolve.Import(material="pec", file=published("sma_edge.step"))
    model = resolve(femsolve.Project(geometry=[air, connector], eigenmodes=1))
    mesh = checked(build_mesh(model, 1e9, cells_per_circle=5))
    assert volume(mesh) == pytest.approx(64_000) and len(mesh.cells) < 10_000
    assert np.median(mesh.gap[mesh.gap > 0]) < 0.002 * MM
