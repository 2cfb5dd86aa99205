"""Shapes as the user writes them.

The file nests a shape's dimensions, `{name: a, box: {min: ..., max: ...}}`. Python takes them flat,
`Box(name="a", min=..., max=...)`.
"""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, PlainValidator

from femsolve.base.names import InvalidEntry, quote
from femsolve.project.parsing.units import UNITS, unit_of
from femsolve.project.schema import values
from femsolve.project.schema.modifiers import Chamfer, Fillet, Mirror, Repeat, Rotate, Scale, Shell
from femsolve.project.schema.part import Part, entry, spell_keys
from femsolve.project.schema.values import (
    Direction,
    File,
    List,
    Many,
    Name,
    Number,
    Pair,
    Vector,
    either,
    ref,
)


def _shape(data: Any) -> Shape:
    if isinstance(data, Shape) and type(data) is not Shape:
        return data
    if not isinstance(data, dict):
        raise InvalidEntry(f"expected a shape, such as {{box: {{min: ..., max: ...}}}}, not {quote(data)}")
    common = spell_keys(data, [*Shape.model_fields, *KINDS])
    kinds = [name for name in common if name in KINDS]
    if len(kinds) != 1:
        raise InvalidEntry(f"give exactly one of {', '.join(KINDS)}", tuple(kinds[1:2]))
    cls, body = KINDS[kinds[0]], common.pop(kinds[0])
    own = [name for name in cls.model_fields if name not in Shape.model_fields]
    if not isinstance(body, dict):
        if cls.short is None:
            raise InvalidEntry(f"expected the keys {', '.join(own)}, not {quote(body)}", (cls.kind,))
        body = {cls.short: body}
    try:
        body = spell_keys(body, own)
    except InvalidEntry as error:
        misplaced = str(error.key[0]).casefold() in Shape.model_fields
        message = f"this key belongs beside {cls.kind}, not inside it" if misplaced else error.message
        raise InvalidEntry(message, (cls.kind, *error.key)) from None
    try:
        return cls(**common, **body)
    except InvalidEntry as error:
        inside = bool(error.key) and error.key[0] in own
        raise InvalidEntry(error.message, (cls.kind, *error.key) if inside else error.key) from None


def _tool(data: Any) -> Shape | str:
    return _shape(data) if isinstance(data, dict | Shape) else values.name(data)


Tool = Annotated[Any, PlainValidator(_tool), either(ref("Shape"), ref("Name"))]


class Shape(Part):
    """A solid or a sheet: one kind of shape, and what is done to it, in the order of this table."""

    kind: ClassVar[str]

    name: Name | None = entry("Names the shape and its faces.", None)
    material: Name | None = entry(
        "Fills a solid. A sheet with a metal is a conductor; one without is a named face.", None
    )
    mesh_size: Number | None = entry(
        "Largest cell of the first mesh here.", None, unit="length", rule="positive"
    )
    unite: Many[Tool] = entry("Shapes to add, written in place or named.", ())
    subtract: Many[Tool] = entry("Shapes to cut away. A named one without a material is not drawn.", ())
    intersect: Many[Tool] = entry("Shapes outside which nothing is kept.", ())
    fillet: Fillet | None = entry("Rounds edges.", None)
    chamfer: Chamfer | None = entry("Bevels edges.", None)
    shell: Shell | None = entry("Hollows the solid.", None)
    scale: Scale | None = entry("Stretches the shape.", None)
    mirror: Mirror | None = entry("Mirrors the shape.", None)
    rotate: Rotate | None = entry("Turns the shape.", None)
    translate: Vector | None = entry("Moves the shape.", None, unit="length")
    repeat: Many[Repeat] = entry("Copies the shape; several entries make a grid.", ())
    frame: Name | None = entry("The entry of `frames` in whose coordinates all the above is given.", None)

    def _path(self, name: str) -> tuple[str, ...]:
        return (name,) if name in Shape.model_fields else (self.kind, name)


AnyShape = Annotated[Shape, PlainValidator(_shape), either(ref("Shape"))]


class Box(Shape):
    """A solid with faces along the axes."""

    kind = "box"
    min: Vector = entry("The lowest corner.", unit="length")
    max: Vector = entry("The highest corner.", unit="length")


class Cylinder(Shape):
    """A solid rod or tube."""

    kind = "cylinder"
    base: Vector = entry("Centre of one end.", unit="length")
    axis: Direction = entry("From `base` to the centre of the other end.", unit="length", rule="non-zero")
    height: Number | None = entry(
        "If given, `axis` is only a direction.", None, unit="length", rule="positive"
    )
    radius: Annotated[
        Number | Pair, values.number_or(2, "one number or two"), either(values.NUMBER, values.PAIR)
    ] = entry("The radius, or an ellipse's major and minor semi-axes.", unit="length", rule="positive")
    inner_radius: Number | None = entry("Makes a tube.", None, unit="length", rule="non-negative")
    major_axis: Direction | None = entry(
        "Direction of an ellipse's major axis.", None, unit="any", rule="non-zero"
    )


class Cone(Shape):
    """A solid cone, whole or cut off."""

    kind = "cone"
    base: Vector = entry("Centre of the base.", unit="length")
    axis: Direction = entry("From `base` to the centre of the top.", unit="length", rule="non-zero")
    height: Number | None = entry(
        "If given, `axis` is only a direction.", None, unit="length", rule="positive"
    )
    radius: Number = entry("Radius at the base.", unit="length", rule="non-negative")
    top_radius: Number = entry("Radius at the top.", 0, unit="length", rule="non-negative")


class Sphere(Shape):
    """A solid ball."""

    kind = "sphere"
    center: Vector = entry("Its centre.", unit="length")
    radius: Number = entry("Its radius.", unit="length", rule="positive")


