"""Puts the nodes on the two rims of a narrow curved strip opposite each other.

Where a chord sags by more than the strip is wide, staggered chords cross, or their triangles stand on edge.
Chords that run side by side need no such limit, so the crest of a thread costs no more than a sharp edge.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from dataclasses import dataclass

import gmsh
import numpy as np

from femsolve.meshing.kernel import session

_FINE = 16
"""Samples of a curve in each of its segments."""
_SUSPECT = 0.2
"""A face may be narrow somewhere if its chords sag by this share of its mean width."""
_OPPOSITE = 0.5
"""A node stands for a place on its curve that is nearer than this share of the strip's width."""
_CROWDED = 2.0
"""No node is put nearer to another than this many widths."""
_SLACK = 0.25
"""A length may exceed a whole number of segments by this much of one."""
_SWEEPS = 2
"""Finer rims lead. The second sweep gives them partners for the nodes that their followers added."""
_SEGMENT = 1
"""Gmsh's number for that element."""


@dataclass(frozen=True, eq=False)
class _Course:
    """A meshed curve, finely sampled. A place on it is counted in segments from its start."""

    parameters: np.ndarray
    points: np.ndarray

    @classmethod
    def of(cls, curve: int) -> _Course:
        low, high = session.curve_parameters(curve, 2)
        nodes = np.r_[low, np.sort(gmsh.model.mesh.getNodes(1, curve)[2]), high]
        parameters = np.interp(np.arange(_FINE * (len(nodes) - 1) + 1) / _FINE, range(len(nodes)), nodes)
        return cls(parameters, session.evaluate(1, curve, parameters))

    @property
    def nodes(self) -> np.ndarray:
        return self.points[::_FINE]

    @property
    def lengths(self) -> np.ndarray:
        return np.linalg.norm(np.diff(self.nodes, axis=0), axis=1)

    @property
    def sags(self) -> np.ndarray:
        along = np.diff(self.nodes, axis=0)
        offsets = self.points[_FINE // 2 :: _FINE] - self.nodes[:-1]
        return np.linalg.norm(np.cross(offsets, along), axis=1) / self.lengths.clip(1e-300)

    def facing(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For those of the points (n, 3) that are within its sag: the places opposite, and the distances."""
        sags, along = self.sags, np.diff(self.points, axis=0)
        low, high = self.points.min(0) - sags.max(), self.points.max(0) + sags.max()
        offsets = points[((points > low) & (points < high)).all(1), None] - self.points[:-1]
        shares = ((offsets * along).sum(2) / (along**2).sum(1).clip(1e-300)).clip(0, 1)
        gaps = np.linalg.norm(offsets - shares[..., None] * along, axis=2)
        rows, best = np.arange(len(gaps)), gaps.argmin(1)
        is_near = gaps[rows, best] < sags[best // _FINE]
        return (best + shares[rows, best])[is_near] / _FINE, gaps[rows, best][is_near]


def align_strips(widths: dict[int, float], movable: set[int]) -> None:
    """Mesh some of the `movable` curves anew. `widths` are those of the faces; no face may be meshed yet."""
    courses: dict[int, _Course] = {}
    beside: dict[int, set[int]] = defaultdict(set)
    for face, width in widths.items():
        rims = movable.intersection(session.below(2, face))
        courses |= {curve: _Course.of(curve) for curve in rims - courses.keys()}
        for curve in rims:
            if courses[curve].sags.max() > _SUSPECT * width:
                beside[curve] |= rims - {curve}
                for other in rims - {curve}:
                    beside[other].add(curve)
    order = sorted(beside, key=lambda curve: (round(courses[curve].lengths.mean(), 6), curve))
    settled = {curve: courses[curve].nodes[[0, -1]] for curve in order}
    for _ in range(_SWEEPS):
        for curve in order:
            course = courses[curve]
            opposite = np.concatenate(
                [np.zeros((0, 3)), *(settled[other] for other in sorted(beside[curve]))]
            )
            if (places := _places(course, opposite)) is not None:
                _replace_nodes(curve, np.interp(_FINE * places, range(len(course.points)), course.parameters))
                courses[curve] = _Course.of(curve)
            settled[curve] = courses[curve].nodes


def _places(course: _Course, points: np.ndarray) -> np.ndarray | None:
    """Of nodes that face the points (n, 3) and are as dense as before. None if the present ones do."""
    lengths, (places, gaps) = course.lengths, course.facing(points)
    widths = gaps / lengths[places.astype(int).clip(max=len(lengths) - 1)]
    fixed, is_moved = [0.0, float(len(lengths))], False
    for width, place in sorted(zip(widths.tolist(), places.tolist(), strict=True)):
        if np.abs(np.subtract(fixed, place)).min() > _CROWDED * width + 1e-6:
            fixed.append(place)
            is_moved |= abs(place - round(place)) > _OPPOSITE * width
    if not is_moved:
        return None
    runs = [
        np.linspace(low, high, max(int(np.ceil(high - low - _SLACK)), 1) + 1)[1:]
        for low, high in itertools.pairwise(sorted(fixed))
    ]
    return np.concatenate([[0.0], *runs])


def _replace_nodes(curve: int, parameters: np.ndarray) -> None:
    """`parameters` (n,) include the curve's ends, which stay."""
    mesh, points = gmsh.model.mesh, session.evaluate(1, curve, parameters)
    old = mesh.getElementsByType(_SEGMENT, curve)[1]
    first, last, tags = old[0], old[-1], mesh.getMaxNodeTag() + np.arange(1, len(points) - 1)
    mesh.clear([(1, curve)])
    mesh.addNodes(1, curve, tags, points[1:-1].ravel(), parameters[1:-1])
    chain = np.r_[int(first), tags, int(last)]
    mesh.addElementsByType(curve, _SEGMENT, [], np.c_[chain[:-1], chain[1:]].ravel())
