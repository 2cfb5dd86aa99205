"""One point of a parametric study: the work that is sent out, what comes back, and its saved form."""

from __future__ import annotations

import hashlib
import importlib.metadata
import io
import json
import tempfile
import threading
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from femsolve.base.errors import FemsolveError, SolveError
from femsolve.driver.resuming import fingerprint
from femsolve.driver.solving import solve
from femsolve.project.model import Model
from femsolve.project.project import Project
from femsolve.results.io.folder import Content, Folder
from femsolve.results.io.summary import summary
from femsolve.results.io.touchstone import touchstone_files
from femsolve.results.record import Record
from femsolve.results.s_parameters import Scattering
from femsolve.results.wording import file_name

if TYPE_CHECKING:
    import skrf

_SAVED = "point.npz"
_ARRAYS = ("frequencies", "s", "z0", "gamma", "errors")
_ONE_AT_A_TIME = threading.Lock()
"""The sparse solvers are not safe to call from several threads, which an executor may have."""


@dataclass(frozen=True, eq=False)
class StudyPoint:
    """One row of a study."""

    parameters: Mapping[str, float]
    error: str | None = None
    """Why it failed; None if it did not."""
    summary: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """What its `summary.json` holds; empty if it failed."""
    reused: bool = False
    """Whether it was read from an earlier run's folder."""
    _scattering: Scattering | None = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        return bool(self.summary.get("converged"))

    @property
    def error_estimate(self) -> float | None:
        return self.summary.get("error_estimate")

    @property
    def network(self) -> skrf.Network | None:
        """As `Result.network`, named after the parameters. None if the point failed or has no ports."""
        from femsolve.results.networks import to_network

        return self._scattering and to_network(self._scattering, caption(self.parameters))


def caption(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.6g}" for name, value in parameters.items())


def status(point: StudyPoint) -> str:
    return "failed" if point.error else "converged" if point.converged else "not converged"


@dataclass(frozen=True, eq=False)
class Task:
    """Plain data, so that any executor can carry it."""

    parameters: Mapping[str, float]
    project: Mapping[str, Any]
    name: str
    solver: str | None
    wants_files: bool

    def within(self, memory: float) -> Task:
        """The same task with a limit in bytes."""
        adapt = {**self.project.get("adapt", {}), "max_memory": memory}
        return replace(self, project={**self.project, "adapt": adapt})


@dataclass(frozen=True, eq=False)
class Outcome:
    point: StudyPoint
    files: Mapping[str, bytes] = field(default_factory=dict)
    """They travel back, since a worker may not see the study's folder."""
    lacked_memory: bool = False


def _files(record: Record) -> dict[str, bytes]:
    """The network and the summary; everything if the project asks for fields, near or far."""
    if not (record.model.write_fields or record.model.far_field_frequencies):
        files = {"summary.json": summary(record).encode()}
        if record.has_ports:
            files |= touchstone_files(record, file_name(record.project.name))
        return files
    from femsolve.results.io.saving import result_files

    def as_bytes(name: str, content: Content) -> bytes:
        if not callable(content):
            return bytes(content)
        with tempfile.TemporaryDirectory() as scratch:
            content(path := Path(scratch, name))
            return path.read_bytes()

    return {name: as_bytes(name, content) for name, content in result_files(record).items()}


def solve_task(task: Task) -> Outcome:
    """What a worker runs. A failure is an outcome like any other."""
    try:
        with _ONE_AT_A_TIME:
            record = solve(Project.from_dict(task.project, name=task.name), solver=task.solver)._record
        data = record.scattering if record.has_ports else None
        point = StudyPoint(task.parameters, None, json.loads(summary(record)), False, data)
        return Outcome(
            point, _files(record) if task.wants_files else {}, "memory" in (record.state.limit or "")
        )
    except Exception as error:
        message = str(error) if isinstance(error, FemsolveError) else f"{type(error).__name__}: {error}"
        memory = isinstance(error, MemoryError) or (isinstance(error, SolveError) and error.stage == "memory")
        return Outcome(StudyPoint(task.parameters, message), lacked_memory=memory)


def identity(model: Model) -> str:
    """A digest of all that a point's answer depends on."""
    parts = fingerprint(replace(model, parametric=None, optimize=None))
    return hashlib.sha256(
        repr((parts, model.adapt, importlib.metadata.version("femsolve"))).encode()
    ).hexdigest()


def folder_name(parameters: Mapping[str, float]) -> str:
    """Such as `d=2.5,eps=3`. It depends on the values alone, so a longer study finds its old points."""
    text = ",".join(f"{name}={value + 0.0:.12g}" for name, value in sorted(parameters.items()))
    short = file_name(text, 100)
    return short if short == text else f"{short}~{hashlib.sha256(text.encode()).hexdigest()[:12]}"


def save_point(folder: Folder, outcome: Outcome, digest: str) -> None:
    point, buffer = outcome.point, io.BytesIO()
    arrays = {name: getattr(point._scattering, name) for name in _ARRAYS} if point._scattering else {}
    np.savez(buffer, digest=digest, summary=json.dumps(point.summary), **arrays)
    folder.write({**outcome.files, _SAVED: buffer.getvalue()}, complete=True)


def saved_point(folder: Path, parameters: Mapping[str, float], digest: str) -> StudyPoint | None:
    """None if the folder holds no sound answer to this very problem."""
    try:
        with np.load(io.BytesIO((folder / _SAVED).read_bytes())) as saved:
            if str(saved["digest"]) != digest:
                return None
            facts, data = json.loads(str(saved["summary"])), None
            if "s" in saved:
                data = Scattering(**{name: saved[name] for name in _ARRAYS}, names=tuple(facts["ports"]))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
    return StudyPoint(parameters, None, facts, True, data)