class Torus(Shape):
    """A solid ring."""

    kind = "torus"
    center: Vector = entry("Its centre.", unit="length")
    axis: Direction = entry("Direction through the hole.", (0, 0, 1), unit="any", rule="non-zero")
    radius: Number = entry("From the centre to the middle of the tube.", unit="length", rule="positive")
    tube_radius: Number = entry("Radius of the tube.", unit="length", rule="positive")


class Helix(Shape):
    """A coil of round wire, with its ends cut square to the wire."""

    kind = "helix"
    base: Vector = entry("The point of the axis that is level with the wire's start.", unit="length")
    axis: Direction = entry("Direction in which the coil advances.", (0, 0, 1), unit="any", rule="non-zero")
    radius: Number = entry("From the axis to the middle of the wire.", unit="length", rule="positive")
    pitch: Number = entry("How far one turn advances.", unit="length", rule="positive")
    turns: Number = entry("How many; it need not be whole.", unit="number", rule="positive")
    wire_radius: Number = entry("Radius of the wire.", unit="length", rule="positive")
    handedness: Annotated[Literal["right", "left"], values.keyword("right", "left")] = entry(
        "A right-handed coil winds as a common screw does.", "right"
    )
    start: Direction | None = entry(
        "Direction from `base` to the wire's start; x by default, or y if the axis is x.",
        None,
        unit="any",
        rule="non-zero",
    )


class BondWire(Shape):
    """An arch of round wire, which stands upright on its two feet."""

    kind = "bond_wire"
    start: Vector = entry("Centre of one foot.", unit="length")
    end: Vector = entry("Centre of the other foot.", unit="length")
    height: Number = entry(
        "Of the wire's middle at the top of the loop, over the higher foot.", unit="length", rule="positive"
    )
    radius: Number | None = entry("Radius of the wire.", None, unit="length", rule="positive")
    diameter: Number | None = entry("Instead of `radius`.", None, unit="length", rule="positive")
    up: Direction = entry("Direction in which the loop rises.", (0, 0, 1), unit="any", rule="non-zero")


class Rectangle(Shape):
    """A sheet whose corners are equal in one coordinate."""

    kind = "rectangle"
    min: Vector = entry("The lowest corner.", unit="length")
    max: Vector = entry("The highest corner.", unit="length")


class Disk(Shape):
    """A round sheet."""

    kind = "disk"
    center: Vector = entry("Its centre.", unit="length")
    normal: Direction = entry("Its normal.", unit="any", rule="non-zero")
    radius: Number = entry("Its radius.", unit="length", rule="positive")
    inner_radius: Number | None = entry("Makes a ring.", None, unit="length", rule="non-negative")


class Polygon(Shape):
    """A flat sheet with straight sides."""

    kind = "polygon"
    short = "points"
    points: List[Vector] = entry("Three or more corners, in order.", unit="length")


_LengthUnit = Annotated[
    Name, AfterValidator(lambda text: unit_of("length", text)), either({"enum": list(UNITS["length"])})
]
_UNIT_OF_FILE = "The unit of the file's numbers, in place of the one that it states."


class Dxf(Shape):
    """A sheet from the closed outlines of a DXF drawing."""

    kind = "dxf"
    short = "file"
    file: File = entry("The drawing.")
    layer: Name | None = entry("The drawing's layer; by default all that are visible.", None)
    z: Number | None = entry("Height of the sheet; 0 by default.", None, unit="length")
    units: _LengthUnit | None = entry(_UNIT_OF_FILE, None)


class Extrude(Shape):
    """The solid that a sheet sweeps along a straight line."""

    kind = "extrude"
    profile: AnyShape = entry("The sheet.")
    vector: Vector = entry("How far it moves.", unit="length", rule="non-zero")


class Revolve(Shape):
    """The solid that a sheet sweeps around an axis."""

    kind = "revolve"
    profile: AnyShape = entry("The sheet.")
    axis: Direction = entry("Direction of the axis.", unit="any", rule="non-zero")
    origin: Vector = entry("A point of the axis.", (0, 0, 0), unit="length")
    angle: Number = entry("How far it turns.", 360, unit="angle")


class Loft(Shape):
    """A solid through several sheets."""

    kind = "loft"
    profiles: List[AnyShape] = entry("Two or more sheets, in order.")
    ruled: bool = entry("Join them by straight lines; otherwise by a smooth surface.", True)


class PathSweep(Shape):
    """The solid that a sheet sweeps along a path."""

    kind = "sweep"
    profile: AnyShape = entry("The sheet, at the start of the path.")
    path: List[Vector] = entry("Two or more points.", unit="length")
    smooth: bool = entry("Follow a spline through the points; otherwise straight lines.", False)


class Import(Shape):
    """The bodies of a STEP, IGES or BREP file."""

    kind = "import"
    short = "file"
    file: File = entry("The CAD file.")
    units: _LengthUnit | None = entry(_UNIT_OF_FILE, None)
    bodies: dict[Name, Name] | None = entry(
        "Patterns of body names, each with a material or `omit`. The first match wins.", None
    )
    heal: Number | None = entry(
        "Gaps, overlaps and slivers up to this are mended. By default 2.5 um, or less in a small file.",
        None,
        unit="length",
        rule="non-negative",
    )
    remove_below: Number | None = entry(
        "Holes, fillets, chamfers and bodies below this size are removed.",
        None,
        unit="length",
        rule="positive",
    )


KINDS: dict[str, type[Shape]] = {cls.kind: cls for cls in Shape.__subclasses__()}
SHEETS = ("rectangle", "disk", "polygon", "dxf")
