"""Turns a project's `board` section and the `Artwork` of its files into shapes, ports and boundaries.

In: the evaluated project. Out: an `ExpandedBoard`. Start at `expansion.py`.
Lengths are in millimetres until `shapes.py`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from femsolve.importers.boards.artwork import Artwork
    from femsolve.project.project import Project

PortMark = tuple[str, str, tuple[float, float]]
"""A port's name, its layer, and its place in millimetres."""


def pictured_board(project: Project) -> tuple[Artwork, list[PortMark]] | None:
    """The artwork as it is cut out, and the ports on it. None without a board, or if its files are gone."""
    if project.board is None or not project._source.path(project.board.file).exists():
        return None
    from femsolve.project.board.expansion import picture

    return picture(project)
