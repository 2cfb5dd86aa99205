"""Parts to plain data with every expression evaluated and every sign checked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, cast

from pydantic.fields import FieldInfo

from femsolve.base import limits
from femsolve.base.errors import InputError, Key
from femsolve.project.model import Point
from femsolve.project.parsing.expressions import Scope
from femsolve.project.schema.part import Part, unfold
from femsolve.project.schema.values import AXES, Word

Data = dict[str, Any]


def evaluate(part: Part, scope: Scope) -> Data:
    """The file's layout with defaults filled in, in the project's units. Unset keys are absent."""

    def leaf(value: Any, info: FieldInfo, key: Key) -> Any:
        extra = cast(dict[str, str], info.json_schema_extra)
        unit, rule = extra.get("x-unit"), extra.get("x-rule")
        if unit is None or isinstance(value, Word):
            return value
        if unit == "complex":
            return scope.number(value, "number", key)
        number = scope.real(value, unit, key)
        shown = f"{number:g}" + (f" (from {value[:60]})" if isinstance(value, str) else "")
        if unit == "length" and abs(number) > limits.COORDINATE:
            raise InputError(
                f"a length is limited to {limits.COORDINATE:g} units, not {shown}; check units", key
            )
        if rule == "count":
            if round(number) < 1 or abs(number - round(number)) > 1e-9 * number:
                raise InputError(f"must be a whole number of 1 or more, not {shown}", key)
            return round(number)
        if rule == "positive" and number < 1 / limits.MAGNITUDE:
            raise InputError(f"must be above zero, not {shown}", key)
        if rule == "non-negative" and number < 0:
            raise InputError(f"must not be negative, but is {shown}", key)
        return number

    return unfold(part, leaf, defaults=True)


def point(values: Sequence[float]) -> Point:
    return float(values[0]), float(values[1]), float(values[2])


def nonzero(value: str | Sequence[Any], key: Key) -> list[Any]:
    """A vector that has a direction, from three numbers or an axis's name."""
    vector: list[Any] = list(AXES[value] if isinstance(value, str) else value)
    if max(abs(component) for component in vector) < 1 / limits.MAGNITUDE:
        raise InputError("this vector is zero; it needs a direction", key)
    return vector


def direction(value: str | Sequence[Any], key: Key) -> list[Any]:
    """Like `nonzero`, scaled to unit length."""
    vector = nonzero(value, key)
    size = math.hypot(*[abs(component) for component in vector])
    return [component / size for component in vector]


def at_most(value: int, limit: int, what: str, key: Key) -> int:
    if value > limit:
        raise InputError(f"{value:,} {what} are more than the limit of {limit:,}", key)
    return value
