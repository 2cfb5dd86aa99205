"""Time Palace (PyPI palace-solver) on a speed case: python run_palace.py CASE ORDER H H_EDGE [direct].

The mesh is graded by hand and only port 1 is driven, both in Palace's favour. Needs gmsh and scipy.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import gmsh
import numpy as np
import parts

case, order, h, h_edge = sys.argv[1], int(sys.argv[2]), float(sys.argv[3]), float(sys.argv[4])
scratch = tempfile.TemporaryDirectory()
work = Path(scratch.name)
gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
occ, option = gmsh.model.occ, gmsh.option.setNumber
freqs, exact = parts.exact(case)
if case == "post":
    length, eps = 50, 1
    occ.cut(
        [(3, occ.addBox(-11.43, 0, 0, 22.86, 10.16, 50))],
        [(3, occ.addCylinder(0, 0, 25, 0, 10.16, 0, 1.143))],
    )
else:
    sections = parts.iris_sections() if case == "iris_filter" else parts.bragg_sections()
    ends = np.cumsum([0] + [s[2] for s in sections])
    length, eps = ends[-1], 1 if case == "iris_filter" else 5
    edges = np.array(
        [
            (s[1] if case == "iris_filter" else s[0], z)
            for i, s in enumerate(sections)
            if i % 2
            for z in ends[i : i + 2]
        ]
    )
    if case == "iris_filter":
        solids = [
            (3, occ.addBox(lo, 0, z, hi - lo, 10.16, d))
            for (lo, hi, d), z in zip(sections, ends, strict=False)
        ]
        occ.fuse(solids[:1], solids[1:])
    else:
        solids = [
            (3, occ.addCylinder(0, 0, z, 0, 0, d, lo)) for (lo, _, d), z in zip(sections, ends, strict=False)
        ]
        occ.cut([(3, occ.addCylinder(0, 0, 0, 0, 0, length, 5))], solids)
        option("Mesh.MeshSizeFromCurvature", 8)


def distance(x: float, y: float, z: float) -> float:
    """From the post, or from the nearest sharp edge."""
    if case == "post":
        return abs(np.hypot(x, z - parts.POST_FEED) - parts.POST_RADIUS)
    across = abs(x) if case == "iris_filter" else np.hypot(x, y)
    return np.hypot(edges[:, 0] - across, edges[:, 1] - z).min()


occ.synchronize()
option("Mesh.MeshSizeFromPoints", 0)
option("Mesh.MeshSizeExtendFromBoundary", 0)
gmsh.model.mesh.setSizeCallback(lambda d, t, x, y, z, size: min(size, h, h_edge + 0.8 * distance(x, y, z)))
gmsh.model.mesh.generate(3)
if case != "iris_filter":
    gmsh.model.mesh.setOrder(3 if case == "post" else 2)
    gmsh.model.mesh.optimize("HighOrderElastic" if case == "post" else "HighOrder")
gmsh.model.addPhysicalGroup(3, [t for _, t in gmsh.model.getEntities(3)], 1)
groups = {2: [], 3: [], 4: []}
for _, tag in gmsh.model.getEntities(2):
    box = gmsh.model.getBoundingBox(2, tag)
    groups[3 if box[5] < 1e-3 else 4 if box[2] > length - 1e-3 else 2].append(tag)
for number, tags in groups.items():
    gmsh.model.addPhysicalGroup(2, tags, number)
option("Mesh.MshFileVersion", 2.2)
gmsh.write(str(work / "mesh.msh"))

linear = {"Type": "SuperLU", "MGMaxLevels": 1, "ComplexCoarseSolve": True} if "direct" in sys.argv else {}
sweep = {"Type": "Linear", "MinFreq": freqs[0], "MaxFreq": freqs[-1], "NSample": len(freqs)}
(work / "run.json").write_text(
    json.dumps(
        {
            "Problem": {"Type": "Driven", "Verbose": 1, "Output": "out"},
            "Model": {"Mesh": "mesh.msh", "L0": 1e-3},
            "Domains": {"Materials": [{"Attributes": [1], "Permittivity": eps}]},
            "Boundaries": {
                "PEC": {"Attributes": [2]},
                "WavePort": [
                    {"Index": 1, "Attributes": [3], "Excitation": 1},
                    {"Index": 2, "Attributes": [4]},
                ],
            },
            "Solver": {
                "Order": order,
                "Linear": {"Tol": 1e-6, "MaxIts": 300, **linear},
                "Driven": {"Samples": [sweep], "AdaptiveTol": 1e-3, "AdaptiveMaxSamples": 80},
            },
        }
    )
)
palace = Path(sys.executable).with_name("palace")
run = subprocess.run(
    ["timeout", "900", palace, "--np", "2", "run.json"], cwd=work, capture_output=True, text=True
)
if run.returncode:
    sys.exit(f"Palace exited with {run.returncode}: {run.stderr[-200:]}")
rows = np.loadtxt(work / "out" / "port-S.csv", delimiter=",", skiprows=1)
s = 10 ** (rows[:, 1::2] / 20) * np.exp(1j * np.radians(rows[:, 2::2]))
parts.report(s, exact)
