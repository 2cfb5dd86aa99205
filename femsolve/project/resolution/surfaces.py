"""Evaluated boundaries and ports to `Condition` and `PortSpec`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from femsolve.base import limits
from femsolve.base.errors import InputError, Key
from femsolve.base.names import find, lookup, quote, unknown
from femsolve.project.boundaries import KINDS
from femsolve.project.model import Condition, Line, Measurement, PortSpec, Selector
from femsolve.project.parsing.source import Source
from femsolve.project.parsing.touchstone import read_part
from femsolve.project.resolution.evaluate import Data, at_most, point
from femsolve.project.resolution.materials import Catalogue
from femsolve.project.schema.values import SIDES


class Surfaces:
    """Resolves what refers to faces. Without `geometry` the names are a mesh file's, and are not checked."""

    def __init__(
        self, geometry: tuple[Data, ...], catalogue: Catalogue, source: Source, metres: float
    ) -> None:
        self._shapes = {shape["name"]: shape for shape in geometry}
        self._layers = [shape["name"] for shape in geometry if shape["key"][:2] == ("stack", "layers")]
        self._catalogue, self._source, self.metres = catalogue, source, metres

    def condition(self, data: Data, key: Key) -> Condition:
        own = KINDS[data["type"]].resolve(data, key, self)
        return Condition(data["type"], self._selectors(data["faces"], (*key, "faces")), key=key, **own)

    def metal(self, name: str, what: str, key: Key) -> str:
        return self._catalogue.use_metal(name, what, key)

    def dielectric(self, name: str, what: str, key: Key) -> str:
        return self._catalogue.use_isotropic(name, what, key)

    def part(self, path: str, key: Key) -> Measurement:
        return read_part(self._source.existing(path, key), key)

    def ports(self, entries: list[Data], on_board: Mapping[int, PortSpec]) -> tuple[PortSpec, ...]:
        """`on_board` holds, by their index, those that the board has made."""
        ports: dict[str, PortSpec] = {}
        for index, data in enumerate(entries):
            port = on_board.get(index) or self._port(data, data.get("name", str(index + 1)), ("ports", index))
            if port.name in ports:
                raise InputError(f"another port is named {quote(port.name)}; rename one", (*port.key, "name"))
            for other in ports.values():
                if other.faces == port.faces:
                    raise InputError(f"the port {quote(other.name)} has the same face", (*port.key, "face"))
            ports[port.name] = port
        return tuple(ports.values())

    def _port(self, data: Data, name: str, key: Key) -> PortSpec:
        kind = data["type"]
        lines = [self.line(line, (*key, "lines", i)) for i, line in enumerate(data.get("lines", ()))]
        lines += [self.line(data["line"], (*key, "line"))] if "line" in data else []
        terminals = [
            self._terminal(text, (*key, "terminals", i)) for i, text in enumerate(data.get("terminals", ()))
        ]
        if len(set(terminals)) < len(terminals):
            raise InputError("a terminal is named twice", (*key, "terminals"))
        usual = {"lumped": 1, "floquet": 2}.get(kind, len(terminals) or len(lines) or 1)
        modes = data.get("modes", usual)
        at_most(modes, limits.MODES, "modes", (*key, "modes"))
        if terminals and modes != len(terminals):
            raise InputError(f"there is one mode for each terminal, here {len(terminals)}", (*key, "modes"))
        if len(lines) > modes and kind != "lumped":
            raise InputError(f"there are {len(lines)} lines for {modes} modes; raise modes", (*key, "lines"))
        definition = str(data.get("impedance", "pi")) if kind == "wave" else "pi"
        if definition != "pi" and len(lines) < modes:
            message = f"{definition} needs a voltage: give line, or lines with one for each mode"
            raise InputError(message, (*key, "impedance"))
        return PortSpec(
            name,
            kind,
            self._selectors(data["face"], (*key, "face")),
            modes,
            data["deembed"] * self.metres,
            tuple(lines),
            tuple(terminals),
            definition,  # type: ignore[arg-type]
            data.get("impedance", 50.0) if kind == "lumped" else 50.0,
            key,
        )

    def line(self, ends: list[list[float]], key: Key) -> Line:
        if ends[0] == ends[1]:
            raise InputError("the line's two ends are the same point", key)
        start, end = (point([value * self.metres for value in end]) for end in ends)
        return start, end

    def _terminal(self, text: str, key: Key) -> str:
        return self._of_file(text) or (lookup("shape", text, self._shapes, key) if self._shapes else text)

    def _of_file(self, text: str) -> str | None:
        """`ENTRY/BODY` with the entry as the geometry spells it. Only the mesher knows the bodies."""
        for name, shape in self._shapes.items() if find(text, self._shapes) is None else ():
            if "import" in shape and text[: len(name) + 1].casefold() == f"{name}/".casefold():
                return name + text[len(name) :]
        return None

    def _selectors(self, entries: list[Any], key: Key) -> tuple[Selector, ...]:
        selectors: list[Selector] = []
        for index, item in enumerate(entries):
            place = (*key, index) if len(entries) > 1 else key
            selectors += self._named(item, place) if isinstance(item, str) else [item]
        return tuple(selectors)

    def _named(self, text: str, key: Key) -> list[str]:
        stem, _, suffix = text.rpartition(".")
        side = find(suffix, SIDES) if stem else None
        whole, owner = find(text, self._shapes), find(stem, self._shapes)
        if text.casefold() == "outer":
            if whole is not None:
                raise InputError(
                    "'outer' means all unassigned outer faces, but is also a shape; rename the shape", key
                )
            return ["outer"]
        if not self._shapes:
            return [f"{stem}.{side}" if side else text]
        if whole is not None:
            if side and owner is not None:
                raise InputError(
                    f"{quote(text)} is both a shape and a face of {quote(owner)}; rename one", key
                )
            return [whole]
        if owner is not None:
            return [f"{owner}.{lookup('side', suffix, SIDES, key)}"]
        if body := self._of_file(stem if side else text):
            return [f"{body}.{side}" if side else body]
        if self._layers and stem.casefold() == "stack":
            side = lookup("side", suffix, SIDES, key)
            layers = {"zmin": self._layers[:1], "zmax": self._layers[-1:]}.get(side, self._layers)
            return [f"{layer}.{side}" for layer in layers]
        groups = ["stack"] if self._layers else []
        raise InputError(
            unknown("shape", stem if side else text, [*self._shapes, *(groups if side else ["outer"])]), key
        )
