"""The JSON Schema of the project file, for editors. It gives each key in its standard spelling."""

from __future__ import annotations

import inspect
from typing import Any

from pydantic.json_schema import models_json_schema

from femsolve.project.project import Project
from femsolve.project.schema.materials import Table
from femsolve.project.schema.part import Part
from femsolve.project.schema.settings import Range
from femsolve.project.schema.shapes import KINDS, Shape
from femsolve.project.schema.surfaces import Face
from femsolve.project.schema.values import ref


def json_schema() -> dict[str, Any]:
    """The schema as JSON-able data. `x-unit` gives a number's dimension, and `x-rule` its range."""
    roots: list[type[Part]] = [Project, Shape, *KINDS.values(), Face, Range, Table]
    definitions = models_json_schema([(cls, "validation") for cls in roots])[1]["$defs"]
    for cls in KINDS.values():  # In the file, a shape's own keys are nested under its kind.
        for name in Shape.model_fields:
            del definitions[cls.__name__]["properties"][name]
        summary = definitions[cls.__name__]["description"]
        definitions["Shape"]["properties"][cls.kind] = ref(cls.__name__) | {"description": summary}
    definitions["Shape"]["oneOf"] = [{"required": [kind]} for kind in KINDS]
    for part in _parts(Part):
        if part.short and part.__name__ in definitions:
            full = definitions[part.__name__]
            bare = {
                name: value for name, value in full["properties"][part.short].items() if name != "default"
            }
            description = inspect.cleandoc(full.pop("description"))
            definitions[part.__name__] = {
                "description": description,
                "x-short": part.short,
                "anyOf": [full, bare],
            }
    definitions["Number"] = {"type": ["number", "string"], "description": "A number or an expression."}
    definitions["Name"] = {"type": ["string", "number"]}
    root = definitions.pop("Project") | {
        "description": "A femsolve project.",
        "$defs": dict(sorted(definitions.items())),
    }
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | _tidy(root)


def _parts(cls: type[Part]) -> list[type[Part]]:
    return [part for child in cls.__subclasses__() for part in (child, *_parts(child))]


def _tidy(node: Any) -> Any:
    """Drop titles, empty defaults and the nulls of optional keys, and complete the references."""
    if isinstance(node, list | tuple):
        return [_tidy(item) for item in node if item != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    result = {name: _tidy(value) for name, value in node.items() if name not in ("title", "propertyNames")}
    if result.get("default", 0) in (None, [], {}):
        del result["default"]
    if "x-ref" in result:
        result["$ref"] = f"#/$defs/{result.pop('x-ref')}"
    for choice in ("anyOf", "allOf"):
        if len(result.get(choice, ())) == 1:
            result = result.pop(choice)[0] | result
    return result
