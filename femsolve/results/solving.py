"""From a project to a result."""

from __future__ import annotations

import time
from collections.abc import Callable

from femsolve.adapt.loop import Pass, adapt
from femsolve.adapt.memory import peak_memory
from femsolve.adapt.stages import Stages
from femsolve.project.errors import InputError
from femsolve.project.project import Project, locate
from femsolve.project.resolution import resolve
from femsolve.results.record import Costs, Record
from femsolve.results.result import Result


def solve(
    project: Project,
    *,
    solver: str | None = None,
    on_pass: Callable[[tuple[Pass, ...]], None] = lambda passes: None,
) -> Result:
    """Mesh, solve and refine until the project's tolerance is met or one of its limits comes first."""
    started, stages, model = time.perf_counter(), Stages(), resolve(project)
    try:
        state = adapt(model, solver, stages, lambda state: on_pass(state.passes))
    except InputError as error:
        raise (locate(project, error) if error.key else error) from None
    costs = Costs(time.perf_counter() - started, peak_memory(), stages.seconds, stages.peak_memory)
    planes = tuple(port.deembed for port in model.ports)
    return Result(Record(project, model, state, costs, planes, model.renormalize, {}))
