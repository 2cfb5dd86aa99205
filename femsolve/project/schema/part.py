"""The base of every section of a project: forgiving about spelling, strict about meaning."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic.fields import FieldInfo

from femsolve.base import limits
from femsolve.base.errors import InputError, Key
from femsolve.base.names import InvalidEntry, clean, find, quote, unknown

_EXPECTED = {
    "model_type": "expected keys with values, such as {key: value}",
    "dict_type": "expected names with values, such as {name: value}",
    "bool_type": "expected true or false",
    "bool_parsing": "expected true or false",
}


def entry(
    description: str,
    default: Any = ...,
    *,
    unit: str | None = None,
    rule: str | None = None,
    alias: str | None = None,
) -> Any:
    """A field. Those with a `unit` (a dimension, "number", "complex" or "any") hold expressions.

    `rule` is "positive", "non-negative", "non-zero" (of a vector) or "count".
    """
    extra: dict[str, Any] = {name: value for name, value in (("x-unit", unit), ("x-rule", rule)) if value}
    return Field(default, description=description, json_schema_extra=extra, alias=alias)


def plain(value: Any, depth: int = 0) -> Any:
    """Python's many containers and scalars as dicts with text keys, lists, numbers and text."""
    if depth > limits.NESTING:
        raise InvalidEntry(f"entries are limited to {limits.NESTING} levels of nesting")
    if isinstance(value, str):
        return clean(value)
    if value is None or type(value) in (int, float) or isinstance(value, Part):
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        items = {
            clean(str(name).encode(errors="replace").decode()): plain(item, depth + 1)
            for name, item in value.items()
        }
        if len(items) < len(value):
            raise InvalidEntry("a key is repeated; keep one")
        return items
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def spell_keys(data: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """`data` with its keys as `known` spells them, and without the empty ones."""
    result: dict[str, Any] = {}
    for text, value in data.items():
        name = find(text, known) or find(f"{text}_", known) or find(text.removesuffix("_"), known)
        if name is None:
            message = unknown("key", text, known)
            if ":" in text:
                message = f"unknown key {quote(text)}; put a space after the colon"
            raise InvalidEntry(message, (text,))
        if name in result:
            raise InvalidEntry(f"the key {quote(name)} is repeated; keep one", (text,))
        result[name] = value
    return {name: value for name, value in result.items() if value is not None}


def _translate(failure: ValidationError) -> InvalidEntry:
    error = failure.errors()[0]
    key: Key = tuple(part for part in error["loc"] if part != "[key]")
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InvalidEntry(cause.message, key + cause.key)
    if error["type"] == "missing":
        return InvalidEntry("this key is required; add it", key)
    return InvalidEntry(f"{_EXPECTED.get(error['type'], error['msg'])}, not {quote(error['input'])}", key)


class Part(BaseModel):
    """An immutable section of a project. Wrong input raises InputError."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    short: ClassVar[str | None] = None
    """The key that a bare value stands for, as `factor` in `scale: 2`."""

    if not TYPE_CHECKING:  # Type checkers keep the signature that the fields give.

        def __init__(self, /, **data: Any) -> None:
            known = [info.alias or name for name, info in type(self).model_fields.items()]
            try:
                super().__init__(**spell_keys(plain(data), known))
            except ValidationError as failure:
                raise _translate(failure) from None

    @model_validator(mode="before")
    @classmethod
    def _expand_short(cls, data: Any) -> Any:
        return {cls.short: data} if cls.short and not isinstance(data, dict) else data

    def _path(self, name: str) -> tuple[str, ...]:
        """Where a field lies in the file, relative to this part."""
        return (type(self).model_fields[name].alias or name,)

    def _one_of(self, *names: str) -> None:
        given = [name for name in names if getattr(self, name) not in (None, ())]
        if len(given) != 1:
            raise InvalidEntry(f"give exactly one of {', '.join(names)}", tuple(given[1:2]))

    def _only(self, names: Collection[str], what: str) -> None:
        for name in sorted(self.model_fields_set - set(names)):
            raise InvalidEntry(f"{what} takes no {name}; its keys are {', '.join(names)}", (name,))

    def _needs(self, name: str, what: str) -> None:
        if getattr(self, name) in (None, ()):
            raise InvalidEntry(f"{what} needs this key; add it", (name,))


def unfold(part: Part, leaf: Callable[[Any, FieldInfo, Key], Any], key: Key = (), *, defaults: bool) -> Any:
    """A part as dicts and lists in the file's layout, with `leaf` applied to every number and text."""

    def walk(value: Any, info: FieldInfo, key: Key) -> Any:
        if isinstance(value, Part):
            return unfold(value, leaf, key, defaults=defaults)
        if isinstance(value, dict):
            return {name: walk(item, info, (*key, name)) for name, item in value.items()}
        if isinstance(value, tuple | list):
            return [walk(item, info, (*key, index)) for index, item in enumerate(value)]
        return leaf(value, info, key)

    result: dict[str, Any] = {}
    for name, info in type(part).model_fields.items():
        value = getattr(part, name)
        path = part._path(name)
        target = result.setdefault(path[0], {}) if len(path) > 1 else result
        given = info.is_required() or value not in (None, ())
        if given and (defaults or name in part.model_fields_set):
            target[path[-1]] = walk(value, info, key + path)
    return result
