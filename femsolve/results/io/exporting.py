"""A project's geometry as a CAD file."""

from __future__ import annotations

import os

from femsolve import meshing
from femsolve.base.errors import InputError
from femsolve.project.project import Project, locate
from femsolve.project.resolution.assembling import resolve


def export_step(project: Project, path: str | os.PathLike[str]) -> None:
    """Write the shapes to STEP in millimetres, cut apart where they overlap, without names or materials."""
    try:
        meshing.export_step(resolve(project), os.fspath(path))
    except InputError as error:
        raise (locate(project, error) if error.key else error) from None
