"""Reads a tetrahedral mesh and its named groups through meshio."""

from __future__ import annotations

import contextlib
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from femsolve.base.errors import InputError

KEY = ("mesh", "file")
MIDDLE_EDGES = np.array([[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]])
"""The edges of nodes 4 to 9 of meshio's second-order tetrahedron."""


@dataclass(frozen=True, eq=False)
class MeshFile:
    points: np.ndarray
    cells: np.ndarray
    """(cells, 4 or 10)."""
    volumes: dict[str, np.ndarray]
    """The cells of each named volume."""
    sheets: dict[str, np.ndarray]
    """The vertices (n, 3) of the triangles of each named surface."""


def read_file(path: Path) -> MeshFile:
    data = _read(path)
    kinds = {block.type for block in data.cells if block.dim == 3}
    if kinds not in ({"tetra"}, {"tetra10"}):
        found = ", ".join(sorted(kinds)) or "no volume cells"
        raise InputError(
            f"{path.name} has {found}; export tetrahedra, all of first or all of second order", KEY
        )
    if not np.isfinite(data.points).all():
        raise InputError(f"{path.name} has coordinates that are not numbers; export it again", KEY)
    blocks, count = [], 0
    volumes: dict[str, list[np.ndarray]] = {}
    sheets: dict[str, list[np.ndarray]] = {}
    for number, block in enumerate(data.cells):
        for name, members in _groups(data, number).items():
            if block.dim == 3:
                volumes.setdefault(name, []).append(count + members)
            elif block.type.startswith("triangle"):
                sheets.setdefault(name, []).append(block.data[members, :3].astype(int))
        if block.dim == 3:
            blocks.append(block.data.astype(int))
            count += len(block.data)
    return MeshFile(
        np.array(data.points, float),
        np.concatenate(blocks),
        {name: np.concatenate(parts) for name, parts in volumes.items()},
        {name: np.concatenate(parts) for name, parts in sheets.items()},
    )


def _read(path: Path) -> Any:
    import meshio  # Slow to import, and most projects have no use for it.

    if not path.is_file():
        raise InputError(f"the file {path} does not exist", KEY)
    try:
        # On a file that it cannot parse, meshio prints and exits.
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            return meshio.read(path, "gmsh" if path.suffix.lower() == ".msh" else None)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{path.name} cannot be read as a mesh; export it again as a Gmsh .msh file", KEY
        ) from error


def _groups(data: Any, block: int) -> dict[str, np.ndarray]:
    """The named groups within one block of cells. A group that has only a number is named by it."""
    groups = {
        name: np.asarray(members[block], int)
        for name, members in data.cell_sets.items()
        if not name.startswith("gmsh:") and members[block] is not None and len(members[block])
    }
    labelled = [key for key, arrays in data.cell_data.items() if arrays[block].dtype.kind in "iu"]
    labelled = [key for key in labelled if key != "gmsh:geometrical" and data.cell_data[key][block].ndim == 1]
    if groups or not labelled:
        return groups
    labels = data.cell_data["gmsh:physical" if "gmsh:physical" in labelled else labelled[0]][block]
    names = {tuple(np.ravel(value).tolist()): name for name, value in data.field_data.items()}
    return {
        names.get((label, data.cells[block].dim), str(label)): np.flatnonzero(labels == label)
        for label in np.unique(labels).tolist()
    }
