"""Evaluated shapes to the entries of `Model.geometry`."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from femsolve.base import limits
from femsolve.base.constants import LIGHT_SPEED
from femsolve.base.errors import InputError, Key
from femsolve.base.names import lookup, quote
from femsolve.project.bodies import OMIT, materials_of
from femsolve.project.parsing.source import Source
from femsolve.project.resolution.dimensions import check_dimensions, perpendicular
from femsolve.project.resolution.evaluate import Data, at_most, direction
from femsolve.project.resolution.materials import Catalogue
from femsolve.project.resolution.stack import expand_stack
from femsolve.project.schema.shapes import KINDS, SHEETS

_BOOLEANS = ("unite", "subtract", "intersect")


def kind_of(shape: Mapping[str, Any]) -> str:
    return next(name for name in shape if name in KINDS or name == "plate")


def resolve_geometry(
    data: Data, catalogue: Catalogue, source: Source, board: Sequence[Data] = ()
) -> tuple[Data, ...]:
    """The stack's or board's shapes, then those of `geometry`. The evaluated project `data` is consumed."""
    shapes = expand_stack(data["stack"], catalogue) if "stack" in data else list(board)
    drawn = data.get("geometry", [])
    taken = {shape.get("name") for shape in (*shapes, *drawn)}
    for index, shape in enumerate(drawn):
        default = f"{kind_of(shape)}{index + 1}"
        while default in taken:
            default += "_"
        shape.update(name=shape.get("name", default), key=("geometry", index))
    named: dict[str, Data] = {}
    for shape in (*shapes, *drawn):
        if named.setdefault(shape["name"], shape) is not shape:
            raise InputError(
                f"another shape is named {quote(shape['name'])}; rename one", (*shape["key"], "name")
            )
    frames = {name: _frame(frame, ("frames", name)) for name, frame in data["frames"].items()}
    for shape in drawn:
        _normalise(shape, named, frames, source, catalogue)
    tools = _check_tools(named)
    for shape in drawn:
        kind, key = kind_of(shape), (*shape["key"], "material")
        if "material" in shape and kind in SHEETS:
            shape["material"] = catalogue.use_metal(shape["material"], "a sheet's material", key)
        elif "material" in shape:
            shape["material"] = catalogue.use(shape["material"], key)
        elif kind not in (*SHEETS, "import") and shape["name"] not in tools:
            raise InputError("a solid needs a material, such as vacuum or pec", key)
    if named and not any(_holds_field(shape, catalogue) for shape in named.values()):
        raise InputError(
            "nothing holds a field: all that is not drawn is metal, so draw the air or dielectric as a solid",
            ("geometry" if drawn else "stack",),
        )
    return tuple(named.values())


def check_electrical_size(
    geometry: tuple[Data, ...], catalogue: Catalogue, metres: float, frequency: float
) -> None:
    """Refuse a solid that is plainly far too many wavelengths long at `frequency`, in Hz."""
    for shape in geometry:
        if not _holds_field(shape, catalogue) or "intersect" in shape:
            continue
        body = shape[kind_of(shape)]
        sizes = [2 * np.max(body.get(name, 0.0)) for name in ("radius", "top_radius")]
        sizes += [np.ptp([body["min"], body["max"]], axis=0).max()] if "min" in body else []
        sizes += [
            math.hypot(*body[name]) for name in ("axis", "vector") if name in body and "origin" not in body
        ]
        length = max(sizes) * min(shape.get("scale", {}).get("factor", [1.0])) * metres
        if (wavelengths := length * frequency / LIGHT_SPEED) > limits.WAVELENGTHS:
            raise InputError(
                f"{quote(shape['name'])} is {length:g} m long, or {wavelengths:,.0f} wavelengths at "
                f"{frequency / 1e9:g} GHz, and the limit is {limits.WAVELENGTHS:,}; check the units of "
                "length and frequency",
                shape["key"],
            )


def _holds_field(shape: Data, catalogue: Catalogue) -> bool:
    return any(not catalogue.used[material].is_metal for material in materials_of(shape))


def _frame(frame: Data, key: Key) -> Data:
    z = direction(frame["z"], (*key, "z"))
    if "x" in frame:
        x = perpendicular(direction(frame["x"], (*key, "x")), z, "the frame's z axis", (*key, "x"))
    else:
        seed = np.eye(3)[int(abs(z[0]) > 1 - 1e-9)]
        x = direction((seed - np.dot(seed, z) * np.array(z)).tolist(), key)
    return {"origin": frame["origin"], "x": x, "z": z}


def _profiles(shape: Data) -> Iterator[tuple[Data, Key]]:
    kind = kind_of(shape)
    if "profile" in shape[kind]:
        yield shape[kind]["profile"], (*shape["key"], kind, "profile")
    for index, profile in enumerate(shape[kind].get("profiles", ())):
        yield profile, (*shape["key"], kind, "profiles", index)


def _normalise(
    shape: Data, named: Mapping[str, Data], frames: Mapping[str, Data], source: Source, catalogue: Catalogue
) -> None:
    kind, key = kind_of(shape), shape["key"]
    check_dimensions(kind, shape[kind], (*key, kind))
    if "file" in shape[kind]:
        shape[kind]["file"] = str(source.existing(shape[kind]["file"], (*key, kind, "file")))
    if rules := shape[kind].pop("bodies", None):
        shape[kind]["bodies"] = [
            [
                pattern,
                OMIT if name.casefold() == OMIT else catalogue.use(name, (*key, kind, "bodies", pattern)),
            ]
            for pattern, name in rules.items()
        ]
    nested = list(_profiles(shape))
    for profile, place in nested:
        if kind_of(profile) not in (*SHEETS, "import"):
            raise InputError(f"a profile must be a sheet: {', '.join(SHEETS)}", place)
    for operation in _BOOLEANS:
        for index, tool in enumerate(shape.get(operation, ())):
            if isinstance(tool, str):
                shape[operation][index] = lookup("shape", tool, named, (*key, operation, index))
            else:
                nested.append((tool, (*key, operation, index)))
    for child, place in nested:
        if "material" in child:
            message = "a shape within another has no material of its own; draw it as an entry of geometry"
            raise InputError(message, (*place, "material"))
        child.update(name=child.get("name", shape["name"]), key=place)
        _normalise(child, named, frames, source, catalogue)
    if "frame" in shape:
        shape["frame"] = frames[lookup("frame", shape["frame"], frames, (*key, "frame"))]
    if "scale" in shape and not isinstance(shape["scale"]["factor"], list):
        shape["scale"]["factor"] = [shape["scale"]["factor"]] * 3
    for holder, name, place in _directions(shape):
        if name in holder:
            holder[name] = direction(holder[name], (*key, *place, name))


def _directions(shape: Data) -> Iterator[tuple[Data, str, Key]]:
    """Each dict among the modifiers that may hold a direction, the direction's name, and the dict's key."""
    yield shape.get("mirror", {}), "normal", ("mirror",)
    yield shape.get("rotate", {}), "axis", ("rotate",)
    for index, repeat in enumerate(shape.get("repeat", ())):
        yield repeat.get("rotate", {}), "axis", ("repeat", index, "rotate")
    for name in ("fillet", "chamfer"):
        for index, edge in enumerate(shape.get(name, {}).get("edges", ())):
            yield edge, "along", (name, "edges", index)


def _parts(shape: Data) -> list[Data | str]:
    tools = [tool for operation in _BOOLEANS for tool in shape.get(operation, ())]
    return [*tools, *(profile for profile, _ in _profiles(shape))]


def _named_tools(shape: Data) -> list[str]:
    return [
        name for part in _parts(shape) for name in ([part] if isinstance(part, str) else _named_tools(part))
    ]


def _check_tools(named: Mapping[str, Data]) -> set[str]:
    """Refuse cycles and too many copies. Returns the names that serve as tools."""
    uses = {name: _named_tools(shape) for name, shape in named.items()}
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"shapes are built from one another, {' -> '.join(cycle[:20])}", named[cycle[0]]["key"]
        ) from None
    counts: dict[str, int] = {}

    def copies(shape: Data) -> int:
        count = 1 + sum(counts[part] if isinstance(part, str) else copies(part) for part in _parts(shape))
        for repeat in shape.get("repeat", ()):
            count = at_most(count * repeat["count"], limits.COPIES, "copies", (*shape["key"], "repeat"))
        return count

    total = 0
    for name in order:
        counts[name] = copies(named[name])
        total = at_most(total + counts[name], limits.COPIES, "shapes, with their copies,", named[name]["key"])
    return {name for names in uses.values() for name in names}
