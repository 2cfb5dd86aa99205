"""Any board or chip file to its `Artwork`."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from femsolve.base.errors import InputError
from femsolve.importers.boards.sources import read_bytes

if TYPE_CHECKING:
    from femsolve.importers.boards.artwork import Artwork

_CHIP = re.compile(r"\.(gds|gds2|gdsii|oas|oasis)")
_ONE_OF_A_SET = re.compile(r"\.(gbr|gbrjob|ger|g[tb][ls]|gko|gm1|gp?\d\d?|drl|xln)")
_REMEMBERED = 4
"""A run resolves its project several times, and a study may alternate between a few boards."""

_recent: dict[tuple[Path, bytes], Artwork] = {}


def is_board_file(path: Path) -> bool:
    """Whether the path is one for `read_board`, judged by its name."""
    suffix = path.suffix.lower()
    named = suffix in (".kicad_pcb", ".zip") or _CHIP.fullmatch(suffix) or _ONE_OF_A_SET.fullmatch(suffix)
    return bool(named) or path.is_dir()


def read_board(path: Path) -> Artwork:
    """Read a .kicad_pcb, .gds or .oas file, or a folder or zip of Gerber and drill files.

    Unchanged files give the same object again, so callers must not alter it.
    """
    import numpy as np
    from shapely.errors import GEOSException

    try:
        contents, read = _open(path)
        key = path, hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in contents)).digest()
        with np.errstate(all="ignore"):  # wild numbers are refused where they are drawn
            artwork = _recent.pop(key, None) or read()
    except InputError as error:
        raise InputError(error.message, file=error.file or str(path), line=error.line) from None
    except GEOSException as error:
        raise InputError(f"its shapes cannot be merged: {error}", file=str(path)) from None
    _recent[key] = artwork
    if len(_recent) > _REMEMBERED:
        del _recent[next(iter(_recent))]
    return artwork


def _open(path: Path) -> tuple[list[bytes], Callable[[], Artwork]]:
    """All that decides the result, and the call that makes it."""
    suffix = path.suffix.lower()
    if path.is_dir() or suffix == ".zip":
        from femsolve.importers.boards.gerber.assembly import read_gerber_set
        from femsolve.importers.boards.gerber.bundle import gather

        members = gather(path)
        contents = [part for member in members for part in (ascii(member.name).encode(), member.data)]
        return contents, partial(read_gerber_set, members)
    if suffix == ".kicad_pcb":
        from femsolve.importers.boards.kicad.layout import read_kicad

        data = read_bytes(path)
        return [data], partial(read_kicad, data, path)
    if _CHIP.fullmatch(suffix):
        from femsolve.importers.boards.chips.layout import read_chip

        data = read_bytes(path)
        return [data], partial(read_chip, data, path)
    if not path.exists():
        raise InputError("there is no such file or folder")
    if _ONE_OF_A_SET.fullmatch(suffix):
        raise InputError("this is one file of a set; name the folder or zip of all Gerber and drill files")
    raise InputError("expected a .kicad_pcb, .gds or .oas file, or a folder or zip of Gerber and drill files")
