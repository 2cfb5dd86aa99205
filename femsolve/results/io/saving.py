"""Which files a result consists of."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from femsolve.base.errors import InputError
from femsolve.results.far_field.echo import echo_at
from femsolve.results.far_field.requested import far_fields
from femsolve.results.fields.excitation import driven_field, respond
from femsolve.results.fields.sampling import Sampler
from femsolve.results.io.folder import CHECKPOINT, RESULT, Content, Folder
from femsolve.results.io.storage import read_record, serialise
from femsolve.results.io.summary import summary
from femsolve.results.io.touchstone import touchstone_files
from femsolve.results.io.vtu import Part, has_metal, write_vtu
from femsolve.results.modes import mode_field
from femsolve.results.record import Record
from femsolve.results.report import report
from femsolve.results.wording import file_name, hertz


def _saved_fields(record: Record) -> Iterator[tuple[str, Sampler]]:
    """With labels: the eigenmodes, or the plane wave and the rows of S at each frequency of `fields`."""
    if record.has_eigenmodes and record.model.write_fields:
        for n in range(len(record.eigen.frequencies)):
            yield f"mode-{n + 1}", mode_field(record, n)
    for frequency in record.model.field_frequencies:
        start = hertz(frequency, 12).replace(" ", "")
        if record.model.plane_wave is not None:
            yield f"{start}.plane-wave", echo_at(record, frequency)._sampler
        if record.has_ports:
            response = respond(record, frequency)
            for row, name in enumerate(record.scattering.names):
                yield f"{start}.{row + 1}-{file_name(name, 60)}", driven_field(record, response, {row: 1.0})


def _field_files(record: Record, stem: str) -> Iterator[tuple[str, Content]]:
    """For each field, the volume and the metal's surface."""
    parts: dict[Part, str] = {"volume": "vtu"}
    if has_metal(record.state.step.solution.space.mesh):
        parts["metal"] = "metal.vtu"
    for label, sampler in _saved_fields(record):
        for part, suffix in parts.items():
            yield f"{file_name(stem, 100)}.{label}.{suffix}", partial(write_vtu, sampler, part)


def result_files(record: Record) -> dict[str, Content]:
    stem = file_name(record.project.name)
    files: dict[str, Content] = {RESULT: serialise(record)}
    if record.has_ports:
        files |= touchstone_files(record, stem)
    files |= _field_files(record, stem)
    files |= {f"{stem}.{ending}": content for ending, content in far_fields(record).files()}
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
