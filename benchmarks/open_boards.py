"""femsolve and openEMS on four open boards over wide bands.

Neither has an exact answer here. The reference is femsolve at a quarter of its default tolerance, and the figures
under `FEATURES` are the independent check.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import femsolve
from benchmarks.plots import error_against_time
from benchmarks.timing import ROOT, solve, timed
from tests.reference.direct import sweep_against_direct_solves

CASES = ROOT / "benchmarks" / "cases"
PYTHON = "/usr/bin/python3"
"""Debian's, for which its openEMS is built."""
PACKAGES = ["openems", "python3-openems"]
CELLS = {
    "lowpass": (0.4, 0.2, 0.1),
    "branch_line": (0.4, 0.2, 0.1),
    "long_stub": (0.2, 0.1),
    "patch": (0.4, 0.2),
}
"""openEMS's cells at metal edges, in mm. The last sets the goal. Finer ones do not end on the patch."""
GOALS = {"lowpass": 1.5, "branch_line": 1.5, "long_stub": 1.5, "patch": 2.5}
"""femsolve's time for the whole S, over openEMS's for one port."""
FEATURES = {
    "lowpass": (1, (7.15, 8.1), 0.02),
    "branch_line": (0, (6.4,), 0.03),
    "long_stub": (1, (3.675,), 0.01),
    "patch": (0, (7.58, 18.2), 0.015),
}
"""The port whose wave from port 1 has minima, their frequencies in GHz, and the relative margin."""
_TOLERANCE = 0.02


def install_openems() -> None:
    if subprocess.run([PYTHON, "-c", "import openEMS"], capture_output=True).returncode:
        apt = [
            *(["sudo", "-n"] if os.geteuid() else []),
            "env",
            "DEBIAN_FRONTEND=noninteractive",
            "apt-get",
            "-qq",
        ]
        subprocess.run([*apt, "update"], check=True, stdout=sys.stderr)
        subprocess.run([*apt, "install", "-y", *PACKAGES], check=True, stdout=sys.stderr)


def minimum_near(gigahertz: np.ndarray, wave: np.ndarray, place: float) -> float:
    """The frequency of the least |wave| within 5% of `place`, between the sweep's points."""
    from scipy.interpolate import CubicSpline

    fine = np.linspace(0.95, 1.05, 2001) * place
    return float(fine[np.abs(CubicSpline(gigahertz, wave)(fine)).argmin()])


def _openems(case: str, cell: float, gigahertz: np.ndarray, reference: np.ndarray) -> dict[str, Any]:
    row = {"case": case, "solver": "openEMS", "settings": f"cell {cell}"}
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder) / "s.csv"
        run = timed([PYTHON, ROOT / "benchmarks/peers/run_openems.py", case, str(cell), saved])
        if run.status:
            return row | {"failure": run.output[-300:]}
        table = np.loadtxt(saved, delimiter=",")
    ours = np.array([np.interp(table[:, 0], gigahertz, np.abs(wave)) for wave in reference[:, :, 0].T]).T
    return row | {
        "seconds": run.seconds,
        "memory": run.memory,
        "error": float(np.abs(table[:, 1:] - ours).max()),
    }


def _case(case: str) -> list[dict[str, Any]]:
    project = femsolve.load(CASES / f"{case}.yaml").to_dict()
    gigahertz = np.linspace(project["sweep"]["start"], project["sweep"]["stop"], project["sweep"]["points"])
    tight = solve(project | {"adapt": {"tolerance": _TOLERANCE / 4}})
    rows = [{"case": case, "solver": "femsolve", "settings": "reference", **tight.figures()}]
    rows += [_openems(case, cell, gigahertz, tight.s) for cell in CELLS[case]]
    peer = rows[-1]
    for tolerance in (_TOLERANCE, 10 * _TOLERANCE):
        solved = solve(
            CASES / f"{case}.yaml"
            if tolerance == _TOLERANCE
            else project | {"adapt": {"tolerance": tolerance}}
        )
        port, places, margin = FEATURES[case]
        minima = [minimum_near(gigahertz, solved.s[:, port, 0], place) for place in places]
        rows.append(
            {"case": case, "solver": "femsolve", "settings": f"tolerance {tolerance:g}", **solved.figures()}
            | {
                "error": float(np.abs(np.abs(solved.s) - np.abs(tight.s))[:, :, 0].max()),
                "difference_of_s": float(np.abs(solved.s - tight.s).max()),
                "minima": minima,
                "minima_agree": bool(np.allclose(minima, places, margin, 0)),
                "times_openems": solved.run.seconds / peer.get("seconds", np.nan),
                "goal": GOALS[case],
            }
        )
    print(*rows, sep="\n", file=sys.stderr, flush=True)
    return rows


def measure() -> list[dict[str, Any]]:
    install_openems()
    rows = [row for case in CELLS for row in _case(case)]
    error_against_time(rows, "open-boards-error-against-time.png", "largest difference in |S|")
    return rows


def against_direct_solves() -> dict[str, float]:
    """The largest difference of each converged sweep from direct solves at ten of its frequencies."""
    return {
        case: sweep_against_direct_solves(femsolve.solve(femsolve.load(CASES / f"{case}.yaml")))
        for case in CELLS
    }
