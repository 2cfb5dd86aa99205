"""Boards, filters and narrow gaps with default settings, timed against the yardstick Y of the same run."""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import skrf
from scipy.interpolate import CubicSpline

import femsolve
from benchmarks.timing import ROOT, Solved, solve
from tests.reference import gridfem

CASES = ROOT / "benchmarks" / "cases"


@dataclass(frozen=True)
class Row:
    """A project and its goals: `time` in Y, `memory` in GB, and the true `error` of S."""

    case: str
    time: float | None = None
    memory: float | None = None
    error: float | None = None
    frequency_tolerance: float = 0
    reference: str | None = None
    """The case whose .s2p file holds its S, if that is another."""
    base: str | None = None
    """The row that it may exceed by `time_ratio` and `memory_ratio`."""
    time_ratio: float | None = None
    memory_ratio: float | None = None
    converges: bool = True
    folder: Path = CASES


ROWS = {
    "resonator": Row("resonator", 0.5, 2, 0.025),
    "coplanar_resonator": Row("coplanar_resonator", 1, 2),
    "stepped_line": Row("stepped_line", 0.3, 1),
    "edge_coupled": Row("edge_coupled", 8, 10),
    "combline": Row("combline", 4, 8),
    "edge_coupled_relaxed": Row("edge_coupled", 1.5, 4, frequency_tolerance=5e-4),
    "combline_relaxed": Row("combline", 1.5, 4, frequency_tolerance=5e-4),
    "iris_filter": Row("iris_filter", 0.3, 1.2, 0.02),
    "microstrip_lowpass": Row("microstrip_lowpass", 0.5, folder=ROOT / "examples"),
    "post": Row("post"),
    "coax_bragg": Row("coax_bragg"),
    **{
        name: Row(name, error=0.025, reference="resonator", base="resonator", time_ratio=1.5)
        for name in ("resonator_turned", "resonator_geometry")
    },
    "hairpin": Row("hairpin", 4),
    "meander": Row("meander", 4),
    "via_fence": Row("via_fence", 4),
    "long_line": Row("long_line", 1),
    "short_board": Row("short_board", converges=False),
    "long_board": Row("long_board", base="short_board", time_ratio=15, memory_ratio=15, converges=False),
}


def yardstick() -> float:
    """Y in seconds: the time of `gridfem` at level 1 on resonator.yaml."""
    h = 0.508
    strips = [(0, -0.55, 12, 0.55, h), (4, 0.85, 20, 1.95, h), (12, 2.25, 24, 3.35, h)]
    ports = [(0, -0.55, 0.55, h), (24, 2.25, 3.35, h)]
    board = gridfem.Board((-2, 26), (-4, 6), [(h, 3.55), (2, 1)], strips, ports)
    started = time.perf_counter()
    gridfem.solve(board, np.linspace(5.2, 6.2, 201), level=1)
    return time.perf_counter() - started


def _true_error(s: np.ndarray, exact: skrf.Network, shift: float) -> float:
    """The largest error of S, with each frequency free to move by the relative `shift`."""
    if not shift:
        return float(np.abs(s - exact.s).max())
    computed = CubicSpline(exact.f, s)
    gaps = [
        np.abs(computed(exact.f * (1 + x)) - exact.s).max((1, 2)) for x in np.linspace(-shift, shift, 201)
    ]
    return float(np.min(gaps, 0).max())


def _solve(row: Row) -> Solved:
    path = row.folder / f"{row.case}.yaml"
    if not row.frequency_tolerance:
        return solve(path)
    project = femsolve.load(path).to_dict()
    project.setdefault("adapt", {})["frequency_tolerance"] = row.frequency_tolerance
    return solve(project)


def _figures(row: Row, solved: Solved, base: Solved | None, unit: float) -> dict[str, Any]:
    """What was measured, and under "missed" the goals that it exceeds."""
    figures = solved.figures()
    figures |= {"in_y": figures["seconds"] / unit, "gigabytes": figures["memory"] / 1e9}
    figures["frequency_estimate"] = solved.summary["frequency_error_estimate"]
    reference = CASES / f"{row.reference or row.case}.s2p"
    if reference.exists():
        figures["error"] = _true_error(solved.s, skrf.Network(str(reference)), row.frequency_tolerance)
    if base is not None:
        figures |= {f"{key}_ratio": figures[key] / base.figures()[key] for key in ("seconds", "memory")}
        if row.reference:
            figures["difference_of_s"] = float(np.abs(solved.s - base.s).max())
    goals = {
        "in_y": row.time,
        "gigabytes": row.memory,
        "error": row.error,
        "seconds_ratio": row.time_ratio,
        "memory_ratio": row.memory_ratio,
    }
    missed = {key: goal for key, goal in goals.items() if goal and figures.get(key, np.inf) > goal}
    return figures | {
        "missed": missed | ({"converged": True} if row.converges > figures["converged"] else {})
    }


def measure(names: Sequence[str] = ()) -> dict[str, Any]:
    """The rows of these names and those that they are compared with, or all."""
    chosen = {*names, *(ROWS[name].base for name in names)} or set(ROWS)
    unit = yardstick()
    print(f"Y = {unit:.1f} s", file=sys.stderr, flush=True)
    solved: dict[str | None, Solved] = {}
    rows: dict[str, Any] = {}
    for name, row in ROWS.items():
        if name not in chosen:
            continue
        try:
            solved[name] = _solve(row)
        except RuntimeError as error:
            rows[name] = {"failure": str(error)[-300:]}
        else:
            rows[name] = _figures(row, solved[name], solved.get(row.base), unit)
        print(name, rows[name], file=sys.stderr, flush=True)
    return {"yardstick_seconds": unit, "rows": rows}
