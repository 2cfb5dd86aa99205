"""Whole-process time and memory."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import skrf

ROOT = Path(__file__).parents[1]


@dataclass(frozen=True)
class Run:
    seconds: float
    memory: float
    """The peak of the sum over all its processes, in bytes."""
    largest_process: float
    status: int
    output: str


def timed(command: Sequence[str | Path]) -> Run:
    """Run a command on every core, and sample its memory."""
    environment = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    total = largest = 0
    with tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        process = psutil.Popen(list(map(str, command)), env=environment, stdout=log, stderr=subprocess.STDOUT)
        while True:
            with contextlib.suppress(psutil.TimeoutExpired):
                status = process.wait(0.1)
                break
            with contextlib.suppress(psutil.Error):
                sizes = [member.memory_info().rss for member in (process, *process.children(recursive=True))]
                total, largest = max(total, sum(sizes)), max(largest, *sizes)
        seconds = time.perf_counter() - started
        log.seek(0)
        return Run(seconds, total, largest, status, log.read())


@dataclass(frozen=True)
class Solved:
    run: Run
    summary: dict[str, Any]
    s: np.ndarray
    """(frequencies, ports, ports); empty for eigenmodes."""

    def figures(self) -> dict[str, Any]:
        return {
            "seconds": self.run.seconds,
            "memory": max(self.run.memory, self.summary["peak_memory"]),
            "unknowns": self.summary["passes"][-1]["unknowns"],
            "passes": len(self.summary["passes"]),
            "estimate": self.summary["error_estimate"],
            "converged": self.summary["converged"],
        }


def solve(project: Path | dict[str, Any], *options: str, launcher: Sequence[str | Path] = ()) -> Solved:
    """Run the `femsolve` command on a project file, or on a project given as data."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if isinstance(project, dict):
            (folder / "part.yaml").write_text(json.dumps(project))
            project = folder / "part.yaml"
        run = timed([*launcher, sys.executable, "-m", "femsolve", project, "-o", folder / "out", *options])
        if run.status not in (0, 3):
            raise RuntimeError(f"femsolve failed on {project}:\n{run.output}")
        summary = json.loads((folder / "out" / "summary.json").read_text())
        touchstone = next((folder / "out").glob("*.s*p"), None)
        return Solved(run, summary, skrf.Network(str(touchstone)).s if touchstone else np.zeros((0, 0, 0)))
