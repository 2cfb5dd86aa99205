"""Checks of one shape's own dimensions, which also bring them into the form that the mesher reads."""

from __future__ import annotations

import itertools
import math

import numpy as np

from femsolve.base.errors import InputError, Key
from femsolve.project.resolution.evaluate import Data, direction, nonzero
from femsolve.project.resolution.wires import check_bond_wire, check_helix


def check_dimensions(kind: str, body: Data, key: Key) -> None:
    """Check `body`, the evaluated data under a shape's `kind` key, and normalise it in place."""
    if kind in ("cylinder", "cone"):
        _axis(body, key)
    for name in ("normal", "major_axis", *(("axis",) if kind in ("torus", "revolve") else ())):
        if name in body:
            body[name] = direction(body[name], (*key, name))
    if kind in ("box", "rectangle"):
        check_corners(body, int(kind == "rectangle"), key)
    elif kind == "cylinder":
        _ellipse(body, key)
    elif kind == "cone" and not (body["radius"] or body["top_radius"]):
        raise InputError("radius or top_radius must be above zero", (*key, "radius"))
    elif kind == "torus" and body["tube_radius"] >= body["radius"]:
        raise InputError(f"must be less than the radius, {body['radius']:g}", (*key, "tube_radius"))
    elif kind == "helix":
        check_helix(body, key)
    elif kind == "bond_wire":
        check_bond_wire(body, key)
    elif kind == "polygon":
        body["points"] = polygon_points(body["points"], (*key, "points"))
    elif kind == "extrude":
        nonzero(body["vector"], (*key, "vector"))
    elif kind == "revolve" and not 0 < abs(body["angle"]) <= 360:
        raise InputError("must be at most 360 degrees, and not zero", (*key, "angle"))
    elif kind == "loft" and len(body["profiles"]) < 2:
        raise InputError("a loft needs two or more profiles", (*key, "profiles"))
    elif kind == "sweep":
        steps = [math.dist(a, b) for a, b in itertools.pairwise(body["path"])]
        if not steps or not min(steps):
            raise InputError(
                "a path needs two or more points, each apart from the one before", (*key, "path")
            )
    if body.get("inner_radius") == 0:
        del body["inner_radius"]
    if "inner_radius" in body and body["inner_radius"] >= np.min(body["radius"]):
        raise InputError(f"must be less than the radius, {np.min(body['radius']):g}", (*key, "inner_radius"))


def check_corners(body: Data, flat: int, key: Key) -> None:
    """`max` must exceed `min`, except along exactly `flat` axes, where rounding errors are removed."""
    low, high = body["min"], body["max"]
    equal = []
    for i, axis in enumerate("xyz"[: len(low)]):
        if math.isclose(low[i], high[i], rel_tol=1e-12, abs_tol=1e-12):
            high[i] = low[i]
            equal.append(axis)
        elif high[i] < low[i]:
            message = f"the size along {axis} is negative: max is {high[i]:g} and min is {low[i]:g}"
            raise InputError(message, (*key, "max"))
    if flat and len(equal) != flat:
        raise InputError("a rectangle's min and max must be equal in exactly one coordinate", (*key, "max"))
    if len(equal) != flat:
        remedy = "; for a sheet, use rectangle" if len(low) == 3 else ""
        raise InputError(f"the size along {equal[0]} is zero{remedy}", (*key, "max"))


def polygon_points(points: list[list[float]], key: Key) -> list[list[float]]:
    """The corners without repeated neighbours. They must span a plane and lie in it."""
    corners = [a for a, b in zip(points, points[1:] + points[:1], strict=True) if math.dist(a, b) > 1e-12]
    if len(corners) < 3:
        raise InputError("a polygon needs three or more different points", key)
    centred = np.array(corners) - np.mean(corners, axis=0)
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    if spread[1] <= 1e-10 * spread[0]:
        raise InputError("the points lie on one line", key)
    if spread[2] > 1e-6 * spread[0]:
        raise InputError("the points do not lie in one plane", key)
    if len(corners) <= 1000 and _crosses_itself(centred @ (axes[0] + 1j * axes[1]) / spread[0]):
        raise InputError("the outline crosses itself; list the corners in order around it", key)
    return corners


def _crosses_itself(corners: np.ndarray) -> bool:
    """`corners` (n,) are complex, and of order 1. Time and memory grow as n^2."""
    sides = np.roll(corners, -1) - corners
    left = (sides.conj()[:, None] * (corners - corners[:, None])).imag  # of side i, corner j
    left[np.abs(left) < 1e-12] = 0
    straddles = left * np.roll(left, -1, axis=1) < 0
    return bool(np.any(straddles & straddles.T))


def perpendicular(vector: list[float], to: list[float], what: str, key: Key) -> list[float]:
    """The unit `vector`, made exactly perpendicular to `to`. It must nearly be so already."""
    unit = np.array(direction(to, key))
    along = np.dot(vector, unit)
    if abs(along) > 2e-3:
        raise InputError(f"must be perpendicular to {what}", key)
    return direction((vector - along * unit).tolist(), key)


def _axis(body: Data, key: Key) -> None:
    if "height" in body:
        height = body.pop("height")
        body["axis"] = [height * component for component in direction(body["axis"], (*key, "axis"))]
    elif isinstance(body["axis"], str):
        raise InputError(
            "an axis given by name has no length; add height, or write [x, y, z]", (*key, "axis")
        )
    nonzero(body["axis"], (*key, "axis"))


def _ellipse(body: Data, key: Key) -> None:
    if not isinstance(body["radius"], list):
        if "major_axis" in body:
            raise InputError(
                "only an elliptical cylinder, with two radii, has a major axis", (*key, "major_axis")
            )
        return
    if "major_axis" not in body:
        raise InputError("expected one number, or two together with major_axis", (*key, "radius"))
    major = perpendicular(body["major_axis"], body["axis"], "the axis", (*key, "major_axis"))
    if body["radius"][0] < body["radius"][1]:
        body["radius"].reverse()
        major = direction(np.cross(body["axis"], major).tolist(), key)
    body["major_axis"] = major
