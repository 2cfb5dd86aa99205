"""Exodus II, as Cubit writes it: element blocks and side sets are the groups."""

from __future__ import annotations

import io
import re
from pathlib import Path

import numpy as np

from femsolve.importers.mesh_formats.contents import BadMesh, CellBlock, Contents, Label, decoded, unpacked

_SIDES = np.array([[0, 1, 3], [1, 2, 3], [0, 3, 2], [0, 2, 1]])
"""The corners of a tetrahedron's sides 1 to 4."""
_WANTED = re.compile(r"coord[xyz]?|(connect|elem_ss|side_ss)\d+|(eb|ss)_(names|prop1)")


def read_exodus(path: Path) -> Contents:
    arrays, types = _variables(path)
    points = arrays["coord"].T if "coord" in arrays else np.stack([arrays[f"coord{a}"] for a in "xyz"], 1)
    names: dict[tuple[int, Label], str] = {}

    def numbered(prefix: str) -> list[int]:
        return sorted(int(key[len(prefix) :]) for key in arrays if key.startswith(prefix))

    def identity(family: str, index: int) -> tuple[int, str]:
        number = int(arrays[f"{family}_prop1"][index - 1]) if f"{family}_prop1" in arrays else index
        return number, decoded(arrays[f"{family}_names"][index - 1]) if f"{family}_names" in arrays else ""

    blocks, sides = [], []
    for index in numbered("connect"):
        nodes, kind = arrays[f"connect{index}"].astype(int) - 1, types[f"connect{index}"].lower()
        sides.append(np.full((len(nodes), 4, 3), -1))
        if kind.startswith("tet"):
            kind, dim = "tetra" if nodes.shape[1] == 4 else f"tetra{nodes.shape[1]}", 3
            sides[-1][:] = nodes[:, _SIDES]
        elif kind.startswith("tri"):
            kind, dim = "triangle", 2
            sides[-1][:, :2] = nodes[:, None, :3]
        else:
            dim = 3 if kind.startswith(("hex", "wedge", "pyr", "nfaced")) else 1
        number, name = identity("eb", index)
        names[dim, number] = name
        blocks.append(CellBlock(kind, dim, nodes, {number: np.arange(len(nodes))}))
    if any(block.dim == 3 and not block.kind.startswith("tetra") for block in blocks):
        return Contents(points, blocks)
    table = np.concatenate(sides)
    for index in numbered("elem_ss"):
        cells, side = (arrays[f"{key}_ss{index}"].astype(int) - 1 for key in ("elem", "side"))
        if min(cells.min(), side.min()) < 0:
            raise BadMesh("a side set has a side that no element has")
        number, name = identity("ss", index)
        # Blocks of triangles are numbered apart from side sets.
        label: Label = name or f"side set {number}" if (2, number) in names else number
        names[2, label] = name
        blocks.append(CellBlock("triangle", 2, table[cells, side], {label: np.arange(len(cells))}))
    return Contents(points, blocks, names)


def _variables(path: Path) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The arrays that describe the mesh, and each block's type of element."""
    with path.open("rb") as stream:
        mark = stream.read(4)
    if mark == b"\x89HDF":
        import h5py

        with h5py.File(path, "r") as file:
            arrays = {key: unpacked(file[key]) for key in file if _WANTED.fullmatch(key)}
            types = {key: file[key].attrs.get("elem_type", b"") for key in arrays}
    elif mark in (b"CDF\1", b"CDF\2"):
        from scipy.io import netcdf_file

        with netcdf_file(io.BytesIO(path.read_bytes()), mmap=False) as file:
            arrays = {key: value.data for key, value in file.variables.items() if _WANTED.fullmatch(key)}
            types = {key: getattr(file.variables[key], "elem_type", b"") for key in arrays}
    elif mark == b"CDF\5":
        raise BadMesh("it is in netCDF's 64-bit data format, and the classic format or netCDF-4 is needed")
    else:
        raise BadMesh("it is not an Exodus file")
    return arrays, {key: text if isinstance(text, str) else decoded(text) for key, text in types.items()}
