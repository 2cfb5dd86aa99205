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
from benchmarks.timing import ROOT, solve, timed

HERE = Path(__file__).parent
ENVIRONMENTS = Path(os.environ.get("FEMSOLVE_PEERS", HERE / ".peers"))
PACKAGES = {"Palace": ["palace-solver", "gmsh", "scipy"], "EMerge": ["emerge"]}
SCRIPTS = {"Palace": "run_palace.py", "EMerge": "run_emerge.py"}
PEER_RUNS = {
    "post": {"Palace": "3 10 1 direct", "EMerge": "6 0.001 8"},
    "iris_filter": {"Palace": "3 10 0.4", "EMerge": "10 0.01 11"},
    "coax_bragg": {"Palace": "2 6 1.5 direct"},
}
"""The arguments of the scripts in peers/."""
LOOSER = {"post": [0.03], "iris_filter": [0.2], "coax_bragg": [0.4]}
"""Further tolerances, for the curve of error against time."""


def _python(peer: str) -> Path:
    """The interpreter of the peer's own environment, which is made on first use."""
    home = ENVIRONMENTS / peer.lower()
    python = home / "bin" / "python"
    if not (home / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *PACKAGES[peer]], check=True)
        if peer == "EMerge":  # its first run compiles kernels for minutes, which is not held against it
            subprocess.run([python, HERE / "peers" / SCRIPTS[peer], "post", "1", "0.1", "2"], check=True)
        (home / "ready").touch()
    return python


def _peer(peer: str, case: str) -> dict[str, Any]:
    arguments = PEER_RUNS[case][peer]
    run = timed([_python(peer), HERE / "peers" / SCRIPTS[peer], case, *arguments.split()])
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


def _plot(rows: list[dict[str, Any]]) -> None:
    import matplotlib

    matplotlib.use("Agg")
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(1, len(PEER_RUNS), figsize=(10, 3.3), sharex=True, layout="constrained")
    for case, plot in zip(PEER_RUNS, axes, strict=True):
        for solver, style in {"femsolve": "o-C0", "Palace": "sC1", "EMerge": "^C2"}.items():
            points = sorted(
                (r["seconds"], r["error"])
                for r in rows
                if (r["case"], r["solver"]) == (case, solver) and "error" in r
            )
            plot.loglog(*np.reshape(points, (-1, 2)).T, style, label=solver)
        plot.set(title=case, xlabel="whole-process time (s)")
        plot.grid(alpha=0.3)
    axes[0].set_ylabel("largest true error of S")
    axes[0].legend()
    figure.savefig(ROOT / "docs" / "images" / "error-against-time.png", dpi=110)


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
    _plot(rows)
    return rows
