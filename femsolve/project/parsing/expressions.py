"""Evaluation of expressions over a project's parameters, with a check of their dimensions."""

from __future__ import annotations

import cmath
import graphlib
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from femsolve.base import limits
from femsolve.base.constants import LIGHT_SPEED
from femsolve.base.errors import InputError, Key
from femsolve.base.names import InvalidEntry, find, lookup, quote, unknown
from femsolve.project.parsing.syntax import parse
from femsolve.project.parsing.units import UNITS, find_unit


@dataclass(frozen=True)
class _Quantity:
    value: complex
    powers: Mapping[str, float] = field(default_factory=dict)
    """The dimension, as far as units were written."""
    loose: bool = False
    """Whether a factor is a parameter without a unit, which may be of any dimension."""
    pi: float = 0
    """The power of pi among the factors. An angle with a factor of pi was meant in radians."""

    def describe(self) -> str:
        return " * ".join(name if n == 1 else f"{name}^{n:g}" for name, n in self.powers.items())


def _sin(degrees: float) -> float:
    return 0.0 if degrees % 180 == 0 else math.sin(math.radians(degrees))


_TRIGONOMETRIC: dict[str, Callable[..., float]] = {
    "sin": _sin,
    "cos": lambda x: _sin(x + 90),
    "tan": lambda x: _sin(x) / _sin(x + 90),
}
_INVERSE: dict[str, Callable[..., float]] = {
    name: getattr(math, name) for name in ("asin", "acos", "atan", "atan2")
}
_PURE: dict[str, Callable[..., float]] = {
    name: getattr(math, name) for name in ("exp", "log", "log10", "sinh", "cosh", "tanh")
}
_SAME_UNIT: dict[str, Callable[..., float]] = {
    "abs": abs,
    "min": lambda *x: min(x),
    "max": lambda *x: max(x),
    "hypot": math.hypot,
    "floor": math.floor,
    "ceil": math.ceil,
    "round": lambda x: math.floor(x + 0.5),
}
FUNCTIONS = ("sqrt", *_TRIGONOMETRIC, *_INVERSE, *_PURE, *_SAME_UNIT)


@contextmanager
def at(key: Key) -> Iterator[None]:
    """Give `key` to any InputError that has none."""
    try:
        yield
    except InputError as error:
        raise InputError(error.message, error.key or key, error.file, error.line) from None


class Scope:
    """A project's units and parameters. Lengths and frequencies come out in the project's units."""

    def __init__(self, parameters: Mapping[str, float | str], length: str, frequency: str) -> None:
        self.metres, self.hertz = UNITS["length"][length], UNITS["frequency"][frequency]
        self._constants = {
            "pi": _Quantity(math.pi, pi=1),
            "c0": _Quantity(LIGHT_SPEED / self.metres / self.hertz, {"length": 1, "frequency": 1}),
        }
        self._names = dict.fromkeys(parameters)
        self._values: dict[str, _Quantity] = {}
        for name in self._order(parameters):
            with at(("parameters", name)):
                found = self._quantity(parameters[name])
                self._values[name] = replace(found, value=_real(found), loose=found.loose or not found.powers)

    def parameters(self) -> dict[str, float]:
        return {name: self._values[name].value.real for name in self._names}

    def number(self, value: float | str, dimension: str, key: Key) -> complex:
        """Evaluate. `dimension` is one of UNITS, "number" for none, or "any"."""
        with at(key):
            found = self._quantity(value)
            _expect(found, dimension)
        return found.value + 0.0

    def real(self, value: float | str, dimension: str, key: Key) -> float:
        number = self.number(value, dimension, key)
        with at(key):
            return _real(_Quantity(number))

    def _order(self, parameters: Mapping[str, float | str]) -> list[str]:
        uses = {}
        for name, value in parameters.items():
            with at(("parameters", name)):
                steps = parse(value) if isinstance(value, str) else ()
            uses[name] = [used for kind, used in steps if kind == "name" and used in parameters]
        try:
            return list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            message = f"the parameters form a cycle, {' -> '.join(cycle[:20])}; give one of them a number"
            raise InputError(message, ("parameters", cycle[0])) from None

    def _quantity(self, value: float | str) -> _Quantity:
        if not isinstance(value, str):
            return _Quantity(float(value))
        stack: list[_Quantity] = []
        try:
            for kind, item in parse(value):
                if kind == "number":
                    result = _Quantity(item)
                elif kind == "name":
                    result = self._named(item)
                elif kind == "unit":
                    result = self._with_unit(stack.pop(), item)
                elif kind == "call":
                    result = _call(item[0], [stack.pop() for _ in range(item[1])][::-1])
                else:
                    right = stack.pop()
                    result = _operate(item, stack.pop(), right)
                if not cmath.isfinite(result.value):
                    raise OverflowError
                stack.append(result)
            if abs(stack[0].value) > limits.MAGNITUDE:
                raise OverflowError
        except ZeroDivisionError:
            raise InvalidEntry(f"{quote(value)} divides by zero") from None
        except OverflowError:
            raise InvalidEntry(f"{quote(value)} is beyond the limit of {limits.MAGNITUDE:g}") from None
        return stack[0]

    def _named(self, name: str) -> _Quantity:
        if name in self._values:
            return self._values[name]
        if constant := find(name.replace("π", "pi"), self._constants):
            return self._constants[constant]
        if name.casefold() in ("nan", "inf", "infinity"):
            raise InvalidEntry(f"{quote(name)} is not a finite number")
        raise InvalidEntry(unknown("parameter", name, self._names))

    def _with_unit(self, number: _Quantity, text: str) -> _Quantity:
        try:
            dimension, symbol = find_unit(text)
        except InvalidEntry:
            if text not in self._names and text not in self._constants:
                raise
            symbol = ""
        if text != symbol and (text in self._names or text in self._constants):
            raise InvalidEntry(f"a '*' is missing before {quote(text)}")
        if number.powers:
            raise InvalidEntry(f"the unit {quote(text)} follows a value that has a unit already")
        base = {"length": self.metres, "frequency": self.hertz}.get(dimension, 1.0)
        return _Quantity(number.value * (UNITS[dimension][symbol] / base), {dimension: 1})


