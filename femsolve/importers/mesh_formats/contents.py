"""What every reader of a mesh file returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

MAX_BYTES = 500_000_000
"""Of a file, or of one array in it once unpacked. Two million cells of second order take 300 MB as text."""

Label = int | str
"""A group's number or, in a format without numbers, its name."""


class BadMesh(Exception):
    """Its text completes "the file cannot be read as a mesh: "."""


@dataclass(frozen=True, eq=False)
class CellBlock:
    kind: str
    """As meshio names it, such as "tetra10"."""
    dim: int
    nodes: np.ndarray
    """(cells, nodes): rows of `Contents.points`, in meshio's order."""
    groups: dict[Label, np.ndarray]
    """The rows of `nodes` in each group."""


@dataclass(frozen=True, eq=False)
class Contents:
    points: np.ndarray
    blocks: list[CellBlock]
    names: dict[tuple[int, Label], str] = field(default_factory=dict)
    """Of the numbered groups that have one, by dimension and number."""
    warnings: tuple[str, ...] = ()


def by_label(labels: np.ndarray) -> dict[Label, np.ndarray]:
    """The places of each value among whole numbers (n,)."""
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    return dict(zip(map(int, values), np.split(order, starts[1:]), strict=False))


def decoded(characters: Any) -> str:
    """A name from bytes or an array of them, which may be padded."""
    raw = bytes(characters).split(b"\0")[0].strip()
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def unpacked(dataset: Any) -> np.ndarray:
    """The values of an HDF5 dataset, which may be far larger than its file."""
    if (size := math.prod(dataset.shape) * dataset.dtype.itemsize) > MAX_BYTES:
        raise BadMesh(f"an array in it takes {size:,} bytes, and the limit is {MAX_BYTES:,}")
    return dataset[()]
