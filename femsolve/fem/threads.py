"""Spread array work over the cores. NumPy releases the interpreter lock in its large loops."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from typing import TypeVar

from femsolve.base.container import cpu_quota
from femsolve.base.watch import check_time

Item = TypeVar("Item")
Output = TypeVar("Output")


def launched_ranks() -> int:
    """How many processes an MPI launcher started together with this one; 1 without a launcher."""
    names = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
    return max([1, *(int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal())])


@cache
def _quota() -> float:
    return cpu_quota()


def usable_cores() -> int:
    """Those that this process may run on, and that its container's quota pays for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _quota()))


def thread_count() -> int:
    """`OMP_NUM_THREADS` if it is set, else the cores that this process may use. An MPI rank has one thread."""
    if launched_ranks() > 1:
        return 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return usable_cores()


def thread_map(work: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
    """`[work(item) for item in items]`, on several threads. The run's deadline is checked before each item."""
    jobs, context = list(items), copy_context()
    workers = min(thread_count(), len(jobs), 8)

    def timely(job: Item) -> Output:
        check_time()
        return work(job)

    if workers < 2:
        return [timely(job) for job in jobs]
    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(lambda job: context.copy().run(timely, job), jobs))
    finally:
        pool.shutdown(cancel_futures=True)
