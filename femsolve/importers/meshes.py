"""Reads a tetrahedral mesh and its named groups."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from femsolve.base import limits
from femsolve.base.errors import InputError
from femsolve.base.names import printable
from femsolve.importers.mesh_formats.contents import MAX_BYTES, BadMesh, Contents

KEY = ("mesh", "file")
MIDDLE_EDGES = np.array([[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]])
"""The edges of nodes 4 to 9 of meshio's second-order tetrahedron."""
UNNAMED = "volume"
"""The name of the cells that are in no group."""
_EXODUS = (".e", ".exo", ".ex2", ".exii", ".g", ".gen")


@dataclass(frozen=True, eq=False)
class MeshFile:
    """A group with only a number is named by it.

    A volume and a surface may share a name. `NAME` then selects the surface, and `volume NAME` the volume.
    """

    points: np.ndarray
    cells: np.ndarray
    """(cells, 4 or 10)."""
    volumes: dict[str, np.ndarray]
    """The cells of each named volume. Every cell is in one or more."""
    sheets: dict[str, np.ndarray]
    """The vertices (n, 3) of the triangles of each named surface."""
    numbered: dict[tuple[int, str], str] = field(default_factory=dict)
    """The name of each group that also has a number, by dimension and that number."""
    warnings: tuple[str, ...] = ()


def read_file(path: Path) -> MeshFile:
    if not path.is_file():
        raise InputError(f"the file {path} does not exist", KEY)
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"{path.name} has {size:,} bytes, and the limit is {MAX_BYTES:,}; mesh coarser", KEY)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _gather(_read(path), path.name)
    except InputError:
        raise
    except Exception as error:  # The libraries raise errors of every kind.
        cause = error if isinstance(error, BadMesh) else "it is cut short, damaged or in another format"
        raise InputError(f"{path.name} cannot be read as a mesh: {cause}; export it again", KEY) from error


def _read(path: Path) -> Contents:
    """Each reader is imported when needed, as its libraries are slow to load."""
    suffix = path.suffix.lower()
    if suffix == ".msh":
        from femsolve.importers.mesh_formats.msh import read_msh

        if (contents := read_msh(path)) is not None:
            return contents
    elif suffix in _EXODUS:
        from femsolve.importers.mesh_formats.exodus import read_exodus

        return read_exodus(path)
    elif suffix == ".med":
        from femsolve.importers.mesh_formats.med import read_med

        return read_med(path)
    from femsolve.importers.mesh_formats.others import read_other

    return read_other(path)


def _gather(contents: Contents, file: str) -> MeshFile:
    blocks = [b for b in contents.blocks if len(b.nodes) and (b.dim == 3 or b.kind.startswith("triangle"))]
    kinds = {block.kind for block in blocks if block.dim == 3}
    if kinds not in ({"tetra"}, {"tetra10"}):
        found = printable(", ".join(sorted(kinds))) or "no volume cells"
        remedy = "" if kinds else ". Gmsh saves a volume only if it is in a physical group"
        raise InputError(
            f"{file} has {found}; export tetrahedra, all of first or all of second order{remedy}", KEY
        )
    points = np.array(contents.points, float)
    if points.shape[1:] != (3,) or not (np.abs(points) < limits.MAGNITUDE).all():
        raise InputError(f"{file} has coordinates that are not numbers; export it again", KEY)
    cells, count, numbered = [], 0, {}
    groups: dict[int, dict[str, list[np.ndarray]]] = {2: {}, 3: {}}
    for block in blocks:
        nodes = block.nodes.astype(int)
        if nodes.min() < 0 or nodes.max() >= len(points):
            raise BadMesh("an element has a node that the file does not hold")
        for label, members in block.groups.items():
            name = printable(contents.names.get((block.dim, label)) or str(label)) or "unnamed"
            numbered[block.dim, str(label)] = name
            found_rows = (
                count + np.arange(len(nodes))[members] if block.dim == 3 else nodes[members][:, [0, 1, 2]]
            )
            groups[block.dim].setdefault(name, []).append(found_rows)
        if block.dim == 3:
            cells.append(nodes.reshape(len(nodes), 4 if block.kind == "tetra" else 10))
            count += len(nodes)
    bare = np.ones(count, bool)
    for parts in groups[3].values():
        bare[np.concatenate(parts)] = False
    if bare.any():
        groups[3].setdefault("ungrouped" if UNNAMED in groups[3] else UNNAMED, []).append(
            np.flatnonzero(bare)
        )
    volumes, sheets = ({name: np.concatenate(parts) for name, parts in groups[dim].items()} for dim in (3, 2))
    return MeshFile(points, np.concatenate(cells), volumes, sheets, numbered, contents.warnings)
