"""femsolve and EMerge on two boards: true error against time.

If FEMSOLVE_EMERGE_RUNS names a folder, EMerge's runs are kept there, and those already in it are not repeated.
"""

from __future__ import annotations

import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import skrf

import femsolve
from benchmarks.comparison import HERE, peer_python
from benchmarks.plots import error_against_time
from benchmarks.timing import solve, timed

EMERGE_RUNS = {
    "resonator": ["0.5 0 9", "0.5 8 9", "0.15 0 9", "0.1 0 9"],
    "edge_coupled": ["1 0 11", "0.25 0 11"],
}
"""The arguments of peers/run_emerge_board.py. Each board's runs take up to ten minutes in all."""
TOLERANCES = {"resonator": [1, 0.3, 0.1, 0.02], "edge_coupled": [1, 0.3, 0.1]}
"""edge_coupled.s2p is femsolve's own answer at a tight tolerance, so it can judge only much coarser ones."""


def _emerge(case: str, settings: str, exact: np.ndarray, folder: Path) -> dict[str, Any]:
    """Its error counts only at the frequencies that it solved, each with the sign of S21 that favours it."""
    stem = "_".join([case, *settings.split()])
    saved, costs = folder / f"{stem}.npz", folder / f"{stem}.json"
    row = {"case": case, "solver": "EMerge", "settings": settings}
    if not (saved.exists() and costs.exists()):
        run = timed(
            [peer_python("EMerge"), HERE / "peers" / "run_emerge_board.py", case, *settings.split(), saved]
        )
        if run.status:
            return row | {"failure": run.output[-300:]}
        costs.write_text(json.dumps({"seconds": run.seconds, "memory": run.memory}))
    with np.load(saved) as data:
        gaps = [np.abs(data["s"] * [[1, x], [x, 1]] - exact[data["rows"]]).max((1, 2)) for x in (1, -1)]
    return json.loads(costs.read_text()) | row | {"error": float(np.min(gaps, 0).max())}


def _ours(case: str, tolerance: float, exact: np.ndarray) -> dict[str, Any]:
    project = femsolve.load(HERE / "cases" / f"{case}.yaml").to_dict()
    solved = solve(project | {"adapt": {"tolerance": tolerance}})
    row = {"case": case, "solver": "femsolve", "settings": f"tolerance {tolerance}"}
    return row | {"error": float(np.abs(solved.s - exact).max()), **solved.figures()}


def _lead(ours: list[dict[str, Any]], theirs: list[dict[str, Any]]) -> float | None:
    """EMerge's time to its best error, over femsolve's shortest time to one as small."""
    best = min((row for row in theirs if "error" in row), key=lambda row: row["error"], default=None)
    times = [row["seconds"] for row in ours if best and row["error"] <= best["error"]]
    return best["seconds"] / min(times) if best and times else None


def measure() -> dict[str, Any]:
    rows, leads = [], {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get("FEMSOLVE_EMERGE_RUNS", scratch))
        folder.mkdir(parents=True, exist_ok=True)
        for case, runs in EMERGE_RUNS.items():
            exact = skrf.Network(str(HERE / "cases" / f"{case}.s2p")).s
            ours = [_ours(case, tolerance, exact) for tolerance in TOLERANCES[case]]
            theirs = [_emerge(case, settings, exact, folder) for settings in runs]
            print(*ours, *theirs, sep="\n", file=sys.stderr, flush=True)
            rows += ours + theirs
            leads[case] = _lead(ours, theirs)
    error_against_time(rows, "boards-error-against-time.png")
    return {"rows": rows, "times_as_fast_to_the_best_error": leads}
