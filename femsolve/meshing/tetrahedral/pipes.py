"""Recognises faces that are round across and nearly straight along: wires, coils, cables and long fillets."""

from __future__ import annotations

from dataclasses import dataclass

import gmsh
import numpy as np

from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.charts import Ruler, chart_of

_UNEVEN = 1.5
"""The most that the radius may differ from its mean, as a factor. One grid of angles then suits the face."""
_SKEW = 0.35
"""The largest cosine between the lines around and along."""
_LEAST_STRETCH = 1.7
"""Below this, long triangles would save little. A ring four times as wide as its wire has it."""
_STATIONS = 6
"""Samples around."""
_MOST_SPINE = 12_000
"""Points along all wires together. Each is compared with each."""


@dataclass(frozen=True, eq=False)
class Tube:
    """A face unrolled: its places are an angle around it and a height along it."""

    face: int
    radius: float
    angle: float
    """That each triangle may span."""
    rulers: tuple[Ruler, Ruler] | None = None
    """Around and along. A cylinder has none, since its parameters are its places."""
    around: int = 0
    """Which of the two parameters runs around."""

    def places(self, parameters: np.ndarray) -> np.ndarray:
        """(n, 2) of parameters (n, 2)."""
        if self.rulers is None:
            return parameters
        ring, spine = self.rulers
        return np.c_[
            np.interp(parameters[:, self.around], ring.parameters, ring.lengths / self.radius),
            np.interp(parameters[:, 1 - self.around], spine.parameters, spine.lengths),
        ]

    def points(self, places: np.ndarray) -> np.ndarray:
        """(n, 3) at places (..., 2)."""
        if self.rulers is not None:
            ring, spine = self.rulers
            columns = [
                np.interp(places[..., 0], ring.lengths / self.radius, ring.parameters),
                np.interp(places[..., 1], spine.lengths, spine.parameters),
            ]
            places = np.stack(columns[::-1] if self.around else columns, -1)
        return session.evaluate(2, self.face, places)


def find_pipe(face: int, angle: float) -> tuple[Tube, np.ndarray, np.ndarray] | None:
    """The tube, heights (n,) along it, and the stretch (n,) there. None if the face is no bent tube.

    A chord that is longer by the stretch sags as much along the tube as a plain one does around it.
    """
    chart = chart_of(face)
    bends = [ruler.turns[-1] / ruler.lengths[-1] for ruler in chart.rulers]
    around = int(np.argmax(bends))
    ring, spine = chart.rulers[around], chart.rulers[1 - around]
    ends = spine.divided()
    middles, stations = (ends[1:] + ends[:-1]) / 2, (np.arange(_STATIONS) + 0.5) / _STATIONS
    grid = np.meshgrid(np.interp(stations * ring.lengths[-1], ring.lengths, ring.parameters), middles)
    parameters = np.stack(grid[::-1] if around else grid, -1).reshape(-1, 2)

    slopes = chart.slopes(parameters)
    seconds = np.reshape(gmsh.model.getSecondDerivative(2, face, parameters.ravel()), (-1, 3, 3))
    speeds = np.linalg.norm(slopes, axis=2).clip(1e-50)
    normals = np.cross(slopes[:, 0], slopes[:, 1]) / speeds.prod(1, keepdims=True)
    roundness = np.abs((seconds[:, around] * normals).sum(1)) / speeds[:, around] ** 2
    is_even = (roundness < _UNEVEN * bends[around]) & (_UNEVEN * roundness > bends[around])
    if not is_even.all() or np.linalg.norm(normals, axis=1).min() ** 2 < 1 - _SKEW**2:
        return None
    along = 1 - around
    curvature = np.linalg.norm(np.cross(slopes[:, along], seconds[:, along]), axis=1) / speeds[:, along] ** 3
    stretch = np.sqrt(bends[around] / curvature.reshape(-1, _STATIONS).max(1).clip(1e-12))
    if (
        np.average(1 / stretch, weights=np.diff(np.interp(ends, spine.parameters, spine.lengths)))
        > 1 / _LEAST_STRETCH
    ):
        return None
    tube = Tube(face, 1 / bends[around], angle, (ring, spine), around)
    return tube, np.interp(middles, spine.parameters, spine.lengths), stretch.clip(1)


def gaps_between(tubes: list[Tube]) -> np.ndarray:
    """(n,) the least gap from each bent wire to one that runs beside it, as the next turn of a coil does."""
    spines = []
    for tube in tubes:
        assert tube.rulers is not None
        length = tube.rulers[1].lengths[-1]
        heights = np.linspace(0, length, int(np.clip(length / tube.radius, 2, _MOST_SPINE // len(tubes) + 2)))
        grid = np.stack(np.meshgrid(np.arange(3) * 2 * np.pi / 3, heights), -1)
        spines.append(tube.points(grid).reshape(-1, 3, 3).mean(1))
    owner = np.repeat(np.arange(len(tubes)), [len(spine) for spine in spines])
    centres, radii = np.concatenate(spines), np.array([tube.radius for tube in tubes])[owner]
    steps = np.concatenate([np.gradient(spine, axis=0) for spine in spines])
    spacing = np.linalg.norm(steps, axis=1)
    squares, gaps = (centres**2).sum(1), np.full(len(tubes), np.inf)
    for rows in np.array_split(np.arange(len(centres)), 1 + len(centres) // 64):
        distances = squares[rows, None] + squares - 2 * centres[rows] @ centres.T
        first, second = np.nonzero(distances < (2 * (radii[rows, None] + radii) + spacing) ** 2)
        first = rows[first]
        offsets = centres[second] - centres[first]
        along = np.abs((offsets * steps[first]).sum(1)) / spacing[first]
        across = np.sqrt(((offsets**2).sum(1) - along**2).clip(0)) - radii[first] - radii[second]
        is_beside = (along < 0.6 * spacing[second]) & (across > 0)
        np.minimum.at(gaps, owner[first[is_beside]], across[is_beside])
    return gaps
