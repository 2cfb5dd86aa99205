"""An inventory as text for a terminal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from femsolve.inspection.inventory import Inventory, rounded
from femsolve.results.wording import counted, one_line

_MAX_ROWS = 200


def summary(inventory: Inventory) -> str:
    """The kind of file, its size and its unit."""
    size = "" if inventory.bounds is None else " x ".join(f"{x:.5g}" for x in _sizes(inventory.bounds))
    if inventory.units is None:
        return ", ".join(
            filter(None, (inventory.kind, size, "in the project's unit, as the file states none"))
        )
    return f"{inventory.kind}, {size or 'in'} {inventory.units}"


def _sizes(bounds: np.ndarray) -> np.ndarray:
    sizes = np.ptp(bounds, axis=0)
    return rounded(sizes, sizes.max(), 7)


def _point(values: Iterable[float]) -> str:
    return "[" + ", ".join(f"{value + 0.0:.6g}" for value in values) + "]"


def _table(title: str, heads: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    if not rows:
        return
    shown = [[one_line(cell) for cell in row] for row in (*([heads] if heads else []), *rows[:_MAX_ROWS])]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    yield f"\n{title}:"
    for row in shown:
        yield "".join(f"   {cell:{width}}" for cell, width in zip(row, widths, strict=True)).rstrip()
    if len(rows) > _MAX_ROWS:
        yield f"   and {len(rows) - _MAX_ROWS:,} more, which --json lists"


def listing(inventory: Inventory) -> str:
    lines = [f"{one_line(str(inventory.path))}: {summary(inventory)}"]
    bodies = [
        (
            body.name,
            f"{body.volume:.6g}" if body.volume else "sheet",
            *map(_point, rounded(body.bounds, _sizes(body.bounds).max(), 7)),
        )
        for body in inventory.bodies or ()
    ]
    lines += _table(counted(len(bodies), "body", "bodies"), ("name", "volume", "min", "max"), bodies)
    for word, names in (
        ("named surface", inventory.surfaces),
        ("layer", inventory.layers),
        ("net", inventory.nets),
    ):
        lines += _table(counted(len(names or ()), word), (), [[name] for name in names or ()])
    pads = [(pad.name, pad.net or "-", pad.layer, _point(pad.at)) for pad in inventory.pads or ()]
    lines += _table(counted(len(pads), "pad"), ("name", "net", "layer", "at"), pads)
    return "\n".join(lines)
