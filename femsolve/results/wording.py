"""Numbers and names as they appear in messages and files."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from femsolve.project.boundaries import Trait

if TYPE_CHECKING:
    from femsolve.adapt.loop import Pass
    from femsolve.meshing.mesh import Surface

PASS_HEADS = ("pass", "cells", "unknowns", "change", "est. error", "time", "memory")

_FREQUENCY_UNITS = (("THz", 1e12), ("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3))
_LONGEST_NAME = 200
"""In bytes, which leaves room for a suffix within the usual limit of 255."""


def frequency_unit(frequency: float) -> tuple[str, float]:
    """The symbol and the size in Hz of the unit that suits a frequency."""
    return next((unit for unit in _FREQUENCY_UNITS if frequency >= unit[1]), ("Hz", 1.0))


def hertz(frequency: float, digits: int = 6) -> str:
    symbol, size = frequency_unit(frequency)
    return f"{frequency / size:.{digits}g} {symbol}"


def memory(size: float) -> str:
    return f"{size / 1e9:.2f} GB"


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def surface_name(surface: Surface) -> str:
    """A metal's name; for an impedance or a lumped element, its `faces`, or else its place in the project."""
    condition = surface.condition
    if condition is None or not condition.has(Trait.FILM | Trait.LUMPED):
        return surface.name
    names = [face for face in condition.faces if isinstance(face, str)]
    return ", ".join(names) if len(names) == len(condition.faces) else f"boundaries[{condition.key[-1]}]"


def one_line(text: str) -> str:
    """Without line breaks or other characters that do not print."""
    return "".join(character if character.isprintable() else " " for character in text)


def file_name(text: str, limit: int = _LONGEST_NAME) -> str:
    """A name, of at most `limit` bytes, that stays within its folder on any system."""
    name = re.sub(r'[/\\:*?"<>|]|^\.+', "_", one_line(text))
    return name.encode()[:limit].decode(errors="ignore") or "_"


def complex_number(value: complex) -> str:
    """To five digits, without a part that is negligible beside the other."""
    if abs(value.imag) <= 1e-9 * abs(value):
        return f"{value.real:.5g}"
    if abs(value.real) <= 1e-9 * abs(value):
        return f"{value.imag:.5g}j"
    return f"{value.real:.5g} {'-' if value.imag < 0 else '+'} {abs(value.imag):.5g}j"


def pass_cells(number: int, one: Pass) -> tuple[str, ...]:
    """A row under PASS_HEADS."""
    change = "-" if one.delta_s is None else f"{one.delta_s:.2g}"
    counts = (f"{count:,}" for count in (number, one.tetrahedra, one.unknowns))
    return *counts, change, f"{one.error_estimate:.2g}", f"{one.seconds:,.1f} s", memory(one.peak_memory)
