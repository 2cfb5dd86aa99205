"""Fits `femsolve.adapt.estimators.shares.SCALES`: `python -m tests.corpus.fit FILE.jsonl`.

The file is a run of the corpus with the present scales. Only the families that are marked as fitted are read.
"""

import sys

import numpy as np

from femsolve.adapt.estimators.shares import SCALES
from tests.corpus.scoring import read

COVERED = 0.95
"""The share of the passes whose estimate is to reach their true error."""
LEAST = 0.85
"""The corpus has few sharp resonances. On `benchmarks/cases/resonator.yaml` a smaller scale understates the error."""
SCALED = ("mesh", "ports")


def needed_factors(records, mesh):
    """For each distinct pass that the mesh's error rules, the factor that makes its estimate exact."""
    factors = {}
    for record in (record for record in records if record["fitted"]):
        for own in (own for run in record["runs"] for own in run["passes"] if own["mesh"] == mesh):
            scaled = min(sum(own["parts"].get(name, 0) for name in SCALED), own["estimate"])
            if scaled > 0.7 * own["estimate"] and 2 * record["accuracy"] < own["error"] < 0.1:
                factors[record["name"], own["unknowns"]] = (own["error"] - own["estimate"] + scaled) / scaled
    return np.array(list(factors.values()))


if __name__ == "__main__":
    for mesh, scale in SCALES.items():
        factors = needed_factors(read(sys.argv[1]), mesh)
        print(f"{mesh}: {max(scale * np.quantile(factors, COVERED), LEAST):.2f}, from {len(factors)} passes")
