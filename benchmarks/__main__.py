"""Run the benchmarks named on the command line, or all, and print their figures as JSON."""

from __future__ import annotations

import json
import sys

from benchmarks import comparison, iterative, parametric, scaling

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
for name in names:
    print(json.dumps({name: BENCHMARKS[name]()}, indent=1), flush=True)
