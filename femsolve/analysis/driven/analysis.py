"""One pass of the driven analysis: ports, the sweep, and the errors of S and of far fields."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from types import MappingProxyType

import numpy as np

from femsolve.adapt.estimators.surplus import Projector
from femsolve.adapt.memory import factors_side_by_side
from femsolve.adapt.protocol import ROUGH_SWEEP, Analysis, RunOptions, SolvedPass
from femsolve.adapt.step import solve_pass
from femsolve.analysis.driven.estimate import estimate_driven
from femsolve.analysis.driven.far_error import estimate_pattern, estimate_scattering, worst_of
from femsolve.analysis.driven.parities import Parities
from femsolve.analysis.driven.pilot import needs_pilot, top_frequency_alone
from femsolve.analysis.driven.solution import DrivenSolution, solve_driven
from femsolve.analysis.driven.static_limit import FrequencyPlan
from femsolve.analysis.driven.sweep.build import ROUGH
from femsolve.analysis.driven.sweep.damped import suits_damping
from femsolve.analysis.open_space.incidence import incoming_waves
from femsolve.base.watch import in_background
from femsolve.fem.assembly import assemble
from femsolve.fem.layered.nesting import carried
from femsolve.fem.media import Band
from femsolve.fem.space import Space
from femsolve.fem.symmetry.mirrored import folding_of
from femsolve.fem.topology import surfaces_with
from femsolve.meshing.mesh import Mesh
from femsolve.ports.assembly import build_ports, first_extra_modes
from femsolve.ports.coupling import PortData
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

_SWEEP_SHARE = 0.05
"""Of the tolerance, for the reduced basis."""


def _rough_solution(
    model: Model, space: Space, plan: FrequencyPlan, earlier: SolvedPass | None
) -> np.ndarray | None:
    """The basis of the pass before, on this space, if the sweep can start from it."""
    if earlier is None or not suits_damping(model, space.mesh, plan.solved):
        return None
    return carried(earlier.solution.space, space, earlier.solution.basis)


class DrivenAnalysis(Analysis):
    saved = MappingProxyType({"DrivenSolution": DrivenSolution, "PortData": PortData})
    factorises_loss = False

    @staticmethod
    def applies_to(model: Model) -> bool:
        return model.has_sweep

    def band(self, mesh: Mesh | None = None) -> Band:
        frequencies = self.model.frequencies if mesh is None else FrequencyPlan.of(self.model, mesh).solved
        return Band(float(frequencies[0]), float(frequencies[-1]))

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
        plan = FrequencyPlan.of(model, space.mesh)
        model = plan.slowed(model)
        is_rough = options.is_first and self.starts_roughly(space.mesh)
        sweep_tolerance = None if is_rough else _SWEEP_SHARE * tolerance
        with stages.timing("ports"):
            ports = build_ports(model, space, plan.solved, extra_modes)
        with stages.timing("assembly"):
            incidence = incoming_waves(model, space, plan.solved)
            folding = folding_of(space) if options.ranks is None else None
            parities = Parities.of(folding, ports) if folding else None
            solved = parities.folding.piece if parities else space
            system = assemble(model, solved, self.band(space.mesh), options.ranks)
            system = replace(system, free=parities.free if parities else None, on_disk=options.on_disk)
        with ThreadPoolExecutor(1) as spare_core:
            project = partial(Projector.of, system, solver)
            pending = spare_core.submit(in_background(project)) if factors_side_by_side(solved) else None
            with stages.timing("solution"):
                run = solve_driven(
                    system, ports, plan, sweep_tolerance, solver, incidence, parities,
                    _rough_solution(model, space, plan, earlier),
                )  # fmt: skip
            with stages.timing("estimate"):
                projector = pending.result() if pending else project()
                points, values, estimates = plan.solved, run.presented, []
                if model.ports:
                    estimates.append(estimate_driven(run, projector))
                if incidence is not None and len(incidence.probed):
                    estimates.append(estimate_pattern(run, incidence, projector))
                if incidence is not None and model.plane_wave is not None:
                    estimate, sampled, samples = estimate_scattering(run, incidence.enclosure, projector)
                    estimates.append(estimate)
                    points, values = (points, values) if model.ports else (sampled, samples)
        warnings = (*ports.warnings, *(incidence.enclosure.warnings if incidence else ()))
        estimate = worst_of(estimates)
        if is_rough:  # a narrow resonance may be missing, so it must not pass for converged
            by_point = np.maximum(estimate.by_point, 1.5 * max(tolerance, ROUGH))
            estimate = replace(estimate, by_point=by_point, doubt=ROUGH_SWEEP)
        return SolvedPass(run.solution, estimate, points, values, run.solver, warnings)

    def starts_roughly(self, mesh: Mesh) -> bool:
        """A wide sweep with a PML is too dear to do twice."""
        return (
            self.model.adapt.max_passes > 1
            and bool(surfaces_with(mesh, Trait.LAYER))
            and self.is_damped(mesh)
        )

    def is_damped(self, mesh: Mesh) -> bool:
        return suits_damping(self.model, mesh, FrequencyPlan.of(self.model, mesh).solved)

    def pilot_errors(self, space: Space, tolerance: float, options: RunOptions) -> np.ndarray | None:
        if not needs_pilot(self.model, space.mesh, tolerance):
            return None
        alone = DrivenAnalysis(top_frequency_alone(self.model))
        return solve_pass(alone, space, tolerance, first_extra_modes(space), options).estimate.cells
