"""The board that is being turned into a model. Each step of `expansion` changes it in place."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from shapely.geometry.base import BaseGeometry

from femsolve.base.errors import Key
from femsolve.importers.boards.artwork import Hole, Pad
from femsolve.project.board.polygons import NOTHING


@dataclass(eq=False)
class Stratum:
    """One layer at its height."""

    name: str
    kind: Literal["metal", "dielectric", "mask"]
    material: str
    thickness: float
    key: Key
    pattern: BaseGeometry | None = None
    """Where its material is. None is the whole outline."""
    fill: str | None = None
    """The material beside its pattern. None is air."""
    bottom: float = 0.0
    top: float = 0.0
    source: str | None = None
    """Its name in the artwork."""

    @property
    def holds_field(self) -> bool:
        """Whether it is part of the board's body, unlike a mask or the outer copper."""
        return self.thickness > 0 and (self.kind == "dielectric" or self.fill is not None)

    @property
    def shape(self) -> BaseGeometry:
        """Of metal, which always has a pattern."""
        return NOTHING if self.pattern is None else self.pattern


@dataclass(eq=False)
class Layout:
    unit: float
    """The project's length unit, in millimetres."""
    strata: list[Stratum]
    """From the top down."""
    outline: BaseGeometry
    holes: list[Hole]
    pads: tuple[Pad, ...]
    tolerance: float = 0.0
    """Details below this size do not matter."""
    floor: Stratum | None = None
    """An unbroken plane at which the model ends below. It reaches the model's sides."""
    ceiling: Stratum | None = None
    """The same above."""
    walls: list[tuple[BaseGeometry, Stratum, Stratum]] = field(default_factory=list)
    """Metal that stands for rows of vias, with the upper and the lower layer that it joins."""
    blocks: list[Stratum] = field(default_factory=list)
    """Metal that stands for arrays of vias."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def metals(self) -> list[Stratum]:
        return [stratum for stratum in self.strata if stratum.kind == "metal"]

    def reached(self, hole: Hole) -> list[Stratum]:
        """The metal layers that a hole passes, from the top down."""
        metals = self.metals
        if hole.span is None:
            return metals
        upper, lower = sorted(map(copper_depth, hole.span))
        return [metal for metal in metals if upper <= copper_depth(metal.source or "") <= lower]

    def length(self, millimetres: float) -> str:
        """In the project's unit, for messages."""
        return f"{millimetres / self.unit:.4g}"

    def place(self, at: complex) -> str:
        return f"[{round(at.real / self.unit, 9) + 0:.7g}, {round(at.imag / self.unit, 9) + 0:.7g}]"


def copper_depth(name: str) -> float:
    """A number that orders F.Cu, In1.Cu and so on down to B.Cu."""
    inner = name.removeprefix("In").removesuffix(".Cu")
    return int(inner) if inner.isdecimal() else 0 if name == "F.Cu" else float("inf")
