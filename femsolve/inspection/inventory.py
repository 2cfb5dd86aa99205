"""What was found in a file. Lengths are in its own unit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

Snippets = Sequence[tuple[str, str]]
"""Pairs of a caption and a text for a project file."""
POINT = "\0point\0"
"""Stands in a snippet for the x and y of the click. No name can hold it."""


@dataclass(frozen=True, eq=False)
class ListedBody:
    name: str
    volume: float
    """0 for a sheet."""
    bounds: np.ndarray
    """(2, 3)."""


@dataclass(frozen=True)
class ListedPad:
    name: str
    net: str | None
    layer: str
    at: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Pickable:
    """What one click selects: a face, a pad, or a piece of copper."""

    title: str
    points: np.ndarray
    """(n, 3)."""
    triangles: np.ndarray
    """(m, 3)."""
    snippets: Snippets = ()
    raised: bool = False
    """Whether it is shown over others in the same place, as a pad is over its copper."""


@dataclass(frozen=True, eq=False)
class PickableGroup:
    """A body or a layer, which can be hidden. Its snippets follow those of its members."""

    name: str
    members: Sequence[Pickable]
    snippets: Snippets = ()
    shown: bool = True


@dataclass(frozen=True, eq=False)
class Inventory:
    """A list that does not apply to this kind of file is None."""

    path: Path
    kind: str
    """"CAD file", "drawing", "mesh" or "board"."""
    units: str | None
    """None if the file states none, and so is read in the project's."""
    bounds: np.ndarray | None
    """(2, 3), or (2, 2) for a flat file."""
    bodies: Sequence[ListedBody] | None = None
    surfaces: Sequence[str] | None = None
    layers: Sequence[str] | None = None
    nets: Sequence[str] | None = None
    pads: Sequence[ListedPad] | None = None
    warnings: Sequence[str] = ()
    groups: Sequence[PickableGroup] = field(default_factory=list)
    """For the page, if one was asked for."""
    note: str = ""
    """On how to read the page's picture."""

    def as_json(self) -> dict[str, Any]:
        data: dict[str, Any] = {"file": str(self.path), "kind": self.kind, "units": self.units}
        if self.bounds is not None:
            data |= _corners(self.bounds)
        if self.bodies is not None:
            data["bodies"] = [
                {"name": body.name, "volume": float(f"{body.volume:.9g}"), **_corners(body.bounds)}
                for body in self.bodies
            ]
        for key, names in (("surfaces", self.surfaces), ("layers", self.layers), ("nets", self.nets)):
            if names is not None:
                data[key] = list(names)
        if self.pads is not None:
            data["pads"] = [
                {
                    "name": pad.name,
                    "net": pad.net,
                    "layer": pad.layer,
                    "at": [round(x, 9) + 0.0 for x in pad.at],
                }
                for pad in self.pads
            ]
        return data | {"warnings": list(self.warnings)}


def rounded(values: np.ndarray, size: float, digits: int) -> np.ndarray:
    """To so many digits of `size`, and without negative zeros."""
    return np.round(values, digits - int(np.ceil(np.log10(size or 1.0)))) + 0.0


def _corners(bounds: np.ndarray) -> dict[str, list[float]]:
    low, high = rounded(bounds, np.ptp(bounds, axis=0).max(), 8).tolist()
    return {"min": low, "max": high}


def enclosing(boxes: Sequence[np.ndarray]) -> np.ndarray | None:
    """The box (2, n) around boxes or sets of points, if there are any."""
    points = np.concatenate(boxes) if len(boxes) else None
    return None if points is None else np.array([points.min(0), points.max(0)])
