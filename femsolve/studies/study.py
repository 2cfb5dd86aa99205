"""Parametric studies: the same project, solved for several values of its parameters."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from femsolve.base.errors import InputError
from femsolve.linalg.factorization import choose_solver
from femsolve.project.project import Project
from femsolve.project.resolution.assembling import resolve
from femsolve.project.schema.settings import Parametric
from femsolve.results.io.folder import Folder
from femsolve.studies import scheduling
from femsolve.studies.goals import with_section
from femsolve.studies.overlay import study_csv, study_page, study_summary
from femsolve.studies.point import StudyPoint, Task, folder_name, identity, save_point, saved_point, status

Values = Mapping[str, Any] | Sequence[Mapping[str, float | str]]


@dataclass(frozen=True, eq=False, repr=False)
class Study(Sequence[StudyPoint]):
    """The points of a study, in the order in which they were given."""

    project: Project
    points: tuple[StudyPoint, ...]

    def __repr__(self) -> str:
        return f"<Study of {self.project.name!r}: {len(self)} points, {len(self.failed)} failed>"

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: Any) -> Any:
        return self.points[index]

    def __iter__(self) -> Iterator[StudyPoint]:
        return iter(self.points)

    @property
    def converged(self) -> bool:
        """Whether every point did."""
        return all(point.converged for point in self)

    @property
    def failed(self) -> tuple[StudyPoint, ...]:
        return tuple(point for point in self if point.error)

    @property
    def table(self) -> list[dict[str, Any]]:
        """A row per point, as `pandas.DataFrame` takes them. A parameter hides a column of its name."""
        names = ("error_estimate", "error", "network")
        rows = [{"status": status(point), **{name: getattr(point, name) for name in names}} for point in self]
        return [
            {**point.parameters, **row, **point.parameters} for point, row in zip(self, rows, strict=True)
        ]

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write `study.csv`, `study.json` and `report.html`."""
        name = self.project.name
        Folder(folder, name).write(
            {
                "study.csv": study_csv(self.points),
                "report.html": study_page(name, self.points).encode(errors="replace"),
                "study.json": study_summary(self.points),
            }
        )
        return Path(folder)


def _with_values(project: Project, values: Values | None) -> Project:
    if values is None:
        return project
    section: dict[str, Any] = {"points": values}
    if isinstance(values, Mapping):
        grid = {
            n: np.asarray(v).tolist() if isinstance(v, np.ndarray | range) else v for n, v in values.items()
        }
        section = {"grid": grid}
    return with_section(project, "parametric", Parametric(**section))


def _executor(executor: Any, workers: int | None) -> Executor | str | None:
    if workers is not None and executor is not None:
        raise InputError("workers counts local processes, so it cannot go with an executor or a scheduler")
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise InputError(f"workers must be a whole number of 1 or more, not {workers!r}")
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is None or isinstance(executor, str) or hasattr(executor, "submit"):
        return executor
    raise InputError(f"expected an executor, a Dask client or its scheduler's address, not {executor!r:.60}")


def parametric(
    project: Project,
    values: Values | None = None,
    executor: Any = None,
    *,
    workers: int | None = None,
    solver: str | None = None,
    output: str | os.PathLike[str] | None = None,
    on_point: Callable[[StudyPoint], None] = lambda point: None,
) -> Study:
    """Solve a project for several values of its parameters. A point that fails is recorded, and no error.

    Args:
        values: A grid, such as `{"d": [1, 2, 3]}`, whose last name varies fastest; or a list of points, such
            as `[{"d": 1}, {"d": 2}]`. By default the project's `parametric` section.
        executor: A `concurrent.futures` executor, a Dask client, or the address of a Dask scheduler. By
            default the points run on local processes, as many as the cores and the memory allow.
        workers: Another number of local processes. With 1, all is solved in this one.
        output: A folder that gets each point as it ends. Points that it already holds are not solved again.
        on_point: Is given each point as it ends.
    """
    if not isinstance(project, Project):
        raise InputError(
            f"parametric takes a Project, not {type(project).__name__}; femsolve.load reads a file"
        )
    executor, model = _executor(executor, workers), resolve(_with_values(project, values))
    if model.parametric is None:
        raise InputError("give values such as {'d': [1, 2, 3]}, or give the project a `parametric` section")
    if executor is None and solver is not None:
        choose_solver(solver, True, 0)
    wanted, plain = (
        model.parametric.points,
        with_section(with_section(project, "parametric", None), "optimize", None),
    )
    root = None if output is None else Folder(output, project.name).path / "points"
    points: dict[int, StudyPoint] = {}
    tasks, digests = {}, {}

    def finish(index: int, point: StudyPoint) -> None:
        points[index] = point
        on_point(point)

    for index, parameters in enumerate(wanted):
        try:
            digests[index] = identity(resolve(variant := plain.with_parameters(parameters)))
        except InputError as error:
            finish(index, StudyPoint(parameters, str(error)))
            continue
        if root and (point := saved_point(root / folder_name(parameters), parameters, digests[index])):
            finish(index, point)
        else:
            tasks[index] = Task(
                parameters, variant.to_dict(inline_tables=True), project.name, solver, bool(root)
            )

    if workers == 1 or not tasks:
        outcomes = scheduling.in_this_process(tasks)
    elif executor is None:
        outcomes = scheduling.on_local_processes(tasks, workers, model.adapt.max_memory)
    elif isinstance(executor, str):
        outcomes = scheduling.on_dask(tasks, executor)
    else:
        outcomes = scheduling.on_executor(tasks, executor)
    with closing(outcomes):
        for index, outcome in outcomes:
            if root and not outcome.point.error:
                save_point(Folder(root / folder_name(wanted[index]), project.name), outcome, digests[index])
            finish(index, outcome.point)

    study = Study(project, tuple(points[index] for index in range(len(wanted))))
    if output is not None:
        study.save(output)
    return study
