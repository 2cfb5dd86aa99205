"""From a project to a result."""

from __future__ import annotations

import importlib
import os
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from femsolve.adapt.loop import Pass, State, adapt
from femsolve.adapt.protocol import RunOptions
from femsolve.adapt.stages import Stages
from femsolve.analysis.kinds import analysis_of
from femsolve.base.errors import InputError, SolveError
from femsolve.base.watch import OnProgress
from femsolve.driver.advice import sharp_resonance
from femsolve.driver.deepening import deeper_layer
from femsolve.driver.resuming import earlier_run, fingerprint, resumed_state
from femsolve.fem.ranks import Ranks
from femsolve.linalg.machine import peak_memory
from femsolve.project.project import Project, locate
from femsolve.project.resolution.assembling import resolve
from femsolve.results.io.folder import Folder
from femsolve.results.open_boundary.estimate import estimate_boundary
from femsolve.results.record import Costs, Record
from femsolve.results.result import Result

_NOTHING_SPENT = Costs(0.0, 0, {}, {})
_REPORT_TIME = 2.0
"""About how many seconds the report and the other files take."""


def _self_contained(project: Project) -> Project:
    """The project with its material tables within it, and absolute paths to its other files."""
    if not any(material.table is not None for material in project.materials.values()):
        return project
    return Project.from_dict(project.to_dict(inline_tables=True), name=project.name)


def solve(
    project: Project,
    *,
    solver: str | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    on_pass: Callable[[tuple[Pass, ...]], None] = lambda passes: None,
    on_stage: Callable[[str], None] = lambda name: None,
) -> Result:
    """Mesh, solve and refine until the project's tolerance is met or one of its limits comes first.

    Args:
        solver: The linear solver; by default the fastest that is installed.
        output: A folder for a checkpoint after each pass and for the results. By default nothing is written.
        resume: Go on from the run in `output`, if there is one. Only `adapt` may have changed since.
        on_pass: Is given the passes so far, as each ends.
        on_stage: Is given the name of each stage, as it begins.

    Raises:
        InputError: The project is wrong.
        SolveError: A stage failed. A limit is no error once a pass has ended: it leaves `Result.converged` false.
    """
    return solve_among(None, project, solver, output, resume, on_pass, on_stage)


def solve_among(
    ranks: Ranks | None,
    project: Project,
    solver: str | None,
    output: str | os.PathLike[str] | None,
    resume: bool,
    on_pass: Callable[[tuple[Pass, ...]], None],
    on_stage: Callable[[str], None],
    on_advice: Callable[[str], None] = lambda text: None,
    on_progress: OnProgress = lambda doing, share: None,
    opening_time: float = 0.0,
) -> Result:
    """As `solve`, together with other MPI ranks if given. The first of them alone writes.

    `on_advice` is told of a resonance that makes the tolerance dear, and of a deeper PML.
    `opening_time` is as in `RunOptions`.
    """
    if ranks is not None and solver not in (None, "petsc"):
        raise InputError(f"several MPI ranks share the solver petsc, not {solver}")
    if not isinstance(project, Project):
        raise InputError(f"solve takes a Project, not {type(project).__name__}; femsolve.load reads a file")
    if resume and output is None:
        raise InputError("resume needs `output`, the folder of the earlier run")
    started, stages, model = time.perf_counter(), Stages(on_stage, on_progress), resolve(project)
    kept, identity = _self_contained(project), fingerprint(model)
    folder = None if output is None or (ranks is not None and ranks.index) else Folder(output, project.name)
    earlier = earlier_run(Path(output), identity) if output is not None and resume else None
    model = replace(model, pml_depth=earlier.model.pml_depth) if earlier else model
    spent, advice = earlier.costs if earlier else _NOTHING_SPENT, None
    stages.seconds.update(spent.stage_seconds)
    stages.peak_memory.update(spent.stage_memory)
    if folder:  # this process has nothing else to do while Gmsh's runs
        threading.Thread(target=importlib.import_module, args=["femsolve.results.io.saving"]).start()

    def record(state: State) -> Record:
        seconds, peak = spent.seconds + time.perf_counter() - started, max(spent.peak_memory, peak_memory())
        costs = Costs(seconds, peak, dict(stages.seconds), dict(stages.peak_memory))
        planes = tuple(port.deembed for port in model.ports)
        return Record(kept, model, state, costs, planes, model.renormalize, identity)

    def after_pass(state: State) -> None:
        nonlocal advice
        if folder:
            from femsolve.results.io.saving import save_checkpoint

            with stages.timing("saving"):
                save_checkpoint(record(state), folder)
        on_pass(state.passes)
        if advice is None and (advice := sharp_resonance(model, state)):
            on_advice(advice)

    options = RunOptions(
        solver if ranks is None else "petsc",
        stages,
        ranks,
        opening_time=opening_time,
        closing_time=0 if output is None else _REPORT_TIME,
    )

    def run(first: State | None) -> Record:
        state = adapt(analysis_of(model), options, after_pass, first)
        with threadpool_limits(1, "blas"):
            boundary = estimate_boundary(record(state))
        return replace(record(state), boundary=boundary)

    try:
        best = run(resumed_state(earlier, model, options) if earlier else None)
        while depth := deeper_layer(best):
            on_advice(
                f"The open boundary adds an estimated {best.boundary_error_estimate:.2g}; "
                f"solving again with the PML {depth:.2g} times as deep as at first."
            )
            model = replace(model, pml_depth=depth)
            try:
                again = run(None)
            except SolveError:  # such as a limit; the result in hand states its boundary's error
                break
            if not again.state.converged:
                break
            best = again
        result = Result(replace(best, costs=record(best.state).costs))
    except InputError as error:
        raise (locate(project, error) if error.key else error) from None
    if folder:
        on_stage("saving")
        result.save(folder.path)
    return result
