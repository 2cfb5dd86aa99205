"""MPI: the ranks of an `mpiexec` launch, and a MUMPS factorisation that they share."""

from __future__ import annotations

import importlib
import importlib.util
import weakref
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from femsolve.base.errors import InputError
from femsolve.fem.ranks import Ranks
from femsolve.fem.threads import launched_ranks
from femsolve.linalg.backends import Solve, load_petsc, mumps_factors

Value = TypeVar("Value")


@dataclass(frozen=True)
class MpiRanks:
    comm: Any
    index: int
    count: int

    def gather(self, value: Value) -> list[Value]:
        return list(self.comm.allgather(value))

    def total(self, values: np.ndarray) -> np.ndarray:
        # Reduce and broadcast, since Allreduce need not round alike on all ranks, and they must decide alike.
        result = np.empty(np.shape(values), values.dtype)
        self.comm.Reduce(np.ascontiguousarray(values), result)
        self.comm.Bcast(result)
        return result


def world() -> MpiRanks | None:
    """The ranks that were launched together, or None for a single process."""
    if launched_ranks() == 1:
        return None
    if load_petsc() is None or not importlib.util.find_spec("mpi4py"):
        raise InputError(
            "several MPI ranks need a complex petsc4py with MUMPS, and mpi4py: the `petsc` extra"
        )
    comm = importlib.import_module("mpi4py.MPI").COMM_WORLD
    if comm.size == 1:
        raise InputError("this `mpiexec` belongs to another MPI than PETSc's; use the one beside `femsolve`")
    return MpiRanks(comm, comm.rank, comm.size)


def shared_mumps(part: sparse.csr_array, symmetric: bool, ranks: Ranks) -> Solve:
    """Factorise the sum of the ranks' `part`s. Right-hand sides and solutions are whole on every rank."""
    petsc, comm, size = load_petsc(), ranks.comm, part.shape[0]
    ends = np.linspace(0, size, ranks.count + 1).astype(int)
    own = slice(ends[ranks.index], ends[ranks.index + 1])
    rows = part[own]
    for step in range(1, ranks.count):
        to, source = (ranks.index + step) % ranks.count, (ranks.index - step) % ranks.count
        rows = rows + comm.sendrecv(part[ends[to] : ends[to + 1]], to, source=source)
    part.resize(0, size)
    local = (int(own.stop - own.start), size)
    csr = (rows.indptr.astype(petsc.IntType), rows.indices.astype(petsc.IntType), rows.data + 0j)
    del rows
    system = petsc.Mat().createAIJ((local, local), csr=csr, comm=comm)
    del csr
    system.setOption(petsc.Mat.Option.SYMMETRIC, symmetric)  # MUMPS then reads the upper triangle alone
    method, factor = mumps_factors(system, symmetric)

    def solve(columns: np.ndarray) -> np.ndarray:
        shape = (local, (petsc.DECIDE, columns.shape[1]))
        right = petsc.Mat().createDense(shape, array=np.asfortranarray(columns[own], complex), comm=comm)
        left = right.duplicate()
        factor.matSolve(right, left)
        result = np.vstack(ranks.gather(np.array(left.getDenseArray())))
        right.destroy()
        left.destroy()
        return result if np.iscomplexobj(columns) else result.real

    weakref.finalize(solve, lambda: [item.destroy() for item in (factor, method, system)]).atexit = False
    return solve
