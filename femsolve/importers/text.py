"""Bytes to text, for every file that the user writes: the only place that knows about encodings."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from femsolve.base import limits
from femsolve.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "cp932", "gb18030", "cp949", "big5"]


def read_text(path: Path) -> tuple[str, str | None]:
    """The text, with LF line ends, and the code page if it had to be guessed."""
    try:
        if path.is_dir():
            raise InputError("this is a folder; name a file", file=str(path))
        with path.open("rb") as stream:
            data = stream.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the file: {cause}", file=str(path)) from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {limits.FILE_BYTES:,} bytes", file=str(path))
    marked = _marked_encoding(data)
    encoding = marked or _guess_code_page(data)
    try:
        text = data.decode(encoding, "strict" if marked else "replace")
    except UnicodeDecodeError:
        raise InputError(f"the file is not valid {encoding} text; save it as UTF-8", file=str(path)) from None
    text = re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a\0"))
    return re.sub("[\u00a0\u202f]", " ", text), None if marked else encoding


def _marked_encoding(data: bytes) -> str | None:
    """The encoding, if a mark or the bytes themselves leave no doubt."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(data: bytes) -> str:
    as_utf8 = data.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f]", as_utf8)) > 3 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a stray byte
    # Western text has accents one or two at a time; other scripts come as whole words of high bytes.
    words = re.findall(rb"[\x80-\xff][\x40-\x7e\x80-\xff]*", data)[:500]
    if re.search(rb"[\x80-\xff]{3}", data):
        from charset_normalizer import from_bytes

        sample = b" ".join(words)
        if _looks_cyrillic(sample):
            return "cp1251"
        for match in from_bytes(sample, cp_isolation=_CODE_PAGES):
            if _decodes(data, match.encoding):
                return match.encoding
    return "cp1252" if _decodes(data, "cp1252") else "latin-1"


def _looks_cyrillic(sample: bytes) -> bool:
    """Statistics fail on a few words, but mostly lower-case Cyrillic is plain to see."""
    high = bytes(byte for byte in sample if byte > 127)
    letters = all(
        byte >= 0xC0 or byte in b"\xa8\xb8\xb0\xb5\xab\xbb\x96\x97\xb9\xb3\xbf\xba" for byte in high
    )
    return letters and sum(byte >= 0xE0 for byte in high) > 0.7 * len(high)


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
