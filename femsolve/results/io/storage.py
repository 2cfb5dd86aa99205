"""The saved result: one HDF5 file with the project, the mesh, the solution and the state of adaptation.

The dataset `record` is JSON that describes the `Record`. It refers to arrays by path and checksum.
"""

from __future__ import annotations

import io
import json
import zlib
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from femsolve.base.errors import InputError
from femsolve.results.io.codec import decode, encode
from femsolve.results.record import Record

FORMAT = 2
"""Format 2 adds layered meshes. A file of format 1 is read as it is."""
_MARK = "femsolve_format"


def _checksum(array: np.ndarray) -> int:
    return zlib.crc32(array.reshape(-1).view(np.uint8))


def serialise(record: Record) -> memoryview:
    """The file's bytes. It is built in memory because HDF5 does not recover from a full disk."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        kept: dict[int, tuple[np.ndarray, list[Any]]] = {}

        def keep(path: str, array: np.ndarray) -> list[Any]:
            if id(array) not in kept:
                data = np.asarray(array, order="C")
                file[f"arrays{path}"] = data
                kept[id(array)] = array, [f"arrays{path}", _checksum(data)]
            return kept[id(array)][1]

        text = np.frombuffer(json.dumps(encode(record, keep)).encode(), np.uint8)
        file["record"] = text
        file.attrs[_MARK], file.attrs["record_checksum"] = FORMAT, _checksum(text)
    return buffer.getbuffer()


def _own_dataset(file: h5py.File, name: str) -> h5py.Dataset:
    """HDF5 lets a file stand in for others on the reader's machine. A result must hold its own data."""
    node = file
    for part in str(name).split("/"):
        if not isinstance(node, h5py.Group) or not isinstance(node.get(part, getlink=True), h5py.HardLink):
            raise ValueError(f"{name} is missing, or is a link")
        node = node[part]
    if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
        raise ValueError(f"{name} is not data within this file")
    return node


def _read(file: h5py.File, path: Path) -> Record:
    if _MARK not in file.attrs:
        raise InputError("this HDF5 file is not a femsolve result", file=str(path))
    if (version := int(file.attrs[_MARK])) > FORMAT:
        message = (
            f"this result has format {version}, and this femsolve reads up to {FORMAT}; upgrade femsolve"
        )
        raise InputError(message, file=str(path))

    def fetch(entry: list[Any]) -> np.ndarray:
        array = np.asarray(_own_dataset(file, entry[0])[()])
        if _checksum(array) != entry[1]:
            raise ValueError(f"{entry[0]} fails its checksum")
        return array

    return decode(json.loads(fetch(["record", file.attrs["record_checksum"]]).tobytes()), fetch)


def read_record(path: Path) -> Record:
    try:
        with open(path, "rb") as stream, h5py.File(stream, "r") as file:
            return _read(file, path)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        message = f"this is not a femsolve result, or it is damaged ({error}); solve the project again"
        raise InputError(message, file=str(path)) from None
