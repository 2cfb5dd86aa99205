"""Writes the generated documentation: `python -m femsolve.project.reference docs`."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from femsolve.base import limits
from femsolve.project.parsing.expressions import FUNCTIONS
from femsolve.project.parsing.units import UNITS
from femsolve.project.schema.json_schema import json_schema

MARKER = "<!-- Generated below this line by: python -m femsolve.project.reference docs -->\n"

_BARE_UNITS = {
    "length": "`units.length`",
    "frequency": "`units.frequency`",
    "angle": "degrees",
    "resistance": "ohms",
    "inductance": "henries",
    "capacitance": "farads",
    "conductivity": "S/m",
    "time": "seconds",
    "memory": "bytes",
    "magnetic field": "gauss or oersted",
    "level": "dB",
}
_LIMITS = {
    "Bytes in a project file or a table": limits.FILE_BYTES,
    "Levels of nesting in the file": limits.NESTING,
    "Values reached through YAML aliases": limits.ALIASED_VALUES,
    "Characters in a name": limits.NAME_LENGTH,
    "Characters in an expression": limits.EXPRESSION_LENGTH,
    "Levels of nesting in an expression": limits.EXPRESSION_NESTING,
    "Size of an exponent": limits.EXPONENT,
    "Size of a number": limits.MAGNITUDE,
    "Size of a length, in the project's unit": limits.COORDINATE,
    "Shapes, with the copies that `repeat` makes": limits.COPIES,
    "Points in a sweep": limits.SWEEP_POINTS,
    "Points in a parametric study": limits.STUDY_POINTS,
    "Modes of a port, or eigenmodes": limits.MODES,
    "Length of a solid, in free-space wavelengths": limits.WAVELENGTHS,
}


def generated_files(folder: Path) -> dict[Path, str]:
    """What each generated file in the documentation's folder should hold."""
    schema, page = json_schema(), folder / "project-file.md"
    prose = page.read_text(encoding="utf-8").partition(MARKER)[0]
    return {
        page: prose + MARKER + "\n" + "\n\n".join(_sections(schema)) + "\n",
        folder / "project.schema.json": json.dumps(schema, indent=1, ensure_ascii=False) + "\n",
    }


def _table(headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headings, ("---",) * len(headings), *rows))


def _code(words: Any) -> str:
    return ", ".join(f"`{word}`" for word in words)


def _sections(schema: dict[str, Any]) -> Iterator[str]:
    yield "## Units and functions"
    units = [(name, _BARE_UNITS[name], _code(table)) for name, table in UNITS.items()]
    yield _table(("Dimension", "A bare number is in", "Units"), [*units])
    yield f"Functions: {_code(FUNCTIONS)}."
    yield "## Limits"
    yield _table(("What", "At most"), [(name, f"{limit:,}") for name, limit in _LIMITS.items()])
    yield "## Keys"
    yield from _part("Project", schema, schema["$defs"], set())


def _part(name: str, node: dict[str, Any], definitions: dict[str, Any], seen: set[str]) -> Iterator[str]:
    """A part's section, then those of the parts within it."""
    seen.add(name)
    body = node["anyOf"][0] if "x-short" in node else node
    yield f"### {name}"
    yield node["description"] + (
        f" A bare value stands for `{node['x-short']}`." if "x-short" in node else ""
    )
    rows: list[tuple[str, ...]] = []
    for key, field in body["properties"].items():
        default = json.dumps(field["default"]).strip('"') if "default" in field else ""
        default = "required" if key in body.get("required", ()) else default and f"`{default}`"
        unit = field["x-unit"] if field.get("x-unit") in UNITS else ""
        rows.append((f"`{key}`", _form(field), unit, default, field["description"]))
    yield _table(("Key", "Value", "Dimension", "Default", "Meaning"), rows)
    for child in _references(body["properties"]):
        if child not in seen and child not in ("Number", "Name"):
            yield from _part(child, definitions[child], definitions, seen)


def _references(node: Any) -> Iterator[str]:
    if isinstance(node, dict) and "$ref" in node:
        yield node["$ref"].rpartition("/")[2]
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _references(child)


def _form(node: dict[str, Any]) -> str:
    """A value's form in words."""
    if "$ref" in node:
        name = node["$ref"].rpartition("/")[2]
        return name.lower() if name in ("Number", "Name") else f"[{name}](#{name.lower()})"
    if "anyOf" in node:
        first, *others = node["anyOf"]
        if others == [first.get("items")]:
            return f"one or more of {_form(others[0])}"
        return " or ".join(map(_form, node["anyOf"]))
    if "enum" in node or "const" in node:
        return _code(word for word in node.get("enum", [node.get("const")]) if not str(word).startswith("+"))
    if node["type"] == "array":
        item = _form(node["items"])
        return (
            f"[{', '.join([item] * node['minItems'])}]".replace("number", "n")
            if "minItems" in node
            else f"list of {item}"
        )
    if node["type"] == "object":
        return f"{{name: {_form(node['additionalProperties'])}}}"
    return {"boolean": "`true`, `false`", "string": "path"}[node["type"]]


if __name__ == "__main__":
    for path, text in generated_files(Path(sys.argv[1])).items():
        path.write_text(text, encoding="utf-8")
