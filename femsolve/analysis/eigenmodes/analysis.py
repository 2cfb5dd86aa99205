"""One pass of the eigenmode analysis."""

from __future__ import annotations

from dataclasses import replace
from types import MappingProxyType

import numpy as np

from femsolve.adapt.estimators.surplus import Projector
from femsolve.adapt.protocol import Analysis, RunOptions, SolvedPass
from femsolve.analysis.eigenmodes.estimate import estimate_eigenmodes
from femsolve.analysis.eigenmodes.solution import EigenSolution, eigen_band, solve_eigenmodes
from femsolve.fem.assembly import assemble
from femsolve.fem.media import Band
from femsolve.fem.space import Space
from femsolve.meshing.mesh import Mesh
from femsolve.ports.lumped.port import check_elements
from femsolve.project.model import Model

_ITERATION_SHARE = 0.003
"""Of the tolerance, for the eigensolver."""
_FAIR_GUESS = 0.05
"""The largest error of eigenfrequencies from which the next search starts. Worse ones may hide lower modes."""


class EigenmodeAnalysis(Analysis):
    saved = MappingProxyType({"EigenSolution": EigenSolution})

    @staticmethod
    def applies_to(model: Model) -> bool:
        return model.eigenmodes is not None

    def band(self, mesh: Mesh | None = None) -> Band:
        return eigen_band(self.model, mesh)

    def solve(
        self,
        space: Space,
        tolerance: float,
        extra_modes: int,
        options: RunOptions,
        earlier: SolvedPass | None,
    ) -> SolvedPass:
        model = self.model
        solver, stages = options.solver, options.stages
        with stages.timing("assembly"):
            doubts = check_elements(model, space)
            system = assemble(model, space, self.band(space.mesh), options.ranks)
            system = replace(system, on_disk=options.on_disk)
        with stages.timing("solution"):
            expected = earlier.points if earlier and earlier.estimate.total < _FAIR_GUESS else None
            run = solve_eigenmodes(system, _ITERATION_SHARE * tolerance, solver, expected)
        frequencies = run.solution.frequencies
        with stages.timing("estimate"):
            estimate = estimate_eigenmodes(run, Projector.of(system, solver, float(frequencies[0].real) / 2))
        return SolvedPass(
            run.solution,
            estimate,
            frequencies.real,
            np.log(frequencies),
            run.solver,
            (*doubts, *run.warnings),
        )
