"""Boundaries and ports as the user writes them."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, WithJsonSchema, model_validator

from femsolve.base.names import InvalidEntry, unknown
from femsolve.project.boundaries import KINDS
from femsolve.project.schema import values
from femsolve.project.schema.board import Places
from femsolve.project.schema.part import Part, entry
from femsolve.project.schema.values import (
    File,
    Line,
    List,
    Many,
    Name,
    Number,
    Vector,
    Word,
    either,
    keyword,
    ref,
)

_DEFINITIONS = ("pi", "pv", "vi")


class Face(Part):
    """Faces by position. By name they are `NAME`, `NAME.xmin` to `NAME.zmax`, or `outer`."""

    x: Number | None = entry("Every outer face in the plane at this x.", None, unit="length")
    y: Number | None = entry("Every outer face in the plane at this y.", None, unit="length")
    z: Number | None = entry("Every outer face in the plane at this z.", None, unit="length")
    at: Vector | None = entry("The face through this point.", None, unit="length")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("x", "y", "z", "at")
        return self


def _selector(value: Any) -> Face | str:
    if isinstance(value, dict):
        return Face(**value)
    return value if isinstance(value, Face) else values.name(value)


Selector = Annotated[Any, PlainValidator(_selector), either(ref("Name"), ref("Face"))]


class Coat(Part):
    """A thin layer on a `coated` boundary."""

    material: Name = entry("An isotropic material that is no metal.")
    thickness: Number = entry("Its thickness.", unit="length", rule="positive")


class Boundary(Part):
    """A condition on faces."""

    type: Annotated[str, keyword(*KINDS), WithJsonSchema({"enum": sorted(KINDS), "type": "string"})] = entry(
        "The kind of condition."
    )
    faces: Many[Selector] = entry("Where it holds.")
    material: Name | None = entry("For `conductor` and `coated`: the metal.", None)
    layers: Many[Coat] = entry("For `coated`: the coats, from the metal outward.", ())
    thickness: Number | None = entry(
        "For `conductor`: of the foil that the sheet stands for.", None, unit="length", rule="positive"
    )
    resistance: Number | None = entry(
        "For `impedance`: per square.", None, unit="resistance", rule="non-negative"
    )
    reactance: Number | None = entry("For `impedance`: per square.", None, unit="resistance")
    inductance: Number | None = entry(
        "For `impedance`: per square, in series with the rest.", None, unit="inductance", rule="positive"
    )
    r: Number | None = entry("For `lumped`: the resistor.", None, unit="resistance", rule="positive")
    l: Number | None = entry("For `lumped`: the inductor.", None, unit="inductance", rule="positive")  # noqa: E741
    c: Number | None = entry("For `lumped`: the capacitor.", None, unit="capacitance", rule="positive")
    series: bool = entry("For `lumped`: connect them in series; otherwise in parallel.", False)
    touchstone: File | None = entry("For `lumped`: a one- or two-port file, in place of r, l and c.", None)
    line: Line | None = entry("For `lumped`: the current's path across the face.", None, unit="length")

    @model_validator(mode="after")
    def _check(self) -> Self:
        what = f"a boundary of type {self.type}"
        kind = KINDS[self.type]
        self._only(("type", "faces", *kind.one_of, *kind.may_have, *kind.needs), what)
        self._needs("faces", what)
        if kind.one_of and all(getattr(self, name) is None for name in kind.one_of):
            raise InvalidEntry(f"{what} needs {' or '.join(kind.one_of)}")
        for name in kind.needs:
            self._needs(name, what)
        if self.touchstone is not None:
            self._only(("type", "faces", "line", "touchstone"), "a lumped element with a Touchstone file")
        return self


class Port(Part):
    """Where waves enter and leave. S is ordered by port, then by mode."""

    name: Name | None = entry("By default its number, from 1.", None)
    type: Annotated[Literal["wave", "lumped", "floquet"], keyword("wave", "lumped", "floquet")] = entry(
        "The kind of port.", "wave"
    )
    face: Many[Selector] = entry("Its faces, all in one plane.", ())
    pad: Many[Name] = entry("On a `board`, in place of `face`: a pad such as J1.1, or the two of a pair.", ())
    at: Places | None = entry(
        "On a `board`, in place of `face`: a point [x, y], or the two of a pair.", None, unit="length"
    )
    layer: Name | None = entry("The layer of `pad` or `at`; by default the highest with metal there.", None)
    reference: Name | None = entry("The layer of its ground; by default the nearest.", None)
    modes: Number | None = entry(
        "Number of modes: by default 1, one for each line or terminal, or 2 for `floquet`.",
        None,
        unit="number",
        rule="count",
    )
    deembed: Number = entry("Moves the reference plane into the structure.", 0, unit="length")
    line: Line | None = entry("Integration line [FROM, TO] of the first mode.", None, unit="length")
    lines: List[Line] = entry(
        "For `wave`: one for each mode; they align degenerate modes. For `lumped`: one for each gap.",
        (),
        unit="length",
    )
    terminals: Many[Name] = entry("The metal shapes that are signal conductors.", ())
    impedance: (
        Annotated[float | str, values.word_or(values.number, *_DEFINITIONS), either(values.NUMBER)] | None
    ) = entry(
        "For `wave`: `pi` (the default), `pv` or `vi`; the last two need lines. For `lumped`: 50 by default.",
        None,
        unit="resistance",
        rule="positive",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pad or self.at:
            return self._check_on_board()
        what = f"a {self.type} port"
        own = {
            "wave": ("modes", "deembed", "line", "lines", "terminals", "impedance"),
            "lumped": ("line", "lines", "impedance"),
            "floquet": ("modes", "deembed"),
        }
        self._only(("name", "type", "face", *own[self.type]), what)
        self._needs("face", what)
        if self.line and self.lines:
            raise InvalidEntry("give line or lines, not both", ("lines",))
        if self.type == "lumped":
            if not self.lines:
                self._needs("line", what)
            if isinstance(self.impedance, Word):
                raise InvalidEntry("a lumped port's impedance is in ohms, such as 50", ("impedance",))
        elif self.impedance is not None and not isinstance(self.impedance, Word):
            message = unknown("impedance definition", str(self.impedance), _DEFINITIONS)
            raise InvalidEntry(f"{message} (for S at so many ohms, use renormalize)", ("impedance",))
        return self

    def _check_on_board(self) -> Self:
        self._one_of("pad", "at")
        if "type" in self.model_fields_set and self.type != "lumped":
            raise InvalidEntry(f"a {self.type} port needs a face, such as {{x: 0}}, not pad or at", ("type",))
        self._only(("name", "type", "pad", "at", "layer", "reference", "impedance"), "a port on a board")
        if len(self.pad) > 2:
            raise InvalidEntry("give one pad, or the two of a differential pair", ("pad",))
        if isinstance(self.impedance, Word):
            raise InvalidEntry("this port's impedance is in ohms, such as 50", ("impedance",))
        return self
