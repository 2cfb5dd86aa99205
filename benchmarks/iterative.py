"""Solves a million unknowns iteratively: a dielectric slab across a stout rectangular guide."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import skrf
from scipy.constants import c

WIDTH, HEIGHT, LEAD, SLAB = 29.0, 22.0, 13.0, 14.0
"""In mm."""
PERMITTIVITY = 2.2
FREQUENCY = 6.5
"""In GHz; only TE10 propagates in the empty guide."""
CELL_SIZE = 1.25
"""In mm, for somewhat over a million unknowns at degree 3."""


def _project(cell_size: float) -> dict[str, object]:
    def box(start: float, end: float) -> dict[str, list[float]]:
        return {"min": [0, 0, start], "max": [WIDTH, HEIGHT, end]}

    return {
        "materials": {"plastic": {"eps_r": PERMITTIVITY}},
        "geometry": [
            {"name": "guide", "material": "vacuum", "box": box(0, 2 * LEAD + SLAB)},
            {"name": "slab", "material": "plastic", "box": box(LEAD, LEAD + SLAB)},
        ],
        "ports": [{"name": "in", "face": "guide.zmin"}, {"name": "out", "face": "guide.zmax"}],
        "sweep": {"frequencies": [FREQUENCY]},
        "mesh": {"max_size": cell_size},
        "adapt": {"order": 3, "max_passes": 1},
    }


def _exact() -> np.ndarray:
    """S (2, 2), from the sum of the reflections within the slab."""
    k = 2e6 * np.pi * FREQUENCY / c  # rad/mm
    outside, inside = np.sqrt(k**2 * np.array([1, PERMITTIVITY]) - (np.pi / WIDTH) ** 2)
    step, delay = (outside - inside) / (outside + inside), np.exp(-1j * inside * SLAB)
    s11, s21 = step * (1 - delay**2), delay * (1 - step**2)
    return np.array([[s11, s21], [s21, s11]]) * np.exp(-2j * outside * LEAD) / (1 - (step * delay) ** 2)


def measure(cell_size: float = CELL_SIZE) -> dict[str, float]:
    """The unknowns, the seconds and peak bytes of the whole run, and the largest error of complex S."""
    environment = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    with tempfile.TemporaryDirectory() as folder:
        project, output = Path(folder, "slab.yaml"), Path(folder, "out")
        project.write_text(json.dumps(_project(cell_size)))
        command = [sys.executable, "-m", "femsolve", str(project), "-o", str(output), "--solver", "iterative"]
        subprocess.run([*command, "--quiet"], env=environment, stdout=subprocess.DEVNULL, check=True)
        summary = json.loads((output / "summary.json").read_text())
        s = skrf.Network(str(output / "slab.s2p")).s[0]
    return {
        "unknowns": summary["passes"][-1]["unknowns"],
        "seconds": summary["seconds"],
        "peak_memory": summary["peak_memory"],
        "error": float(np.abs(s - _exact()).max()),
    }


if __name__ == "__main__":
    print(measure())
