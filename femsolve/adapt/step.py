"""One pass: solve on a given space and estimate the error."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from femsolve.adapt.estimators.surplus import Projector
from femsolve.adapt.memory import factors_side_by_side
from femsolve.adapt.stages import Stages
from femsolve.analysis.driven.estimate import Estimate, estimate_driven
from femsolve.analysis.driven.far_error import estimate_pattern, estimate_scattering, worst_of
from femsolve.analysis.driven.parities import Parities
from femsolve.analysis.driven.solution import DrivenSolution, solve_driven
from femsolve.analysis.driven.static_limit import FrequencyPlan
from femsolve.analysis.driven.sweep.build import ROUGH
from femsolve.analysis.driven.sweep.damped import suits_damping
from femsolve.analysis.eigenmodes.estimate import estimate_eigenmodes
from femsolve.analysis.eigenmodes.solution import EigenSolution, eigen_band, solve_eigenmodes
from femsolve.analysis.open_space.incidence import incoming_waves
from femsolve.base.errors import SolveError
from femsolve.base.watch import in_background
from femsolve.fem.assembly import assemble
from femsolve.fem.layered.nesting import carried
from femsolve.fem.media import Band
from femsolve.fem.ranks import Ranks
from femsolve.fem.space import Space, build_space
from femsolve.fem.symmetry.mirrored import folding_of
from femsolve.fem.topology import surfaces_with
from femsolve.meshing.mesh import Mesh
from femsolve.ports.assembly import build_ports
from femsolve.ports.lumped.port import check_elements
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

ROUGH_SWEEP = "the first pass sweeps only roughly"
_SWEEP_SHARE = 0.05
"""Of the tolerance, for the reduced basis."""
_ITERATION_SHARE = 0.003
"""Of the tolerance, for the eigensolver."""
_FAIR_GUESS = 0.05
"""The largest error of eigenfrequencies from which the next search starts. Worse ones may hide lower modes."""


@dataclass(frozen=True, eq=False)
class SolvedPass:
    solution: DrivenSolution | EigenSolution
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


def analysis_band(model: Model, mesh: Mesh | None = None) -> Band:
    """The frequencies that the analysis covers; with a mesh, those at which it is actually solved."""
    if model.eigenmodes is not None:
        return eigen_band(model, mesh)
    frequencies = model.frequencies if mesh is None else FrequencyPlan.of(model, mesh).solved
    return Band(float(frequencies[0]), float(frequencies[-1]))


def starts_roughly(model: Model, mesh: Mesh) -> bool:
    """Whether the first pass only shows where to refine. A wide sweep with a PML is too dear to do twice."""
    if model.eigenmodes is not None or model.adapt.max_passes < 2 or not surfaces_with(mesh, Trait.LAYER):
        return False
    return suits_damping(model, mesh, FrequencyPlan.of(model, mesh).solved)


def _rough_solution(
    model: Model, space: Space, plan: FrequencyPlan, earlier: SolvedPass | None
) -> np.ndarray | None:
    """The basis of the pass before, on this space, if the sweep can start from it."""
    if earlier is None or not suits_damping(model, space.mesh, plan.solved):
        return None
    return carried(earlier.solution.space, space, earlier.solution.basis)


def _driven_step(
    model: Model,
    space: Space,
    tolerance: float,
    extra_modes: int,
    options: RunOptions,
    earlier: SolvedPass | None,
) -> SolvedPass:
    solver, stages = options.solver, options.stages
    plan = FrequencyPlan.of(model, space.mesh)
    model = plan.slowed(model)
    is_rough = options.is_first and starts_roughly(model, space.mesh)
    sweep_tolerance = None if is_rough else _SWEEP_SHARE * tolerance
    with stages.timing("ports"):
        ports = build_ports(model, space, plan.solved, extra_modes)
    with stages.timing("assembly"):
        incidence = incoming_waves(model, space, plan.solved)
        folding = folding_of(space) if options.ranks is None else None
        parities = Parities.of(folding, ports) if folding else None
        solved = parities.folding.piece if parities else space
        system = assemble(model, solved, analysis_band(model, space.mesh), options.ranks)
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


def _eigen_step(
    model: Model, space: Space, tolerance: float, options: RunOptions, earlier: SolvedPass | None
) -> SolvedPass:
    solver, stages = options.solver, options.stages
    with stages.timing("assembly"):
        doubts = check_elements(model, space)
        system = assemble(model, space, analysis_band(model, space.mesh), options.ranks)
        system = replace(system, on_disk=options.on_disk)
    with stages.timing("solution"):
        expected = earlier.points if earlier and earlier.estimate.total < _FAIR_GUESS else None
        run = solve_eigenmodes(system, _ITERATION_SHARE * tolerance, solver, expected)
    frequencies = run.solution.frequencies
    with stages.timing("estimate"):
        estimate = estimate_eigenmodes(run, Projector.of(system, solver, float(frequencies[0].real) / 2))
    return SolvedPass(
        run.solution, estimate, frequencies.real, np.log(frequencies), run.solver, (*doubts, *run.warnings)
    )


def solve_pass(
    model: Model,
    space: Space,
    tolerance: float,
    extra_modes: int,
    options: RunOptions,
    earlier: SolvedPass | None = None,
) -> SolvedPass:
    """`earlier` is the pass before, if there was one."""

    def solve(space: Space) -> SolvedPass:
        if model.eigenmodes is None:
            return _driven_step(model, space, tolerance, extra_modes, options, earlier)
        return _eigen_step(model, space, tolerance, options, earlier)

    step = solve(space)
    if space.degree.max() == 1:  # there is no lower degree to compare with, so compare with the next
        finer = solve(build_space(space.mesh, 2))
        shared = min(len(step.values), len(finer.values))
        gap = float(np.abs(step.values[:shared] - finer.values[:shared]).max())
        cells = finer.estimate.cells * (1 + gap / max(finer.estimate.cells.sum(), 1e-300))
        parts = finer.estimate.parts | {"mesh": finer.estimate.parts["mesh"] + gap}
        by_point = np.resize(finer.estimate.by_point, len(step.estimate.by_point)) + gap
        shift = finer.estimate.shift and finer.estimate.shift.widened(gap)
        step = replace(
            step, estimate=replace(finer.estimate, by_point=by_point, parts=parts, cells=cells, shift=shift)
        )
    if not (np.isfinite(step.values).all() and np.isfinite(step.estimate.total)):
        raise SolveError(
            "solution", "the result is not finite; check the materials and the de-embedding lengths"
        )
    return step
