"""Where the points of a study are solved. Each way yields (index, outcome) as the tasks end."""

from __future__ import annotations

import queue
import threading
from collections.abc import Generator, Mapping
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, as_completed

from femsolve.base.errors import InputError, SolveError
from femsolve.fem.threads import thread_count
from femsolve.linalg.machine import memory_limit, resident_memory
from femsolve.studies.point import Outcome, StudyPoint, Task, solve_task
from femsolve.studies.worker import Worker, WorkerLost

Outcomes = Generator[tuple[int, Outcome], None, None]

_LEAST_SHARE = 1e9
"""In bytes, for each worker."""
_CONNECTION_TIME = 15
"""In seconds."""


def _lost(task: Task, cause: object) -> Outcome:
    return Outcome(StudyPoint(task.parameters, f"the worker was lost: {cause}"))


def _gather(futures: dict[Future[Outcome], int], tasks: Mapping[int, Task]) -> Outcomes:
    try:
        for future in as_completed(futures):
            index = futures.pop(future)
            try:
                outcome = future.result()
            except (Exception, CancelledError) as error:
                outcome = _lost(tasks[index], f"{type(error).__name__}: {error}")
            yield index, outcome
    finally:
        for future in futures:
            future.cancel()


def in_this_process(tasks: Mapping[int, Task]) -> Outcomes:
    for index, task in tasks.items():
        yield index, solve_task(task)


def on_executor(tasks: Mapping[int, Task], executor: Executor) -> Outcomes:
    futures: dict[Future[Outcome], int] = {}
    for index, task in tasks.items():
        try:
            future = executor.submit(solve_task, task)
        except RuntimeError as error:  # it is broken, or shut down
            (future := Future()).set_exception(error)
        futures[future] = index
    yield from _gather(futures, tasks)


def on_dask(tasks: Mapping[int, Task], address: str) -> Outcomes:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask; in femsolve's folder, run: pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECTION_TIME, set_as_default=False)
    except ValueError as error:
        raise InputError(f"expected a scheduler's address such as tcp://host:8786: {error}") from None
    except OSError:
        raise SolveError("scheduling", f"no Dask scheduler answers at {address}") from None
    with client:
        yield from on_executor(tasks, client.get_executor(pure=False))


def _on_workers(tasks: Mapping[int, Task], count: int) -> Outcomes:
    """A task whose worker dies is given to a new one, once."""
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    started: list[Worker] = []
    lock, closed = threading.Lock(), threading.Event()

    def run(task: Task, again: bool = False) -> Outcome:
        with lock:
            if closed.is_set():
                raise CancelledError
            if again or idle.empty():
                started.append(worker := Worker(max(thread_count() // count, 1)))
            else:
                worker = idle.get()
        try:
            outcome = worker.solve(task)
        except WorkerLost as cause:
            return _lost(task, cause) if again else run(task, True)
        idle.put(worker)
        return outcome

    with ThreadPoolExecutor(count) as pool:
        try:
            yield from _gather({pool.submit(run, task): index for index, task in tasks.items()}, tasks)
        finally:
            with lock:
                closed.set()
            for worker in started:
                worker.close()


def on_local_processes(tasks: Mapping[int, Task], workers: int | None, max_memory: float | None) -> Outcomes:
    """The workers share the cores and the free memory, which `max_memory` bounds for all of them together.

    A point for which its share is too small is solved again at the end, alone.
    """
    memory = min(memory_limit(None) - resident_memory(), max_memory or float("inf"))
    count = max(min(workers or min(thread_count(), int(memory // _LEAST_SHARE)), len(tasks)), 1)
    if count == 1:
        yield from _on_workers(tasks, 1)
        return
    large = {}
    outcomes = _on_workers({index: task.within(memory / count) for index, task in tasks.items()}, count)
    try:
        for index, outcome in outcomes:
            if outcome.lacked_memory:
                large[index] = tasks[index]
            else:
                yield index, outcome
    finally:
        outcomes.close()
    yield from _on_workers(large, 1)
