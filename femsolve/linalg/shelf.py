"""Arrays kept in a temporary file, for factors that do not fit in memory."""

from __future__ import annotations

import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable

import numpy as np

from femsolve.base.errors import SolveError

Kept = Callable[[], np.ndarray]
"""Gives an array back."""


def disk_room() -> float:
    """The bytes that factors may take in the folder for temporary files."""
    try:
        return 0.8 * shutil.disk_usage(tempfile.gettempdir()).free
    except OSError:
        return 0.0


def in_memory(array: np.ndarray) -> Kept:
    return lambda: array


class Shelf:
    """The file has no name, and goes when the last array is dropped. It is read, not mapped, so that its
    cache does not count as this process's memory."""

    def __init__(self) -> None:
        self._file, self._lock = tempfile.TemporaryFile(prefix="femsolve-factors-"), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.raw.close)

    def keep(self, array: np.ndarray) -> Kept:
        shape, kind = array.shape, array.dtype
        try:
            with self._lock:
                place = self._file.seek(0, 2)
                self._file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
                self._file.flush()
        except OSError as error:
            message = (
                f"the factors do not fit in memory, and writing them to {tempfile.gettempdir()} failed "
                f"({error.strerror}); set TMPDIR to a folder with more room"
            )
            raise SolveError("factorisation", message) from error

        def fetch() -> np.ndarray:
            result = np.empty(shape, kind)
            with self._lock:
                self._file.seek(place)
                self._file.readinto(result.reshape(-1).view(np.uint8).data)
            return result

        return fetch
