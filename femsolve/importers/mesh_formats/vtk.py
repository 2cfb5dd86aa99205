"""VTK's two formats, with their arrays of text. meshio reads no text, and misreads `int` in binary version 5.1."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes

import meshio
import numpy as np

from femsolve.importers.mesh_formats.contents import BadMesh, by_label, decoded

_TYPES = {"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8", "vtkidtype": "i4"}
_TYPES |= {f"unsigned_{name}": f"u{code[1]}" for name, code in _TYPES.items()}
_TYPES |= {f"vtktype{sign}int{8 * n}": f"{sign or 'i'}{n}" for sign in ("", "u") for n in (1, 2, 4, 8)}
_TYPES |= {"float": "f4", "double": "f8", "vtktypefloat32": "f4", "vtktypefloat64": "f8"}
_CELLS = {5: ("triangle", 3), 22: ("triangle6", 6), 10: ("tetra", 4), 24: ("tetra10", 10)}
_NO_VOLUME = {0, 1, 2, 3, 4, 6, 7, 8, 9, 21, 23, 28, 35, 68}
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_TEXT_ARRAY = re.compile(
    rb'<(?:Data)?Array\s([^<>]*)type="String"([^<>]*?)(?:/>|>([^<]*+).*?</(?:Data)?Array>)', re.S
)
_CUT_SHORT = "an array holds less than it announces, so the file is cut short or damaged"


class _Stream:
    """A legacy file, after its three lines of heading."""

    def __init__(self, data: bytes) -> None:
        mark, _, encoding, self.data = data.split(b"\n", 3)
        if b"vtk DataFile" not in mark:
            raise BadMesh("it is not a VTK file")
        self.at, self.is_binary = 0, encoding.strip().upper() == b"BINARY"

    def line(self) -> bytes:
        start, end = self.at, self.data.find(b"\n", self.at)
        self.at = (len(self.data) if end < 0 else end) + 1
        return self.data[start : self.at].strip()

    def words(self) -> list[str]:
        """Of the next heading; none at the end of the file."""
        while self.at < len(self.data):
            if (line := self.line()).upper() == b"METADATA":
                while self.line():
                    pass
            elif line:
                return [decoded(unquote_to_bytes(word)) for word in line.split()]
        return []

    def _bytes(self, count: int) -> bytes:
        self.at += count
        if self.at > len(self.data):
            raise BadMesh(_CUT_SHORT)
        return self.data[self.at - count : self.at]

    def _text(self) -> str:
        if not self.is_binary:
            return decoded(unquote_to_bytes(self.line()))
        width = 8 >> (self.data[self.at] >> 6)  # The first two bits give the size of the length.
        return decoded(self._bytes(int.from_bytes(self._bytes(width)) % 2 ** (8 * width - 2)))

    def array(self, kind: str, count: int) -> np.ndarray:
        if not 0 <= count <= len(self.data) - self.at:
            raise BadMesh(_CUT_SHORT)
        if kind.lower() in ("string", "utf8_string"):
            return np.array([self._text() for _ in range(count)], object)
        dtype = np.dtype(">" + _TYPES[kind.lower()])
        if self.is_binary:
            return np.frombuffer(self._bytes(count * dtype.itemsize), dtype)
        words = self.data[self.at :].split(None, count)
        if len(words) < count:
            raise BadMesh(_CUT_SHORT)
        self.at = len(self.data) - sum(map(len, words[count:]))
        return np.fromiter(map(float if dtype.kind == "f" else int, words), dtype, count)


def read_legacy(path: Path) -> Any:
    """A `meshio.Mesh` of the tetrahedra and triangles."""
    stream, count = _Stream(path.read_bytes()), 0
    if [word.upper() for word in stream.words()] != ["DATASET", "UNSTRUCTURED_GRID"]:
        raise BadMesh("it is not an unstructured grid")
    grid: dict[str, np.ndarray] = {}
    arrays: dict[str, dict[str, np.ndarray]] = {"": {}, "POINT_DATA": {}, "CELL_DATA": {}}
    present = arrays[""]
    while words := stream.words():
        key = words[0].upper()
        if key == "POINTS":
            grid[key] = stream.array(words[2], 3 * int(words[1])).reshape(-1, 3)
        elif key == "CELLS":
            grid["starts"], grid[key] = _connectivity(stream, int(words[1]), int(words[2]))
        elif key == "CELL_TYPES":
            grid[key] = stream.array("int", int(words[1]))
        elif key in arrays:
            present, count = arrays[key], int(words[1])
        elif key == "FIELD":
            for _ in range(int(words[2])):
                name, width, length, kind = stream.words()
                present[name] = stream.array(kind, int(width) * int(length))
        elif key == "SCALARS":
            stream.words()  # its lookup table
            present[words[1]] = stream.array(words[2], count * int([*words, "1"][3]))
        elif key in ("LOOKUP_TABLE", "COLOR_SCALARS"):
            size = int(words[2]) * (4 if key == "LOOKUP_TABLE" else count)
            stream.array("char" if stream.is_binary else "float", size)
        elif key == "TEXTURE_COORDINATES":
            stream.array(words[3], count * int(words[2]))
        else:
            stream.array(words[2], count * _WIDTHS[key])
    cells, rows = [], []
    for number, members in by_label(grid["CELL_TYPES"]).items():
        if number not in _NO_VOLUME:
            if number not in _CELLS:
                raise BadMesh(f"it has cells of VTK's type {number}, not tetrahedra of first or second order")
            kind, size = _CELLS[int(number)]
            cells.append((kind, grid["CELLS"][grid["starts"][members, None] + np.arange(size)]))
            rows.append(members)
    labels = {name: array for name, array in arrays["CELL_DATA"].items() if len(array) == len(grid["starts"])}
    cell_data = {name: [array[members] for members in rows] for name, array in labels.items()}
    return meshio.Mesh(grid["POINTS"], cells, cell_data=cell_data, field_data=arrays[""])


def _connectivity(stream: _Stream, count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each cell's nodes begin, and the array that holds them."""
    if stream.data.startswith(b"OFFSETS", stream.at):
        offsets = stream.array(stream.words()[1], count)
        return offsets[:-1].astype(int), stream.array(stream.words()[1], size)
    numbers, starts, at = stream.array("int", size), [], 0
    for _ in range(min(count, size)):
        starts.append(at + 1)
        at += 1 + abs(int(numbers[at]))
    return np.array(starts, int), numbers


