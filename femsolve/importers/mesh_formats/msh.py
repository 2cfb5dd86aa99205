"""Gmsh's formats 2.2 and 4.1, as text or binary."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

import numpy as np

from femsolve.importers.mesh_formats.contents import BadMesh, CellBlock, Contents, Label, by_label, decoded

_ELEMENTS = {15: ("vertex", 0, 1), 1: ("line", 1, 2), 8: ("line3", 1, 3), 26: ("line4", 1, 4)}
_ELEMENTS |= {2: ("triangle", 2, 3), 9: ("triangle6", 2, 6), 21: ("triangle10", 2, 10)}
_ELEMENTS |= {3: ("quad", 2, 4), 16: ("quad8", 2, 8), 10: ("quad9", 2, 9)}
_ELEMENTS |= {4: ("tetra", 3, 4), 11: ("tetra10", 3, 10), 29: ("tetra20", 3, 20)}
_ELEMENTS |= {5: ("hexahedron", 3, 8), 6: ("wedge", 3, 6), 7: ("pyramid", 3, 5)}
"""By Gmsh's number: the kind, its dimension and its number of nodes."""
_INT, _SIZE, _REAL = np.dtype("<i4"), np.dtype("<i8"), np.dtype("<f8")
_CUT_SHORT = "a section holds less than it announces, so the file is cut short or damaged"

Raw = tuple[int, np.ndarray, dict[Label, np.ndarray]]
"""A block's type of element, its node tags (cells, nodes) and its groups."""


class _Numbers:
    """The numbers of one section, in turn."""

    def __init__(self, data: bytes, is_binary: bool) -> None:
        self.data, self.at = data, 0
        self.values = None if is_binary else np.fromstring(data, sep=" ") if data.strip() else np.zeros(0)

    def take(self, dtype: np.dtype, count: int) -> np.ndarray:
        start = self.at
        self.at += count * (dtype.itemsize if self.values is None else 1)
        if count < 0 or self.at > len(self.data if self.values is None else self.values):
            raise BadMesh(_CUT_SHORT)
        if self.values is None:
            return np.frombuffer(self.data, dtype, count, start)
        values = self.values[start : self.at]
        if dtype.kind == "i" and not ((values == values.round()) & (np.abs(values) < 2**53)).all():
            raise BadMesh("a count or a tag is not a whole number")
        return values.astype(_SIZE if dtype.kind == "i" else _REAL)

    def counts(self, dtype: np.dtype, count: int = 1) -> list[int]:
        return self.take(dtype, count).tolist()

    def finish(self) -> None:
        if self.data[self.at :].strip() if self.values is None else self.at < len(self.values):
            raise BadMesh("a section holds more than it announces, so the file is damaged")


def read_msh(path: Path) -> Contents | None:
    """None for another version of the format."""
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    header = _section(data, "MeshFormat").split()
    version, is_binary = float(header[0]), header[1] == b"1"
    if version != 4.1 and not 2 <= version < 3:
        return None
    if is_binary and header[2:4] != [b"8", b"\1\0\0\0"]:
        raise BadMesh("it is binary, from another kind of computer; save it as text")
    names: dict[tuple[int, Label], str] = {}
    if b"$PhysicalNames" in data:
        for line in _section(data, "PhysicalNames").splitlines():
            if found := re.match(rb'\s*(\d)\s+(\d+)\s+"?(.*)', line):
                names[int(found[1]), int(found[2])] = decoded(found[3].rstrip().removesuffix(b'"'))
    tags, points, raw = (_version_4 if version == 4.1 else _version_2)(data, is_binary)
    order = np.argsort(tags)
    ascending = tags[order]
    if (np.diff(ascending) == 0).any():
        raise BadMesh("two nodes have the same tag")
    blocks = []
    for number, nodes, groups in raw:
        kind, dim, _ = _ELEMENTS[number]
        rows = order[np.searchsorted(ascending, nodes).clip(max=len(tags) - 1)]
        if (tags[rows] != nodes).any():
            raise BadMesh("an element has a node that the file does not hold")
        if kind == "tetra10":
            rows = rows[:, [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]]
        blocks.append(CellBlock(kind, dim, rows, groups))
    lost = (
        f"{path.name} names groups, but puts no element in them. Format 2.2 loses them when all elements are "
        "saved; save it in format 4.1, or without Mesh.SaveAll."
    )
    is_lost = names and not any(label for block in blocks for label in block.groups)
    return Contents(points, blocks, names, (lost,) if is_lost else ())


def _section(data: bytes, name: str) -> bytes:
    start = re.search(rb"\$%s[ \t\r]*\n" % name.encode(), data)
    if start is None:
        raise BadMesh(f"it has no ${name} section, so it is cut short or is not a Gmsh mesh")
    end = data.find(b"$End" + name.encode(), start.end())
    if end < 0:
        raise BadMesh(f"it is cut short in its ${name} section")
    return data[start.end() : end]


