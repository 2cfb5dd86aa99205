"""Numbers and names as they appear in messages and files."""

from __future__ import annotations

import re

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


def one_line(text: str) -> str:
    """Without line breaks or other characters that do not print."""
    return "".join(character if character.isprintable() else " " for character in text)


def file_name(text: str, limit: int = _LONGEST_NAME) -> str:
    """A name, of at most `limit` bytes, that stays within its folder on any system."""
    name = re.sub(r'[/\\:*?"<>|]|^\.+', "_", one_line(text))
    return name.encode()[:limit].decode(errors="ignore") or "_"
