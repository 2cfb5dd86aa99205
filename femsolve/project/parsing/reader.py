"""YAML text to plain data with line numbers.

The data is built from the parser's events, so that limits apply while reading and no tag can construct
anything. A scalar stays text unless it is a number in its usual spelling: `007` and `no` are good names.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from femsolve.base import limits
from femsolve.base.errors import InputError, Key
from femsolve.base.names import clean, quote
from femsolve.project.parsing.source import Place

_OPEN_LISTS = ("frequencies", "frequency", "grid", "width")
"""Under these keys a list has no fixed length, so its length cannot expose a decimal comma."""


class _Node(NamedTuple):
    value: Any
    place: Place
    size: int


def read_yaml(text: str, file: str) -> tuple[dict[str, Any], Place]:
    """The file's top-level mapping, and the place of every entry."""
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    if control := re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"the control character {quote(control.group())} is not text; remove it", (), file, line
        )
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text)
    text = re.sub(r"(?m)^( *[^ \t\n][^\t\n]*)(\t.*)$", lambda m: m[1] + m[2].replace("\t", " "), text)
    try:
        builder = _Builder(YAML(typ="safe", pure=True).parse(text), file)
        node = builder.document()
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        raise _syntax_error(error, text, file) from None
    if not isinstance(node.value, dict):
        raise InputError("a project file holds keys such as 'geometry:' and 'sweep:'", (), file, 1)
    return node.value, node.place


def _syntax_error(error: Exception, text: str, file: str) -> InputError:
    mark, start = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
    line = mark.line + 1 if mark else 1
    if "\t" in "".join(text.split("\n")[line - 1 : line]):
        remedy = "indent with spaces, not tabs"
    elif start and "flow" in str(getattr(error, "context", "")):
        remedy = f"check the commas and the closing of the bracket opened on line {start.line + 1}"
    else:
        remedy = "check the indentation, colons and quotes"
    return InputError(f"this is not valid YAML ({problem}); {remedy}", (), file, line)


def _scalar(event: Any) -> Any:
    text = event.value
    if event.style is not None:
        return text
    if text in ("", "~", "null", "Null", "NULL"):
        return None
    return int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,14}", text) else text


def _kind(event: Any) -> str:
    return type(event).__name__.removesuffix("Event")


def _comma_pair(left: Any, right: Any) -> str | None:
    """`2,5`, if two neighbouring events read so."""
    if left is None or _kind(left) != "Scalar" or _kind(right) != "Scalar" or left.style or right.style:
        return None
    tight = right.start_mark.index == left.end_mark.index + 1
    if (
        tight
        and re.search(r"(?<![\w.])[0-9]+$", left.value[-40:])
        and re.match(r"[0-9]+(?![0-9.])", right.value)
    ):
        return f"{left.value},{right.value}"
    return None


class _Builder:
    def __init__(self, events: Iterator[Any], file: str) -> None:
        self.events, self.file = events, file
        self.anchors: dict[str, _Node] = {}
        self.aliased = 0

    def error(self, message: str, key: Key, event: Any) -> InputError:
        return InputError(message, key, self.file, event.start_mark.line + 1)

    def document(self) -> _Node:
        root = _Node(None, Place(1), 0)
        for event in self.events:
            if _kind(event) == "DocumentStart":
                node = self.node(next(self.events), ())
                if root.value is not None and node.value is not None:
                    raise self.error("a second document starts here; remove the '---'", (), event)
                root = root if node.value is None else node
        return root

    def node(self, event: Any, key: Key) -> _Node:
        kind = _kind(event)
        if len(key) > limits.NESTING:
            raise self.error(f"entries are limited to {limits.NESTING} levels of nesting", key[:3], event)
        if kind == "Alias":
            return self.alias(event, key)
        if event.tag is not None and not re.search(r":(str|int|float|bool|seq|map)$", str(event.tag)):
            raise self.error(f"the tag {quote(str(event.tag))} has no meaning here; remove it", key, event)
        place = Place(event.start_mark.line + 1)
        if kind == "Scalar":
            node = _Node(_scalar(event), place, 1)
        else:
            node = self.sequence(place, key) if kind == "SequenceStart" else self.mapping(place, key)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def alias(self, event: Any, key: Key) -> _Node:
        if event.anchor not in self.anchors:
            raise self.error(
                f"the alias {quote('*' + event.anchor)} has no complete anchor before it", key, event
            )
        node = self.anchors[event.anchor]
        self.aliased += node.size
        if self.aliased > limits.ALIASED_VALUES:
            raise self.error(f"aliases are limited to {limits.ALIASED_VALUES:,} values in all", key, event)
        return node._replace(place=Place(event.start_mark.line + 1, node.place.children, node.place.comma))

    def sequence(self, place: Place, key: Key) -> _Node:
        values: list[Any] = []
        size, previous, spaced = 1, None, False
        while _kind(event := next(self.events)) != "SequenceEnd":
            place.comma = place.comma or _comma_pair(previous, event)
            spaced |= previous is not None and event.start_mark.index > previous.end_mark.index + 1
            node = self.node(event, (*key, len(values)))
            place.children[str(len(values))] = node.place
            values.append(node.value)
            size, previous = size + node.size, event
        if (
            place.comma
            and (spaced or len(values) == 2)
            and any(str(k).casefold() in _OPEN_LISTS for k in key[-2:])
        ):
            one, two = place.comma.replace(",", "."), place.comma.replace(",", ", ")
            message = (
                f"'{place.comma}' may have a decimal comma; write {one} for one number or '{two}' for two"
            )
            raise InputError(message, key, self.file, place.line)
        return _Node(values, place, size)

    def mapping(self, place: Place, key: Key) -> _Node:
        values: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        size, previous = 1, None
        while _kind(event := next(self.events)) != "MappingEnd":
            if _kind(event) != "Scalar":
                raise self.error("a key must be a plain name", key, event)
            name, comma = clean(event.value), _comma_pair(previous, event)
            previous = next(self.events)
            node = self.node(previous, (*key, name))
            size += node.size
            if comma and node.value is None:
                message = f"'{comma}' has a decimal comma; write {comma.replace(',', '.')}"
                raise self.error(message, (*key, *list(values)[-1:]), event)
            if node.value is None and name.count(")") > name.count("("):
                message = "inside { }, put an expression that has commas in quotes"
                raise self.error(message, (*key, *list(values)[-1:]), event)
            if name in values:
                message = f"this key is repeated from line {place.children[name].line}; keep one"
                raise self.error(message, (*key, name), event)
            if name == "<<":
                for other in node.value if isinstance(node.value, list) else [node.value]:
                    if not isinstance(other, dict):
                        raise self.error("'<<' merges keys with values, such as '<<: *anchor'", key, event)
                    merged = other | merged
            else:
                values[name] = node.value
                place.children[name] = Place(event.start_mark.line + 1, node.place.children, node.place.comma)
        return _Node(merged | values, place, size)
