"""The inductance and capacitance that a port adds to its line.

A static model holds the board as it is behind the port, and ahead of it a uniform line with the port's cross-section.
What that stores beyond the same length of an endless line is the port's own. Ports side by side are solved together.
The grid's axes run along the line, to its left, and up.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from femsolve.base.constants import EPS0, MU0
from femsolve.project.board.feeds import BoardFeed, FeedGap
from femsolve.project.board.layout import Layout
from femsolve.project.board.polygons import crossings
from femsolve.project.board.statics import around_nodes, capacitances, inductances, pair_sums
from femsolve.project.board.terminals import LineEnd, conductor

_REACH = 6.0
"""How far the grid reaches, in sizes of the port."""
_FINEST, _GROWTH = 1 / 14, 2.2
"""The cells at the port's edges, over its smallest size, and the ratio of neighbouring cells.

The capacitance is then about 15% above its limit. Finer grids improve the phase of solved lines by as much as they
worsen their reflection."""
_MOST_EDGES = 8
"""Of other metal, along each axis. The nearest get grid lines."""
_MOST_TOGETHER = 4
"""Ports in one model. A longer row is solved in overlapping parts."""


def own_parasitics(
    layout: Layout, feeds: Sequence[BoardFeed], count: int, eps: Mapping[str, float]
) -> np.ndarray:
    """(2, count, count) in henries and farads, among all `count` ports. `eps` holds each dielectric's eps_r."""
    result, solved = np.zeros((2, count, count)), {}
    lines = [feed for feed in feeds if feed.is_line]
    for feed in lines:
        near = sorted(
            (f for f in lines if _lie_abreast(feed, f)), key=lambda f: abs(f.ends[0].at - feed.ends[0].at)
        )
        group = sorted(near[:_MOST_TOGETHER], key=lambda f: f.index)
        indices = tuple(f.index for f in group)
        if indices not in solved:
            solved[indices] = _PortModel(layout, group, eps).excess()
        result[:, feed.index, indices] = solved[indices][:, indices.index(feed.index)]
    return (result + result.transpose(0, 2, 1)) / 2 * 1e-3 * np.array([MU0, EPS0])[:, None, None]


def _size(feed: BoardFeed) -> float:
    """The distance over which its field fades."""
    return max(min(gap.span for gap in feed.gaps), feed.ends[0].width / 2)


def _lie_abreast(first: BoardFeed, second: BoardFeed) -> bool:
    a, b = first.ends[0], second.ends[0]
    offset = (b.at - a.at) / a.forward
    is_level = abs(b.forward - a.forward) < 0.01 and abs(offset.real) < min(a.width, b.width) / 4
    return is_level and abs(offset.imag) < (a.width + b.width) / 2 + _REACH / 2 * max(
        _size(first), _size(second)
    )


def _graded(
    sharp: Iterable[float], others: Iterable[float], low: float, high: float, finest: float
) -> np.ndarray:
    """Grid lines through the `sharp` places and the `others`, with cells that grow away from the former."""
    edges = np.array(list(sharp))
    fixed: list[float] = []
    for place in (*edges, low, high, *others):
        if low <= place <= high and all(abs(place - other) > finest * 1e-3 for other in fixed):
            fixed.append(place)
    fixed.sort()
    lines = [low]
    for start, stop in pairwise(fixed):
        samples = start + (stop - start) * (1 - np.cos(np.linspace(0, np.pi, 101))) / 2
        middles = pair_sums(samples, 0) / 2
        wanted = np.log(_GROWTH) * (np.abs(middles[:, None] - edges).min(1) + finest / (_GROWTH - 1))
        counts = np.r_[0, np.cumsum(np.diff(samples) / wanted)]
        lines += list(
            np.interp(np.linspace(0, counts[-1], max(round(counts[-1]), 1) + 1)[1:], counts, samples)
        )
    return np.array(lines)


