"""Solve a board of rectangles with EMerge: python run_emerge_board.py CASE EDGE PASSES POINTS OUT.npz.

EDGE is the cell size in mm along the strips' edges, and PASSES the number of passes of EMerge's own
adaptation. The box, ports and band are those of the project file. It solves POINTS of the sweep's
frequencies, and saves their numbers as `rows`, and S (points, 2, 2) as `s`.
"""

import sys
from pathlib import Path

import emerge as em
import numpy as np
import yaml

case, edge, passes, points, out = sys.argv[1], float(sys.argv[2]), *map(int, sys.argv[3:5]), sys.argv[5]
project = yaml.safe_load((Path(__file__).parents[1] / "cases" / f"{case}.yaml").read_text())
unit = {"mm": 1e-3, "mil": 25.4e-6}[project.get("units", {}).get("length", "mm")]
stack, sweep = project["stack"], project["sweep"]


def extent(area):
    """The lowest corner and the sides, in metres."""
    return unit * np.array(area["min"]), unit * np.subtract(area["max"], area["min"])


model = em.Simulation("peer", loglevel="INFO")
(x0, y0), (length, width) = extent(stack["outline"])
height, cover = (unit * layer["thickness"] for layer in stack["layers"])
eps_r = project["materials"][stack["layers"][0]["material"]]["eps_r"]
em.geo.Box(length, width, height, (x0, y0, 0)).set_material(em.Material(er=eps_r))
em.geo.Box(length, width, cover, (x0, y0, height))
areas = map(extent, stack["traces"][0]["areas"])
strips = em.geo.unite(*(em.geo.XYPlate(*sides, (*corner, height)) for corner, sides in areas))
strips.set_material(em.lib.PEC)
gaps = [extent(shape["rectangle"]) for shape in project.get("geometry", [])]
ends = [((x, y0, 0), (0, width, height + cover)) for x in (x0, x0 + length)]
faces = [em.geo.Plate(corner, (0, sides[1], 0), (0, 0, sides[2])) for corner, sides in gaps or ends]
model.commit_geometry()

frequencies = 1e9 * np.linspace(sweep["start"], sweep["stop"], sweep["points"])
rows = np.linspace(0, len(frequencies) - 1, points).round().astype(int)
model.mw.set_frequency(frequencies[rows])
model.mw.set_resolution(0.2)
model.mesher.set_boundary_size(strips, edge * 1e-3)
for face in faces:
    model.mesher.set_face_size(face, 0.25e-3 if gaps else 1e-3)
model.generate_mesh()
for number, face in enumerate(faces, 1):
    if gaps:
        model.mw.bc.LumpedPort(face, number, *gaps[number - 1][1][1:], direction=em.ZAX, Z0=50)
    else:
        model.mw.bc.ModalPort(face, number, modetype="TEM", mixed_materials=True).align_modes(em.ZAX)
if passes:
    model.adaptive_mesh_refinement(max_steps=passes, convergence=1e-3, frequency=float(frequencies.mean()))
grid = model.mw.run_sweep(frequency_groups=1).scalar.grid
s = np.array([[grid.S(i, j) for j in (1, 2)] for i in (1, 2)]).transpose(2, 0, 1)
np.savez(out, rows=rows, s=s, tetrahedra=model.mesh.n_tets)
