"""The public surface of the femsolve that is imported, as plain data."""

import dataclasses
import importlib
import inspect

import click
import pydantic

import femsolve

MODULES = ("cascade", "aperture", "wall", "quiet_zone")
"""Of `femsolve.studies`."""


def _default(value):
    """Only plain values can be compared between releases."""
    return repr(value) if value is None or isinstance(value, bool | int | float | str | tuple) else "other"


def _signature(function):
    """[name, kind, default or None] for each parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _default(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _class(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("femsolve")]
    members = {}
    for name in {name for base in own for name in vars(base) if not name.startswith(("_", "model_"))}:
        member = getattr(cls, name, None)
        members[name] = _signature(member) if inspect.isroutine(member) else None
    if issubclass(cls, pydantic.BaseModel):
        fields = [
            [name, "KEYWORD_ONLY", None if field.is_required() else _default(field.default)]
            for name, field in cls.model_fields.items()
        ]
        members |= dict.fromkeys(cls.model_fields) | {"(fields)": fields}
    elif any("__init__" in vars(base) for base in own) and not any(n[0] == "_" for n, *_ in _signature(cls)):
        members["(call)"] = _signature(cls)
    if dataclasses.is_dataclass(cls):
        members |= dict.fromkeys(f.name for f in dataclasses.fields(cls) if not f.name.startswith("_"))
    bases = [base.__name__ for base in own[1:] if base.__name__ in femsolve.__all__]
    return members | {f"(subclass of {base})": None for base in bases}


def python_names():
    """By dotted name: the signature of a callable, or None for any other attribute."""
    things = {name: getattr(femsolve, name) for name in femsolve.__all__}
    for short in MODULES:
        module = importlib.import_module(f"femsolve.studies.{short}")
        for name, thing in vars(module).items():
            if not name.startswith("_") and getattr(thing, "__module__", None) == module.__name__:
                things[f"studies.{short}.{name}"] = thing
    names = {}
    for name, thing in things.items():
        names[name] = None if inspect.isclass(thing) else _signature(thing)
        if inspect.isclass(thing):
            names |= {f"{name}.{member}": value for member, value in _class(thing).items()}
    return names


def command_options():
    """By command and spelling, or by an argument's place."""
    from femsolve.cli import main

    options = {}
    for name, command in {"": main, **main.commands}.items():
        arguments = [p for p in command.params if isinstance(p, click.Argument)]
        for p in command.params:
            for spelling in [f"#{arguments.index(p)}"] if p in arguments else [*p.opts, *p.secondary_opts]:
                options[f"{name} {spelling}".strip()] = {
                    "required": p.required,
                    "flag": getattr(p, "is_flag", False),
                    "multiple": p.multiple,
                    "choices": sorted(getattr(p.type, "choices", ())),
                }
    return options


def _alternatives(node, definitions, seen=()):
    """The node and all that it may stand for."""
    yield node
    name = node.get("$ref", "").rpartition("/")[2]
    inner = [*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())]
    inner += [definitions[name]] if name and name not in seen else []
    for child in inner:
        yield from _alternatives(child, definitions, (*seen, name))


def project_keys():
    """By section and key: the words that it takes, its default, and whether it must be given."""
    from femsolve.project import json_schema

    schema = json_schema()
    definitions, keys = schema["$defs"], {}
    for section, node in {"Project": schema, **definitions}.items():
        forms = [node, *node.get("anyOf", ())]
        for form in forms:
            for key, entry in form.get("properties", {}).items():
                words = {str(w) for one in _alternatives(entry, definitions) for w in one.get("enum", ())}
                keys[f"{section}.{key}"] = {
                    "required": key in form.get("required", ()),
                    "default": entry.get("default"),
                    "choices": sorted(words),
                }
    return keys


def surface():
    return {"python": python_names(), "command": command_options(), "project": project_keys()}