def read_xml(path: Path) -> Any:
    """A `meshio.Mesh`. Arrays of text are handed to meshio as field data of bytes."""
    data, moved = path.read_bytes(), list[bytes]()
    head, mark, appended = data.partition(b"<AppendedData")
    if b'type="String"' not in head:
        return meshio.read(path, "vtu")
    start, end = head.find(b"<CellData"), head.find(b"</CellData")

    def move(array: re.Match[bytes]) -> bytes:
        keys = re.sub(
            rb'\bName="',
            b'Name="cell text:' if start < array.start() < end else b'Name="text:',
            array[1] + array[2],
        )
        moved.append(b'<DataArray type="UInt8" %s>%s</DataArray>' % (keys, array[3] or b""))
        return b""

    head = _TEXT_ARRAY.sub(move, head)
    head = head.replace(b"<Piece", b"<FieldData>%s</FieldData><Piece" % b"".join(moved), 1)
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder) / "mesh.vtu").write_bytes(head + mark + appended)
        mesh = meshio.read(copy, "vtu")
    sizes = [len(block) for block in mesh.cells]
    for name in [name for name in mesh.field_data if name.startswith(("cell text:", "text:"))]:
        texts = np.array(
            [decoded(text) for text in mesh.field_data.pop(name).tobytes().split(b"\0")[:-1]], object
        )
        if name.startswith("cell") and len(texts) == sum(sizes):
            mesh.cell_data[name.partition(":")[2]] = np.split(texts, np.cumsum(sizes)[:-1])
    return mesh