class _PortModel:
    def __init__(self, layout: Layout, feeds: Sequence[BoardFeed], eps: Mapping[str, float]) -> None:
        self._layout, self._feeds, self._eps = layout, feeds, eps
        self._origin, self._forward = feeds[0].ends[0].at, feeds[0].ends[0].forward
        self._ends = [end for feed in feeds for end in feed.ends]
        self._lines = self._grid()
        self._middles = [pair_sums(lines, 0) / 2 for lines in self._lines]

    def _across(self, at: complex) -> float:
        return ((at - self._origin) / self._forward).imag

    def _grid(self) -> list[np.ndarray]:
        layout, gaps = self._layout, [gap for feed in self._feeds for gap in feed.gaps]
        reach = _REACH * max(map(_size, self._feeds))
        finest = _FINEST * min(*(gap.span for gap in gaps), *(end.width for end in self._ends))
        sides = [self._across(edge) for end in self._ends for edge in end.edges]
        sides += [self._across(gap.line[1][0]) for gap in gaps if gap.area is not None]
        shapes = [layout.outline, *(metal.shape for metal in layout.metals)]

        def edges(origin: complex, direction: complex) -> list[float]:
            spans = [span for shape in shapes for span in crossings(shape, origin, direction, 2 * reach)]
            found = {round(place / finest): place for span in spans for place in span if abs(place) > finest}
            return sorted(found.values(), key=abs)

        ahead = self._origin + self._forward * layout.tolerance / 8
        beside = [v for v in edges(ahead, 1j * self._forward) if np.abs(v - np.array(sides)).min() > finest]
        behind = [u for u in edges(self._origin, self._forward) if u < 0][: _MOST_EDGES // 2]
        heights = [z for end in self._ends for z in (end.layer.bottom, end.layer.top)]
        levels = [z for stratum in layout.strata for z in (stratum.bottom, stratum.top)]
        tops = [z for gap in gaps for _, z in gap.line]
        low = max(min(tops) - reach, layout.floor.top if layout.floor else -np.inf)
        high = min(max(tops) + reach, layout.ceiling.bottom if layout.ceiling else np.inf)
        return [
            _graded([0.0], [*(gap.length for gap in gaps), *behind], -reach, reach, finest),
            _graded(sides, beside[:_MOST_EDGES], min(sides) - reach, max(sides) + reach, finest),
            _graded(heights, levels, low, high, finest),
        ]

    def _covered(self, shape: BaseGeometry) -> np.ndarray:
        """(along, across) cells."""
        along = np.minimum(self._middles[0], 0) + (self._middles[0] > 0) * self._layout.tolerance / 8
        points = self._origin + self._forward * (along[:, None] + 1j * self._middles[1])
        return shapely.intersects_xy(shape, points.real, points.imag)

    def _between(self, axis: int, places: np.ndarray, *ends: float) -> np.ndarray:
        slack = 0.1 * np.diff(self._lines[axis]).min()
        return (places >= min(ends) - slack) & (places <= max(ends) + slack)

    def _strip(self, end: LineEnd) -> np.ndarray:
        """(along, across) the cells of a port's own line."""
        own = self._between(1, self._middles[1], *map(self._across, end.edges))
        behind = self._covered(conductor(self._layout, end.layer, end.at)) & end.goes_on
        return np.where(self._middles[0][:, None] > 0, own, behind)

    def _loop(self, end: LineEnd, gap: FeedGap) -> list[np.ndarray]:
        """Of the current that runs through a gap, along the line, and back in the gap's ground."""
        (u, v, z), shape = self._middles, [len(middles) for middles in self._middles]
        jumps = [np.zeros([size - (n == axis) for n, size in enumerate(shape)]) for axis in range(3)]
        (start, first), (stop, last) = gap.line
        if gap.area is None:
            widths = np.diff(self._lines[1]) * self._between(1, v, *map(self._across, end.edges))
            shares = pair_sums(widths, 0) / 2 / widths.sum() * np.sign(first - last)
            jumps[1] += (u > 0)[:, None, None] * shares[:, None] * self._between(2, z, first, last)
        else:
            side = np.sign(self._across(stop) - self._across(start))
            slot = side * self._between(1, v, self._across(end.edges[int(side > 0)]), self._across(stop))
            jumps[2][:, :, np.abs(self._lines[2][1:-1] - first).argmin()] = (u / gap.length).clip(0, 1)[
                :, None
            ] * slot
        return jumps

    def excess(self) -> np.ndarray:
        """(2, feeds, feeds) the inductances over mu0 and the capacitances over eps0, in millimetres."""
        layout, lines, z = self._layout, self._lines, self._middles[2]
        eps = np.ones([len(middles) for middles in self._middles])
        solid, level = np.zeros(eps.shape, bool), np.zeros((*eps.shape[:2], len(lines[2])), bool)
        board, ahead = self._covered(layout.outline), self._middles[0][:, None] > 0
        for stratum in (s for s in layout.strata if s.kind != "mask"):
            inside = (z > stratum.bottom) & (z < stratum.top)
            own = board if stratum.pattern is None else self._covered(stratum.pattern)
            eps[board[..., None] & inside] = self._eps.get(stratum.fill or "", 1.0)
            if stratum.kind == "dielectric":
                eps[own[..., None] & inside] = self._eps[stratum.material]
                continue
            own = own | (stratum in (layout.floor, layout.ceiling))
            for end in (end for end in self._ends if end.layer is stratum):
                own = own | (self._strip(end) & ahead)
            solid |= own[..., None] & inside
            level |= own[..., None] & self._between(2, lines[2], stratum.bottom, stratum.top)
        drives = np.zeros((len(self._feeds), *map(len, lines)))
        for drive, feed in zip(drives, self._feeds, strict=True):
            for end, volts in zip(feed.ends, [1.0] if len(feed.ends) == 1 else [0.5, -0.5], strict=True):
                heights = self._between(2, lines[2], end.layer.bottom, end.layer.top)
                drive[around_nodes(self._strip(end), [0, 1])[..., None] & heights] = volts
        metal, closed = (
            around_nodes(level, [0, 1]),
            [pair_sums(solid, 0), pair_sums(solid, 1), level[..., 1:-1]],
        )
        loops = [self._loop(feed.ends[0], gap) for feed in self._feeds for gap in feed.gaps]
        owners = np.repeat(np.eye(len(self._feeds)), [len(feed.gaps) for feed in self._feeds], 0)

        def in_parallel(matrix: np.ndarray) -> np.ndarray:
            regular = matrix + 1e-7 * np.diag(matrix.diagonal())  # gaps to one ground make it singular
            return np.linalg.inv(owners.T @ np.linalg.solve(regular, owners))

        def last(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
            return [arrays[0][:0], arrays[1][-1:], arrays[2][-1:]]

        uniform = [np.array([0, lines[0][-1]]), *lines[1:]]
        series = in_parallel(inductances(lines, closed, loops))
        series -= in_parallel(inductances(uniform, last(closed), [last(loop) for loop in loops]))
        shunt = capacitances(lines, eps, metal, drives) - capacitances(
            uniform, eps[-1:], metal[-2:], drives[:, -2:]
        )
        ends = np.array(
            [not feed.ends[0].goes_on for feed in self._feeds]
        )  # metal behind a tap is the board's
        return np.array([series, shunt * np.outer(ends, ends)])
