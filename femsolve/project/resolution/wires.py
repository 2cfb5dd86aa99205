"""Checks of coils and bond wires, which also work out what the mesher needs of their centre lines."""

from __future__ import annotations

import math

import numpy as np

from femsolve.base.errors import InputError, Key
from femsolve.project.resolution.evaluate import Data, direction

_MOST_TURNS = 200
"""A turn costs about a thousand cells, so a longer coil could not be solved."""
_TIGHTEST_BEND = 1.2
"""The least radius of the centre line, over the wire's. At 1 the inside of the bend is a crease."""


def check_helix(body: Data, key: Key) -> None:
    """`axis` comes to span the whole coil, and `start` to be a unit vector across it."""
    radius, wire, pitch = body["radius"], body["wire_radius"], body["pitch"]
    if body["turns"] > _MOST_TURNS:
        raise InputError(f"a helix may have at most {_MOST_TURNS} turns", (*key, "turns"))
    if _TIGHTEST_BEND * wire > radius:
        message = f"must be at most {radius / _TIGHTEST_BEND:.4g} in a coil of radius {radius:g}"
        raise InputError(message, (*key, "wire_radius"))
    angles = np.linspace(np.pi, 2 * np.pi * min(body["turns"], 1), 500)
    gaps = np.hypot(2 * radius * np.sin(angles / 2), pitch * angles / (2 * np.pi))
    if body["turns"] > 0.5 and gaps.min() <= 2 * wire:
        message = f"the turns touch; it must be well above the wire's diameter, {2 * wire:g}"
        raise InputError(message, (*key, "pitch"))
    axis = np.array(direction(body["axis"], (*key, "axis")))
    default = np.eye(3)[int(abs(axis[0]) > 1 - 1e-9)]
    start = np.array(direction(body["start"], (*key, "start"))) if "start" in body else default
    start = start - (start @ axis) * axis
    if np.linalg.norm(start) < 1e-6:
        raise InputError("must point away from the axis", (*key, "start"))
    body["start"] = (start / np.linalg.norm(start)).tolist()
    body["axis"] = (pitch * body["turns"] * axis).tolist()


def check_bond_wire(body: Data, key: Key) -> None:
    """Leaves `radius`, and adds `arcs`: the ends and middles of the four arcs of the centre line."""
    if ("radius" in body) == ("diameter" in body):
        raise InputError("give the wire's radius or its diameter, and not both", key)
    radius = body["radius"] = body["radius"] if "radius" in body else body.pop("diameter") / 2
    body["up"] = direction(body["up"], (*key, "up"))
    up, start, end = (np.array(body[name], float) for name in ("up", "start", "end"))
    climb = float((end - start) @ up)
    across = end - start - climb * up
    half = float(np.linalg.norm(across)) / 2
    if half < _TIGHTEST_BEND * radius:
        message = f"the feet must be at least {2 * _TIGHTEST_BEND * radius:.4g} apart, as seen from above"
        raise InputError(message, (*key, "end"))
    halves = []
    for foot, inward, drop in ((start, across, max(climb, 0)), (end, -across, max(-climb, 0))):
        points, tightest = _quarter_oval(half, body["height"] + drop)
        if tightest < _TIGHTEST_BEND * radius:
            remedy = "raise it" if body["height"] + drop < half else "move the feet apart"
            message = f"the wire would bend too sharply for its thickness; {remedy}, or take a thinner wire"
            raise InputError(message, (*key, "height"))
        halves.append(foot + np.outer(points.real, inward / (2 * half)) + np.outer(points.imag, up))
    body["arcs"] = np.concatenate([halves[0], halves[1][-2::-1]]).tolist()


def _quarter_oval(width: float, rise: float) -> tuple[np.ndarray, float]:
    """Two arcs from upright at 0 to level at width + j rise, which join parallel to that chord.

    Returns their ends and middles (5,), as complex numbers, and the lesser radius.
    """
    slope = math.atan2(rise, width)
    tangents = (width + rise) / (1 + math.sin(slope) + math.cos(slope))
    foot = (rise - tangents * math.sin(slope)) / math.tan(math.pi / 4 - slope / 2)
    top = (width - tangents * math.cos(slope)) / math.tan(slope / 2)
    lower = foot * (1 - np.exp(-1j * (math.pi / 2 - slope) * np.array([0, 0.5, 1])))
    upper = width + 1j * (rise - top) + 1j * top * np.exp(1j * slope * np.array([0.5, 0]))
    return np.r_[lower, upper], min(foot, top)
