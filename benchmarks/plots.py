"""The figures of docs/performance.md."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.timing import ROOT

_STYLES = {"femsolve": "o-C0", "Palace": "sC1", "EMerge": "^C2", "openEMS": "D-C3"}


def error_against_time(rows: list[dict[str, Any]], name: str, label: str = "largest true error of S") -> None:
    """Write docs/images/NAME, with a panel for each "case" of the rows and a curve for each "solver"."""
    import matplotlib

    matplotlib.use("Agg")
    from matplotlib import pyplot, ticker

    cases, solvers = (list(dict.fromkeys(row[key] for row in rows)) for key in ("case", "solver"))
    figure, axes = pyplot.subplots(
        1, len(cases), figsize=(10, 3.3), sharex=True, sharey=True, layout="constrained"
    )
    for case, plot in zip(cases, axes, strict=True):
        for solver in solvers:
            points = sorted(
                (r["seconds"], r["error"])
                for r in rows
                if (r["case"], r["solver"]) == (case, solver) and "error" in r
            )
            plot.loglog(*np.reshape(points, (-1, 2)).T, _STYLES[solver], label=solver)
        plot.set(title=case, xlabel="whole-process time (s)")
        plot.grid(alpha=0.3)
        for axis in (plot.xaxis, plot.yaxis):
            axis.set_minor_formatter(ticker.NullFormatter())
            axis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
            axis.set_major_formatter("{x:g}")
    axes[0].set_ylabel(label)
    axes[0].legend()
    figure.savefig(ROOT / "docs" / "images" / name, dpi=110)
