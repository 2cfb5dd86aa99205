"""Finding a name as the user spelt it, and suggesting one when that fails."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Collection

from femsolve.base.errors import InputError, Key


class InvalidEntry(InputError, ValueError):
    """An InputError that pydantic collects, so that each enclosing part can prefix its key."""


def clean(text: str) -> str:
    """Trim, and compose accents, so that names that look the same are the same."""
    return unicodedata.normalize("NFC", text).strip()


def printable(text: str) -> str:
    """A name from a file as a project can spell it: on one line, and with no hidden characters."""
    spaced = "".join(" " if unicodedata.category(c)[0] in "CZ" else c for c in text)
    return clean(spaced)


def quote(value: object) -> str:
    """The user's text, short enough for a message and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= 70 else f"{text[:66]}...{text[-1]}"


def find(name: str, known: Collection[str]) -> str | None:
    """The exact match, or else the only one that differs in letter case alone."""
    if name in known:
        return name
    matches = [other for other in known if other.casefold() == name.casefold()]
    return matches[0] if len(matches) == 1 else None


def unknown(what: str, name: str, known: Collection[str]) -> str:
    """A message that offers the nearest valid name, or else lists the valid ones."""
    folded = {other.casefold(): other for other in known}
    near = difflib.get_close_matches(name.casefold()[:100], folded, n=1, cutoff=0.5)
    if near:
        remedy = f"did you mean {quote(folded[near[0]])}?"
    elif known:
        remedy = "choose from " + ", ".join(list(known)[:30]) + (", ..." if len(known) > 30 else "")
    else:
        remedy = "none is defined"
    return f"unknown {what} {quote(name)}; {remedy}"


def lookup(what: str, name: str, known: Collection[str], key: Key = ()) -> str:
    """Like `find`, but a miss is an InputError at `key`."""
    match = find(name, known)
    if match is None:
        raise InvalidEntry(unknown(what, name, known), key)
    return match
