"""What the adaptive loop asks of an analysis."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from femsolve.adapt.estimators.estimate import Estimate
from femsolve.adapt.stages import Stages
from femsolve.fem.media import Band
from femsolve.fem.ranks import Ranks
from femsolve.fem.space import Space
from femsolve.meshing.mesh import Mesh
from femsolve.project.model import Model

ROUGH_SWEEP = "the first pass sweeps only roughly"
"""The `Estimate.doubt` of a pass that only shows where to refine."""


class Solution(Protocol):
    """A frozen dataclass, which is saved with the result."""

    @property
    def space(self) -> Space: ...

    @property
    def basis(self) -> np.ndarray:
        """(unknowns, size) vectors that span its fields."""


@dataclass(frozen=True, eq=False)
class SolvedPass:
    solution: Solution
    estimate: Estimate
    points: np.ndarray
    """The frequencies of `values`."""
    values: np.ndarray
    """(points, ...) the results whose change between passes is `delta_s`; of eigenmodes, log frequency."""
    solver: str
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class RunOptions:
    """How a run computes, as against what."""

    solver: str | None
    stages: Stages
    ranks: Ranks | None = None
    tetrahedra: bool = False
    """Whether even a layered model is meshed with tetrahedra."""
    on_disk: bool = False
    """Whether factors are kept in a temporary file."""
    is_first: bool = False
    """Whether this is the first pass of several that may follow."""
    opening_time: float = 0.0
    """The seconds of `max_time` that were spent before the run began."""
    closing_time: float = 0.0
    """The seconds that the caller needs after the last pass, which `max_time` must leave."""


@dataclass(frozen=True, eq=False)
class Analysis(ABC):
    """One kind of question about a model. The methods after `solve` only tune the cost, and may be left as they are."""

    model: Model

    saved: ClassVar[Mapping[str, type]]
    """The dataclasses in its solution, by the tags under which they are saved. A tag never changes."""
    factorises_loss: ClassVar[bool] = True
    """Whether even a mild loss makes its factors complex."""

    @staticmethod
    @abstractmethod
    def applies_to(model: Model) -> bool:
        """Whether the project asks for it. Exactly one analysis applies."""

    @abstractmethod
    def band(self, mesh: Mesh | None = None) -> Band:
        """The frequencies that it covers; with a mesh, those at which it is actually solved."""

    @abstractmethod
    def solve(
        self,
        space: Space,
        tolerance: float,
        extra_modes: int,
        options: RunOptions,
        earlier: SolvedPass | None,
    ) -> SolvedPass:
        """Solve and estimate the error. Each wave port absorbs `extra_modes` more than it lists."""

    def starts_roughly(self, mesh: Mesh) -> bool:
        """Whether the first pass only shows where to refine."""
        return False

    def is_damped(self, mesh: Mesh) -> bool:
        """Whether it builds a large basis from factors at a complex frequency, which makes each pass dear."""
        return False

    def pilot_errors(self, space: Space, tolerance: float, options: RunOptions) -> np.ndarray | None:
        """(cells,) shares of the error from a cheap solve, where one should set the first pass's degrees."""
        return None
