"""One pass: solve on a given space and estimate the error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femsolve.adapt.protocol import Analysis, RunOptions, SolvedPass
from femsolve.base.errors import SolveError
from femsolve.fem.space import Space, build_space
from femsolve.linalg.backends import singular


def solve_pass(
    analysis: Analysis,
    space: Space,
    tolerance: float,
    extra_modes: int,
    options: RunOptions,
    earlier: SolvedPass | None = None,
) -> SolvedPass:
    """`earlier` is the pass before, if there was one."""

    def solve(space: Space) -> SolvedPass:
        try:
            return analysis.solve(space, tolerance, extra_modes, options, earlier)
        except np.linalg.LinAlgError as error:
            raise singular(f"a small dense problem failed ({error})") from error

    step = solve(space)
    if space.degree.max() == 1:  # there is no lower degree to compare with, so compare with the next
        finer = solve(build_space(space.mesh, 2))
        shared = min(len(step.values), len(finer.values))
        gap = float(np.abs(step.values[:shared] - finer.values[:shared]).max())
        cells = finer.estimate.cells * (1 + gap / max(finer.estimate.cells.sum(), 1e-300))
        parts = finer.estimate.parts | {"mesh": finer.estimate.parts["mesh"] + gap}
        by_point = np.resize(finer.estimate.by_point, len(step.estimate.by_point)) + gap
        shift = finer.estimate.shift and finer.estimate.shift.widened(gap)
        step = replace(
            step, estimate=replace(finer.estimate, by_point=by_point, parts=parts, cells=cells, shift=shift)
        )
    if not (np.isfinite(step.values).all() and np.isfinite(step.estimate.total)):
        raise SolveError(
            "solution", "the result is not finite; check the materials and the de-embedding lengths"
        )
    return step
