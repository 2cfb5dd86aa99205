"""KiCad's bracketed lists as a tree."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from femsolve.base import limits
from femsolve.base.errors import InputError
from femsolve.importers.boards.sources import as_number, quoted

# Most of a file is runs of points and lists of plain words, so each of those is one token.
_TOKEN = re.compile(
    r"""\s*+(?:
    (?P<points>(?:\(xy\ [^()"]*+\)\s*+)++)
    | \((?P<plain>[^()"]*+)\)
    | \(\s*+(?P<open>[^\s()"]*+)
    | (?P<close>\))
    | "(?P<string>(?:[^"\\]++|\\.)*+)"
    | (?P<word>[^\s()"]++)
    )""",
    re.VERBOSE | re.DOTALL,
)
_NO_MEANING = ("uuid", "tstamp")
_LISTS_PER_SHAPE = 10
"""A via or track has fewer lists than this, so the limit on shapes bounds the tree too."""


class Node:
    """A list: its first word, its other words and strings, and the lists in it."""

    __slots__ = ("children", "name", "position", "words")

    def __init__(self, name: str, words: list[str], position: int = 0) -> None:
        self.name, self.words, self.position = name, words, position
        self.children: list[Node] = []

    def all(self, name: str) -> Iterator[Node]:
        return (child for child in self.children if child.name == name)

    def find(self, name: str) -> Node | None:
        for child in self.children:
            if child.name == name:
                return child
        return None

    def part(self, name: str) -> Node:
        """The list of that name, or an empty one."""
        return self.find(name) or Node(name, [])

    def word(self, index: int = 0) -> str:
        return self.words[index] if index < len(self.words) else ""

    def number(self, name: str, default: float | None = None, index: int = 0) -> float:
        word = self.part(name).word(index)
        if not word and default is None:
            raise InputError(f"{quoted(self.name)} lacks a number in {quoted(name)}")
        return default if not word and default is not None else as_number(word)

    def point(self, name: str, default: float | None = None) -> complex:
        return complex(self.number(name, default), -self.number(name, default, 1))

    def flag(self, name: str) -> bool:
        """Written as a bare word or an empty list up to version 7, and with yes or no since."""
        child = self.find(name)
        return child.word() not in ("no", "false") if child else name in self.words

    def run_of_points(self) -> np.ndarray:
        """Of a node named xy, which holds a whole run of them."""
        figures = self.word().replace("(xy", " ").replace(")", " ").split()
        try:
            return np.array(figures, float).reshape(self.word().count("("), 2).view(complex).ravel().conj()
        except ValueError:
            raise InputError("each point (xy) needs two numbers") from None


def parse(text: str) -> Node:
    if not re.match(r"\s*\(\s*kicad_pcb\b", text):
        raise InputError("this is not a KiCad board" if text.strip() else "the file is empty")
    if text.count("(") - text.count("(xy ") > _LISTS_PER_SHAPE * limits.BOARD_SHAPES:
        raise InputError(
            f"the file has more lists than the limit of {_LISTS_PER_SHAPE * limits.BOARD_SHAPES:,}"
        )
    stack, position = [Node("", [])], 0
    while match := _TOKEN.match(text, position):
        kind, position = match.lastgroup or "", match.end()
        token = match[kind]
        if kind == "plain":
            name, *words = token.split() or [""]
            if name == "xy":
                words = [f"(xy {' '.join(words)})"]
            if name not in _NO_MEANING:
                stack[-1].children.append(Node(name, words, position))
        elif kind == "open":
            if len(stack) > limits.NESTING:
                raise InputError(
                    f"lists are nested beyond the limit of {limits.NESTING}", line=line_at(text, position)
                )
            stack.append(Node(token, [], position))
        elif kind == "close":
            node = stack.pop()
            if node.name not in _NO_MEANING:
                stack[-1].children.append(node)
        elif kind == "points":
            stack[-1].children.append(Node("xy", [token], position))
        else:
            stack[-1].words.append(re.sub(r'\\(["\\])', r"\1", token) if "\\" in token else token)
        if len(stack) == 1:
            if text[position:].strip(" \t\r\n\0\x1a"):
                raise InputError("the board ends early, at a bracket too many", line=line_at(text, position))
            return stack[0].children[0]
    raise InputError("a bracket or quotation mark is never closed; the file is cut short or damaged")


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
