"""Tunes parameters in a trust region: a local model proposes a design, and a full solve judges it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from femsolve.base.errors import FemsolveError, InputError
from femsolve.driver.solving import solve
from femsolve.project.project import Project
from femsolve.project.resolution.assembling import resolve
from femsolve.project.schema.settings import Optimize
from femsolve.results.io.folder import Folder
from femsolve.results.result import Result
from femsolve.studies.goals import Custom, Goals, Mask, objective, with_section
from femsolve.studies.minimax import best_offsets
from femsolve.studies.sensitivity.local_model import LocalModel
from femsolve.studies.tables import to_csv, to_json

_FIRST_RADIUS = 0.2
"""Of the trust region, over each parameter's range."""
_LEAST_RADIUS = 1e-4
"""Both as shares of each parameter's range."""


@dataclass(frozen=True)
class Trial:
    """One full solve of an optimisation."""

    parameters: Mapping[str, float]
    cost: float
    """What is minimised; infinite if the solve failed. Bounds on S are met when it is at most zero."""
    margin: float | None
    """In dB, to the nearest bound on S. None for a goal function and for a failed solve."""
    error: str | None = None


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best design that `optimize` solved."""

    parameters: Mapping[str, float]
    result: Result
    """Its solve, on a mesh made and adapted for it alone."""
    cost: float
    margin: float | None
    """As in `Trial`."""
    succeeded: bool
    """Whether `result` converged and meets the bounds on S, or lies at a minimum of the goal function."""
    reason: str
    """Why the search ended."""
    trials: tuple[Trial, ...]

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result's files, `optimum.json` and `trials.csv`."""
        self.result.save(folder)
        facts = {n: getattr(self, n) for n in ("parameters", "cost", "margin", "succeeded", "reason")}
        heads = ["solve", *self.parameters, "cost", "margin (dB)", "error message"]
        rows = [[n, *t.parameters.values(), t.cost, t.margin, t.error] for n, t in enumerate(self.trials, 1)]
        files = {"trials.csv": to_csv(heads, rows), "optimum.json": to_json(facts | {"solves": len(rows)})}
        Folder(folder, self.result.project.name).write({**files})
        return Path(folder)


def _limits(
    project: Project, bounds: Any, max_solves: int | None
) -> tuple[dict[str, tuple[float, float]], int]:
    """The bounds and the number of solves, checked as those of a project file are."""
    section: dict[str, Any] = {"goals": {"s": [1, 1], "below": 0}}
    if project.optimize is not None:
        section |= {"parameters": project.optimize.parameters, "max_solves": project.optimize.max_solves}
    elif bounds is None:
        raise InputError("give bounds such as {'d': (1, 3)}, or give the project an `optimize` section")
    section |= {k: v for k, v in (("parameters", bounds), ("max_solves", max_solves)) if v is not None}
    spec = resolve(with_section(project, "optimize", Optimize(**section))).optimize
    assert spec is not None
    return dict(spec.bounds), spec.max_solves


def _judged(parameters: dict[str, float], result: Result, goal: Mask | Custom) -> Trial:
    data = result._record.scattering
    return Trial(parameters, float(goal(data).max()), goal.margin(data) if isinstance(goal, Mask) else None)


def _is_worth_solving(goal: Mask | Custom, first: float, cost: float, predicted: float) -> bool:
    if isinstance(goal, Custom):
        return cost - predicted > 1e-3 * min(first - predicted, abs(cost))
    return predicted <= 0 < cost or cost - predicted > (0.05 if cost <= 0 else 2e-3 * min(cost + 1, 2))


def optimize(
    project: Project,
    bounds: Mapping[str, Sequence[float | str]] | None = None,
    goal: Goals | None = None,
    *,
    max_solves: int | None = None,
    solver: str | None = None,
    output: str | os.PathLike[str] | None = None,
    on_trial: Callable[[Trial], None] = lambda trial: None,
) -> Optimum:
    """Tune parameters, from their values in the project, to the nearest design that meets a goal.

    Args:
        bounds: (low, high) for each parameter, in the project's units.
        goal: Bounds on S, each a `Goal` or a sentence such as "S11 below -20 dB from 9.8 to 10.2 GHz". Or a
            function from a scikit-rf network to a number, or to several, whose largest is minimised.
        max_solves: By default 50. These three replace their parts of the project's `optimize` section.
        output: A folder that holds the best design so far. By default nothing is written.
        on_trial: Is given each solve as it ends.

    Raises:
        InputError: The input is wrong, or S has no derivative with respect to a parameter.
        SolveError: The first solve failed. A later failure only shortens the step.
    """
    if not isinstance(project, Project):
        raise InputError(
            f"optimize takes a Project, not {type(project).__name__}; femsolve.load reads a file"
        )
    ranges, max_solves = _limits(project, bounds, max_solves)
    aim, names = objective(project, goal), list(ranges)
    low, high = np.transpose(list(ranges.values()))
    if output is not None:
        Folder(output, project.name)
    trials: list[Trial] = []

    def attempt(x: np.ndarray) -> Result | None:
        parameters = dict(zip(names, x.clip(low, high).tolist(), strict=True))
        try:
            solved = solve(project.with_parameters(parameters), solver=solver)
        except FemsolveError as error:
            if not trials:
                raise
            trials.append(Trial(parameters, math.inf, None, str(error)))
            on_trial(trials[-1])
            return None
        trials.append(_judged(parameters, solved, aim))
        on_trial(trials[-1])
        return solved

    def outcome(reason: str, settled: bool = False) -> Optimum:
        assert result is not None
        succeeded = result.converged and (best.cost <= 0 if isinstance(aim, Mask) else settled)
        optimum = Optimum(best.parameters, result, best.cost, best.margin, succeeded, reason, tuple(trials))
        if output is not None:
            optimum.save(output)
        return optimum

    result = attempt(np.array([project.parameter_values()[name] for name in names]))
    best, radius, local = trials[0], _FIRST_RADIUS, None
    while True:
        assert result is not None
        if isinstance(aim, Mask) and aim.holds_despite_error(result._record.scattering):
            return outcome("the goals hold by more than the estimated error")
        if len(trials) >= max_solves:
            return outcome(f"max_solves ({max_solves}) was reached")
        if local is None:
            outcome("the search had not ended")
            try:
                local = LocalModel(result, dict(zip(names, 0.1 * (high - low), strict=True)))
            except FemsolveError as error:
                if len(trials) == 1:
                    raise
                return outcome(str(error))
        x, reach = np.array(list(best.parameters.values())), radius * (high - low)
        step, predicted = best_offsets(local, aim, np.maximum(low - x, -reach), np.minimum(high - x, reach))
        length = float((np.abs(step) / (high - low)).max())
        is_cut_short = length > 0.99 * radius and trials[-1] is best
        if radius < _LEAST_RADIUS or not (
            is_cut_short or _is_worth_solving(aim, trials[0].cost, best.cost, predicted)
        ):
            return outcome("no better design lies nearby", settled=True)
        candidate = attempt(x + step)
        achieved = (best.cost - trials[-1].cost) / (best.cost - predicted)
        if achieved < 0.25:
            radius = length / 3
        elif achieved > 0.7:
            radius = min(max(radius, 2 * length), 1.0)
        if achieved > 0:
            best, result, local = trials[-1], candidate, None
        del candidate
