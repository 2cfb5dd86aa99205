"""`femsolve PROJECT`."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from femsolve.base.errors import InputError
from femsolve.cli.arguments import load_project
from femsolve.cli.failures import Activity
from femsolve.cli.sensitivity import Sensitivity
from femsolve.cli.studies import run_optimisation, run_parametric
from femsolve.fem.threads import launched_ranks
from femsolve.project.project import Project
from femsolve.project.resolution.assembling import resolve
from femsolve.results.io.folder import CHECKPOINT, RESULT
from femsolve.results.wording import counted, file_name, memory, one_line

if TYPE_CHECKING:
    from femsolve.adapt.loop import Pass
    from femsolve.results.record import Record
    from femsolve.results.result import Result


def _closing_summary(record: Record, folder: Path) -> str:
    state, costs, tolerance = record.state, record.costs, record.model.adapt.tolerance
    status = "Converged" if state.converged else "NOT CONVERGED"
    goal = "" if tolerance is None else f" (tolerance {tolerance:g})"
    shift, accepted = record.frequency_error_estimate, record.model.adapt.frequency_tolerance
    in_frequency = ""
    if shift is not None and record.model.has_sweep:
        allowance = f" (a shift of {accepted:g} is accepted)" if accepted else ""
        in_frequency = f"Estimated relative error in frequency {shift:.1e}{allowance}.\n"
    reflected = record.boundary_error_estimate
    from_boundary = "" if reflected is None else f"The open boundary adds an estimated {reflected:.2g}.\n"
    return (
        f"{status} after {counted(len(state.passes), 'pass', 'passes')}: "
        f"estimated error {record.error_estimate:.2g}{goal}.\n{from_boundary}{in_frequency}"
        f"{state.passes[-1].unknowns:,} unknowns, {costs.seconds:,.1f} s, {memory(costs.peak_memory)}, "
        f"solver {state.step.solver}.\n"
        f"Results are in {folder.absolute()}; open report.html there."
    )


def _chosen_study(project: Project, asked: str | None) -> str:
    present = [name for name in ("parametric", "optimize") if getattr(project, name) is not None]
    if asked is None and len(present) > 1:
        raise InputError("the project has both studies; add --study parametric or --study optimize")
    if asked not in (None, "none", *present):
        raise InputError(f"--study {asked} needs a section `{asked}` in the project")
    return asked or next(iter(present), "none")


def _solve_once(
    activity: Activity, project: Project, folder: Path, solver: str | None, resume: bool, quiet: bool
) -> Result:
    from femsolve.cli.progress import progress_display
    from femsolve.driver.solving import solve_among

    with progress_display(quiet) as display:

        def on_stage(name: str) -> None:
            activity.stage = name
            display.stage(name)

        def on_pass(passes: tuple[Pass, ...]) -> None:
            activity.on_interrupt = "; add --resume to go on from the last saved pass"
            display.passed(passes)

        if resume:
            saved = any((folder / name).is_file() for name in (CHECKPOINT, RESULT))
            display.line(f"Resuming from {folder}" if saved else f"{folder} holds no run; starting afresh")
        return solve_among(
            activity.ranks,
            project,
            solver,
            folder,
            resume,
            on_pass,
            on_stage,
            display.line,
            display.progress,
            time.perf_counter() - activity.started,
        )


def run_project(
    activity: Activity,
    project: Path,
    output: Path | None,
    settings: Sequence[str],
    solver: str | None,
    resume: bool,
    study: str | None,
    workers: int | None,
    scheduler: str | None,
    derivatives: Sequence[str],
    spreads: Sequence[str],
    quiet: bool,
) -> bool:
    """Solve and write the results. Returns whether the run converged, and met its goals if it has any."""
    if launched_ranks() > 1:
        from femsolve.linalg.distributed import world

        activity.ranks = world()
    is_first = activity.ranks is None or activity.ranks.index == 0
    loaded = load_project(project, settings)
    resolve(loaded)  # mistakes are told before the numerical libraries load
    folder = output or Path(f"{file_name(loaded.name)}.results")
    study, sensitivity = _chosen_study(loaded, study), Sensitivity.of(loaded, derivatives, spreads)
    if activity.ranks is not None and (study != "none" or derivatives or spreads):
        raise InputError(
            "MPI ranks share one solve; run studies and derivatives without mpiexec, or add --study none"
        )
    if study == "parametric":
        if derivatives or spreads:
            raise InputError("--derivative and --spread apply to one design; add --study none")
        return run_parametric(activity, loaded, folder, solver, workers, scheduler, quiet)
    if workers is not None or scheduler is not None:
        raise InputError("--workers and --scheduler apply only to a `parametric` study")
    if study == "optimize":
        result, succeeded = run_optimisation(activity, loaded, folder, solver, resume, quiet)
    else:
        result = _solve_once(activity, loaded, folder, solver, resume, quiet or not is_first)
        succeeded = result.converged
    if not is_first:
        return succeeded
    for note in result._record.model.notes:
        click.echo(f"note: {one_line(note)}", err=True)
    for warning in result.warnings:
        click.echo(f"warning: {one_line(warning)}", err=True)
    sensitivity.write(activity, result, folder)
    from femsolve.results.presentation import presentation_of

    for line in presentation_of(result._record).highlights():
        click.echo(line)
    click.echo(_closing_summary(result._record, folder))
    return succeeded
