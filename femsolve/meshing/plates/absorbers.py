"""Adds the absorbing layers to outlines, one side after another, as `geometry.pml` does to a CAD model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femsolve.meshing.assign import LAYER_WALL, misplaced_layer
from femsolve.meshing.faces import SIDES
from femsolve.meshing.job import Job
from femsolve.meshing.layered.outlines import Outlines
from femsolve.project.boundaries import Trait

_ON_SIDE = 3e-7
"""Of the model's size."""


class _Absorbers:
    """Of outlines in the frame of the model, whose last zone is the outside. Tables by surface end with one for -1."""

    def __init__(self, job: Job, outlines: Outlines, sheets: frozenset[str]) -> None:
        self.job, self.outlines = job, replace(outlines, surfaces=(*outlines.surfaces, LAYER_WALL))
        surfaces, self.back = self.outlines.surfaces, len(outlines.surfaces)
        self.outside = len(outlines.region) - 1
        self.is_layer = np.array([s.has(Trait.LAYER) for s in surfaces] + [False])
        self.is_base = self.is_layer | np.array([s.name in sheets for s in surfaces] + [False])
        self.goes_on = np.array([s.port is None and not s.has(Trait.LUMPED) for s in surfaces] + [False])
        self.depth = job.pml_depth * job.pml_thickness * job.length_unit

    def _stretched(self, region: np.ndarray, axis: int) -> np.ndarray:
        regions, job = list(self.outlines.regions), self.job
        numbers = np.full(len(regions) + 1, -1)
        for n in np.unique(region[region >= 0]):
            x, y, z = (
                job.pml_thickness * job.length_unit if k == axis else regions[n].pml_thickness[k]
                for k in range(3)
            )
            numbers[n] = len(regions)
            regions.append(replace(regions[n], pml_thickness=(x, y, z), pml_follows=job.pml_follows))
        self.outlines = replace(self.outlines, regions=tuple(regions))
        return numbers[region]

    def _continued(self, source: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The surfaces in a layer, from those that end on it, and the meshed sides of each there and in the layer."""
        goes_on = self.goes_on[source] & (before == after) & (after > 0)
        return np.where(goes_on, source, np.where(after == 1, self.back, -1))

    def curves_on(self, direction: np.ndarray) -> np.ndarray:
        own = self.outlines
        offsets = own.points @ direction[:2]
        is_on = (offsets > offsets.max() - _ON_SIDE * own.extent)[own.curves].all(1)
        return np.flatnonzero(is_on & ~own.is_bent)

    def check(self) -> None:
        own = self.outlines
        walls, floors = self.is_layer[own.wall], self.is_layer[own.floor]
        for direction in list(SIDES.values())[:4]:
            walls[self.curves_on(direction)] = False
        floors[:, [0, -1]] = False
        for curve, slab in np.argwhere(walls)[:1]:
            centre = np.r_[own.at(curve[None], np.array([0.5]))[0, 0], own.heights[slab : slab + 2].mean()]
            name = own.regions[own.region[own.sides[curve], slab].max()].name
            raise misplaced_layer(
                f"'{name}'", centre / self.job.length_unit, own.surfaces[own.wall[curve, slab]]
            )
        for zone, plane in np.argwhere(floors)[:1]:
            centre = np.r_[
                own.points[own.curves[(own.sides == zone).any(1)]].mean((0, 1)), own.heights[plane]
            ]
            name = own.regions[own.region[zone, plane - 1 : plane + 1].max()].name
            raise misplaced_layer(
                f"'{name}'", centre / self.job.length_unit, own.surfaces[own.floor[zone, plane]]
            )

    def add_level(self, end: int) -> None:
        """Below the first plane (0), or above the last (-1)."""
        own = self.outlines
        if not self.is_layer[own.floor[:, end]].any():
            return
        region = self._stretched(np.where(self.is_base[own.floor[:, end]], own.region[:, end], -1), 2)
        before, after = ((x[own.sides] >= 0).sum(1) for x in (own.region[:, end], region))
        added = {
            "heights": own.heights[end] + (self.depth if end else -self.depth),
            "slab_size": own.slab_size[end],
            "region": region,
            "floor": np.where(region >= 0, self.back, -1),
            "wall": self._continued(own.wall[:, end], before, after),
        }
        for name, value in added.items():
            old = getattr(own, name)
            self.outlines = replace(self.outlines, **{name: np.insert(old, old.shape[-1] * -end, value, -1)})

    def add_upright(self, direction: np.ndarray) -> None:
        """Each curve on that side grows into a rectangle, which is a zone of its own."""
        own, base = self.outlines, self.curves_on(direction)
        if not self.is_layer[own.wall[base]].any():
            return
        is_left = own.sides[base, 0] != self.outside
        inner, zones = own.sides[base, 1 - is_left], len(own.region) + np.arange(len(base))
        ends = np.where(
            is_left[:, None], own.curves[base], own.curves[base, ::-1]
        )  # with the model on their left
        source = np.where(self.is_base[own.wall[base]], own.region[inner], -1)
        grown = self._stretched(source, int(np.abs(direction).argmax()))
        region = np.vstack([own.region, grown])
        before, after = (np.pad(x >= 0, ((0, 0), (1, 1))).astype(int) for x in (own.region[inner], grown))
        floor = self._continued(
            own.floor[inner], before[:, 1:] + before[:, :-1], after[:, 1:] + after[:, :-1]
        )

        roots, place = np.unique(ends, return_inverse=True)
        place, tips = place.reshape(-1, 2), len(own.points) + np.arange(len(roots))
        beside = np.full((len(roots), 2), self.outside)
        beside[place[:, 0], 0], beside[place[:, 1], 1] = zones, zones
        fields = (region[beside] >= 0).sum(1)
        walls = np.where(fields == 1, self.back, -1)
        for curve, end in np.argwhere(np.isin(own.curves, roots))[::-1]:
            if curve not in base:
                root, meshed = (
                    np.searchsorted(roots, own.curves[curve, end]),
                    own.region[own.sides[curve]] >= 0,
                )
                found = self._continued(own.wall[curve], meshed.sum(0), fields[root])
                walls[root] = np.where((found >= 0) & (found != self.back), found, walls[root])

        sides, count = own.sides.copy(), len(roots) + len(base)
        sides[base, 1 * is_left] = zones
        self.outlines = replace(
            self.outlines,
            points=np.vstack([own.points, own.points[roots] + self.depth * direction[:2]]),
            curves=np.vstack([own.curves, np.c_[roots, tips], tips[place]]),
            bends=np.pad(own.bends, ((0, count), (0, 0), (0, 0))),
            sides=np.vstack([sides, beside, np.c_[zones, np.full(len(zones), self.outside)]]),
            wall=np.vstack([own.wall, walls, np.where(grown >= 0, self.back, -1)]),
            wall_size=np.r_[own.wall_size, np.full(count, np.inf)],
            region=region,
            floor=np.vstack([own.floor, floor]),
            zone_size=np.r_[own.zone_size, own.zone_size[inner]],
        )

    def finished(self) -> Outlines:
        """A face of kind `pml` stays only where the model meets its layer."""
        own = self.outlines
        in_model = np.array([not any(region.pml_thickness) for region in own.regions] + [False])[own.region]
        padded = np.pad(in_model, ((0, 0), (1, 1)))
        floor = np.where(self.is_layer[own.floor] & ~(padded[:, 1:] | padded[:, :-1]), -1, own.floor)
        wall = np.where(self.is_layer[own.wall] & ~in_model[own.sides].any(1), -1, own.wall)
        return replace(own, floor=floor, wall=wall)


def with_absorbers(job: Job, outlines: Outlines, sheets: frozenset[str]) -> Outlines:
    """The last zone of the `outlines` must be the outside. A layer passes behind the `sheets` on its side."""
    if not any(surface.has(Trait.LAYER) for surface in outlines.surfaces):
        return outlines
    absorbers = _Absorbers(job, outlines, sheets)
    absorbers.check()
    for direction in list(SIDES.values())[:4]:
        absorbers.add_upright(direction)
    for end in (0, -1):
        absorbers.add_level(end)
    return absorbers.finished()
