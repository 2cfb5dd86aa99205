"""Time EMerge (PyPI emerge) on a speed case: python run_emerge.py CASE PASSES DELTA_S POINTS.

It adapts with its own loop, then solves POINTS frequencies; the error is taken at those alone,
in its favour.
"""

import sys

import emerge as em
import numpy as np
import parts

case, passes, delta_s, points, mm = sys.argv[1], int(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4]), 1e-3
freqs, exact = parts.exact(case)
model = em.Simulation("peer", loglevel="INFO")
if case == "post":
    guide = em.geo.Box(22.86 * mm, 50 * mm, 10.16 * mm, (-11.43 * mm, -25 * mm, 0))
    em.geo.subtract(guide, em.geo.Cylinder(1.143 * mm, 10.16 * mm))
    ends = (-25, 50 - 25)
else:
    y = np.cumsum([0] + [s[2] for s in parts.iris_sections()])
    for (lo, hi, d), y0 in zip(parts.iris_sections(), y, strict=False):
        em.geo.Box((hi - lo) * mm, d * mm, 10.16 * mm, (lo * mm, y0 * mm, 0))
    ends = (0, y[-1])
model.commit_geometry()
pick = np.linspace(0, len(freqs) - 1, points).round().astype(int)
model.mw.set_frequency(freqs[pick] * 1e9)
model.mw.set_resolution(0.2)
model.generate_mesh()
for number, y0 in enumerate(ends, 1):
    model.mw.bc.RectangularWaveguide(model.select.face.near(0, y0 * mm, 5.08 * mm), number)
if passes:
    model.adaptive_mesh_refinement(
        max_steps=passes, convergence=delta_s, frequency=freqs[len(freqs) // 2] * 1e9
    )
grid = model.mw.run_sweep().scalar.grid
s = np.stack([grid.S(1, 1), grid.S(2, 1)], 1)
parts.report(s, exact[pick])
