"""The grammar of expressions: text in, postfix steps out. Nothing is executed.

Python's own parser does not serve: it knows no units, and `lambda` and `in` are ordinary words here.
"""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any

from femsolve.base import limits
from femsolve.base.names import InvalidEntry, quote

Step = tuple[str, Any]
"""One of (number, value), (name, text), (unit, text), (call, (name, count)), (operator, symbol)."""

DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>{DECIMAL}(?:[jJ](?!\w))?)|(?P<symbol>\*\*|[-+*/^(),])"
    r"|(?P<word>(?:(?<=[0-9)])|(?<=[0-9)]\s))[mkM]?[SA]/m(?!\w)|[^-+*/^(),\s]+))"
)
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00d7": "*", "\u00b7": "*"})


@lru_cache(maxsize=4096)
def parse(text: str) -> tuple[Step, ...]:
    """The steps of an expression in postfix order."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InvalidEntry(
            f"an expression is limited to {limits.EXPRESSION_LENGTH} characters; split it among parameters"
        )
    parser = _Parser(text)
    parser.sum(0)
    if parser.tokens:
        raise parser.unexpected()
    return tuple(parser.steps)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        matches = _TOKEN.finditer(text.translate(_TYPOGRAPHY))
        self.tokens = [(str(match.lastgroup), match.group().strip()) for match in matches][::-1]
        self.steps: list[Step] = []

    def take(self, *symbols: str) -> str | None:
        return self.tokens.pop()[1] if self.tokens and self.tokens[-1][1] in symbols else None

    def unexpected(self) -> InvalidEntry:
        if self.tokens and self.tokens[-1][1] == "," and re.search(r"[0-9],[0-9]", self.text):
            cause = "it has a decimal comma or a thousands separator; write numbers like 2.5 or 2500"
        elif self.tokens:
            cause = f"{quote(self.tokens[-1][1])} is out of place"
        elif self.text.count("(") > self.text.count(")"):
            cause = "a ')' is missing; inside [ ] or { }, put an expression that has commas in quotes"
        else:
            cause = "a number or a name is missing at its end"
        return InvalidEntry(f"cannot read {quote(self.text)} as a number: {cause}")

    def sum(self, depth: int) -> None:
        self.product(depth)
        while symbol := self.take("+", "-"):
            self.product(depth)
            self.steps.append(("operator", symbol))

    def product(self, depth: int) -> None:
        self.power(depth)
        while symbol := self.take("*", "/"):
            self.power(depth)
            self.steps.append(("operator", symbol))

    def power(self, depth: int) -> None:
        if depth > limits.EXPRESSION_NESTING:
            raise InvalidEntry(f"an expression is limited to {limits.EXPRESSION_NESTING} levels of nesting")
        if sign := self.take("+", "-"):
            self.power(depth + 1)
            if sign == "-":
                self.steps += [("number", -1.0), ("operator", "*")]
            return
        self.atom(depth)
        if self.take("^", "**"):
            self.power(depth + 1)
            self.steps.append(("operator", "^"))

    def atom(self, depth: int) -> None:
        kind, text = self.tokens[-1] if self.tokens else ("", "")
        if self.take("("):
            self.sum(depth + 1)
            self.close()
        elif kind == "number":
            self.tokens.pop()
            self.steps.append(("number", complex(text) if text[-1] in "jJ" else float(text)))
        elif kind == "word" and text.isidentifier():
            self.tokens.pop()
            self.steps.append(("call", (text, self.arguments(depth))) if self.take("(") else ("name", text))
        else:
            raise self.unexpected()
        if self.tokens and self.tokens[-1][0] == "word":
            self.steps.append(("unit", self.tokens.pop()[1]))

    def arguments(self, depth: int) -> int:
        count = 1
        self.sum(depth + 1)
        while self.take(","):
            self.sum(depth + 1)
            count += 1
        self.close()
        return count

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected()
