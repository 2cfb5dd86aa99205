"""The units that a number may carry."""

from __future__ import annotations

import math
import unicodedata

from femsolve.base.names import InvalidEntry, quote, unknown

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}


def _prefixed(symbol: str, prefixes: str) -> dict[str, float]:
    return {prefix + symbol: _PREFIXES[prefix] for prefix in (*prefixes, "")}


UNITS: dict[str, dict[str, float]] = {
    "length": _prefixed("m", "num")
    | {"cm": 1e-2, "mil": 25.4e-6, "in": 25.4e-3, "inch": 25.4e-3, "ft": 0.3048},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "angle": {"deg": 1.0, "°": 1.0, "rad": 180 / math.pi},
    "resistance": _prefixed("ohm", "mkM"),
    "inductance": _prefixed("H", "pnum"),
    "capacitance": _prefixed("F", "fpnum"),
    "conductivity": _prefixed("S/m", "mkM"),
    "time": _prefixed("s", "fpnum") | {"min": 60.0, "h": 3600.0},
    "memory": {"B": 1.0, "kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12, "MiB": 2.0**20, "GiB": 2.0**30},
    "magnetic field": {"G": 1.0, "kG": 1e3, "Oe": 1.0, "kOe": 1e3, "mT": 10.0, "T": 1e4}
    | {"A/m": 4e-3 * math.pi, "kA/m": 4 * math.pi},
    "level": {"dB": 1.0},
}
"""For each dimension, the size of each unit: in SI, but degrees for angles and gauss for magnetic fields."""

_SYMBOLS = {symbol: dimension for dimension, table in UNITS.items() for symbol in table}
_SPELLINGS = {"mils": "mil", "ohms": "ohm", "degrees": "deg", "gauss": "G", "sec": "s"}
_SPELLINGS |= {"мкм": "um", "мм": "mm", "см": "cm", "м": "m", "кгц": "kHz", "мгц": "MHz", "ггц": "GHz"}


def find_unit(text: str) -> tuple[str, str]:
    """The dimension and the standard symbol. Letter case is free, except where it means milli or mega."""
    symbol = unicodedata.normalize("NFKC", text).replace("μ", "u").replace("Ω", "ohm")
    symbol = _SPELLINGS.get(symbol.casefold(), symbol)
    if symbol in _SYMBOLS:
        return _SYMBOLS[symbol], symbol
    if symbol == "mHz":
        raise InvalidEntry("'mHz' would be millihertz; write 'MHz' for megahertz")
    if symbol == "Mm":
        raise InvalidEntry("'Mm' would be megametres; write 'mm' for millimetres")
    matches = [other for other in _SYMBOLS if other.casefold() == symbol.casefold()]
    if len(matches) > 1:
        matches = [other for other in matches if other[0] == symbol[0]]
    if not matches:
        raise InvalidEntry(unknown("unit", text, _SYMBOLS))
    return _SYMBOLS[matches[0]], matches[0]


def unit_of(dimension: str, text: str) -> str:
    """The standard symbol of a unit that must have this dimension."""
    found, symbol = find_unit(text)
    if found != dimension:
        raise InvalidEntry(f"{quote(text)} is a unit of {found}; choose from {', '.join(UNITS[dimension])}")
    return symbol
