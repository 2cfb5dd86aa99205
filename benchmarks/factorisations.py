"""femsolve's `frontal` against the threaded sparse solvers that pip supplies, on femsolve's own matrices.

Each run is a process of its own. It times all that lies between the element matrices and ten solves of eight
columns, which is what a sweep needs. MKL goes into a folder of its own on first use.
"""

from __future__ import annotations

import ctypes
import json
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import femsolve
from benchmarks.comparison import ENVIRONMENTS
from benchmarks.scaling import guide
from benchmarks.timing import ROOT, timed
from femsolve.adapt.refinement.layered import LayeredRecipe
from femsolve.adapt.start import first_space
from femsolve.analysis.kinds import analysis_of
from femsolve.fem.assembly import System, assemble
from femsolve.linalg import backends
from femsolve.linalg.factorization import invert
from femsolve.project.resolution.assembling import resolve

LIBRARIES = ENVIRONMENTS / "solvers"
PACKAGES = ["mkl==2026.2.2"]
SOLVERS = ("frontal", "pardiso with threads", "rslab", "mumps", "mumps on mkl", "mumps on mkl, compressed")
RUNS = {"board": SOLVERS, "guide": SOLVERS[:3], "long guide": SOLVERS[:3]}

Solve = Callable[[np.ndarray], np.ndarray]


def _system(part: str, is_complex: bool) -> System:
    """The board has about 100,000 unknowns, and the guides 400,000 and 1,350,000."""
    if part == "board":
        data = femsolve.load(ROOT / "benchmarks/cases/lowpass.yaml").to_dict()
        data["boundaries"] = data["boundaries"][: 1 + is_complex]
    else:
        data = guide(*((320, 2.75) if part == "guide" else (2700, 4)), tan_delta=0.2 * is_complex)
    model = resolve(femsolve.Project.from_dict(data))
    design, space = first_space(analysis_of(model))
    if isinstance(design, LayeredRecipe):
        space = replace(design, degrees=design.degrees + np.array([0, 0, 1])).space()
    return assemble(model, space, analysis_of(model).band(space.mesh))


def _mkl() -> ctypes.CDLL:
    return ctypes.CDLL(str(next(LIBRARIES.glob("lib/libmkl_rt.so*"))), ctypes.RTLD_GLOBAL)


def _threaded_pardiso(matrix: sparse.csr_array, symmetric: bool, definite: bool) -> Solve:
    """With femsolve's ordering and the two-level factorisation. `settings` is iparm, counted from zero."""
    call, handle, settings = _mkl().pardiso, np.zeros(64, np.int64), np.zeros(64, np.int32)
    settings[[0, 4, 9, 20, 23, 24, 34]] = 1, 1, 14, 1, 1, 2, 1
    pattern = [a.astype(np.int32) for a in (matrix.indptr, matrix.indices, np.arange(matrix.shape[0]))]

    def phase(number: int, columns: np.ndarray) -> np.ndarray:
        result, error = np.empty_like(columns), np.zeros(1, np.int32)
        kind = 6 if np.iscomplexobj(matrix) else -2
        head = [np.array([n], np.int32) for n in (1, 1, kind, number, matrix.shape[0])]
        count, quiet = (np.array([n], np.int32) for n in (columns.shape[1], 0))
        arrays = [handle, *head, matrix.data, *pattern, count, settings, quiet, columns, result, error]
        call(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))
        if error[0]:
            raise RuntimeError(f"PARDISO gave error {error[0]}")
        return result

    phase(12, np.zeros((matrix.shape[0], 1), matrix.dtype))
    return lambda columns: phase(33, np.asfortranarray(columns))


def run(part: str, is_complex: bool, solver: str) -> dict[str, Any]:
    from femsolve.linalg import factorization

    if "mkl" in solver:
        _mkl()  # loaded first, it serves MUMPS in place of the wheel's serial OpenBLAS
    if "compressed" in solver:
        options = backends.load_petsc().Options()
        options["mat_mumps_icntl_35"], options["mat_mumps_cntl_7"] = 2, 1e-8
    name = "petsc" if "mumps" in solver else solver
    if solver == "pardiso with threads":
        name, factorization._BACKENDS["scipy"] = "scipy", _threaded_pardiso
    system = _system(part, is_complex)
    frequency, columns = (
        system.band.high / 2,
        np.random.default_rng(0).standard_normal((system.space.size, 8)),
    )
    right = system.operator.apply(frequency, columns)
    with threadpool_limits(1 if solver == "frontal" else None, "blas"):
        started = time.perf_counter()
        inverse = invert(system.operator, system.space, frequency, name)
        factorised = time.perf_counter()
        for _ in range(10):
            found = inverse.solve(right)
        solved = time.perf_counter()
    residual = np.linalg.norm(system.operator.apply(frequency, found) - right) / np.linalg.norm(right)
    figures = {"factorise": factorised - started, "ten_solves": solved - factorised, "residual": residual}
    return {"unknowns": system.space.size, **figures}


def measure(parts: Sequence[str] = tuple(RUNS)) -> list[dict[str, Any]]:
    if not (LIBRARIES / "lib").exists():
        subprocess.run(
            [sys.executable, "-m", "pip", "install", "--quiet", "--prefix", LIBRARIES, *PACKAGES], check=True
        )
    rows = []
    for part in parts:
        for kind in ("real", "complex"):
            for solver in RUNS[part]:
                if "mumps" in solver and kind == "real":  # PETSc's is always complex
                    continue
                child = timed([sys.executable, "-m", "benchmarks.factorisations", part, kind, solver])
                found = (
                    {"failure": child.output[-300:]}
                    if child.status
                    else json.loads(child.output.splitlines()[-1])
                )
                rows.append({"part": part, "matrix": kind, "solver": solver, "memory": child.memory, **found})
                print(rows[-1], file=sys.stderr, flush=True)
    return rows


if __name__ == "__main__":
    print(json.dumps(run(sys.argv[1], sys.argv[2] == "complex", sys.argv[3])))
