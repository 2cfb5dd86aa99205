"""The box of air around a board."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from femsolve.base.errors import InputError
from femsolve.project.board.layout import Layout
from femsolve.project.board.polygons import extent
from femsolve.project.resolution.evaluate import Data

_WAVELENGTHS = 0.25
"""From the board to the open boundary, as `radiation` needs."""
_THICKNESSES, _SIZES = 5.0, 1.0
"""That distance is raised toward so many of the board's thicknesses, and is at most so many of its diagonals."""
_MOVERS = {"scale", "mirror", "rotate", "repeat", "frame", "unite"}


def shape_bounds(shape: Data) -> np.ndarray | None:
    """(2, 3) a box around an evaluated entry of `geometry`, in the project's unit. None where that needs CAD."""
    body = next(
        (
            shape[kind]
            for kind in ("box", "rectangle", "polygon", "cylinder", "sphere", "disk")
            if kind in shape
        ),
        None,
    )
    if body is None or _MOVERS & set(shape):
        return None
    reach = np.zeros(3)
    if "min" in body or "points" in body:
        points = np.array(body.get("points") or [body["min"], body["max"]])
    elif "base" in body and not isinstance(body["axis"], str) and any(body["axis"]):
        axis = np.array(body["axis"])
        points, reach = (
            body["base"] + np.outer([0, 1], axis),
            body["radius"] * np.sqrt(1 - axis**2 / (axis @ axis)),
        )
    elif "center" in body:
        points, reach = np.array([body["center"]]), reach + np.max(body["radius"])
    else:
        return None
    return np.array([points.min(0) - reach, points.max(0) + reach]) + shape.get("translate", 0.0)


def _chosen_planes(data: Data) -> list[tuple[int, float]]:
    """The axis and place of each plane that a port or boundary selects."""
    faces = [
        face
        for item in (*data.get("ports", ()), *data.get("boundaries", ()))
        for face in item.get("face", item.get("faces", ()))
    ]
    return [
        (n, face[axis])
        for face in faces
        if isinstance(face, dict)
        for n, axis in enumerate("xyz")
        if axis in face
    ]


def air_box(layout: Layout, data: Data, others: Sequence[np.ndarray], wavelength: float) -> np.ndarray:
    """(2, 3) around the board and the boxes of `others`. `wavelength` is in vacuum.

    A side of the board that a port or boundary selects by its plane gets no air, and nor does a periodic cell.
    """
    strata = [
        stratum
        for stratum in layout.strata
        if stratum.holds_field and stratum not in (layout.floor, layout.ceiling)
    ]
    left, front, right, back = layout.outline.bounds
    board = np.array([[left, front, strata[-1].bottom], [right, back, strata[0].top]])
    whole = np.array([np.min([board, *others], (0, 1)), np.max([board, *others], (0, 1))])
    usual = np.clip(
        _THICKNESSES * np.ptp(board[:, 2]), _WAVELENGTHS * wavelength, 2 * _WAVELENGTHS * wavelength
    )
    usual = float(f"{min(usual, _SIZES * extent(layout.outline)):.2g}")
    air = {name: value * layout.unit for name, value in data["board"].get("air", {}).items()}
    sides, below, above = (air.get(name, air.get("around", np.nan)) for name in ("sides", "below", "above"))
    given = np.array([[sides, sides, below], [sides, sides, above]])
    if "periodic" in data:
        given[:, :2] = np.nan_to_num(given[:, :2])
    outward = np.array([[-1], [1]])
    box = np.where(np.isnan(given), whole + outward * usual, board + outward * given)
    for axis, place in _chosen_planes(data):
        for end in np.flatnonzero(np.abs(board[:, axis] - place * layout.unit) < layout.tolerance):
            box[end, axis] = board[end, axis]
    box[0, 2] = layout.floor.top if layout.floor else box[0, 2]
    box[1, 2] = layout.ceiling.bottom if layout.ceiling else box[1, 2]
    if box[1, 2] <= box[0, 2]:
        raise InputError("this leaves no room for a field", ("board", "air"))
    return box
