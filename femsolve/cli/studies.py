"""`femsolve PROJECT` for a project with a `parametric` or an `optimize` section."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from femsolve.base.errors import SolveError
from femsolve.cli.failures import Activity
from femsolve.project.project import Project
from femsolve.results.io.folder import RESULT
from femsolve.results.wording import counted, one_line

if TYPE_CHECKING:
    from femsolve.results.result import Result


def run_parametric(
    activity: Activity,
    project: Project,
    folder: Path,
    solver: str | None,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
) -> bool:
    """Returns whether every point converged. Raises SolveError, once all is written, if any failed."""
    from femsolve.cli.progress import progress_display
    from femsolve.studies.point import StudyPoint, caption, status
    from femsolve.studies.study import parametric

    activity.stage, activity.on_interrupt = "study", "; the same command goes on with the unfinished points"
    numbers = itertools.count(1)
    with progress_display(quiet) as display:

        def on_point(point: StudyPoint) -> None:
            detail = "" if point.error else f", estimated error {point.error_estimate:.2g}"
            detail += ", from an earlier run" if point.reused else ""
            display.line(one_line(f"{next(numbers):4}  {caption(point.parameters)}: {status(point)}{detail}"))

        display.stage(activity.stage)
        study = parametric(
            project, None, scheduler, workers=workers, solver=solver, output=folder, on_point=on_point
        )
    for warning in dict.fromkeys(text for point in study for text in point.summary.get("warnings", ())):
        click.echo(f"warning: {one_line(warning)}", err=True)
    click.echo(
        f"{sum(point.converged for point in study)} of {counted(len(study), 'point')} converged.\n"
        f"Results are in {folder.absolute()}; open report.html there."
    )
    if study.failed:
        causes = "".join(f"\n  {one_line(f'{caption(p.parameters)}: {p.error}')}" for p in study.failed)
        raise SolveError("study", f"{counted(len(study.failed), 'point')} failed:{causes}")
    return study.converged


def _settings(parameters: Mapping[str, float]) -> str:
    return " ".join(f"--set {name}={value:.7g}" for name, value in parameters.items())


def run_optimisation(
    activity: Activity, project: Project, folder: Path, solver: str | None, resume: bool, quiet: bool
) -> tuple[Result, bool]:
    """The best design's result, and whether it meets the goals."""
    from femsolve.cli.progress import progress_display
    from femsolve.results.result import load_result
    from femsolve.studies.optimisation import Trial, optimize
    from femsolve.studies.point import caption

    if resume and (folder / RESULT).is_file() and project.optimize is not None:
        saved = load_result(folder).project.parameter_values()
        project = project.with_parameters({n: saved[n] for n in project.optimize.parameters if n in saved})
    activity.stage, activity.on_interrupt = "optimisation", "; add --resume to go on from the best design"
    numbers = itertools.count(1)
    with progress_display(quiet) as display:

        def on_trial(trial: Trial) -> None:
            verdict = trial.error or f"margin {trial.margin:+.2f} dB"
            display.line(one_line(f"{next(numbers):4}  {caption(trial.parameters)}: {verdict}"))

        display.stage(activity.stage)
        best = optimize(project, solver=solver, output=folder, on_trial=on_trial)
    click.echo(
        f"{'Goals met' if best.cost <= 0 else 'GOALS NOT MET'} after {counted(len(best.trials), 'solve')}, "
        f"with a margin of {best.margin:+.2f} dB: {one_line(best.reason)}.\n"
        f"Best design: {_settings(best.parameters)}"
    )
    return best.result, best.succeeded
