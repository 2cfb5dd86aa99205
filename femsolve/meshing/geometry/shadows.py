"""Projects level CAD curves onto one plane, and cuts them where they meet."""

from __future__ import annotations

from dataclasses import dataclass

import gmsh
import numpy as np

from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE
from femsolve.meshing.layered.curves import KNOTS, bends_through, curve_points
from femsolve.meshing.topology import find_points

occ = gmsh.model.occ

_MOST_TURN = np.radians(91)
_FIT = 3e-6
"""The most that a piece may stray from its CAD curve, over its length."""
_MOST_HALVINGS = 8
_CHECKS = np.linspace(0, 1, 26)


@dataclass(frozen=True, eq=False)
class Shadows:
    """Pieces that meet at their ends only, as in `Outlines` but in working units."""

    points: np.ndarray
    curves: np.ndarray
    bends: np.ndarray
    pieces: dict[int, list[int]]
    """Of each CAD curve."""


def _pieces(tag: int, span: np.ndarray, frame: np.ndarray, halvings: int = 0) -> list[tuple[np.ndarray, ...]]:
    """The ends (2, 2) and bends (knots, 2) of pieces that follow a curve between two parameters."""

    def at(shares: np.ndarray) -> np.ndarray:
        return session.evaluate(1, tag, span[0] + np.ptp(span) * shares) @ frame[:2].T

    checks = at(_CHECKS)
    ends, steps = checks[[0, -1]], np.diff(checks, axis=0) @ [1, 1j]
    if session.direction_of(tag) is not None:
        return [(ends, np.zeros((len(KNOTS), 2)))]
    bends = bends_through(ends, at(KNOTS))
    turn = np.abs(np.angle(steps[1:] / steps[:-1])).sum() * len(steps) / (len(steps) - 1)
    miss = np.abs(curve_points(ends[None], bends[None], _CHECKS)[0] - checks).max()
    count = max(int(np.ceil(turn / _MOST_TURN)), 1 + int(miss > _FIT * np.abs(steps).sum()))
    if count == 1 or halvings == _MOST_HALVINGS:
        return [(ends, bends * (np.abs(bends).max() > 1e-3 * TOLERANCE))]
    cuts = np.linspace(span[0], span[1], count + 1)
    return [piece for n in range(count) for piece in _pieces(tag, cuts[n : n + 2], frame, halvings + 1)]


def _first_alike(points: np.ndarray) -> np.ndarray:
    """(n,) for points (n, 2), one that stands for all those at its place."""
    points = np.pad(points, ((0, 0), (0, 1)))
    alike = find_points(points, points, TOLERANCE)
    return alike[alike]


def cast_shadows(curves: list[int], frame: np.ndarray) -> Shadows | None:
    """None if the kernel cannot part curves that overlap."""
    copies: dict[bytes, tuple[int, int]] = {}
    copy_of = {}
    for curve in curves:
        samples = session.curve_points(curve, 5)
        flat = (samples @ frame[:2].T).round(6) + 0.0
        key = min(flat.tobytes(), flat[::-1].tobytes())
        if key not in copies:
            copies[key] = occ.copy([(1, curve)])[0]
            occ.translate([copies[key]], *(-(samples[0] @ frame[2]) * frame[2]))
        copy_of[curve] = copies[key]
    inputs = list(copies.values())
    try:
        cut = occ.fragment(inputs, [])[1] if len(inputs) > 1 else [inputs]
    except Exception:  # Gmsh raises nothing more specific.
        return None
    occ.synchronize()
    children = {copy: [tag for _, tag in own] for copy, own in zip(inputs, cut, strict=True)}

    pieces: list[tuple[np.ndarray, ...]] = []
    numbers = {}
    for tag in sorted({tag for own in children.values() for tag in own}):
        own = _pieces(tag, session.curve_parameters(tag, 2), frame)
        numbers[tag] = range(len(pieces), len(pieces) + len(own))
        pieces += own
    ends, bends = (np.array(column) for column in zip(*pieces, strict=True))
    middles = _first_alike(curve_points(ends, bends, np.array([0.5]))[:, 0])
    kept, corners = np.unique(_first_alike(ends.reshape(-1, 2)), return_inverse=True)
    corners = corners.reshape(-1, 2)
    if len(np.unique(middles)) < len(middles) or (corners[:, 0] == corners[:, 1]).any():
        return None
    of_curve = {curve: [n for tag in children[copy] for n in numbers[tag]] for curve, copy in copy_of.items()}
    return Shadows(ends.reshape(-1, 2)[kept], corners, bends, of_curve)
