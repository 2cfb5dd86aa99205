"""What can be done to a shape, as the user writes it."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import model_validator

from femsolve.base.names import InvalidEntry
from femsolve.project.schema.part import Part, entry
from femsolve.project.schema.values import (
    NUMBER,
    SIDES,
    VECTOR,
    Direction,
    Many,
    Number,
    Vector,
    either,
    keyword,
    number_or,
)


class Edge(Part):
    """Edges of a solid, by direction or by position."""

    along: Direction | None = entry(
        "Every straight edge in this direction.", None, unit="any", rule="non-zero"
    )
    at: Vector | None = entry("The edge through this point.", None, unit="length")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("along", "at")
        return self


class Fillet(Part):
    """Rounds edges."""

    short = "radius"
    radius: Number = entry("Radius of the rounding.", unit="length", rule="positive")
    edges: Many[Edge] = entry("The edges to round; all by default.", ())


class Chamfer(Part):
    """Bevels edges."""

    short = "distance"
    distance: Number = entry("How far the bevel reaches from the edge.", unit="length", rule="positive")
    edges: Many[Edge] = entry("The edges to bevel; all by default.", ())


class Shell(Part):
    """Hollows a solid."""

    short = "thickness"
    thickness: Number = entry("Thickness of the wall.", unit="length", rule="positive")
    open: Many[Annotated[Literal["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"], keyword(*SIDES)]] = entry(
        "The faces to leave open.", ()
    )


class Scale(Part):
    """Stretches a shape."""

    short = "factor"
    factor: Annotated[Number | Vector, number_or(3, "one number or three"), either(NUMBER, VECTOR)] = entry(
        "One factor, or one for each axis.", unit="number", rule="positive"
    )
    origin: Vector = entry("The point that stays in place.", (0, 0, 0), unit="length")


class Mirror(Part):
    """Replaces a shape by its mirror image."""

    short = "normal"
    normal: Direction = entry("Normal of the mirror plane.", unit="any", rule="non-zero")
    origin: Vector = entry("A point of the mirror plane.", (0, 0, 0), unit="length")


class Rotate(Part):
    """Turns a shape by the right-hand rule."""

    axis: Direction = entry("Direction of the axis.", unit="any", rule="non-zero")
    angle: Number = entry("Angle of the turn.", unit="angle")
    origin: Vector = entry("A point of the axis.", (0, 0, 0), unit="length")


class Repeat(Part):
    """Makes a row or a ring of copies, which share the shape's name."""

    count: Number = entry("Number of copies, the original included.", unit="number", rule="count")
    offset: Vector | None = entry("Shift from one copy to the next.", None, unit="length")
    rotate: Rotate | None = entry("Turn from one copy to the next.", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.offset is None and self.rotate is None:
            raise InvalidEntry("the copies would coincide; give offset or rotate")
        return self


class Frame(Part):
    """A local coordinate system, given in global coordinates."""

    origin: Vector = entry("Its origin.", (0, 0, 0), unit="length")
    x: Direction | None = entry(
        "Its x axis, perpendicular to `z`. By default, the nearest to the global x (or else y) axis.",
        None,
        unit="any",
        rule="non-zero",
    )
    z: Direction = entry("Its z axis.", (0, 0, 1), unit="any", rule="non-zero")
