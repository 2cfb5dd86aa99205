"""An output folder in which files appear whole or not at all, and nobody else's file is lost.

A hidden list holds the checksum of each file that femsolve wrote, and the project that it belongs to.
"""

from __future__ import annotations

import contextlib
import itertools
import json
import os
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from femsolve.base.errors import InputError, SolveError

RESULT = "result.h5"
CHECKPOINT = "checkpoint.h5"
_LIST = ".femsolve.json"

Content = bytes | memoryview | Callable[[Path], object]
"""A file's bytes, or a function that writes it to a path."""


def _checksum(path: Path) -> int:
    total = 0
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            total = zlib.crc32(block, total)
    return total


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.femsolve-partial")


def _stage(path: Path, content: Content) -> Path:
    """Write a hidden file beside `path`, through to the disk."""
    partial = _partial(path)
    partial.unlink(missing_ok=True)
    if callable(content):
        content(partial)
    else:
        partial.write_bytes(content)
    with open(partial, "rb+") as file:
        os.fsync(file.fileno())
    return partial


@contextlib.contextmanager
def _saving(place: Path, paths: list[Path]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise SolveError("saving", f"cannot write {place}: {reason}; earlier results are intact") from None
    finally:
        for path in paths:
            with contextlib.suppress(OSError):
                _partial(path).unlink()


def write_file(path: str | os.PathLike[str], content: Content) -> Path:
    """Replace one file that the user named, atomically."""
    path = Path(path)
    with _saving(path, [path]):
        os.replace(_stage(path, content), path)
    return path


class Folder:
    """`owner` is the name of the project that writes. The folder is made if need be."""

    def __init__(self, path: str | os.PathLike[str], owner: str) -> None:
        self.path, self._owner = Path(path), owner
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if not os.access(self.path, os.W_OK | os.X_OK):
                raise PermissionError(0, "Permission denied")
        except OSError as error:
            reason = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot write to the folder {self.path}: {reason}; choose another") from None

    def _listed(self) -> dict[str, tuple[str, list[int]]]:
        """The owner and the checksums of each file that is still as femsolve wrote it."""
        try:
            listed = json.loads((self.path / _LIST).read_bytes())
            present = {path.name for path in self.path.iterdir() if path.is_file() and not path.is_symlink()}
            return {name: (owner, list(sums)) for name, (owner, sums) in listed.items() if name in present}
        except (OSError, ValueError, TypeError, AttributeError):
            return {}

    def _set_aside(self, name: str) -> None:
        path = self.path / name
        others = (path.with_name(f"{path.stem}.kept-{n}{path.suffix}") for n in itertools.count(1))
        path.rename(next(other for other in others if not os.path.lexists(other)))

    def write(self, files: dict[str, Content], complete: bool = False) -> None:
        """Write all the files, or none. Someone else's file of the same name is renamed, not replaced.

        If the set is `complete`, the files that earlier runs of this project wrote beside it are removed.
        """
        with _saving(self.path, [self.path / name for name in (*files, _LIST)]):
            staged = {name: _stage(self.path / name, content) for name, content in files.items()}
            listed = self._listed()
            stale = [n for n, (owner, _) in listed.items() if complete and owner == self._owner]
            sums = {n: _checksum(self.path / n) for n in {*files, *stale} if n in listed}
            ours = {name: total for name, total in sums.items() if total in listed[name][1]}
            # Old and new checksums both count, so that a kill between the renames confuses no later run.
            for name, partial in staged.items():
                listed[name] = self._owner, [_checksum(partial), *([ours[name]] if name in ours else [])]
            os.replace(_stage(self.path / _LIST, json.dumps(listed).encode()), self.path / _LIST)
            for name, partial in staged.items():
                if name not in ours and os.path.lexists(self.path / name):
                    self._set_aside(name)
                os.replace(partial, self.path / name)
            for name in ours.keys() - files.keys():
                (self.path / name).unlink()
