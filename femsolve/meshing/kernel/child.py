"""Runs a task in a child process, so that a crash or hang of the CAD kernel becomes an error."""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import IO, Any

from femsolve.base.errors import SolveError
from femsolve.base.watch import check_time, show, time_left

TIME_LIMIT = 600.0
"""In seconds, for one task."""

_WORKER = Path(__file__).parent / "worker.py"
_APT_PACKAGES = "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libfontconfig1 libgomp1"


class KernelCrash(SolveError):
    """The child process died without an answer."""


def run_in_child(task: str, *arguments: Any) -> Any:
    """Call the function `task` of `kernel.tasks` in a new process, and return or raise what it does."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    environment = {**os.environ, **threads, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    expired = threading.Event()
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            [sys.executable, "-P", str(_WORKER)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
        )
        assert process.stdin is not None and process.stdout is not None

        def expire() -> None:
            expired.set()
            process.kill()

        timer = threading.Timer(min(TIME_LIMIT, max(time_left(), 0)), expire)
        timer.daemon = True
        timer.start()
        try:
            with contextlib.suppress(OSError):
                pickle.dump((task, arguments), process.stdin)
                process.stdin.flush()  # Stays open: the child ends when it closes.
            messages = _listen(process.stdout)
            process.wait()
        finally:
            timer.cancel()
            process.kill()
            process.wait()
            process.stdout.close()
            with contextlib.suppress(OSError):
                process.stdin.close()
        log.seek(0)
        last_words = log.read().decode(errors="replace").strip().splitlines()[-1:]

    if "result" in messages:
        return messages["result"]
    if "error" in messages:
        raise messages["error"]
    if "no gmsh" in messages:
        raise SolveError("meshing", explain_import_failure(messages["no gmsh"]))
    activity = messages.get("activity", "starting")
    if expired.is_set():
        check_time()
        raise SolveError(
            "meshing",
            f"Gmsh did not finish within {TIME_LIMIT:g} s, while {activity}. "
            "Simplify that part, or remove its smallest details.",
        )
    cause = "; ".join([f"exit status {process.returncode}", *last_words])
    raise KernelCrash(
        "meshing",
        f"Gmsh crashed while {activity} ({cause}). "
        "Look for faces that touch at a tangent or nearly coincide, and move them apart or together.",
    )


def explain_import_failure(reason: str) -> str:
    """A message with the remedy, from the text of the exception that `import gmsh` raised."""
    if "shared object" in reason:
        return (
            f"Gmsh needs a system library that is missing ({reason}). On Debian or Ubuntu, run: "
            f"sudo apt-get install -y {_APT_PACKAGES}"
        )
    return f"Gmsh could not be loaded ({reason}). Run: pip install --force-reinstall gmsh"


def _listen(stream: IO[bytes]) -> dict[str, Any]:
    """Show the child's progress, and return its last message of each kind. A crash may cut one short."""
    messages, share = {}, 0.0
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            kind, content = pickle.load(stream)
            messages[kind] = content
            if kind in ("activity", "progress"):
                doing, share = content if kind == "progress" else (content, share)
                show(doing, share)
    show("", 0)
    return messages
