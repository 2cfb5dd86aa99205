"""Bytes, text and numbers from board files, within the limits."""

from __future__ import annotations

import codecs
import math
from pathlib import Path

from femsolve.base import limits
from femsolve.base.errors import InputError


def read_bytes(path: Path, first: int | None = None) -> bytes:
    """The whole file, or its `first` bytes."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError("this is not an ordinary file", file=str(path))
        if first is None and size > limits.BOARD_BYTES:
            raise InputError(
                f"the file is larger than the limit of {limits.BOARD_BYTES:,} bytes", file=str(path)
            )
        with path.open("rb") as stream:
            return stream.read(first or size)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the file: {cause}", file=str(path)) from None


def as_text(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("latin-1")


def as_number(word: object) -> float:
    try:
        value = float(word)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not abs(value) < limits.MAGNITUDE:
        raise InputError(f"expected a number, found {quoted(word)}")
    return value


def quoted(word: object) -> str:
    """A file's words for a message: short, and without control characters."""
    text = str(word)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(words: list[str]) -> str:
    """The first few of the words, for a message."""
    more = f" and {len(words) - 6:,} more" if len(words) > 6 else ""
    return ", ".join(quoted(word) for word in words[:6]) + more
