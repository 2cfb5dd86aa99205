"""Libraries of sparse direct solvers behind one signature.

Each takes a CSR matrix, only its upper triangle if it is symmetric, with unknowns already in elimination
order, and returns a function that solves for columns (n, m) of the matrix's own type.
"""

from __future__ import annotations

import contextlib
import ctypes
import importlib
import importlib.util
import re
import threading
import weakref
from collections.abc import Callable
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from femsolve.base.errors import SolveError
from femsolve.fem.threads import thread_count

Solve = Callable[[np.ndarray], np.ndarray]

_PETSC_LOCK = threading.RLock()
_MUMPS_WORKSPACE_ERRORS = (-8, -9, -14, -15, -17, -20)
_MUMPS_SINGULAR = (-6, -10)


def singular(evidence: str) -> SolveError:
    return SolveError(
        "factorisation",
        f"the matrix is singular: {evidence}. The frequency may be too low for the thinnest cells, or lie "
        "exactly on a lossless resonance or a zero of a permittivity. Move it, or add a little loss",
    )


def _load_threaded_blas() -> None:
    """PETSc's wheel has a serial BLAS. Intel's `mkl` package, if it is installed and loaded first, takes its place."""
    with contextlib.suppress(metadata.PackageNotFoundError, OSError):
        for file in metadata.files("mkl") or ():
            if file.name.startswith("libmkl_rt.so"):
                ctypes.CDLL(str(file.locate()), ctypes.RTLD_GLOBAL)
                return


@cache
def load_petsc() -> Any:
    """The `PETSc` module if a complex build with MUMPS is installed, else None."""
    try:
        if importlib.util.find_spec("dolfinx_solver"):
            _load_threaded_blas()
            importlib.import_module("dolfinx_solver")  # loads the wheel's MPI ahead of PETSc
        import petsc4py

        petsc4py.init(["femsolve", "-no_signal_handler"])
        petsc = importlib.import_module("petsc4py.PETSc")
    except (ImportError, OSError, RuntimeError):
        return None
    return petsc if petsc.ScalarType is np.complex128 and petsc.Sys.hasExternalPackage("mumps") else None


@cache
def load_pardiso() -> Any:
    """The wrapper's compiled module, else None. Its Python class would check each row in a loop."""
    try:
        return importlib.import_module("pymklpardiso._mkl_pardiso")
    except (ImportError, OSError):
        return None


@cache
def load_rslab() -> Any:
    """The module, else None."""
    try:
        return importlib.import_module("rslab")
    except (ImportError, OSError):
        return None


def _destroy(*objects: Any) -> None:
    with _PETSC_LOCK:
        for item in objects:
            item.destroy()


def mumps_factors(system: Any, symmetric: bool) -> tuple[Any, Any]:
    """The PC that holds the factors of a PETSc matrix, on that matrix's ranks, and the factors."""
    for spare in (20, 100, 400):
        method = load_petsc().PC().create(system.comm)
        method.setOperators(system)
        method.setType("cholesky" if symmetric else "lu")
        method.setFactorSolverType("mumps")
        method.setFactorSetUpSolverType()
        factor = method.getFactorMatrix()
        # The matrix comes scaled and has a full diagonal, so MUMPS's matching (6, 12) and scaling (8)
        # only cost time. PORD (7: 4) can abort on tiny graphs, which get minimum fill (2).
        for control, value in {6: 0, 7: 4 if system.size[0] > 5000 else 2, 8: 0, 12: 1, 14: spare}.items():
            factor.setMumpsIcntl(control, value)
        factor.setMumpsCntl(1, 1e-6)  # pivot threshold: delayed pivots would outgrow the memory estimate
        method.setUp()
        status = factor.getMumpsInfog(1)
        if status >= 0:
            return method, factor
        _destroy(factor, method)
        if status not in _MUMPS_WORKSPACE_ERRORS:
            break
    if status in _MUMPS_SINGULAR:
        raise singular("MUMPS met a zero pivot")
    cause = "it ran out of memory" if status == -13 else "see its manual"
    raise SolveError("factorisation", f"MUMPS failed with code {status}: {cause}")


def mumps(matrix: sparse.csr_array, symmetric: bool, definite: bool) -> Solve:
    petsc = load_petsc()
    comm = petsc.COMM_SELF
    csr = (matrix.indptr.astype(petsc.IntType), matrix.indices.astype(petsc.IntType), matrix.data + 0j)
    with _PETSC_LOCK:
        if symmetric:
            system = petsc.Mat().createSBAIJ(matrix.shape, 1, csr=csr, comm=comm)
        else:
            system = petsc.Mat().createAIJ(matrix.shape, csr=csr, comm=comm)
        del csr
        with threadpool_limits({"libmkl_rt": thread_count()}):
            method, factor = mumps_factors(system, symmetric)

    def solve(columns: np.ndarray) -> np.ndarray:
        with _PETSC_LOCK:
            right = petsc.Mat().createDense(
                columns.shape, array=np.asfortranarray(columns, complex), comm=comm
            )
            left = right.duplicate()
            factor.matSolve(right, left)
            result = np.array(left.getDenseArray())
            _destroy(right, left)
        return result if np.iscomplexobj(columns) else result.real

    weakref.finalize(solve, _destroy, factor, method, system).atexit = False
    return solve


def pardiso(matrix: sparse.csr_array, symmetric: bool, definite: bool) -> Solve:
    is_complex = np.iscomplexobj(matrix)
    kind = (6 if is_complex else -2) if symmetric else (13 if is_complex else 11)
    solver = load_pardiso().PardisoSolver(kind, 0)
    # iparm, counted from zero: keep our ordering, perturb only pivots below 1e-14, Bunch-Kaufman pivots.
    for index, value in {4: 1, 9: 14, 20: int(symmetric and not definite)}.items():
        solver.set_iparm(index, value)
    try:
        solver.set_pattern(
            ia=matrix.indptr.astype(np.int64), ja=matrix.indices.astype(np.int64), n=matrix.shape[0]
        )
        solver.set_perm(np.arange(matrix.shape[0]))
        solver.factor(matrix.data)
    except RuntimeError as error:
        raise _failure("PARDISO", error) from error
    return lambda columns: solver.solve(np.asfortranarray(columns))


def superlu(matrix: sparse.csr_array, symmetric: bool, definite: bool) -> Solve:
    from scipy.sparse.linalg import splu

    full = matrix + sparse.triu(matrix, 1).T if symmetric else matrix
    try:
        return splu(sparse.csc_array(full), "NATURAL", 1e-4, options={"SymmetricMode": True}).solve
    except RuntimeError as error:
        raise _failure("SuperLU", error) from error


def rslab(matrix: sparse.csr_array, symmetric: bool, definite: bool) -> Solve:
    """It orders the unknowns anew. The transpose of our upper triangle is the lower one that it reads."""
    library = load_rslab()
    try:
        if symmetric:
            return library.ldlt(matrix.T, threads=thread_count()).solve_many
        return library.lu(matrix, threads=thread_count()).solve_many
    except RuntimeError as error:
        raise _failure("rslab", error) from error


def _failure(library: str, error: RuntimeError) -> SolveError:
    if re.search("singular|pivot|rank.deficient", str(error), re.IGNORECASE):
        return singular(f"{library} met a zero pivot")
    return SolveError("factorisation", f"{library} failed: {error}")
