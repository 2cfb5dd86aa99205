"""The short form for planar circuits, as the user writes it. `planar` turns it into shapes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from femsolve.base.names import InvalidEntry
from femsolve.project.schema import values
from femsolve.project.schema.part import Part, entry
from femsolve.project.schema.values import List, Many, Name, Number, Pair, either, keyword


class Area(Part):
    """A rectangle, a polygon or a circle in the x-y plane."""

    min: Pair | None = entry("A rectangle's lowest corner.", None, unit="length")
    max: Pair | None = entry("A rectangle's highest corner.", None, unit="length")
    points: List[Pair] = entry("A polygon's corners, in order.", (), unit="length")
    center: Pair | None = entry("A circle's centre.", None, unit="length")
    radius: Number | None = entry("A circle's radius.", None, unit="length", rule="positive")

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {name for name in self.model_fields_set if getattr(self, name) != ()}
        if given not in ({"min", "max"}, {"points"}, {"center", "radius"}):
            raise InvalidEntry("give min and max, or points, or center and radius")
        return self


class Layer(Part):
    """A slab that fills the outline."""

    name: Name = entry("Names the slab and its faces, such as `NAME.xmin`.")
    material: Name = entry("Its material.")
    thickness: Number = entry("Its thickness.", unit="length", rule="positive")
    mesh_size: Number | None = entry(
        "Largest cell of the first mesh here.", None, unit="length", rule="positive"
    )


class Trace(Part):
    """Metal on a layer: the union of a path and areas, less the cutouts."""

    name: Name | None = entry("Names the metal, such as for a port's `terminals`.", None)
    layer: Name = entry("The layer that carries it.")
    side: Annotated[Literal["top", "bottom"], keyword("top", "bottom")] = entry("The layer's side.", "top")
    material: Name | None = entry("By default the stack's `metal`.", None)
    thickness: Number = entry(
        "It grows away from the layer; 0 is a sheet.", 0, unit="length", rule="non-negative"
    )
    path: List[Pair] = entry(
        "Points of a centre line. Ends are flush and corners are sharp.", (), unit="length"
    )
    width: (
        Annotated[
            float | str | Sequence[float | str],
            values.number_or(None, "numbers"),
            either(values.NUMBER, values.array(values.NUMBER)),
        ]
        | None
    ) = entry("Width of the path, or of each of its segments.", None, unit="length", rule="positive")
    areas: Many[Area] = entry("Rectangles, polygons and circles of metal.", ())
    fill: bool = entry("Cover the whole outline, as a ground plane does.", False)
    cutouts: Many[Area] = entry("Slots and holes.", ())
    mesh_size: Number | None = entry(
        "Largest cell of the first mesh here.", None, unit="length", rule="positive"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.path or self.areas or self.fill):
            raise InvalidEntry("a trace needs a path, areas, or fill: true")
        if self.path or self.width is not None:
            self._needs("width", "a trace with a path")
            self._needs("path", "a trace with a width")
        return self


def _points(value: Any) -> Any:
    return [value] if isinstance(value, list) and value and not isinstance(value[0], list) else value


class Via(Part):
    """Solid metal posts through layers."""

    name: Name | None = entry("Names the posts.", None)
    at: Annotated[List[Pair], BeforeValidator(_points), either(values.PAIR, values.array(values.PAIR))] = (
        entry("The centre of one post, or of several.", unit="length")
    )
    radius: Number = entry("Their radius.", unit="length", rule="positive")
    through: Many[Name] = entry("The layer that they cross, or the first and the last.")
    material: Name | None = entry("By default the stack's `metal`.", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._needs("at", "a via")
        self._needs("through", "a via")
        return self


class Stack(Part):
    """Layers along z with traces and vias, drawn before `geometry`.

    The faces `stack.xmin` to `stack.zmax` are those of all layers together.
    """

    outline: Area = entry("The shape of every layer.")
    layers: Many[Layer] = entry("From the bottom up.")
    z: Number = entry("Height of the lowest layer's bottom.", 0, unit="length")
    metal: Name = entry("The material of traces and vias.", "pec")
    traces: Many[Trace] = entry("Metal on the layers.", ())
    vias: Many[Via] = entry("Metal through the layers.", ())

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._needs("layers", "a stack")
        return self
