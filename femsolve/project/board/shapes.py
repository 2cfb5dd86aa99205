"""A finished layout as entries of `Model.geometry`, in the project's length unit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from femsolve.base.errors import Key
from femsolve.project.board.cutting import clipped
from femsolve.project.board.layout import Layout, Stratum
from femsolve.project.board.polygons import hole_shapes, pieces, united
from femsolve.project.resolution.evaluate import Data

_FLANK = 0.14
"""The mask on the flanks of a trace is not drawn. In its place, that on the laminate is thicker by this share of the
copper's thickness, which gives a microstrip the same capacitance; see tests/project/board/test_statics.py."""


class BoardShapes:
    """Collects the entries. Those added later win where they overlap."""

    def __init__(self, layout: Layout, taken: Collection[str]) -> None:
        """`taken` are the names of the project's own shapes."""
        self._layout, self.entries = layout, list[Data]()
        self._metals: dict[str, str | None] = {}
        self._taken = {name.casefold() for name in taken}

    def _numbers(self, values: object) -> list:  # type: ignore[type-arg]
        return ((np.asarray(values) / self._layout.unit).round(10) + 0.0).tolist()  # type: ignore[no-any-return]

    def _add(self, name: str, key: Key, material: str | None, body: Data) -> str:
        while name.casefold() in self._taken:
            name += "_"
        self._taken.add(name.casefold())
        self.entries.append({"name": name, "key": key} | ({"material": material} if material else {}) | body)
        return name

    def box(self, name: str, key: Key, material: str | None, corners: np.ndarray) -> str:
        """Between two `corners` (2, 3). It is a sheet if they agree along an axis."""
        low, high = self._numbers(np.sort(corners, 0))
        is_flat = any(a == b for a, b in zip(low, high, strict=True))
        return self._add(name, key, material, {"rectangle" if is_flat else "box": {"min": low, "max": high}})

    def plate(
        self, name: str, key: Key, material: str | None, shape: BaseGeometry, *heights: float
    ) -> str | None:
        """Between two heights, or at one. An empty shape gives no entry."""
        tolerance = self._layout.tolerance
        polygons = [polygon for polygon in pieces(shape) if polygon.area > tolerance * polygon.length / 4]
        if not polygons:
            return None
        z = [min(heights), max(heights)]
        if len(polygons) == 1 and polygons[0].area > (1 - 1e-9) * polygons[0].envelope.area:
            return self.box(name, key, material, np.c_[np.reshape(polygons[0].bounds, (2, 2)), z])
        rings = [
            [self._numbers(shapely.get_coordinates(ring)[:-1]) for ring in shapely.get_rings(p)]
            for p in polygons
        ]
        body = {"polygons": rings, "z": self._numbers(z), "tolerance": tolerance / self._layout.unit}
        return self._add(name, key, material, {"plate": body})

    def upright(self, name: str, key: Key, ends: tuple[complex, complex], *heights: float) -> str:
        """A sheet without a material, over a line in the plane."""
        (a, b), (low, high) = ends, heights
        points = np.array([[p.real, p.imag, z] for p, z in ((a, low), (b, low), (b, high), (a, high))])
        if np.ptp(self._numbers(points), axis=0).min() == 0:
            return self.box(name, key, None, points[[0, 2]])
        return self._add(name, key, None, {"polygon": {"points": self._numbers(points)}})

    def mark_live(self, layers: Sequence[Stratum], polygons: Sequence[shapely.Polygon]) -> None:
        """Tell the mesher that of all entries so far only these `polygons`, on their `layers`, carry signals."""
        for entry in self.entries:
            own = (
                p
                for layer, p in zip(layers, polygons, strict=True)
                if self._metals.get(layer.name) == entry["name"]
            )
            entry["live"] = [self._numbers(shapely.get_coordinates(polygon.exterior)) for polygon in own]

    def dielectrics(self) -> None:
        """Neighbouring layers of one material become one shape, which spares the mesh a plane."""
        layout, slabs = self._layout, list[Stratum]()
        for stratum in layout.strata:
            is_plain = stratum.kind == "dielectric" and stratum.pattern is None
            material = stratum.material if is_plain else stratum.fill
            if material is None or not stratum.thickness or stratum in (layout.floor, layout.ceiling):
                continue
            if not is_plain and stratum.shape.area > (1 - 1e-9) * layout.outline.area:
                continue
            slab = replace(
                stratum, material=material, name=stratum.name if is_plain else f"{stratum.name} fill"
            )
            if slabs and (slabs[-1].material, slabs[-1].bottom) == (material, slab.top):
                upper = slabs.pop()
                slab = replace(upper if upper.pattern is None else slab, bottom=slab.bottom, top=upper.top)
            slabs.append(slab)
        for slab in slabs:
            self.plate(slab.name, slab.key, slab.material, layout.outline, slab.bottom, slab.top)
        for stratum in layout.strata:
            if stratum.kind == "mask" and stratum.thickness:
                self._mask(stratum)
            elif stratum.kind == "dielectric" and stratum.pattern is not None:
                self.plate(
                    stratum.name, stratum.key, stratum.material, stratum.pattern, stratum.bottom, stratum.top
                )

    def _mask(self, mask: Stratum) -> None:
        """A mask's pattern is its openings."""
        layout, up = self._layout, -1 if mask.name == "B.Mask" else 1
        under, coated = layout.strata[1 if up > 0 else -2], layout.outline.difference(mask.shape)
        rise = under.thickness if under.kind == "metal" else 0.0
        depth = mask.thickness + _FLANK * rise
        depth = rise if abs(depth - rise) < 0.15 * rise else depth  # no sliver of a slab
        self.plate(mask.name, mask.key, mask.material, coated, mask.top, mask.top + up * depth)
        if rise and depth < rise + mask.thickness:
            heights = (mask.top + up * z for z in (rise, rise + mask.thickness))
            self.plate(
                f"{mask.name} on copper", mask.key, mask.material, clipped(under.shape, coated), *heights
            )

    def vias(self) -> list[tuple[str, str]]:
        """Posts between the inner faces of the layers that they join. Returns their names and materials."""
        layout, spans, names = self._layout, defaultdict(list), []
        for hole in layout.holes:
            spans[hole.span].append(hole)
        groups = [("vias", united(hole_shapes(holes)), layout.reached(holes[0])) for holes in spans.values()]
        walls = defaultdict(list)
        for shape, upper, lower in layout.walls:
            walls[upper, lower].append(shape)
        groups += [("via fences", united(shapes), list(ends)) for ends, shapes in walls.items()]
        for label, shape, reached in groups:
            if len(reached) > 1 and reached[-1].top < reached[0].bottom:
                upper, lower = reached[0], reached[-1]
                name = self.plate(
                    label,
                    ("board", "file"),
                    upper.material,
                    clipped(shape, layout.outline),
                    lower.top,
                    upper.bottom,
                )
                names += [(name, upper.material)] if name else []
        return names

    def metals(self, air: np.ndarray) -> None:
        """The planes at which the model ends are as wide as the `air` (2, 3)."""
        layout = self._layout
        for metal in (*layout.blocks, *layout.metals):
            shape = (
                shapely.box(*air[:, :2].ravel()) if metal in (layout.floor, layout.ceiling) else metal.shape
            )
            self._metals[metal.name] = self.plate(
                metal.name, metal.key, metal.material, shape, metal.bottom, metal.top
            )
