"""How time and memory grow with the sweep, the length of a part, the solver and the number of ranks."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np

import femsolve
from benchmarks.timing import ROOT, solve, timed


def guide(
    length: float, cell_size: float, width: float = 22.86, height: float = 10.16, **filling: float
) -> dict[str, Any]:
    """One pass of degree 3 on a filled guide."""
    return {
        "materials": {"filling": {"eps_r": 1.2, **filling}},
        "geometry": [
            {"name": "g", "material": "filling", "box": {"min": [0, 0, 0], "max": [width, height, length]}}
        ],
        "ports": [{"name": "in", "face": "g.zmin"}, {"name": "out", "face": "g.zmax"}],
        "sweep": {"frequencies": [180 / width]},
        "mesh": {"max_size": cell_size},
        "adapt": {"order": 3, "max_passes": 1},
    }


_LARGE = guide(320, 2.75, tan_delta=0.01)


def _ratios(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    return {"first": first, "second": second} | {
        f"{key}_ratio": second[key] / first[key] for key in ("seconds", "memory")
    }


def startup() -> dict[str, float]:
    command = [Path(sys.executable).with_name("femsolve"), "--help"]
    return {"seconds": float(np.median([timed(command).seconds for _ in range(5)]))}


def sweep() -> dict[str, Any]:
    """101 points against 1,001, on a hollow filter and on a lossy microstrip one."""
    results = {}
    for path in (ROOT / "benchmarks/cases/iris_filter.yaml", ROOT / "examples/microstrip_lowpass.yaml"):
        project = femsolve.load(path).to_dict() | {"adapt": {"tolerance": 0.1}}
        runs = [solve(project | {"sweep": project["sweep"] | {"points": n}}).figures() for n in (101, 1001)]
        results[path.stem] = _ratios(*runs)
    return results


def length() -> dict[str, Any]:
    """A guide against one ten times as long."""
    return _ratios(*(solve(guide(size, 4)).figures() for size in (100, 1000)))


def examples() -> dict[str, Any]:
    return {
        name: solve(ROOT / "examples" / f"{name}.yaml").figures()
        for name in ("microstrip_lowpass", "patch_antenna")
    }


def solvers() -> list[dict[str, Any]]:
    """Each solver on a stout guide, without loss and with too much for a real factorisation."""
    rows = []
    for cell_size, loss in ((8, 0), (8, 0.2), (3.2, 0), (3.2, 0.2)):
        for solver in ("petsc", "pardiso", "frontal"):
            figures = solve(guide(40, cell_size, 29, 22, tan_delta=loss), "--solver", solver).figures()
            rows.append({"solver": solver, "matrix": "complex" if loss else "real", **figures})
    return rows


def large() -> list[dict[str, Any]]:
    """The part of `mpi`, which times PETSc on it, with the other direct solvers."""
    return [{"solver": name, **solve(_LARGE, "--solver", name).figures()} for name in ("pardiso", "frontal")]


def mpi() -> dict[str, Any]:
    """PETSc on one process against two ranks, on about 300,000 unknowns."""
    serial = solve(_LARGE, "--solver", "petsc")
    shared = solve(_LARGE, launcher=[Path(sys.executable).with_name("mpiexec"), "-n", "2"])
    per_rank = shared.figures() | {"memory": max(shared.run.largest_process, shared.summary["peak_memory"])}
    return _ratios(serial.figures(), per_rank) | {"difference_of_s": float(np.abs(serial.s - shared.s).max())}
