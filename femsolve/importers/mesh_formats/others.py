"""VTK and every other format that meshio reads. Groups are sets of cells, or the values of one cell array."""

from __future__ import annotations

import contextlib
import io
import re
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from femsolve.importers.mesh_formats.contents import BadMesh, CellBlock, Contents, Label, by_label
from femsolve.importers.mesh_formats.vtk import read_legacy, read_xml

_GROUPING = re.compile(
    r"physical|entity|material|mat_?id|region|group|attribute|block|domain|marker|tag", re.I
)
"""The names that programs give to the array of groups."""
_NUMBERING = re.compile(r"gmsh:geometrical|vtk.*|(global|pedigree).*ids?", re.I)
_READERS = {".vtk": read_legacy, ".vtu": read_xml, ".msh": lambda path: meshio.read(path, "gmsh")}


def read_other(path: Path) -> Contents:
    # On a file that it cannot parse, meshio prints and exits.
    with contextlib.redirect_stdout(io.StringIO()) as said, contextlib.redirect_stderr(said):
        try:
            data = _READERS.get(path.suffix.lower(), meshio.read)(path)
        except SystemExit:
            raise BadMesh("it is cut short, damaged or in another format") from None
    if "cannot handle" in said.getvalue():
        raise BadMesh("it has cells of an unusual kind, not tetrahedra of first or second order")
    sets = {name: members for name, members in data.cell_sets.items() if not name.startswith("gmsh:")}
    arrays = _label_arrays(data)
    blocks, is_labelled = [], False
    for n, block in enumerate(data.cells):
        groups: dict[Label, np.ndarray] = {
            name: np.asarray(rows[n], int)
            for name, rows in sets.items()
            if rows[n] is not None and len(rows[n])
        }
        if arrays and not groups:
            groups, is_labelled = _groups(np.ravel(data.cell_data[arrays[0]][n])), True
        blocks.append(CellBlock(block.type, block.dim, block.data, groups))
    if not is_labelled:
        return Contents(data.points, blocks)
    doubt = (
        f"The groups of {path.name} are the values of its cell array {arrays[0]!r}, not of {arrays[-1]!r}."
    )
    return Contents(data.points, blocks, _names(data, arrays[0]), (doubt,) if len(arrays) > 1 else ())


def _groups(labels: np.ndarray) -> dict[Label, np.ndarray]:
    if labels.dtype != object:
        return by_label(labels)
    names, numbers = np.unique(labels, return_inverse=True)
    return {names[int(number)]: rows for number, rows in by_label(numbers).items() if names[int(number)]}


def _label_arrays(data: Any) -> list[str]:
    """The cell arrays that may name or number the groups, the likeliest first."""
    if texts := [key for key, parts in data.cell_data.items() if parts[0].dtype == object]:
        return sorted(texts, key=lambda key: not _GROUPING.search(key))
    found = []
    for key, parts in data.cell_data.items():
        if _NUMBERING.fullmatch(key) or any(np.size(part) != len(part) for part in parts):
            continue
        is_whole = all(np.isfinite(part).all() and (part == np.round(part)).all() for part in parts)
        if parts[0].dtype.kind in "iu" or (is_whole and _GROUPING.search(key)):
            found.append(key)
    return [key for key in found if _GROUPING.search(key)] or found


def _names(data: Any, array: str) -> dict[tuple[int, Label], str]:
    """From field data, `name = [number, dimension]` or `[number]`; or from the array's name, `first-second`."""
    names: dict[tuple[int, Label], str] = {}
    if data.cell_data[array][0].dtype == object:
        return names
    joined = array.split("-")  # as meshio writes sets of cells
    if len(joined) > 1 and len(joined) == 1 + max(np.max(part) for part in data.cell_data[array]):
        names = {(dim, number): name for number, name in enumerate(joined) for dim in (2, 3)}
    for name, value in data.field_data.items():
        if np.size(value) in (1, 2) and np.asarray(value).dtype.kind in "iu":
            number, *dims = np.ravel(value).tolist()
            names |= {(dim, number): name for dim in dims or (2, 3)}
    return names
