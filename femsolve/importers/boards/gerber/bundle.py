"""The files of a folder or zip that can describe a board, told by their first bytes."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Literal

from femsolve.base import limits
from femsolve.base.errors import InputError
from femsolve.importers.boards.gerber.roles import role_by_name
from femsolve.importers.boards.sources import as_text, quoted, read_bytes

Content = Literal["gerber", "drill", "job", "stackup", "placement"]
_HEAD_BYTES = 32_768
_DEPTH = 3
"""Eagle's CAMOutputs/GerberFiles, in a folder of its own, is the deepest layout in use."""
_SMALL_BYTES = 1_000_000
"""A smaller file may be packed at any ratio."""
_GERBER = re.compile(r"%\s?FS[LTD]?[AI]|%MO(MM|IN)\*|%ADD\d\d|%TF\.|\AG04[ *]")
_DRILL = re.compile(r"^(M48|T\d{1,4}(?:[FS]\d{1,6})*C[\d.]{1,12}\S{0,30})[ \t\r]*$", re.MULTILINE)
_DRILL_NAME = re.compile(r"\.(drl|xln|exc|ncd)$")
_PLACEMENT = re.compile(r'\A"?(ref|designator)"?,', re.IGNORECASE)


@dataclass(frozen=True)
class Member:
    name: str
    """The path within the folder or zip."""
    content: Content
    data: bytes
    origin: Path
    """The file on disk: the member itself, or its zip."""

    @property
    def place(self) -> str:
        return f"{self.origin}/{self.name}" if self.origin.suffix.lower() == ".zip" else str(self.origin)


def gather(path: Path) -> list[Member]:
    try:
        members = _from_folder(path) if path.is_dir() else _from_zip(path)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError) as error:
        raise InputError(f"the zip is damaged or cut short: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from None
    if not any(member.content == "gerber" for member in members):
        boards = sorted(path.glob("*.kicad_pcb")) if path.is_dir() else []
        hint = f"; for the KiCad board, name {quoted(boards[0].name)} itself" if boards else ""
        raise InputError(f"it holds no Gerber files{hint}")
    return members


def _from_folder(root: Path) -> list[Member]:
    members: list[Member] = []
    folders, seen, size = [root], 0, 0
    for _ in range(_DEPTH + 1):
        entries = []
        for folder in folders:
            entries += sorted(islice(folder.iterdir(), limits.BOARD_FILES + 1))
            _check_count(seen + len(entries))
        seen += len(entries)
        entries = [entry for entry in entries if not _hidden(entry.name)]
        for entry in filter(Path.is_file, entries):
            name = entry.relative_to(root).as_posix()
            if content := _content(name, partial(read_bytes, entry, _HEAD_BYTES)):
                _check_size(size := size + entry.stat().st_size)
                members.append(Member(name, content, read_bytes(entry), entry))
        folders = [entry for entry in entries if entry.is_dir() and not entry.is_symlink()]
        if any(member.content == "gerber" for member in members):  # others may hold older versions
            folders = [folder for folder in folders if "drill" in folder.name.lower()]
    return members


def _from_zip(path: Path) -> list[Member]:
    """Nothing is unpacked to disk, so the members' names are only labels."""
    read_bytes(path, 1)
    _check_size(path.stat().st_size)
    members, size = [], 0
    with zipfile.ZipFile(path) as archive:
        _check_count(len(archive.infolist()))

        def unpack(entry: zipfile.ZipInfo, count: int) -> bytes:
            with archive.open(entry) as stream:
                return stream.read(count)

        for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
            if not entry.filename or entry.is_dir() or any(map(_hidden, PurePosixPath(entry.filename).parts)):
                continue
            _check_packing(entry)
            if content := _content(entry.filename, partial(unpack, entry, _HEAD_BYTES)):
                _check_size(size := size + entry.file_size)
                name = entry.filename.replace("\\", "/")
                members.append(Member(name, content, unpack(entry, entry.file_size + 1), path))
    return members


def _check_packing(entry: zipfile.ZipInfo) -> None:
    name = quoted(entry.filename)
    if entry.flag_bits & 1:
        raise InputError(f"{name} is encrypted; unpack the zip and name the folder")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack without a bound
        raise InputError(f"{name} is packed by an unusual method; unpack the zip and name the folder")
    if entry.file_size > max(_SMALL_BYTES, limits.ZIP_RATIO * entry.compress_size):
        raise InputError(
            f"{name} unpacks to {entry.file_size:,} bytes, beyond the limit of {limits.ZIP_RATIO} times "
            "its packed size; this looks like a zip bomb"
        )


def _check_count(count: int) -> None:
    if count > limits.BOARD_FILES:
        raise InputError(f"it holds more files than the limit of {limits.BOARD_FILES:,}")


def _check_size(size: int) -> None:
    if size > limits.BOARD_BYTES:
        raise InputError(f"its files are larger than the limit of {limits.BOARD_BYTES:,} bytes in all")


def _hidden(name: str) -> bool:
    return name == "__MACOSX" or (name.startswith(".") and name != "..")


def _content(name: str, read_head: Callable[[], bytes]) -> Content | None:
    """A file that is named like a layer counts as one whatever it holds, so that damage is reported."""
    name = PurePosixPath(name).name.lower()
    if name.endswith(".gbrjob"):
        return "job"
    if name.endswith("stackup.json"):
        return "stackup"
    if name.endswith((".py", ".md", ".html", ".yaml", ".json", ".log", ".pdf", ".zip", ".bak", "~")):
        return None
    head = as_text(read_head())
    if name.endswith(".csv"):
        return "placement" if _PLACEMENT.match(head) else None
    if _GERBER.search(head):
        return "gerber"
    if _DRILL.search(head) or _DRILL_NAME.search(name):
        return "drill" if "\0" not in head[:200] or not name.endswith(".drl") else _binary_drill(head)
    return "gerber" if re.search(r"\.(gbr|ger|g[tb][ls]|gp?\d\d?)$", name) and role_by_name(name) else None


def _binary_drill(head: str) -> Content | None:
    """Altium writes a binary twin of its drill file, in EIA code, which starts with blank tape."""
    return None if head.startswith("\0") else "drill"