def _node_count(element: int) -> int:
    if element not in _ELEMENTS:
        raise BadMesh(f"it has elements of Gmsh's type {element}, not tetrahedra of first or second order")
    return _ELEMENTS[element][2]


def _physical_tags(data: bytes, is_binary: bool) -> dict[tuple[int, int], list[int]]:
    """Of each entity, by its dimension and tag."""
    found = {}
    for name in ("Entities", "PartitionedEntities"):
        if f"${name}".encode() not in data:
            continue
        numbers, is_split = _Numbers(_section(data, name), is_binary), name != "Entities"
        if is_split:
            numbers.take(_INT, 2 * numbers.counts(_SIZE, 2)[1])  # ghost entities
        for dim, count in enumerate(numbers.counts(_SIZE, 4)):
            for _ in range(count):
                tag, parent_dim = numbers.counts(_INT)[0], dim
                if is_split:
                    parent_dim = numbers.counts(_INT, 2)[0]
                    numbers.take(_INT, *numbers.counts(_SIZE))
                numbers.take(_REAL, 6 if dim else 3)
                groups = [abs(group) for group in numbers.counts(_INT, *numbers.counts(_SIZE))]
                found[dim, tag] = groups if parent_dim == dim else []  # A cut between partitions has none.
                numbers.take(_INT, numbers.counts(_SIZE)[0] if dim else 0)
        numbers.finish()
    return found


def _version_4(data: bytes, is_binary: bool) -> tuple[np.ndarray, np.ndarray, list[Raw]]:
    physical = _physical_tags(data, is_binary)
    numbers, tags, points = _Numbers(_section(data, "Nodes"), is_binary), [], []
    for _ in range(numbers.counts(_SIZE, 4)[0]):
        (dim, _, is_parametric), (count,) = numbers.counts(_INT, 3), numbers.counts(_SIZE)
        tags.append(numbers.take(_SIZE, count))
        width = 3 + (dim if is_parametric else 0)
        points.append(numbers.take(_REAL, count * width).reshape(count, width)[:, :3])
    numbers.finish()
    numbers, raw = _Numbers(_section(data, "Elements"), is_binary), list[Raw]()
    for _ in range(numbers.counts(_SIZE, 4)[0]):
        (dim, entity, element), (count,) = numbers.counts(_INT, 3), numbers.counts(_SIZE)
        width = 1 + _node_count(element)
        nodes = numbers.take(_SIZE, count * width).reshape(count, width)[:, 1:]
        raw.append((element, nodes, {group: np.arange(count) for group in physical.get((dim, entity), ())}))
    numbers.finish()
    return np.concatenate(tags), np.concatenate(points), raw


def _version_2(data: bytes, is_binary: bool) -> tuple[np.ndarray, np.ndarray, list[Raw]]:
    count, _, rest = _section(data, "Nodes").lstrip().partition(b"\n")
    numbers = _Numbers(rest, is_binary)
    if is_binary:
        records = numbers.take(np.dtype([("tag", _INT), ("at", _REAL, 3)]), int(count))
        tags, points = records["tag"], records["at"]
    else:
        table = numbers.take(_REAL, 4 * int(count)).reshape(-1, 4)
        tags, points = table[:, 0], table[:, 1:]
    numbers.finish()

    count, _, rest = _section(data, "Elements").lstrip().partition(b"\n")
    numbers = _Numbers(rest, is_binary)
    stream = numbers.take(_INT, len(rest) // 4 if numbers.values is None else len(numbers.values))
    starts: dict[
        tuple[int, int], list[int]
    ] = {}  # where each element's tags begin, by its type and their number
    at, left = 0, int(count)
    while left > 0:
        if at + 3 > len(stream):
            raise BadMesh(_CUT_SHORT)
        first, second, labels = stream[at : at + 3].tolist()
        element, run = (first, second) if is_binary else (second, 1)
        width = labels + _node_count(element) + is_binary
        at, start = at + 3 + run * width, at + 3 + is_binary
        if labels < 0 or run < 1 or at > len(stream):
            raise BadMesh(_CUT_SHORT)
        starts.setdefault((element, labels), []).extend(range(start, at, width))
        left -= run
    if at < len(stream):
        raise BadMesh("it holds more elements than it announces, so it is damaged")
    raw: list[Raw] = []
    for (element, labels), places in starts.items():
        groups = by_label(np.abs(stream[places])) if labels else {}
        if _ELEMENTS[element][1] < 3:
            groups.pop(0, None)
        raw.append((element, stream[np.add.outer(places, labels + np.arange(_node_count(element)))], groups))
    return tags, points, raw
