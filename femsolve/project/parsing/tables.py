"""Material tables from CSV files, as instruments and spreadsheets write them."""

from __future__ import annotations

import csv
import itertools
import re
import unicodedata
from pathlib import Path

from femsolve.base import limits
from femsolve.base.errors import InputError
from femsolve.base.names import quote, unknown
from femsolve.importers.text import read_text
from femsolve.project.parsing.syntax import DECIMAL
from femsolve.project.parsing.units import UNITS, unit_of

_HEADINGS = {
    "frequency": ("f", "freq"),
    "eps_r": ("eps", "er", "epsilon", "epsilonr", "eps'", "e'", "epsreal", "permittivity", "dk"),
    "tan_delta": ("tand", "losstangent", "df"),
    "eps_imag": ("eps''", "e''"),
    "mu_r": ("mu", "mu'", "mureal", "permeability"),
    "mu_tan_delta": ("mutand",),
    "mu_imag": ("mu''",),
    "sigma": ("conductivity",),
}
_COLUMNS = {other: name for name, others in _HEADINGS.items() for other in (name.replace("_", ""), *others)}
_SYMBOLS = {"ε": "eps", "μ": "mu", "δ": "delta", "\u03c3": "sigma", "\u2032": "'", "\u2019": "'", '"': "''"}
_UNIT = re.compile(r"[(\[]\s*(.*?)\s*[)\]]$|[\s_/,]+([a-z]?hz|[a-z]?s/m)$", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(?:[!%]|#(?![\w/]+[!?]|\w/\w\b|NV\b|#+\s*[,;\t]\s*[-0-9]))")
"""A spreadsheet's errors, such as #DIV/0! and #N/A, are not comments: their rows must not vanish."""

Row = tuple[int, list[str]]


def read_table(path: Path, hertz: float) -> dict[str, list[float]]:
    """The columns by name. Frequencies come out in units of `hertz` Hz, which is also their default unit."""
    lines = read_text(path)[0].split("\n")
    try:
        delimiter, (line, headings), rows = _split(lines)
        if rows and not any(re.search("[0-9]", cell) for cell in rows[0][1]):  # a row of units
            units = [cell.strip("()[]") for cell in rows.pop(0)[1]]
            pairs = itertools.zip_longest(headings, units, fillvalue="")
            headings = [f"{name} ({unit})" if name and unit else name for name, unit in pairs]
        columns = _columns(headings, rows, hertz, line)
        table: dict[str, list[float]] = {name: [] for name, _ in columns.values()}
        pointed = delimiter == "," or any("." in cell for _, cells in rows for cell in cells)
        for line, cells in rows:
            if any(cell for name, cell in itertools.zip_longest(headings, cells) if not name):
                remedy = "; with decimal commas, use semicolons between columns" if delimiter == "," else ""
                raise InputError(f"this row has a value under no heading{remedy}", line=line)
            for index, (name, scale) in columns.items():
                if index >= len(cells) or not cells[index]:
                    raise InputError(f"this row has no {name}; fill it in or remove the row", line=line)
                table[name].append(scale * _number(cells[index], pointed, line))
    except InputError as error:
        raise InputError(error.message, (), str(path), error.line) from None
    return table


def _heading(text: str) -> tuple[str | None, str | None]:
    """The column that a heading names, and its unit."""
    text = unicodedata.normalize("NFKC", text[:100]).lstrip("#!% ")
    match = _UNIT.search(text)
    for name, unit in [(text, None), *([(text[: match.start()], match[1] or match[2])] if match else [])]:
        folded = re.sub(r"[-\s_().]", "", name.casefold().translate(str.maketrans(_SYMBOLS)))
        if folded in _COLUMNS:
            return _COLUMNS[folded], unit
    return None, None


def _cells(text: str, delimiter: str, line: int) -> list[str]:
    if delimiter == " ":
        return re.split(r"\s+(?![\s(\[])", text.strip())
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"this is not a row of a table ({error})", line=line) from None


def _split(lines: list[str]) -> tuple[str, Row, list[Row]]:
    """The delimiter, the row of headings, and the rows of data. What precedes the headings is a title."""
    best: tuple[int, int, str] | None = None
    for line, text in enumerate(lines[:200], 1):
        for delimiter in ";\t,| ":
            names = [_heading(cell)[0] for cell in _cells(text, delimiter, line)[:50] if cell]
            score = 2 * sum(name is not None for name in names) - len(names)
            if "frequency" in names and len(names) > 1 and (best is None or score > best[0]):
                best = score, line, delimiter
    if best is None:
        raise InputError("the table needs a row of headings, such as 'frequency, eps_r, tan_delta'", line=1)
    _, start, delimiter = best
    headings = _cells(lines[start - 1].lstrip("#!%"), delimiter, start)
    rows = [
        (line, _cells(text, delimiter, line))
        for line, text in enumerate(lines[start:], start + 1)
        if not _COMMENT.match(text)
    ]
    return delimiter, (start, headings), [row for row in rows if any(row[1]) and row[1] != headings]


def _columns(headings: list[str], rows: list[Row], hertz: float, line: int) -> dict[int, tuple[str, float]]:
    """The name and the scale of the column at each position. Columns of remarks are left out."""
    columns: dict[int, tuple[str, float]] = {}
    for index, text in enumerate(headings):
        if not text:
            continue
        name, unit = _heading(text)
        if name is None:
            if not any(
                re.fullmatch(r"[-+0-9.,eE]*[0-9]", "".join(cells[index : index + 1])) for _, cells in rows
            ):
                continue
            raise InputError(unknown("column", text, _HEADINGS), line=line)
        if any(name == other for other, _ in columns.values()):
            raise InputError(f"the column {name} is repeated; keep one", line=line)
        dimension = {"frequency": "frequency", "sigma": "conductivity"}.get(name)
        scale = 1.0
        if unit and dimension:
            try:
                scale = UNITS[dimension][unit_of(dimension, unit)] / (hertz if name == "frequency" else 1)
            except InputError as error:
                raise InputError(error.message, line=line) from None
        elif unit not in (None, "", "-", "1"):
            raise InputError(f"the column {name} takes no unit or scale; remove {quote(unit)}", line=line)
        columns[index] = name, scale
    return columns


def _number(cell: str, pointed: bool, line: int) -> float:
    """`pointed`: whether the file gives reason to think that a comma may group thousands."""
    text = cell.replace("\u2212", "-")
    if pointed and re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", text):
        message = f"{quote(cell)} may have a decimal comma or a thousands separator; use a decimal point only"
        raise InputError(message, line=line)
    text = text.replace(",", ".")
    if len(text) > 100 or not re.fullmatch(f"[-+]?{DECIMAL}", text) or abs(float(text)) > limits.MAGNITUDE:
        raise InputError(f"expected a finite number such as 2.5 or 1e-3, not {quote(cell)}", line=line)
    return float(text)
