"""`femsolve PROJECT`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from femsolve.cli.arguments import load_project
from femsolve.cli.failures import Activity
from femsolve.project.resolution import resolve
from femsolve.results.folder import CHECKPOINT, RESULT
from femsolve.results.wording import counted, file_name, memory, one_line

if TYPE_CHECKING:
    from femsolve.adapt.loop import Pass
    from femsolve.results.record import Record


def _closing_summary(record: Record, folder: Path) -> str:
    state, costs, tolerance = record.state, record.costs, record.model.adapt.tolerance
    status = "Converged" if state.converged else "NOT CONVERGED"
    goal = "" if tolerance is None else f" (tolerance {tolerance:g})"
    return (
        f"{status} after {counted(len(state.passes), 'pass', 'passes')}: "
        f"estimated error {record.error_estimate:.2g}{goal}.\n"
        f"{state.passes[-1].unknowns:,} unknowns, {costs.seconds:,.1f} s, {memory(costs.peak_memory)}, "
        f"solver {state.step.solver}.\n"
        f"Results are in {folder.absolute()}; open report.html there."
    )


def run_project(
    activity: Activity,
    project: Path,
    output: Path | None,
    settings: Sequence[str],
    solver: str | None,
    resume: bool,
    quiet: bool,
) -> bool:
    """Solve and write the results. Returns whether the run converged."""
    loaded = load_project(project, settings)
    resolve(loaded)  # mistakes are told before the numerical libraries load
    folder = output or Path(f"{file_name(loaded.name)}.results")

    from femsolve.cli.progress import progress_display
    from femsolve.results.solving import solve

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
        result = solve(
            loaded, solver=solver, output=folder, resume=resume, on_pass=on_pass, on_stage=on_stage
        )
    for warning in result.warnings:
        click.echo(f"warning: {one_line(warning)}", err=True)
    click.echo(_closing_summary(result._record, folder))
    return result.converged
