"""Run the benchmarks named on the command line, or all, and print their figures as JSON.

Names of the rows of `boards` choose among them: `python -m benchmarks boards resonator hairpin`.
"""

from __future__ import annotations

import compileall
import json
import sys

from benchmarks import (
    board_peers,
    boards,
    comparison,
    factorisations,
    iterative,
    memory,
    open_boards,
    own_files,
    parametric,
    scaling,
)
from benchmarks.timing import ROOT

rows = [name for name in sys.argv[1:] if name in boards.ROWS]
BENCHMARKS = {
    "startup": scaling.startup,
    "peers": comparison.measure,
    "boards": lambda: boards.measure(rows),
    "board_peers": board_peers.measure,
    "open_boards": open_boards.measure,
    "open_direct": open_boards.against_direct_solves,
    "vias": own_files.vias,
    "first_meshes": own_files.first_meshes,
    "published_boards": own_files.published_boards,
    "factorisations": factorisations.measure,
    "memory": memory.measure,
    "sweep": scaling.sweep,
    "length": scaling.length,
    "examples": scaling.examples,
    "solvers": scaling.solvers,
    "mpi": scaling.mpi,
    "large": scaling.large,
    "iterative": iterative.measure,
    "parametric": parametric.measure,
}

names = list(dict.fromkeys("boards" if name in rows else name for name in sys.argv[1:])) or list(BENCHMARKS)
if unknown := set(names) - set(BENCHMARKS):
    choices = f"{', '.join(BENCHMARKS)}, or the rows of boards: {', '.join(boards.ROWS)}"
    sys.exit(f"unknown benchmark {', '.join(sorted(unknown))}; choose from {choices}")
compileall.compile_dir(ROOT / "femsolve", quiet=1)  # as an installation would
for name in names:
    print(json.dumps({name: BENCHMARKS[name]()}, indent=1), flush=True)
