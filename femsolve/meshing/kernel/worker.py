"""The child process: reads one pickled task from standard input and writes pickled messages back."""

from __future__ import annotations

import os
import pickle
import sys
import threading
import types
from typing import Any


def _skip_package_imports() -> None:
    """Register the enclosing packages without running their `__init__`, which loads far more than we need."""
    root = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    for name in ("femsolve", "femsolve.project", "femsolve.meshing"):
        package = types.ModuleType(name)
        package.__path__ = [os.path.join(root, *name.split(".")[1:])]
        sys.modules[name] = package


def _end_with_parent() -> None:
    while os.read(0, 1):
        pass
    os._exit(1)


def main() -> None:
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # OpenCASCADE prints to standard output.

    def send(kind: str, content: Any) -> None:
        channel.write(pickle.dumps((kind, content)))
        channel.flush()

    _skip_package_imports()
    task, arguments = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        import gmsh  # noqa: F401
    except (ImportError, OSError) as error:
        send("no gmsh", str(error))
        return

    from femsolve.base.errors import FemsolveError
    from femsolve.base.watch import Watch, watching
    from femsolve.meshing.kernel import session, tasks

    session.start(lambda activity: send("activity", activity))
    watch = Watch(on_progress=lambda doing, share: send("progress", (doing, share)))
    try:
        with watching(watch), session.activity("preparing the model"):
            send("result", getattr(tasks, task)(*arguments))
    except FemsolveError as error:
        send("error", error)


if __name__ == "__main__":
    main()
    os._exit(0)
