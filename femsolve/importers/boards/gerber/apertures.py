"""The shapes of Gerber apertures: the four standard ones, and macros."""

from __future__ import annotations

import re
from collections.abc import Sequence

import shapely
from shapely.geometry.base import BaseGeometry

from femsolve.base import limits
from femsolve.base.errors import InputError
from femsolve.importers.boards.canvas import Allowance, Canvas
from femsolve.importers.boards.figures import NOTHING, block, disc, filled, moved, obround, turn
from femsolve.importers.boards.sources import as_number, quoted

STANDARD = {"C": 1, "R": 2, "O": 2, "P": 2}
"""Each standard aperture, with the number of values that it needs."""
_PRIMITIVES = {1: 4, 2: 6, 20: 6, 21: 5, 22: 5, 4: 2, 5: 5, 6: 8, 7: 5}
"""Each macro primitive, with the number of values that it needs before its rotation."""
_MOST_CORNERS = 5_000
"""The specification's bound for outlines."""
_MOST_RINGS = 100
_TOKEN = re.compile(r"\$\d{1,6}|\d+\.?\d*(?:[eE][-+]?\d{1,3})?|\.\d+|.")


def standard_aperture(kind: str, values: Sequence[float], unit: float) -> BaseGeometry:
    """`unit` is the file's unit in mm."""
    if len(values) < STANDARD[kind] or min(values[: STANDARD[kind]]) < 0:
        raise InputError(f"an aperture of type {kind} needs {STANDARD[kind]} sizes that are not negative")
    if kind == "C":
        shape, hole = disc(values[0] * unit), values[1:]
    elif kind == "P":
        rotation = values[2] if len(values) > 2 else 0
        shape, hole = moved(_regular(values[1], values[0] * unit, 0), turn(rotation)), values[3:]
    else:
        shape, hole = (block if kind == "R" else obround)(values[0] * unit, values[1] * unit), values[2:]
    if not hole:
        return shape
    return shape.difference(block(hole[0] * unit, hole[1] * unit) if len(hole) > 1 else disc(hole[0] * unit))


def macro_aperture(
    body: Sequence[str], values: Sequence[float], unit: float, allowance: Allowance
) -> BaseGeometry:
    variables = dict(enumerate(values, 1))
    canvas = Canvas(allowance)
    for statement in body:
        allowance.spend(1, len(statement))
        if assignment := re.fullmatch(r"\$(\d{1,6})=(.*)", statement):
            variables[int(assignment[1])] = _evaluate(assignment[2], variables)
            continue
        code, *given = (_evaluate(field, variables) for field in statement.rstrip(",").split(","))
        needed = _PRIMITIVES.get(int(code))
        if needed is None:
            raise InputError(f"the macro primitive {code:g} is unknown")
        if code == 4 and len(given) > 1:
            needed = 4 + 2 * _corner_count(given[1], 1)
        if len(given) < needed:
            raise InputError(f"the macro primitive {code:g} needs {needed} values, and has {len(given)}")
        rotation = given[needed] if len(given) > needed else 0
        shape = _primitive(int(code), given[:needed], unit)
        canvas.draw(moved(shape, turn(rotation)), dark=code in (6, 7) or given[0] != 0)
    return canvas.image()


def _corner_count(count: float, least: int) -> int:
    if not least <= count <= _MOST_CORNERS:
        raise InputError(f"a polygon has {count:g} corners; expected {least} to {_MOST_CORNERS:,}")
    return int(count)


def _regular(count: float, diameter: float, centre: complex) -> BaseGeometry:
    corners = _corner_count(count, 3)
    return filled([centre + diameter / 2 * turn(360 * corner / corners) for corner in range(corners)])


def _primitive(code: int, given: list[float], unit: float) -> BaseGeometry:
    mm = [value * unit for value in given]
    if code == 1:
        return disc(mm[1], complex(mm[2], mm[3]))
    if code in (2, 20):
        start, end = complex(mm[2], mm[3]), complex(mm[4], mm[5])
        if start == end:
            return NOTHING
        side = 0.5j * mm[1] * (end - start) / abs(end - start)
        return filled([start - side, end - side, end + side, start + side])
    if code in (21, 22):
        to_centre = complex(mm[1], mm[2]) / 2 if code == 22 else 0
        return block(mm[1], mm[2], complex(mm[3], mm[4]) + to_centre)
    if code == 4:
        return filled([complex(x, y) for x, y in zip(mm[2::2], mm[3::2], strict=True)])
    if code == 5:
        return _regular(given[1], mm[4], complex(mm[2], mm[3]))
    centre, outer = complex(mm[0], mm[1]), mm[2]
    if code == 7:  # a thermal relief
        return _annulus(outer, mm[3], centre).difference(_cross(2 * outer, mm[4], centre))
    diameters = [outer - 2 * ring * (mm[3] + mm[4]) for ring in range(min(int(given[5]), _MOST_RINGS))]
    rings = [_annulus(diameter, diameter - 2 * mm[3], centre) for diameter in diameters]
    return shapely.union_all([*rings, _cross(mm[7], mm[6], centre)])


def _annulus(outer: float, inner: float, centre: complex) -> BaseGeometry:
    return disc(outer, centre).difference(disc(inner, centre))


def _cross(length: float, width: float, centre: complex) -> BaseGeometry:
    return block(length, width, centre).union(block(width, length, centre))


def _evaluate(expression: str, variables: dict[int, float]) -> float:
    """Macro arithmetic: + - x / and brackets. A variable that was not given is zero."""
    if len(expression) > limits.EXPRESSION_LENGTH:
        raise InputError(
            f"a macro's expression is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters"
        )
    tokens = ["", *reversed(_TOKEN.findall(expression.replace("X", "x")))]
    malformed = InputError(f"cannot work out {quoted(expression)} in a macro")

    def total(depth: int) -> float:
        value = product(depth)
        while tokens[-1] in ("+", "-"):
            value += product(depth) if tokens.pop() == "+" else -product(depth)
        return value

    def product(depth: int) -> float:
        value = factor(depth)
        while tokens[-1] in ("x", "/"):
            times, other = tokens.pop() == "x", factor(depth)
            if not times and other == 0:
                raise InputError(f"{quoted(expression)} in a macro divides by zero")
            value = value * other if times else value / other
        return value

    def factor(depth: int) -> float:
        if depth > limits.EXPRESSION_NESTING:
            raise InputError(
                f"a macro's expression is nested beyond the limit of {limits.EXPRESSION_NESTING}"
            )
        token = tokens.pop()
        if token in ("+", "-"):
            return factor(depth + 1) * (-1 if token == "-" else 1)
        if token == "(":
            value = total(depth + 1)
            if tokens.pop() != ")":
                raise malformed
            return value
        if not token[-1:].isdecimal() and not token[:1].isdecimal():
            raise malformed
        return variables.get(int(token[1:]), 0.0) if token[0] == "$" else as_number(token)

    result = total(0)
    if tokens != [""]:
        raise malformed
    return as_number(result)
