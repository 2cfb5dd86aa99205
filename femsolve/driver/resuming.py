"""Find the saved state from which a run may go on."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from femsolve.adapt.loop import State, accuracy
from femsolve.adapt.protocol import RunOptions
from femsolve.adapt.step import solve_pass
from femsolve.analysis.kinds import analysis_of
from femsolve.base.errors import InputError
from femsolve.project.model import Model
from femsolve.results.io.codec import encode
from femsolve.results.io.folder import CHECKPOINT, RESULT
from femsolve.results.record import Record

_FREE = ("adapt", "warnings", "notes", "pml_depth")
_WITH_FILES = ("geometry", "mesh_file")
_SECTIONS = {
    "length_unit": "units",
    "media": "materials",
    "conditions": "boundaries",
    "frequencies": "sweep",
    "far_field_frequencies": "far_field",
    "field_frequencies": "fields",
    "write_fields": "fields",
    "mesh_file": "mesh",
    "mesh_materials": "mesh",
    "max_cell_size": "mesh",
}
"""The project's name for each field of `Model` that has another."""


def _by_content(value: Any, name: str) -> Any:
    """Plain data with each file's digest in place of its path."""
    if name in ("file", "mesh_file") and isinstance(value, str):
        try:
            with open(value, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"cannot read {value}: {error.strerror}") from None
    if isinstance(value, Mapping):
        return {key: _by_content(value[key], key) for key in sorted(value)}
    return [_by_content(item, "") for item in value] if isinstance(value, list | tuple) else value


def _digest(model: Model, name: str) -> str:
    tree = encode(_by_content(getattr(model, name), name), lambda _, array: repr(array.tolist()))
    return hashlib.sha256(json.dumps(tree).encode()).hexdigest()


def fingerprint(model: Model) -> dict[str, str]:
    """A digest of each part of the model but its adapt settings. Spelling and paths do not count."""
    return {
        field.name: _digest(model, field.name)
        for field in dataclasses.fields(model)
        if field.name not in _FREE
    }


def _saved_fingerprint(record: Record) -> dict[str, str]:
    """Taken anew where no file is read. A class that has since gained a field has another digest."""
    return {
        name: digest if name in _WITH_FILES else _digest(record.model, name)
        for name, digest in record.fingerprint.items()
    }


def _differences(saved: Mapping[str, str], present: Mapping[str, str]) -> list[str]:
    names = [name for name, digest in present.items() if saved.get(name, digest) != digest]
    return list(dict.fromkeys(_SECTIONS.get(name, name) for name in names))


def earlier_run(folder: Path, present: Mapping[str, str]) -> Record | None:
    """The most accurate saved state of the problem with this fingerprint; None if the folder holds no run."""
    from femsolve.results.io.storage import read_record

    records, refusals = [], []
    for path in filter(Path.is_file, (folder / CHECKPOINT, folder / RESULT)):
        try:
            record = read_record(path)
        except InputError as error:
            refusals.append(error)
            continue
        if changed := _differences(_saved_fingerprint(record), present):
            message = (
                f"cannot resume: the project differs from the saved one in {', '.join(changed)}, and only "
                "`adapt` may change; run it without resuming, or undo the change"
            )
            refusals.append(InputError(message, file=str(path)))
        else:
            records.append(record)
    if refusals and not records:
        raise refusals[0]
    deepest = max((record.model.pml_depth for record in records), default=1)
    records = [record for record in records if record.model.pml_depth == deepest]
    if len({record.model.adapt.frequency_tolerance for record in records}) > 1:  # their estimates are unlike
        return max(records, key=lambda record: record.state.passes[-1].unknowns)
    return min(records, key=lambda record: record.state.step.estimate.total, default=None)


def resumed_state(earlier: Record, model: Model, options: RunOptions) -> State:
    """The saved state. Its last pass is solved again if its estimate accepted another shift of frequency."""
    state, old, new = earlier.state, earlier.model.adapt, model.adapt
    same_aim = not new.frequency_tolerance or accuracy(earlier.model) == accuracy(model)
    if old.frequency_tolerance == new.frequency_tolerance and same_aim:
        return state
    with threadpool_limits(1, "blas"):
        step = solve_pass(
            analysis_of(model), state.step.solution.space, accuracy(model), state.extra_modes, options
        )
    last = dataclasses.replace(state.passes[-1], error_estimate=step.estimate.total)
    return dataclasses.replace(state, step=step, passes=(*state.passes[:-1], last))
