"""Times a study of eight small points, serially and on local processes."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROJECT = Path(__file__).parents[1] / "examples" / "post_study.yaml"


def _seconds(*options: str) -> float:
    """Of the whole command, which may use every core."""
    environment = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "femsolve", str(PROJECT), "-o", folder, "--quiet", *options]
        started = time.perf_counter()
        subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - started


def measure() -> dict[str, float]:
    """Wall times in seconds, and their ratio."""
    serial, parallel = _seconds("--workers", "1"), _seconds()
    return {"serial_seconds": serial, "parallel_seconds": parallel, "ratio": parallel / serial}


if __name__ == "__main__":
    print(measure())
