"""Everything that is known of a run. `Result` is its public face, and the saved file its image."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from femsolve.adapt.loop import State
from femsolve.analysis.driven.solution import DrivenSolution
from femsolve.analysis.eigenmodes.solution import EigenSolution
from femsolve.analysis.kinds import analysis_of
from femsolve.analysis.open_space.enclosure import Enclosure
from femsolve.base.errors import InputError
from femsolve.fem.space import Space
from femsolve.ports.reference import Reference
from femsolve.project.model import Model
from femsolve.project.project import Project
from femsolve.results.presentation import presentation_of
from femsolve.results.s_parameters import Scattering, present

_Solution = TypeVar("_Solution")


@dataclass(frozen=True)
class Costs:
    """Wall time in seconds and memory in bytes. A resumed run includes the runs before it."""

    seconds: float
    peak_memory: int
    stage_seconds: Mapping[str, float]
    stage_memory: Mapping[str, int]


@dataclass(frozen=True, eq=False)
class BoundaryError:
    """What open boundaries reflect, measured as the tolerance is, at some frequencies or for each eigenmode."""

    frequencies: np.ndarray
    radiation: np.ndarray
    """(frequencies,) from `radiation` faces."""
    layer: np.ndarray
    """(frequencies,) from the back wall of the PML."""
    radius: float | None
    """In metres, of a sphere as large as the `radiation` faces and their images, if they enclose the model."""

    @property
    def by_point(self) -> np.ndarray:
        return self.radiation + self.layer


@dataclass(frozen=True, eq=False)
class Record:
    project: Project
    model: Model
    state: State
    costs: Costs
    deembed: tuple[float, ...]
    """Of each port, in metres. With `impedance`, it starts as the model's and follows `Result.deembed`."""
    impedance: float | None
    fingerprint: Mapping[str, str]
    """Of the problem that was solved; see `resuming.fingerprint`."""
    boundary: BoundaryError | None = None
    """None if the model is closed, in a checkpoint, and in results saved before it was estimated."""

    def solution_as(self, kind: type[_Solution], refusal: str) -> _Solution:
        """For a user's question that only one analysis answers."""
        solution = self.state.step.solution
        if not isinstance(solution, kind):
            raise InputError(refusal)
        return solution

    @property
    def has_ports(self) -> bool:
        return self.model.has_sweep and bool(self.model.ports)

    @property
    def swept(self) -> DrivenSolution:
        return self.solution_as(DrivenSolution, "this result has no sweep")

    @property
    def driven(self) -> DrivenSolution:
        if not self.has_ports:
            raise InputError("this result has no ports, and so no S-parameters")
        return self.swept

    @property
    def eigen(self) -> EigenSolution:
        return self.solution_as(
            EigenSolution, "this result has no eigenmodes; ask for them with `eigenmodes` in the project"
        )

    @cached_property
    def derived(self) -> dict[type, Any]:
        """What modules above this one work out from the record and keep, by its class."""
        return {}

    @cached_property
    def enclosure(self) -> Enclosure:
        space = self.state.step.solution.space
        return Enclosure.of(self.model, space, analysis_of(self.model).band(space.mesh))

    def enclosure_on(self, space: Space) -> Enclosure:
        """For the final mesh, perhaps numbered anew."""
        own = self.enclosure
        return own if space is own.space else Enclosure.of(self.model, space, own.band)

    @property
    def reference(self) -> Reference:
        return Reference(self.driven.ports, self.deembed, self.impedance)

    def referred(self, planes: tuple[float, ...], impedance: float | None) -> Record:
        """With other values of `deembed` and `impedance`."""
        record = replace(self, deembed=planes, impedance=impedance)
        with np.errstate(all="ignore"):
            if not np.isfinite(record.scattering.errors).all():
                raise InputError("S overflows at these reference planes; check the distances and their unit")
        return record

    @cached_property
    def scattering(self) -> Scattering:
        solved = Reference.of(self.model, self.driven.ports)
        accepted = min(self.model.adapt.frequency_tolerance, self.frequency_error_estimate or 0)
        return present(self.driven, self.state.step.estimate.by_point, solved, self.reference, accepted)

    @property
    def frequency_error_estimate(self) -> float | None:
        return presentation_of(self).frequency_error()

    @property
    def boundary_error_estimate(self) -> float | None:
        return None if self.boundary is None else float(self.boundary.by_point.max())

    @property
    def error_estimate(self) -> float:
        return float(self.scattering.errors.max()) if self.has_ports else self.state.step.estimate.total
