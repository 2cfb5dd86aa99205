"""A script that flattens a GDSII or OASIS file. It runs in its own process, as gdstk crashes on some bad files.

Arguments: the file, the .npz to write, and the limits as JSON. It imports nothing of femsolve, to start fast.
"""

from __future__ import annotations

import contextlib
import json
import sys
import warnings
from graphlib import CycleError, TopologicalSorter
from typing import Any

import gdstk
import numpy as np

_METADATA_CELL = "$$$CONTEXT_INFO$$$"
"""KLayout keeps the parameters of its cells in this one."""
_FEW_LABELS = 100
"""So few labels below a top cell that has none are a wrapped device's ports; more are a circuit's pins."""


class _Refusal(Exception):
    pass


def _confine(limits: dict[str, int]) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # where the system has no such limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (limits["seconds"], limits["seconds"] + 1))
        resource.setrlimit(resource.RLIMIT_AS, (limits["memory"], limits["memory"]))


def _copies(element: Any) -> int:
    return max(element.repetition.size, 1)


def _sizes(cells: dict[str, Any], limits: dict[str, int]) -> dict[str, tuple[int, int, int, int]]:
    """The shapes, points, placements and depth of each cell once flat, counted without flattening it."""
    children = {name: {reference.cell_name for reference in cell.references} for name, cell in cells.items()}
    for name, used in children.items():
        if missing := used - cells.keys():
            raise _Refusal(
                f"the cell {name[:60]!r} refers to {min(missing)[:60]!r}, which is not in the file"
            )
    try:
        order = list(TopologicalSorter(children).static_order())
    except CycleError as error:
        chain = " > ".join(repr(name[:60]) for name in error.args[1][::-1][:8])
        raise _Refusal(f"a cell refers to itself: {chain}") from None
    sizes: dict[str, tuple[int, int, int, int]] = {}
    for name in order:
        cell = cells[name]
        shapes = sum(map(_copies, [*cell.polygons, *cell.paths, *cell.labels]))
        points = sum(_copies(polygon) * polygon.size for polygon in cell.polygons)
        points += sum(_copies(path) * 2 * path.size for path in cell.paths)
        placements = depth = 0
        for reference in cell.references:
            inner, copies = sizes[reference.cell_name], _copies(reference)
            shapes, points = shapes + copies * inner[0], points + copies * inner[1]
            placements, depth = placements + copies * (inner[2] + 1), max(depth, inner[3] + 1)
        if depth > limits["nesting"]:
            raise _Refusal(f"its cells are nested beyond the limit of {limits['nesting']}")
        sizes[name] = shapes, points, placements, depth
    return sizes


def _flatten(path: str, limits: dict[str, int]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with open(path, "rb") as stream:
        oasis = stream.read(5) == b"%SEMI"
    if oasis and gdstk.oas_validate(path)[0] is False:
        raise _Refusal("its checksum is wrong, so it is damaged")
    library = gdstk.read_oas(path) if oasis else gdstk.read_gds(path)
    cells: dict[str, Any] = {cell.name: cell for cell in library.cells}
    if len(cells) < len(library.cells):
        raise _Refusal("two of its cells have the same name")
    cells.pop(_METADATA_CELL, None)
    sizes = _sizes(cells, limits)
    used = {reference.cell_name for cell in cells.values() for reference in cell.references}
    tops = sorted(
        (name for name in cells if name not in used and sizes[name][1]), key=lambda name: -sizes[name][1]
    )
    if not tops:
        raise _Refusal("it holds no shapes")
    counted = ("shapes", "shapes"), ("points", "points"), ("placed cells", "shapes")
    for count, (what, limit) in zip(sizes[tops[0]], counted, strict=False):
        if count > limits[limit]:
            raise _Refusal(f"once flat it has {count:,} {what}, more than the limit of {limits[limit]:,}")
    top = cells[tops[0]]
    polygons = top.get_polygons()
    if sum(polygon.size for polygon in polygons) > limits["points"]:
        raise _Refusal(f"once flat it has more points than the limit of {limits['points']:,}")
    marks = top.get_labels(depth=0)
    if not marks and len(nested := top.get_labels()) <= _FEW_LABELS:
        marks = nested
    labels = [(_text(label), label.layer, *label.origin) for label in marks]
    arrays = {
        "points": np.concatenate([np.empty((0, 2)), *(polygon.points for polygon in polygons)]),
        "polygons": np.array([(one.layer, one.datatype, one.size) for one in polygons], np.int64).reshape(
            -1, 3
        ),
    }
    return {"unit": library.unit, "tops": tops, "labels": labels}, arrays


def _text(label: Any) -> str:
    try:
        return str(label.text)
    except (UnicodeError, TypeError, RuntimeError):
        return "unreadable"


def main(path: str, result: str, limits: dict[str, int]) -> None:
    _confine(limits)
    facts: dict[str, Any]
    arrays: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            facts, arrays = _flatten(path, limits)
        except _Refusal as refusal:
            facts = {"error": str(refusal)}
        except MemoryError:
            facts = {"error": f"it needs more memory than the limit of {limits['memory']:,} bytes"}
        except Exception as error:
            facts = {"error": f"the file is damaged ({str(error)[:200]})"}
    facts["warnings"] = [str(warning.message) for warning in caught]
    np.savez(result, facts=json.dumps(facts), **arrays)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], json.loads(sys.argv[3]))
