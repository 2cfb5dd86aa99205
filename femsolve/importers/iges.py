"""The unit of an IGES file, and the names of its faces. The CAD kernel reads the shapes."""

from __future__ import annotations

import re
from collections.abc import Iterator

from femsolve.base import limits
from femsolve.base.errors import InputError

_FLAGS = {1: "IN", 2: "MM", 4: "FT", 5: "MI", 6: "M", 7: "KM", 8: "MIL", 9: "UM", 10: "CM", 11: "UIN"}
_METRES = {"IN": 0.0254, "INCH": 0.0254, "MM": 1e-3, "FT": 0.3048, "MI": 1609.344, "M": 1.0, "KM": 1e3}
_METRES |= {"MIL": 25.4e-6, "UM": 1e-6, "CM": 1e-2, "UIN": 25.4e-9}
_UNIT_FLAG = 13
"""Its place among the global parameters. The unit's name follows it."""
_FACES = {114, 118, 120, 122, 128, 140, 143, 144, 192, 194, 196, 198, 510}
_SOLID, _SUBFIGURE, _GROUP, _PROPERTY, _INSTANCE, _SHELL = 186, 308, 402, 406, 408, 514
_STRING = re.compile(r" *(\d{1,4})H")
_MAX_ENTITIES = 100 * limits.COPIES
"""With every instance counted."""


def read_iges(text: str) -> tuple[float | None, list[str]]:
    """The unit in metres, if stated; and for each face in turn the name of what holds it, or its own, or ""."""
    lines: dict[str, list[str]] = {}
    for line in re.split("[\r\n]+", text):
        lines.setdefault(line[72:73], []).append(line)
    if "G" not in lines:
        raise InputError("it has no global section")
    if "T" not in lines:
        raise InputError("it is cut short")
    header = "".join(line[:72] for line in lines["G"])
    comma = header[2] if header.startswith("1H") else ","
    flag, name = [*_parameters(header, comma)[_UNIT_FLAG:], "", ""][:2]
    try:
        names = _Directory(lines, comma).face_names()
    except (LookupError, ValueError) as error:
        raise InputError("some of its entities are missing or damaged") from error
    return _METRES.get(_FLAGS.get(int(flag) if flag.isdecimal() else 0, name.upper())), names


def _parameters(text: str, comma: str) -> list[str]:
    """Of one record. A string is given by its length, as in 3Habc, and may hold any character."""
    values, at, ends = [], 0, re.compile(f"[{re.escape(comma)};]|\\Z")
    while at < len(text):
        string = _STRING.match(text, at)
        start = string.end() if string else at
        end = ends.search(text, start + int(string[1]) if string else start)
        at = end.start() + 1 if end else len(text) + 1
        values.append(text[start : at - 1].strip())
        if end and end[0] == ";":
            break
    return values


class _Directory:
    """Entities are known by the number of their first line."""

    def __init__(self, lines: dict[str, list[str]], comma: str) -> None:
        self.rows, self.data, self.comma, self.visits = lines["D"], lines["P"], comma, 0
        self.kinds = {n + 1: int(self.rows[n][:8]) for n in range(0, len(self.rows), 2)}

    def values(self, entity: int) -> list[str]:
        start, count = int(self.rows[entity - 1][8:16]) - 1, int(self.rows[entity][24:32])
        return _parameters("".join(line[:64] for line in self.data[start : start + count]), self.comma)

    def members(self, entity: int) -> list[int]:
        kind, form = self.kinds[entity], int(self.rows[entity][32:40].strip() or 0)
        is_group = kind == _GROUP and form in (1, 7, 14, 15)
        if not is_group and kind not in (_SOLID, _SUBFIGURE, _INSTANCE, _SHELL):
            return []
        values = self.values(entity)
        if kind == _SOLID:
            found = [values[1], *values[4::2][: int(values[3] or 0)]]
        elif kind == _INSTANCE:
            found = values[1:2]
        else:
            place = 3 if kind == _SUBFIGURE else 1
            found = values[place + 1 :: 2 if kind == _SHELL else 1][: int(values[place])]
        return [abs(int(pointer)) for pointer in found if int(pointer)]

    def name(self, entity: int) -> str:
        """Its name property, which ends its parameters; or a subfigure's name; or its short label."""
        values = self.values(entity)
        for count in range(1, min(5, len(values) - 2)):
            for pointer in values[-count:] if values[-count - 1] == str(count) else ():
                target = int(pointer) if pointer.isdecimal() else 0
                if self.kinds.get(target) == _PROPERTY and self.rows[target][32:40].strip() == "15":
                    return self.values(target)[2]
        return values[2] if self.kinds[entity] == _SUBFIGURE else self.rows[entity][56:64].strip()

    def walk(self, entity: int, name: str, depth: int) -> Iterator[str]:
        self.visits += 1
        if depth > limits.NESTING or self.visits > _MAX_ENTITIES:
            raise InputError(f"a group contains itself, or there are over {_MAX_ENTITIES:,} faces")
        if self.kinds[entity] in _FACES:
            yield name or self.name(entity)
        elif members := self.members(entity):
            name = name if self.kinds[entity] == _SHELL and name else self.name(entity) or name
            for member in members:
                yield from self.walk(member, name, depth + 1)

    def face_names(self) -> list[str]:
        held = {member for entity in self.kinds for member in self.members(entity)}
        free = [
            n
            for n in self.kinds
            if n not in held and self.rows[n - 1][66:68].strip() in ("", "0", "00", "02")
        ]
        return [name for n in free if self.kinds[n] != _SUBFIGURE for name in self.walk(n, "", 0)]
