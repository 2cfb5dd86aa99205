"""femsolve, Palace and EMerge on three parts with exact answers."""

from __future__ import annotations

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import skrf

import femsolve
from benchmarks.plots import error_against_time
from benchmarks.timing import solve, timed

HERE = Path(__file__).parent
ENVIRONMENTS = Path(os.environ.get("FEMSOLVE_PEERS", HERE / ".peers"))
PACKAGES = {"Palace": ["palace-solver", "gmsh", "scipy"], "EMerge": ["emerge", "pyyaml"]}
SCRIPTS = {"Palace": "run_palace.py", "EMerge": "run_emerge.py"}
PEER_RUNS = {
    "post": {"Palace": "3 10 1 direct", "EMerge": "6 0.001 8"},
    "iris_filter": {"Palace": "3 10 0.4", "EMerge": "10 0.01 11"},
    "coax_bragg": {"Palace": "2 6 1.5 direct"},
}
"""The arguments of the scripts in peers/."""
LOOSER = {"post": [0.03], "iris_filter": [0.2], "coax_bragg": [0.4]}
"""Further tolerances, for the curve of error against time."""


def peer_python(peer: str) -> Path:
    """The interpreter of the peer's own environment, which is made on first use."""
    home = ENVIRONMENTS / peer.lower()
    python, ready, packages = home / "bin" / "python", home / "ready", " ".join(PACKAGES[peer])
    if not ready.exists() or ready.read_text() != packages:
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *PACKAGES[peer]], check=True)
        if peer == "EMerge":  # its first run compiles kernels for minutes, which is not held against it
            subprocess.run([python, HERE / "peers" / SCRIPTS[peer], "post", "1", "0.1", "2"], check=True)
            for case in ("resonator", "edge_coupled"):
                script = HERE / "peers" / "run_emerge_board.py"
                subprocess.run([python, script, case, "1", "0", "2", home / "first.npz"], check=True)
        ready.write_text(packages)
    return python


def _peer(peer: str, case: str) -> dict[str, Any]:
    arguments = PEER_RUNS[case][peer]
    run = timed([peer_python(peer), HERE / "peers" / SCRIPTS[peer], case, *arguments.split()])
    found = re.search(r"^error (\S+)$", run.output, re.MULTILINE)
    row = {"case": case, "solver": peer, "settings": arguments, "seconds": run.seconds, "memory": run.memory}
    return row | ({"error": float(found[1])} if found else {"failure": run.output[-300:]})


def _ours(case: str, tolerance: float | None = None) -> dict[str, Any]:
    path = HERE / "cases" / f"{case}.yaml"
    solved = solve(
        path if tolerance is None else femsolve.load(path).to_dict() | {"adapt": {"tolerance": tolerance}}
    )
    error = float(np.abs(solved.s - skrf.Network(str(path.with_suffix(".s2p"))).s).max())
    settings = "as given" if tolerance is None else f"tolerance {tolerance}"
    return {"case": case, "solver": "femsolve", "settings": settings, "error": error, **solved.figures()}


def measure() -> list[dict[str, Any]]:
    rows = []
    for case, peers in PEER_RUNS.items():
        ours = _ours(case)
        rows += [ours, *(_ours(case, tolerance) for tolerance in LOOSER[case])]
        print(ours, file=sys.stderr, flush=True)
        for peer in peers:
            rows.append(row := _peer(peer, case))
            row["times_slower"] = row["seconds"] / ours["seconds"]
            print(row, file=sys.stderr, flush=True)
    error_against_time(rows, "error-against-time.png")
    return rows
