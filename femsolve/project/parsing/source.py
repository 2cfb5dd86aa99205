"""Where a project came from: its file, and the line of every entry."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path

from femsolve.base.errors import InputError, Key
from femsolve.base.names import find


@dataclass
class Place:
    """An entry's line, from 1, and the places of the entries within it."""

    line: int
    children: dict[str, Place] = field(default_factory=dict)
    comma: str | None = None
    """In a list: two neighbours that may be one number with a decimal comma, such as `2,5`."""


@dataclass(frozen=True)
class Source:
    name: str = "project"
    folder: Path = field(default_factory=Path.cwd)
    file: str | None = None
    root: Place | None = None
    warnings: tuple[str, ...] = ()

    def path(self, text: str) -> Path:
        """The absolute path of a file that the project names. Windows' backslashes work everywhere."""
        return self.folder / text.replace("\\", "/")

    def existing(self, text: str, key: Key) -> Path:
        """Like `path`, but a missing file is an InputError at `key`."""
        path = self.path(text)
        if not os.path.isfile(path):
            raise InputError(f"there is no file {path}; relative paths start at {self.folder}", key)
        return path

    def locate(self, error: InputError) -> InputError:
        """The error with the file, and the line of its key or of the nearest enclosing entry."""
        if error.file is not None or self.root is None:
            return InputError(error.message, error.key, error.file, error.line)
        place, message = self.root, error.message
        for part in error.key:
            name = find(str(part), place.children)
            if name is not None:
                place = place.children[name]
            elif isinstance(part, str):  # An index may be absent: a single entry stands for a list.
                break
        if place.comma and message.startswith("expected"):
            message += f"; if '{place.comma}' has a decimal comma, write {place.comma.replace(',', '.')}"
        return InputError(message, error.key, self.file, place.line)
