"""Users' own files: boards with many vias, the first meshes of CAD parts, and published boards. Times are in Y.

`python -m benchmarks.own_files PROJECT` reads and meshes one project, and prints the number of its cells.
"""

from __future__ import annotations

import json
import os
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import ROOT, solve, timed

CASES = ROOT / "benchmarks" / "published"
PUBLISHED = Path(os.environ.get("FEMSOLVE_PUBLISHED", ROOT.parent / "shared" / "published"))
_BESIDE = "../../../shared/published/"
"""How the cases name that folder."""
_ABSENT = {"skipped": "the published files are absent; FEMSOLVE_PUBLISHED names their folder"}
_BOARD_GOALS = {"interdigital": 6, "stub": 10, "sma_launch": 10, "spiral": 10}
_MEASURED_EDGES = np.array([3.20e9, 3.63e9])
"""Where the interdigital filter is 3 dB down, in Antmicro's measurement."""


@cache
def _yardstick() -> float:
    from benchmarks.boards import yardstick  # a child that only meshes must not wait for it

    return yardstick()


def _missed(figures: dict[str, Any], **goals: float) -> dict[str, Any]:
    return figures | {"missed": {key: goal for key, goal in goals.items() if not figures[key] <= goal}}


def _count_cells(path: str) -> int:
    import femsolve
    from femsolve.adapt.start import CELLS_PER_CIRCLE
    from femsolve.analysis.kinds import analysis_of
    from femsolve.meshing import Mesh
    from femsolve.meshing.build import build_layers_or_mesh
    from femsolve.project.resolution.assembling import resolve

    model = resolve(femsolve.load(path))
    top = analysis_of(model).band().high
    mesh = build_layers_or_mesh(model, top, 2.0, CELLS_PER_CIRCLE, 1.0)
    return len(mesh.cells) if isinstance(mesh, Mesh) else int((mesh.region >= 0).sum())


def _meshed(project: Path) -> dict[str, Any]:
    """Of a whole process that reads and meshes it."""
    run = timed([sys.executable, "-m", "benchmarks.own_files", project])
    if run.status:
        raise RuntimeError(f"femsolve failed on {project}:\n{run.output}")
    return {
        "in_y": run.seconds / _yardstick(),
        "gigabytes": run.memory / 1e9,
        "cells": int(run.output.split()[-1]),
    }


def write_via_board(folder: Path, count: int) -> Path:
    """Gerber and drill files of a line between two fields of vias with pads, and a project that keeps each via."""
    columns, pitch = int(np.ceil(np.sqrt(count))), 2.0
    row, column = np.divmod(np.arange(count), columns)
    places = np.c_[column + 1, (row // 2 + 1.5) * (-1) ** row] * pitch
    places += np.random.default_rng(0).uniform(-0.3, 0.3, places.shape)
    width, half = (columns + 1) * pitch, np.abs(places[:, 1]).max().round() + pitch

    def at(x: float, y: float, code: int) -> str:
        return f"X{round(x * 1e6)}Y{round(y * 1e6)}D0{code}*"

    corners = [(0, -half), (width, -half), (width, half), (0, half), (0, -half)]
    rim = [at(x, y, 1 if n else 2) for n, (x, y) in enumerate(corners)]
    layers = {
        "F_Cu": ["D10*", *(at(x, y, 3) for x, y in places), "D11*", at(1, 0, 2), at(width - 1, 0, 1)],
        "B_Cu": ["G36*", *rim, "G37*"],
        "Edge_Cuts": ["D12*", *rim],
    }
    head = ["%FSLAX46Y46*%", "%MOMM*%", "%ADD10C,0.6*%", "%ADD11R,1.1X1.1*%", "%ADD12C,0.05*%", "G01*"]
    (folder / "fab").mkdir()
    for name, commands in layers.items():
        (folder / "fab" / f"board-{name}.gbr").write_text("\n".join([*head, *commands, "M02*\n"]))
    drills = [
        "M48",
        "METRIC",
        "T1C0.300",
        "%",
        "G90",
        "G05",
        "T1",
        *(f"X{x:.4f}Y{y:.4f}" for x, y in places),
        "M30\n",
    ]
    (folder / "fab" / "board-PTH.drl").write_text("\n".join(drills))
    stack = [("F.Cu", "copper", 0.035), ("core", "laminate", 0.508), ("B.Cu", "copper", 0.035)]
    project = {
        "materials": {"laminate": {"eps_r": 3.55}},
        "board": {
            "file": "fab",
            "layers": [dict(zip(("name", "material", "thickness"), layer, strict=True)) for layer in stack],
            "simplify": [],
        },
        "ports": [
            {"name": name, "at": [x, 0], "layer": "F.Cu"} for name, x in (("in", 0.5), ("out", width - 0.5))
        ],
        "sweep": {"frequencies": [2]},
    }
    (folder / "board.yaml").write_text(json.dumps(project))
    return folder / "board.yaml"


def vias() -> dict[str, Any]:
    """Reading and meshing a board with 1,000 vias, and one with 10,000."""
    rows = []
    for count in (1000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            rows.append(_meshed(write_via_board(Path(folder), count)))
    few, many = rows
    ratio = {"seconds_ratio": many["in_y"] / few["in_y"]}
    return {"1,000": _missed(few, in_y=1), "10,000": _missed(many | ratio, seconds_ratio=15)}


def _with_published(name: str, folder: str) -> Path | None:
    """A copy of a case whose files lie under PUBLISHED. None if it needs them and they are absent."""
    text, path = (CASES / f"{name}.yaml").read_text(), Path(folder) / f"{name}.yaml"
    path.write_text(text.replace(_BESIDE, f"{PUBLISHED.resolve()}/"))
    return path if PUBLISHED.exists() or _BESIDE not in text else None


def first_meshes() -> dict[str, Any]:
    """Of a connector, a helix and a cavity of splines."""
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in ("connector", "helix", "spline_cavity"):
            path = _with_published(name, folder)
            rows[name] = _missed(_meshed(path), in_y=0.5) if path else _ABSENT
    return rows


def _band_edges(frequencies: np.ndarray, through: np.ndarray) -> np.ndarray:
    """(2,) where |S21| is 3 dB below its peak."""
    level = 20 * np.log10(np.abs(through) / np.abs(through).max()) + 3
    low, high = np.flatnonzero(level > 0)[[0, -1]]
    return np.array([np.interp(0, level[n], frequencies[n]) for n in ([low - 1, low], [high + 1, high])])


def published_boards() -> dict[str, Any]:
    """Each solved from its files."""
    import femsolve
    from femsolve.project.resolution.assembling import resolve

    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, goal in _BOARD_GOALS.items():
            if (path := _with_published(name, folder)) is None:
                return _ABSENT
            solved = solve(path)
            figures, goals = solved.figures(), {"in_y": float(goal), "unconverged": 0}
            figures |= {"in_y": figures["seconds"] / _yardstick(), "gigabytes": figures["memory"] / 1e9}
            if name == "interdigital":
                edges = _band_edges(resolve(femsolve.load(path)).frequencies, solved.s[:, 1, 0])
                figures |= {
                    "edges": edges.tolist(),
                    "edge_error": float(np.abs(edges / _MEASURED_EDGES - 1).max()),
                }
                goals |= {"gigabytes": 8, "edge_error": 0.04}
            rows[name] = _missed(figures | {"unconverged": not figures["converged"]}, **goals)
    return rows


if __name__ == "__main__":
    print(_count_cells(sys.argv[1]))
