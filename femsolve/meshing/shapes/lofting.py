"""Outlines for a loft. The kernel joins edge to edge, so all need as many, from the same side, the same way round."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import gmsh
import numpy as np

from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE

occ = gmsh.model.occ

_SAMPLES = 720


@dataclass(frozen=True, eq=False)
class _Piece:
    curve: int
    start: float
    end: float
    period: float = 0.0
    """Of a closed curve, whose parameter may run past its end."""

    def points(self, count: int) -> np.ndarray:
        parameters = np.linspace(self.start, self.end, count)
        return session.evaluate(
            1, self.curve, parameters % self.period if self.period else parameters
        ).reshape(-1, 3)

    def between(self, start: float, end: float) -> _Piece:
        """A part, by shares of the way along."""
        start, end = self.start + np.array([start, end]) * (self.end - self.start)
        return _Piece(self.curve, start, end, self.period)


def _outline(face: int, travel: np.ndarray) -> list[_Piece]:
    """The face's edges in turn, anticlockwise about `travel`."""
    waiting = [_Piece(int(c), *session.curve_parameters(c, 2)) for c in occ.getCurveLoops(face)[1][0]]
    pieces = [waiting.pop(0)]
    while waiting:
        tip = pieces[-1].points(2)[1]
        gaps = np.array([np.linalg.norm(piece.points(2) - tip, axis=1) for piece in waiting])
        nearest, backward = np.unravel_index(gaps.argmin(), gaps.shape)
        pieces.append(waiting.pop(nearest).between(int(backward), 1 - int(backward)))
    path = np.vstack([piece.points(9) for piece in pieces])
    if np.cross(path, np.roll(path, -1, 0)).sum(0) @ travel < 0:
        pieces = [piece.between(1, 0) for piece in reversed(pieces)]
    return pieces


def _bearings(points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    return (points - centre) / np.linalg.norm(points - centre, axis=1, keepdims=True).clip(TOLERANCE)


def _corners(pieces: list[_Piece], centre: np.ndarray) -> np.ndarray:
    return _bearings(np.array([piece.points(2)[0] for piece in pieces]), centre)


def _matched(pieces: list[_Piece], centre: np.ndarray, wanted: np.ndarray) -> list[_Piece]:
    """The outline in as many pieces as there are `wanted` bearings (n, 3), starting near the first."""
    if len(pieces) == 1:
        whole = _Piece(pieces[0].curve, pieces[0].start, pieces[0].end, abs(pieces[0].end - pieces[0].start))
        places = (_bearings(whole.points(_SAMPLES + 1)[:-1], centre) @ wanted.T).argmax(0) / _SAMPLES
        steps = np.diff(places, append=places[0]) % 1
        if steps.min() == 0 or steps.sum() > 1.5:  # the other outline doubles back, so share this one evenly
            steps = np.full(len(wanted), 1 / len(wanted))
        return [whole.between(*ends) for ends in itertools.pairwise(places[0] + np.r_[0, steps.cumsum()])]
    while len(pieces) < len(wanted):
        unmatched = wanted[(wanted @ _corners(pieces, centre).T).max(1).argmin()]
        n = int((_corners([piece.between(0.5, 1) for piece in pieces], centre) @ unmatched).argmax())
        pieces = [*pieces[:n], pieces[n].between(0, 0.5), pieces[n].between(0.5, 1), *pieces[n + 1 :]]
    corners = _corners(pieces, centre)
    first = int(np.argmax([(np.roll(corners, -n, 0) * wanted).sum() - 1e-9 * n for n in range(len(pieces))]))
    return pieces[first:] + pieces[:first]


def _wire(pieces: list[_Piece]) -> tuple[int, list[int]]:
    """A new wire along the pieces, and its curves."""
    ends = [occ.addPoint(*piece.points(2)[0]) for piece in pieces]
    curves = []
    for piece, start, end in zip(pieces, ends, [*ends[1:], ends[0]], strict=True):
        kind = gmsh.model.getType(1, piece.curve)
        inner = [occ.addPoint(*p) for p in piece.points({"Line": 2, "Circle": 3}.get(kind, 65))[1:-1]]
        if kind == "Circle":
            curves.append(occ.addCircleArc(start, inner[0], end, center=False))
        else:
            curves.append(occ.addSpline([start, *inner, end]) if inner else occ.addLine(start, end))
        occ.remove([(0, point) for point in inner])
    return occ.addCurveLoop(curves), curves


def loft_wires(faces: list[int]) -> tuple[list[int], list[int]]:
    """A wire for each face, and all their curves."""
    occ.synchronize()
    centres = np.array([occ.getCenterOfMass(2, face) for face in faces])
    outlines = [_outline(face, way) for face, way in zip(faces, np.gradient(centres, axis=0), strict=True)]
    first = max(range(len(faces)), key=lambda n: len(outlines[n]))
    if len(outlines[first]) == 1:
        outlines[first] = [outlines[first][0].between(n / 4, (n + 1) / 4) for n in range(4)]
    for order in (range(first, len(faces)), range(first, -1, -1)):
        for known, n in itertools.pairwise(order):
            outlines[n] = _matched(outlines[n], centres[n], _corners(outlines[known], centres[known]))
    wires = [_wire(outline) for outline in outlines]
    return [wire for wire, _ in wires], [curve for _, curves in wires for curve in curves]
