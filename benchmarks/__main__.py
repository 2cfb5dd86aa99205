"""Run the benchmarks named on the command line, or all, and print their figures as JSON."""

from __future__ import annotations

import compileall
import json
import sys

from benchmarks import comparison, iterative, parametric, scaling
from benchmarks.timing import ROOT

BENCHMARKS = {
    "startup": scaling.startup,
    "peers": comparison.measure,
    "sweep": scaling.sweep,
    "length": scaling.length,
    "examples": scaling.examples,
    "solvers": scaling.solvers,
    "mpi": scaling.mpi,
    "large": scaling.large,
    "iterative": iterative.measure,
    "parametric": parametric.measure,
}

names = sys.argv[1:] or list(BENCHMARKS)
if unknown := set(names) - set(BENCHMARKS):
    sys.exit(f"unknown benchmark {', '.join(sorted(unknown))}; choose from {', '.join(BENCHMARKS)}")
compileall.compile_dir(ROOT / "femsolve", quiet=1)  # as an installation would
for name in names:
    print(json.dumps({name: BENCHMARKS[name]()}, indent=1), flush=True)
