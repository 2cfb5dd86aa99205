"""The kinds of value in a project, each with its check and its JSON Schema."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, GetJsonSchemaHandler, PlainValidator, WithJsonSchema

from femsolve.base import limits
from femsolve.base.names import InvalidEntry, lookup, quote
from femsolve.project.parsing.syntax import DECIMAL

AXES = {
    sign + name: tuple(size if name == other else 0.0 for other in "xyz")
    for sign, size in (("", 1.0), ("+", 1.0), ("-", -1.0))
    for name in "xyz"
}
SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")


class Word(str):
    """A keyword in a field that otherwise holds expressions."""


def number(value: Any) -> float | str:
    """A finite number, or the text of an expression."""
    if isinstance(value, complex):
        return str(value).strip("()")
    if isinstance(value, str) and value:
        if value.casefold().lstrip("+-") in (".nan", ".inf"):
            raise InvalidEntry(f"{quote(value)} is not a finite number")
        if len(value) > limits.EXPRESSION_LENGTH or not re.fullmatch(f"[-+]?{DECIMAL}", value):
            return value
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InvalidEntry(f"expected a number or an expression, not {quote(value)}")
    if not abs(value) <= limits.MAGNITUDE:
        raise InvalidEntry(f"expected a finite number of size at most {limits.MAGNITUDE:g}")
    return value


def items(value: Any, check: Callable[[Any], Any], size: int | None, what: str) -> tuple[Any, ...]:
    """A list of `size` entries, each passed through `check`."""
    if not isinstance(value, list | tuple) or size not in (None, len(value)):
        split = isinstance(value, list) and any(str(x).count("(") > str(x).count(")") for x in value)
        remedy = "; put an expression that has commas in quotes" if split else ""
        raise InvalidEntry(f"expected {what}, not {quote(value)}{remedy}")
    result = []
    for index, item in enumerate(value):
        try:
            result.append(check(item))
        except InvalidEntry as error:
            raise InvalidEntry(error.message, (index, *error.key)) from None
    return tuple(result)


def vector(value: Any) -> tuple[Any, ...]:
    return items(value, number, 3, "three numbers [x, y, z]")


def pair(value: Any) -> tuple[Any, ...]:
    return items(value, number, 2, "a list of two numbers")


def _direction(value: Any) -> Any:
    return Word(lookup("axis", value, AXES)) if isinstance(value, str) else vector(value)


def _tensor(value: Any) -> Any:
    if not isinstance(value, list):
        return number(value)
    nested = any(isinstance(row, list) for row in value)
    return items(value, vector if nested else number, 3, "one number, three, or three rows of three")


def name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float) or value == "":
        raise InvalidEntry(f"expected a name, not {quote(value)}")
    text = str(value)
    if len(text) > limits.NAME_LENGTH:
        raise InvalidEntry(f"a name is limited to {limits.NAME_LENGTH} characters")
    if any(unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") for character in text):
        raise InvalidEntry(f"the name {quote(text)} has a line break or a control character; remove it")
    return text


def file(value: Any) -> str:
    if not isinstance(value, str) or not value or any(unicodedata.category(c) in ("Cc", "Cs") for c in value):
        raise InvalidEntry(f"expected a file's path, not {quote(value)}; write folders with '/'")
    return value


def keyword(*words: str) -> BeforeValidator:
    """For a Literal field: accept any letter case."""
    return BeforeValidator(lambda value: lookup("keyword", str(value), words))


def word_or(check: Callable[[Any], Any], *words: str) -> PlainValidator:
    """One of `words` in any letter case, or else whatever `check` accepts."""

    def validate(value: Any) -> Any:
        return (
            Word(value.casefold()) if isinstance(value, str) and value.casefold() in words else check(value)
        )

    return PlainValidator(validate)


def number_or(size: int | None, what: str) -> PlainValidator:
    return PlainValidator(lambda x: items(x, number, size, what) if isinstance(x, list) else number(x))


def ref(name: str) -> dict[str, Any]:
    """A reference to a definition; `json_schema` turns it into `$ref`."""
    return {"x-ref": name}


def array(item: dict[str, Any], size: int | None = None) -> dict[str, Any]:
    return {"type": "array", "items": item} | ({"minItems": size, "maxItems": size} if size else {})


def either(*schemas: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": list(schemas)} if len(schemas) > 1 else schemas[0])


class _OneOrList:
    def __get_pydantic_json_schema__(self, core: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        schema = handler(core)
        return {"anyOf": [schema, schema["items"]]}


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _list_only(value: Any) -> tuple[Any, ...]:
    return items(value, lambda item: item, None, "a list")


NUMBER = ref("Number")
VECTOR = array(NUMBER, 3)
PAIR = array(NUMBER, 2)

T = TypeVar("T")
List = Annotated[Sequence[T], BeforeValidator(_list_only)]
Many = Annotated[Sequence[T], BeforeValidator(_as_tuple), _OneOrList()]
"""A list, for which a single entry may stand."""

Number = Annotated[float | str, PlainValidator(number), either(NUMBER)]
Vector = Annotated[Sequence[float | str], PlainValidator(vector), either(VECTOR)]
Pair = Annotated[Sequence[float | str], PlainValidator(pair), either(PAIR)]
Direction = Annotated[Sequence[float | str], PlainValidator(_direction), either(VECTOR, {"enum": list(AXES)})]
Line = Annotated[
    Sequence[Sequence[float | str]],
    PlainValidator(lambda value: items(value, vector, 2, "two points [[x, y, z], [x, y, z]]")),
    either(array(VECTOR, 2)),
]
Tensor = Annotated[
    complex | str | Sequence[Any], PlainValidator(_tensor), either(NUMBER, VECTOR, array(VECTOR, 3))
]
PerAxis = Annotated[
    float | str | Sequence[float | str],
    number_or(3, "one number, or three for x, y and z"),
    either(NUMBER, VECTOR),
]
Name = Annotated[str, PlainValidator(name), either(ref("Name"))]
File = Annotated[str, PlainValidator(file), either({"type": "string"})]
