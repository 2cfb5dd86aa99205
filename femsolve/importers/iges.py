"""The unit of an IGES file, and whether it is whole. The CAD kernel reads the shapes."""

from __future__ import annotations

import re

from femsolve.base.errors import InputError

_FLAGS = {1: "IN", 2: "MM", 4: "FT", 5: "MI", 6: "M", 7: "KM", 8: "MIL", 9: "UM", 10: "CM", 11: "UIN"}
_METRES = {"IN": 0.0254, "INCH": 0.0254, "MM": 1e-3, "FT": 0.3048, "MI": 1609.344, "M": 1.0, "KM": 1e3}
_METRES |= {"MIL": 25.4e-6, "UM": 1e-6, "CM": 1e-2, "UIN": 25.4e-9}
_UNIT_FLAG = 13
"""Its place among the global parameters. The unit's name follows it."""


def iges_unit(text: str) -> float | None:
    """In metres; None if the file does not say."""
    lines = text.splitlines()
    header = "".join(line[:72] for line in lines if line[72:73] == "G")
    if not header:
        raise InputError("it has no global section")
    if not any(line[72:73] == "T" for line in lines):
        raise InputError("it is cut short")
    comma = header[2] if header.startswith("1H") else ","
    values, at = [], 0
    while len(values) < _UNIT_FLAG + 2 and at < len(header):
        string = re.compile(r" *(\d{1,4})H").match(header, at)
        start = string.end() if string else at
        end = header.find(comma, start + int(string[1]) if string else start)
        end = len(header) if end < 0 else end
        values.append(header[start:end].strip())
        at = end + 1
    flag, name = [*values[_UNIT_FLAG:], "", ""][:2]
    return _METRES.get(_FLAGS.get(int(flag) if flag.isdecimal() else 0, name.upper()))