def _real(number: _Quantity) -> float:
    if number.value.imag:
        raise InvalidEntry(f"a real number is needed here, not {number.value:g}")
    return number.value.real


def _expect(found: _Quantity, dimension: str) -> None:
    if dimension == "angle" and found.pi > 0 and not found.powers:
        raise InvalidEntry("angles are in degrees, also in sin, cos and tan; for radians write '(pi/2) rad'")
    if dimension == "any" or not found.powers or found.powers == {dimension: 1}:
        return
    if found.loose and (dimension == "number" or found.powers.get(dimension, 0) > 0):
        return
    wanted = "a number without a unit" if dimension == "number" else f"a unit of {dimension}"
    choices = f" ({', '.join(UNITS[dimension])})" if dimension in UNITS else ""
    raise InvalidEntry(f"this has a unit of {found.describe()}, but {wanted}{choices} is needed")


def _common(terms: list[_Quantity]) -> _Quantity:
    """The term whose dimension all share. A term without a unit takes that of the others."""
    firm = [term for term in terms if term.powers and not term.loose]
    for term in firm:
        if term.powers != firm[0].powers:
            raise InvalidEntry(f"cannot combine a unit of {firm[0].describe()} with one of {term.describe()}")
    return max(terms, key=lambda term: (bool(term.powers), term in firm, term.loose, term.pi))


def _operate(symbol: str, a: _Quantity, b: _Quantity) -> _Quantity:
    if symbol in "+-":
        return replace(_common([a, b]), value=a.value + b.value if symbol == "+" else a.value - b.value)
    if symbol == "^":
        _expect(b, "number")
        n = _real(b)
        if abs(n) > limits.EXPONENT:
            raise InvalidEntry(f"an exponent is limited to {limits.EXPONENT} in size")
        if not a.value.imag and a.value.real < 0 and n != round(n):
            raise InvalidEntry(f"cannot take a root of the negative number {a.value.real:g}")
        return _Quantity(a.value**n, {name: p * n for name, p in a.powers.items() if n}, a.loose, a.pi * n)
    sign = 1 if symbol == "*" else -1
    powers = {name: a.powers.get(name, 0) + sign * b.powers.get(name, 0) for name in (*a.powers, *b.powers)}
    value = a.value * b.value if symbol == "*" else a.value / b.value
    return _Quantity(
        value, {name: p for name, p in powers.items() if p}, a.loose or b.loose, a.pi + sign * b.pi
    )


def _call(text: str, arguments: list[_Quantity]) -> _Quantity:
    name = lookup("function", text, FUNCTIONS)
    count = {"atan2": 2}.get(name, len(arguments) if name in ("min", "max", "hypot") else 1)
    if len(arguments) != count:
        raise InvalidEntry(f"{name} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}")
    if name == "sqrt":
        return _operate("^", arguments[0], _Quantity(0.5))
    values, common = [_real(argument) for argument in arguments], _common(arguments)
    if name in _SAME_UNIT:
        return replace(common, value=float(_SAME_UNIT[name](*values)))
    if name != "atan2":
        _expect(common, "angle" if name in _TRIGONOMETRIC else "number")
    try:
        if name in _INVERSE:
            return _Quantity(math.degrees(_INVERSE[name](*values)), {"angle": 1})
        return _Quantity((_TRIGONOMETRIC | _PURE)[name](*values))
    except ValueError:
        raise InvalidEntry(f"{name} is not defined at {values[0]:g}") from None
