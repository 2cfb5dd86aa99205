"""From the command's arguments to a project."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from femsolve.base.errors import InputError
from femsolve.project.project import Project, load, locate


def load_project(path: Path, settings: Sequence[str]) -> Project:
    """The project with each `--set NAME=VALUE` applied."""
    project, values = load(path), {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise InputError(f"--set takes NAME=VALUE, such as --set d=2.5, not {setting!r}")
        values[name] = value
    if not values:
        return project
    try:
        changed = project.with_parameters(values)
        changed.parameter_values()
    except InputError as error:
        if error.key[1:2] and error.key[1] not in values:
            raise
        raise InputError(
            f"--set {' '.join(map(str, error.key[1:2]))}".strip() + f": {error.message}"
        ) from None
    return changed


@contextmanager
def located(project: Project) -> Iterator[None]:
    """Give the file and line to errors that carry only a key."""
    try:
        yield
    except InputError as error:
        raise (locate(project, error) if error.key else error) from None
