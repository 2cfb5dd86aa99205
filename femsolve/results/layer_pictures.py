"""A picture of each layer of a board, as it was read, with the ports."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import shapely

from femsolve.results.wording import one_line

if TYPE_CHECKING:
    from femsolve.importers.boards.artwork import Artwork, Hole
    from femsolve.project.board import PortMark

LEGEND = "Metal is brown, and openings in the mask are yellow. Plated holes are black, and others white."
_STEPS = 8000
"""Whole numbers across the picture, which is finer than a screen even when it is enlarged."""
_WIDTH, _MARGIN = 560, 46
"""In pixels: the longer side of the board, and the room around it for labels."""
_BOARD, _METAL, _BARE, _INK, _PORT = "#dcebdd", "#b9772f", "#ffe03ca0", "#1c2733", "#d81b3c"


class LayerPictures:
    """SVG pictures on one scale, seen from the top."""

    def __init__(self, artwork: Artwork, ports: Sequence[PortMark]) -> None:
        self._artwork, self._ports = artwork, ports
        corners = shapely.total_bounds([*artwork.copper.values(), artwork.outline]).reshape(2, 2)
        points = np.vstack([np.nan_to_num(corners), *(at for _, _, at in ports)])
        self._low, self._high = points.min(0), points.max(0)
        self._step = float((self._high - self._low).max() or 1.0) / _STEPS
        self._size = (self._high - self._low) / self._step * _WIDTH / _STEPS
        self.width, self.height = (self._size + 2 * _MARGIN).round().astype(int).tolist()

    def picture(self, layer: str) -> str:
        box = f'viewBox="0 0 {self.width} {self.height}" style="max-height:{self.height}px"'
        return f'<svg {box} role="img">{self._layer(layer)}</svg>'

    def sheet(self) -> str:
        """A file with all layers."""
        layers = list(self._artwork.copper)
        columns, pitch = min(len(layers), 2 if self.width > 400 else 4) or 1, self.height + 20
        width, height = max(columns * self.width, 650), math.ceil(len(layers) / columns) * pitch + 30
        cells = "".join(
            f'<g transform="translate({n % columns * self.width} {n // columns * pitch + 44})">'
            f'<text x="{_MARGIN}" y="10" font-size="16" font-weight="bold">{escape(one_line(layer))}</text>'
            f"{self._layer(layer)}</g>\n"
            for n, layer in enumerate(layers)
        )
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif">'
            f'<rect width="{width}" height="{height}" fill="#fff"/>'
            f'<text x="{_MARGIN}" y="20" font-size="12">{LEGEND}</text>\n{cells}</svg>\n'
        )

    def _layer(self, layer: str) -> str:
        artwork = self._artwork
        metal, bare = artwork.copper[layer], artwork.mask_openings.get(layer.replace(".Cu", ".Mask"))
        parts = [self._area(artwork.outline, _BOARD), self._area(metal, _METAL)]
        if bare is not None:
            parts.append(self._area(shapely.clip_by_rect(bare, *self._low, *self._high), _BARE))
        parts += self._holes(hole for hole in artwork.holes if self._passes(hole, layer))
        scaled = f'transform="translate({_MARGIN} {_MARGIN}) scale({_WIDTH / _STEPS})"'
        drawn = f'<g {scaled} fill-rule="evenodd" stroke-linecap="round">{"".join(parts)}</g>'
        return f'{drawn}<g font-size="12" fill="{_INK}">{self._ruler()}{"".join(self._marks(layer))}</g>'

    def _passes(self, hole: Hole, layer: str) -> bool:
        order = list(self._artwork.copper)
        ends = [order.index(name) for name in hole.span or () if name in order]
        return len(ends) < 2 or min(ends) <= order.index(layer) <= max(ends)

    def _steps(self, points: np.ndarray) -> np.ndarray:
        """Points (..., 2) in millimetres, as steps from the top left corner."""
        return ((points - [self._low[0], self._high[1]]) * [1, -1] / self._step).round().astype(int)

    def _area(self, geometry: shapely.Geometry | None, colour: str) -> str:
        rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(geometry)))
        boxes = shapely.bounds(rings).reshape(-1, 2, 2)
        centres, radii = boxes.mean(1), np.ptp(boxes, axis=1).mean(1) / 2
        points, owner = shapely.get_coordinates(rings, return_index=True)
        strays = np.abs(np.linalg.norm(points - centres[owner], axis=1) - radii[owner]) > self._step
        is_round = (np.bincount(owner, strays, len(rings)) == 0) & (shapely.get_num_points(rings) > 16)
        # Most rings of a large board are circles, and an arc takes a tenth of the room of their points.
        sizes = np.maximum((radii[is_round] / self._step).round().astype(int), 1).tolist()
        path = [
            f"M{x - r} {y}a1 1 0 00{2 * r} 0 1 1 0 00{-2 * r} 0"
            for (x, y), r in zip(self._steps(centres[is_round]).tolist(), sizes, strict=True)
        ]
        for ring in shapely.simplify(rings[~is_round], self._step, preserve_topology=False):
            moves = (
                np.diff(self._steps(shapely.get_coordinates(ring)), axis=0, prepend=0)[:-1].ravel().tolist()
            )
            if len(moves) > 2:
                path.append(f"M{moves[0]} {moves[1]}l{' '.join(map(str, moves[2:]))}z".replace(" -", "-"))
        return f'<path fill="{colour}" d="{"".join(path)}"/>' if path else ""

    def _holes(self, holes: Iterable[Hole]) -> Iterator[str]:
        """Each is a stroke with round ends."""
        kinds: dict[tuple[bool, float], list[tuple[tuple[float, float], ...]]] = {}
        for hole in holes:
            kinds.setdefault((hole.plated, hole.diameter), []).append((hole.at, hole.end or hole.at))
        for (plated, diameter), ends in kinds.items():
            rows = self._steps(np.array(ends)).reshape(-1, 4).tolist()
            path = "".join(f"M{x} {y}" + ("h0" if (x, y) == (u, v) else f"L{u} {v}") for x, y, u, v in rows)
            yield f'<path stroke="{_INK if plated else "#fff"}" stroke-width="{diameter / self._step:.1f}" d="{path}"/>'

    def _ruler(self) -> str:
        """The coordinates of two corners."""
        factor, unit = (1e3, "um") if self._step * _STEPS < 1 else (1, "mm")
        low, high = (", ".join(f"{round(x * factor, 4) + 0.0:g}" for x in p) for p in (self._low, self._high))
        right, bottom = (self._size + _MARGIN).round()
        return (
            f'<text x="{_MARGIN}" y="{bottom + 15:g}">({low}) {unit}</text>'
            f'<text x="{right:g}" y="{_MARGIN - 6}" text-anchor="end">({high})</text>'
        )

    def _marks(self, layer: str) -> Iterator[str]:
        for name, own, at in self._ports:
            if own == layer:
                x, y = (self._steps(np.array(at)) * _WIDTH / _STEPS + _MARGIN).round(1)
                anchor, shift = ("end", -9) if x > self.width / 2 else ("start", 9)
                yield (
                    f'<circle cx="{x:g}" cy="{y:g}" r="5" fill="{_PORT}" stroke="#fff" stroke-width="1.5"/>'
                    f'<text x="{x + shift:g}" y="{y - 8:g}" text-anchor="{anchor}" font-size="14" font-weight="bold" '
                    f'fill="{_PORT}" stroke="#fff" stroke-width="3" paint-order="stroke">'
                    f"{escape(one_line(name))}</text>"
                )
