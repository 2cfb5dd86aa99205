"""The memory that femsolve predicts for each pass, over the peak that the process then reaches."""

from __future__ import annotations

import json
import sys
from typing import Any
from unittest import mock

import femsolve
from benchmarks.timing import ROOT, timed
from femsolve.adapt import limits, loop
from femsolve.linalg.machine import resident_memory

CASES = (
    "benchmarks/cases/iris_filter.yaml",
    "benchmarks/cases/resonator.yaml",
    "benchmarks/cases/lowpass.yaml",
    "benchmarks/cases/long_stub.yaml",
    "benchmarks/cases/combline.yaml",
    "benchmarks/cases/dielectric_block.yaml",
    "examples/horn.yaml",
)


def run(case: str) -> list[dict[str, float]]:
    """For each pass, the largest prediction and the peak so far, in bytes."""
    predict, solve, considered, taken, rows = limits.pass_memory, loop.solve_pass, [], [], []

    def pass_memory(*arguments: Any) -> Any:
        considered.append(resident_memory() + (need := predict(*arguments)).in_memory)
        return need

    def solve_pass(*arguments: Any) -> Any:
        taken.append(considered[-1])
        return solve(*arguments)

    def on_pass(passes: tuple[femsolve.Pass, ...]) -> None:
        last = passes[-1]
        rows.append({"unknowns": last.unknowns, "predicted": max(taken), "peak": last.peak_memory})

    with (
        mock.patch.object(limits, "pass_memory", pass_memory),
        mock.patch.object(loop, "solve_pass", solve_pass),
    ):
        femsolve.solve(femsolve.load(ROOT / case), on_pass=on_pass)
    return rows


def measure() -> list[dict[str, Any]]:
    """Each case in a process of its own."""
    return [
        {"case": case, **row, "ratio": row["predicted"] / row["peak"]}
        for case in CASES
        for row in json.loads(
            timed([sys.executable, "-m", "benchmarks.memory", case]).output.splitlines()[-1]
        )
    ]


if __name__ == "__main__":
    print(json.dumps(run(sys.argv[1])))
