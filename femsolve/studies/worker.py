"""A process that solves points, and the handle to one.

It is a fresh interpreter and never imports the user's script, which therefore needs no `__main__` guard.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from typing import Any

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class WorkerLost(Exception):
    """The process ended without an answer."""


class Worker:
    def __init__(self, threads: int) -> None:
        environment = {**os.environ, **dict.fromkeys(_THREAD_SETTINGS, str(threads))}
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
        command = [sys.executable, "-P", "-m", __name__]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, start_new_session=True
        )

    def solve(self, task: Any) -> Any:
        """The outcome of a task. Raises WorkerLost."""
        process = self._process
        assert process.stdin is not None and process.stdout is not None
        try:
            pickle.dump(task, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(5)
            code = process.returncode
            self.close()
            cause = signal.strsignal(-code) if code and code < 0 else f"exit status {code}"
            raise WorkerLost(cause) from None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # libraries may print
    from femsolve.studies.point import solve_task

    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        """Ends the process with its parent, even in mid-solve."""
        try:
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        pickle.dump(solve_task(tasks.get()), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
