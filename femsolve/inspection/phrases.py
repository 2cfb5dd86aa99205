"""Names and numbers as a project file must spell them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from femsolve.project.parsing.units import UNITS

_PLAIN = re.compile(r"[A-Za-z_][A-Za-z0-9_./-]*")
_KEYWORDS = ("true", "false", "null", "yes", "no", "on", "off", "y", "n")


def scalar(text: str) -> str:
    """Any text as one YAML string, on one line."""
    if _PLAIN.fullmatch(text) and text.lower() not in _KEYWORDS:
        return text
    escaped = (f"\\{c}" if c in '"\\' else c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
    return f'"{"".join(escaped)}"'


def lengths(values: Iterable[float], unit: str | None) -> str:
    """A list that means the same in any project, if the unit is known."""
    factor, suffix = unit_suffix(unit)
    return "[" + ", ".join(f"{value * factor + 0.0:.12g}{suffix}" for value in values) + "]"


def unit_suffix(unit: str | None) -> tuple[float, str]:
    """The factor for a number, and what follows it. Metres, and units such as "0.1 m", become millimetres."""
    if unit is None or (unit in UNITS["length"] and unit != "m"):
        return 1.0, f" {unit}" if unit else ""
    return float(unit.removesuffix("m") or 1) * 1e3, " mm"


def unit_name(metres: float) -> str:
    known = (name for name, size in UNITS["length"].items() if abs(size / metres - 1) < 1e-9)
    return next(known, f"{metres:.9g} m")


def entry_name(path: Path) -> str:
    """For the entry of `geometry` that reads this file."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", path.stem)[:30].strip("_")
    return name if _PLAIN.fullmatch(name) and name.lower() not in (*_KEYWORDS, "outer", "stack") else "part"
