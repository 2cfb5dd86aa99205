"""A board or chip from its design files, as the user writes it. `project.board` turns it into shapes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from femsolve.base.names import InvalidEntry, lookup, quote
from femsolve.project.schema import values
from femsolve.project.schema.part import Part, entry
from femsolve.project.schema.stack import Area
from femsolve.project.schema.values import File, Many, Name, Number, either


def _gds(value: Any) -> tuple[int, ...]:
    numbers = value if isinstance(value, list) else [value, 0]
    if len(numbers) != 2 or not all(
        str(n).isascii() and str(n).isdigit() and len(str(n)) < 11 for n in numbers
    ):
        raise InvalidEntry(f"expected a layer and a datatype, such as [134, 0], not {quote(value)}")
    return tuple(map(int, numbers))


def _places(value: Any) -> tuple[Any, ...]:
    if isinstance(value, list) and value and isinstance(value[0], list):
        return values.items(value, values.pair, 2, "a point [x, y], or two of them")
    return values.pair(value)


Places = Annotated[Sequence[Any], PlainValidator(_places), either(values.PAIR, values.array(values.PAIR, 2))]
"""One point of the board, or two."""
SIMPLIFICATIONS = ("planes", "vias", "pads")


def _simplifications(value: Any) -> bool | tuple[str, ...]:
    words = value if isinstance(value, list) else [value]
    if (truth := str(value).casefold()) in ("true", "false") or not words:
        return truth == "true"
    return tuple(lookup("simplification", str(word), SIMPLIFICATIONS) for word in words)


class BoardLayer(Part):
    """A layer of metal, dielectric or solder mask."""

    name: Name = entry("A board's copper and masks have KiCad's names: F.Mask, F.Cu, In1.Cu, B.Cu, B.Mask.")
    material: Name = entry("Its material.")
    thickness: Number = entry("Metal of thickness 0 is a sheet.", unit="length", rule="non-negative")
    gds: (
        Annotated[Sequence[int], PlainValidator(_gds), either(values.array(values.NUMBER, 2), values.NUMBER)]
        | None
    ) = entry("Its layer and datatype in a GDSII or OASIS file.", None)
    fill: Name | None = entry(
        "What lies between its shapes: by default the next dielectric above, or air on the outside.", None
    )


class BoardPart(Part):
    """A part with two terminals, between two pads."""

    name: Name | None = entry("Its reference, such as R4. Alone, it stands for the part's two pads.", None)
    pads: Many[Name] = entry("Its two pads, such as [R4.1, R4.2].", ())
    at: Places | None = entry("A point on each pad, where the files name no pads.", None, unit="length")
    layer: Name | None = entry("The layer of those points; by default the highest with metal there.", None)
    r: Number | None = entry("The resistor; 0 is a jumper.", None, unit="resistance", rule="non-negative")
    l: Number | None = entry("The inductor.", None, unit="inductance", rule="positive")  # noqa: E741
    c: Number | None = entry("The capacitor.", None, unit="capacitance", rule="positive")
    series: bool = entry("Connect them in series; otherwise in parallel.", False)
    touchstone: File | None = entry("A one- or two-port file, in place of r, l and c.", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pads or self.at or self.name is None:
            self._one_of("pads", "at")
        if self.pads and len(self.pads) != 2:
            raise InvalidEntry("a part has two pads", ("pads",))
        if self.at and not isinstance(self.at[0], tuple):
            raise InvalidEntry("a part needs two points, [[x, y], [x, y]]", ("at",))
        if self.touchstone is not None:
            self._only(("name", "pads", "at", "layer", "touchstone"), "a part with a Touchstone file")
        elif self.r is None and self.l is None and self.c is None:
            raise InvalidEntry("a part needs r, l, c or touchstone")
        return self


class Air(Part):
    """How far the air reaches beyond a board."""

    short = "around"

    around: Number | None = entry("On every side not given.", None, unit="length", rule="non-negative")
    sides: Number | None = entry("Along x and y.", None, unit="length", rule="non-negative")
    above: Number | None = entry("Over the highest dielectric.", None, unit="length", rule="non-negative")
    below: Number | None = entry("Under the lowest dielectric.", None, unit="length", rule="non-negative")


class Board(Part):
    """A board or chip from its design files, drawn before `geometry`. Its lowest dielectric starts at z = 0."""

    file: File = entry("A .kicad_pcb, a .gds or .oas, or a folder or zip of Gerber and drill files.")
    layers: Many[BoardLayer] = entry("From the top down; by default the file's own stack-up.", ())
    outline: Area | None = entry("The shape of the dielectrics, in place of the file's.", None)
    nets: Many[Name] = entry("Keep only these nets and what lies near them.", ())
    margin: Number | None = entry(
        "How far from `nets` the board is cut.", None, unit="length", rule="positive"
    )
    region: Area | None = entry("Keep only this area.", None)
    parts: Many[BoardPart] = entry("Resistors, inductors, capacitors and measured parts.", ())
    plating: Number = entry(
        "Thickness of the metal in plated holes.", "25 um", unit="length", rule="positive"
    )
    air: Air | None = entry("By default about a quarter of the shortest wavelength.", None)
    simplify: Annotated[
        bool | Sequence[str],
        PlainValidator(_simplifications),
        either({"type": "boolean"}, values.array({"enum": list(SIMPLIFICATIONS)})),
    ] = entry("What may be simplified; `false` keeps the board as drawn.", True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.nets and self.region:
            raise InvalidEntry("give nets or region, not both", ("region",))
        if self.margin is not None:
            self._needs("nets", "a board with a margin")
        return self
