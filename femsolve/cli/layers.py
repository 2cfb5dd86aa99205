"""The picture of a board's layers that `femsolve check` writes."""

from __future__ import annotations

import contextlib

import click

from femsolve.base.errors import InputError, SolveError
from femsolve.project.board import pictured_board
from femsolve.project.project import Project
from femsolve.results.io.folder import write_file
from femsolve.results.wording import one_line


def write_layer_pictures(project: Project, stem: str) -> None:
    """To STEM.layers.svg in the working directory, if the project has a board."""
    pictured = None
    # A picture helps most when a port is misplaced. The fault itself is reported when the project is resolved.
    for candidate in (project, project.model_copy(update={"ports": ()})):
        with contextlib.suppress(InputError):
            pictured = pictured or pictured_board(candidate)
    if pictured is None:
        return
    from femsolve.results.layer_pictures import LayerPictures  # shapely is slow to import.

    try:
        path = write_file(f"{stem}.layers.svg", LayerPictures(*pictured).sheet().encode())
    except SolveError as error:
        click.echo(f"note: there is no picture of the layers: {error.message.partition(';')[0]}", err=True)
    else:
        click.echo(f"Layers: {one_line(', '.join(pictured[0].copper))}, pictured in {path}")
