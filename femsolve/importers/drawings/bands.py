"""The area that a polyline with a width covers."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femsolve.importers.drawings.curves import Bow, Curve, Nurbs, sides

_SMOOTH = 2e-3
"""A joint that turns by fewer radians is a tangent, rounded in the file. A mitre there would be a sliver."""
_SHARPEST_MITRE = math.radians(152)
"""A sharper turn is bevelled. This mitre is about four widths long, the usual limit of drawing programs."""


class WideBow(NamedTuple):
    bow: Bow
    first: float
    last: float
    """The widths at its ends."""


def band(path: Sequence[WideBow], closed: bool) -> list[list[Curve]]:
    """Rings whose union is the band: one for each segment, and one for each mitre. The ends are cut square."""
    normals = [[1j * part.bow.heading(0), 1j * part.bow.heading(1)] for part in path]
    rings: list[list[Curve]] = []
    for n in range(0 if closed else 1, len(path)):
        before, after, corner = normals[n - 1][1], normals[n][0], path[n].bow.start
        turn = cmath.phase(after / before)
        if abs(turn) < _SMOOTH:
            normals[n - 1][1] = normals[n][0] = before if path[n - 1].bow.is_line else after
        elif half := min(path[n - 1].last, path[n].first) / 2:
            out = -math.copysign(half, turn)
            mitre = [before * cmath.rect(1 / math.cos(turn / 2), turn / 2)] * (abs(turn) < _SHARPEST_MITRE)
            rings.append([*sides(corner, *(corner + out * way for way in (before, *mitre, after)))])
    for part, ends in zip(path, normals, strict=True):
        if part.first or part.last:
            left, right = _side(part, ends, 0.5), _side(part, ends, -0.5).part(1, 0)
            rings.append([left, Bow(left.end, right.start), right, Bow(right.end, left.start)])
    return rings


def _side(part: WideBow, normals: Sequence[complex], share: float) -> Curve:
    """At `share` of the width to the left. On the inside of an arc it stops at the centre."""
    bow, t = part.bow, np.linspace(0, 1, 17)
    offsets = share * (part.first + (part.last - part.first) * t)
    if not bow.is_line and share * bow.angle > 0:
        radius = abs(bow.end - bow.start) / 2 / abs(math.sin(bow.angle / 2))
        offsets = offsets.clip(-radius, radius)
    start, end = bow.start + offsets[0] * normals[0], bow.end + offsets[-1] * normals[1]
    if bow.is_line or offsets[0] == offsets[-1]:
        return bow.between(start, end)
    from scipy.interpolate import make_interp_spline  # Slow to import, and tapered arcs are rare.

    spiral = make_interp_spline(t, bow.at(t) + offsets * 1j * np.array([bow.heading(s) for s in t]), 5)
    return Nurbs(spiral.c, np.ones(len(t)), spiral.t).between(start, end)
