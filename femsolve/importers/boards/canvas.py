"""One layer as it is drawn, shape by shape, and the count that keeps a board within its limits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from femsolve.base import limits
from femsolve.base.errors import InputError
from femsolve.importers.boards.figures import as_xy, mended
from femsolve.importers.boards.merging import merged


class Allowance:
    """Counts the shapes and points of a board before they are made."""

    def __init__(self) -> None:
        self.shapes = self.points = 0

    def spend(self, shapes: int, points: int) -> None:
        self.foresee(shapes, points)
        self.shapes += shapes
        self.points += points

    def foresee(self, shapes: int, points: int) -> None:
        """Refuse now what would be too much later."""
        if self.shapes + shapes > limits.BOARD_SHAPES:
            raise InputError(f"the board has more shapes than the limit of {limits.BOARD_SHAPES:,}")
        if self.points + points > limits.BOARD_POINTS:
            raise InputError(f"the board's shapes have more points than the limit of {limits.BOARD_POINTS:,}")


class Imprint(NamedTuple):
    """A shape shifted to `at`. One that is not `dark` erases what was drawn before it."""

    shape: BaseGeometry
    at: complex = 0
    net: str | None = None
    dark: bool = True


class Canvas:
    def __init__(self, allowance: Allowance) -> None:
        self.allowance = allowance
        self.imprints: list[Imprint] = []

    def draw(self, shape: BaseGeometry, at: complex = 0, net: str | None = None, dark: bool = True) -> None:
        self.allowance.spend(1, int(shapely.get_num_coordinates(shape)))
        self.imprints.append(Imprint(shape, at, net, dark))

    def by_net(self) -> dict[str | None, BaseGeometry]:
        """What remains drawn, merged net by net."""
        shapes = placed(self.imprints)
        dark = np.array([imprint.dark for imprint in self.imprints], bool)
        if not dark.all():
            _erase(shapes, dark)
        members = defaultdict(list)
        for index in np.flatnonzero(dark):
            members[self.imprints[index].net].append(index)
        nets = {net: merged(shapes[indices]) for net, indices in members.items()}
        return {net: metal for net, metal in nets.items() if not metal.is_empty}

    def image(self) -> BaseGeometry:
        by_net = list(self.by_net().values())
        return by_net[0] if len(by_net) == 1 else merged(by_net)


def placed(imprints: Iterable[Imprint]) -> np.ndarray:
    """Each shape where it belongs."""
    imprints = list(imprints)
    shapes = np.array([imprint.shape for imprint in imprints], object)
    places = np.array([imprint.at for imprint in imprints], complex)
    shifted = np.flatnonzero(places)
    shifts = np.repeat(places[shifted], shapely.get_num_coordinates(shapes[shifted]))
    shapes[shifted] = shapely.transform(shapes[shifted], lambda xy: as_xy(xy.view(complex).ravel() + shifts))
    for index in shifted[~shapely.is_valid(shapes[shifted])]:
        shapes[index] = mended(shapes[index])
    return shapes


def named_nets(layers: Mapping[str, Mapping[str | None, BaseGeometry]]) -> dict[str, dict[str, BaseGeometry]]:
    """From layer and net to net and layer."""
    nets: dict[str, dict[str, BaseGeometry]] = {}
    for layer, by_net in layers.items():
        for net, metal in by_net.items():
            if net:
                nets.setdefault(net, {})[layer] = metal
    return nets


def _erase(shapes: np.ndarray, dark: np.ndarray) -> None:
    """Cut from each dark shape the later ones that erase, which is linear however often the two alternate."""
    erasers = np.flatnonzero(~dark)
    tree = shapely.STRtree(shapes[erasers])
    cuts, count = {}, 0
    for index in np.flatnonzero(dark[: erasers[-1]]):
        near = erasers[tree.query(shapes[index])]
        if len(later := near[near > index]):
            cuts[index] = np.sort(later)
            if (count := count + len(later)) > limits.BOARD_CROSSINGS:
                raise InputError(
                    f"shapes erase others more often than the limit of {limits.BOARD_CROSSINGS:,} times"
                )
    for index, later in cuts.items():
        shapes[index] = shapes[index].difference(merged(shapes[later]))
