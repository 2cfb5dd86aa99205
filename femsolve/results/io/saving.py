"""Which files a result consists of."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from femsolve.base.errors import InputError
from femsolve.results.io.folder import CHECKPOINT, RESULT, Content, Folder
from femsolve.results.io.storage import read_record, serialise
from femsolve.results.io.summary import summary
from femsolve.results.io.vtu import Part, has_metal, write_vtu
from femsolve.results.presentation import presentation_of
from femsolve.results.record import Record
from femsolve.results.report import report
from femsolve.results.wording import file_name


def _field_files(record: Record, stem: str) -> Iterator[tuple[str, Content]]:
    """For each field, the volume and the metal's surface."""
    parts: dict[Part, str] = {"volume": "vtu"}
    if has_metal(record.state.step.solution.space.mesh):
        parts["metal"] = "metal.vtu"
    for label, sampler in presentation_of(record).saved_fields():
        for part, suffix in parts.items():
            yield f"{file_name(stem, 100)}.{label}.{suffix}", partial(write_vtu, sampler, part)


def result_files(record: Record) -> dict[str, Content]:
    stem = file_name(record.project.name)
    files: dict[str, Content] = {RESULT: serialise(record)}
    files |= presentation_of(record).files(stem)
    files |= _field_files(record, stem)
    files["report.html"] = report(record).encode(errors="replace")
    files["summary.json"] = summary(record).encode()  # last, so that a script may wait for it
    return files


def save_result(record: Record, folder: Folder) -> None:
    with threadpool_limits(1, "blas"):  # the products are small, and threads slow them
        folder.write(result_files(record), complete=True)


def save_checkpoint(record: Record, folder: Folder) -> None:
    folder.write({CHECKPOINT: serialise(record)})


def load_record(path: str | os.PathLike[str]) -> Record:
    """From an HDF5 file, or from a folder: its finished result, or else its checkpoint."""
    path = Path(path)
    for file in (path, path / RESULT, path / CHECKPOINT):
        if file.is_file():
            return read_record(file)
    raise InputError(f"there is no saved result at {path}; give the output folder or its {RESULT}")
