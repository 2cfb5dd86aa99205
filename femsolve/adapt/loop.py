"""Solve, estimate and refine until the error is within the tolerance or a limit comes first."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from femsolve.adapt.doubt import checked_against
from femsolve.adapt.limits import Shortfall, agreed, watch_for, within_memory
from femsolve.adapt.protocol import Analysis, RunOptions, SolvedPass
from femsolve.adapt.refinement.layered import LayeredRecipe, is_exhausted, plan_degrees
from femsolve.adapt.refinement.planning import plan
from femsolve.adapt.refinement.tetrahedral import TetrahedralRecipe
from femsolve.adapt.start import CELLS_PER_CIRCLE, first_space
from femsolve.adapt.step import solve_pass
from femsolve.base.errors import SolveError
from femsolve.base.watch import OutOfTime, watching
from femsolve.fem.elements.basis import MAX_DEGREE
from femsolve.fem.space import Space
from femsolve.fem.symmetry.bloch import is_scanned
from femsolve.linalg.machine import peak_memory
from femsolve.ports.assembly import first_extra_modes
from femsolve.project.model import Model

_AIM = 0.7
"""The share of the tolerance that a pass aims at."""
_GROWTH = 10.0
_CHEAP_UNKNOWNS = 200_000
"""A pass may cost _GROWTH times the last, or more while it stays near this size."""
_SCAN_COST = 10
"""A sweep under a scan angle needs up to about so many factorisations, where others need one."""
_LONGEST_LEAP = 12
"""A costly pass with more times the unknowns of the last is too much of a guess; a cheap one comes first."""
_LAYERED_GROWTH = 8.0
"""The most that the unknowns of a layered mesh grow in one pass."""
_PILOT_GROWTH, _PILOT_AIM = 3.0, 0.3
"""The same after a pilot solve, and the share of the tolerance that it aims at. A miss costs a whole sweep."""
_PILOTS_PER_PASS = 12
"""About how many times longer than its pilot such a first pass takes."""
_FINER_LAYERS = 2.0
"""How many times smaller a layered mesh's cells become when their degrees can rise no further."""
_MOST_EXTRA_MODES = 64
"""That a wave port absorbs beyond those that it lists."""


@dataclass(frozen=True)
class Pass:
    """One adaptive pass. `delta_s` is the largest change since the one before, and None for the first."""

    tetrahedra: int
    unknowns: int
    delta_s: float | None
    error_estimate: float
    seconds: float
    peak_memory: int
    """Of the process so far, in bytes."""


@dataclass(frozen=True, eq=False)
class State:
    """All that the loop needs to go on from a finished pass."""

    design: TetrahedralRecipe | LayeredRecipe
    """The last pass's recipe, under the name that saved results give it."""
    step: SolvedPass
    passes: tuple[Pass, ...]
    cells_per_circle: int
    extra_modes: int
    converged: bool = False
    limit: str | None = None
    """Why the loop ended before converging."""


@dataclass(frozen=True, eq=False)
class _Next:
    recipe: TetrahedralRecipe | LayeredRecipe
    space: Space
    cells_per_circle: int
    extra_modes: int


def _has_converged(model: Model, passes: tuple[Pass, ...], last: SolvedPass) -> bool:
    spec = model.adapt
    recent = passes[-spec.min_converged_passes :]
    if spec.tolerance is not None and (last.estimate.doubt or not last.estimate.total <= spec.tolerance):
        return False
    if spec.max_delta_s is None:
        return (
            all(p.error_estimate <= (spec.tolerance or 0) for p in recent)
            and len(recent) == spec.min_converged_passes
        )
    return all(p.delta_s is not None and p.delta_s <= spec.max_delta_s for p in recent)


def accuracy(model: Model) -> float:
    """The error to aim at, whichever rule decides."""
    return min(x for x in (model.adapt.tolerance, model.adapt.max_delta_s) if x is not None)


def _candidates(analysis: Analysis, state: State) -> Iterator[_Next]:
    """The next pass as the error calls for, then ever smaller ones in case it does not fit."""
    model = analysis.model
    estimate, goal = state.step.estimate, accuracy(model)
    small = max(0.15 * goal, 0.04 * estimate.total)  # a coarse mesh looks like truncation too
    extra = state.extra_modes
    if estimate.parts.get("truncation", 0) > small:
        extra = min(3 * extra, _MOST_EXTRA_MODES)
    if estimate.parts["shape"] > max(0.3 * goal, 0.5 * estimate.parts["mesh"]) and model.mesh_file is None:
        finer = int(
            np.ceil(state.cells_per_circle * np.clip((10 * estimate.parts["shape"] / goal) ** 0.2, 1.3, 2))
        )
        yield _Next(*first_space(analysis, finer, layered=False), finer, extra)
        return
    reducible = float(estimate.cells.sum())
    fixed = estimate.parts["shape"] + min(estimate.parts.get("sweep", 0), 0.05 * goal)
    target = min(max(_AIM * goal - fixed, 0.25 * goal), 0.6 * reducible)
    if isinstance(state.design, LayeredRecipe):
        if model.adapt.order is not None:  # it was set on resuming
            yield _Next(*first_space(analysis), CELLS_PER_CIRCLE, extra)
            return
        if is_exhausted(state.design, estimate.cells, target):
            finer = int(np.ceil(_FINER_LAYERS * state.cells_per_circle))
            yield _Next(*first_space(analysis, finer), finer, extra)
            return
        is_dear = analysis.is_damped(state.design.mesh)
        for times in (_LAYERED_GROWTH, 5, 3, 2, 1.4):
            layered = plan_degrees(state.design, estimate.cells, target, times, is_dear)
            yield _Next(layered, layered.space(), state.cells_per_circle, extra)
        return
    allowed = range(state.design.lowest_degree, (model.adapt.order or MAX_DEGREE) + 1)
    graded, degree = state.design.realise()
    last, ceiling = state.passes[-1].unknowns, np.inf
    cheap = _CHEAP_UNKNOWNS / (np.clip(len(model.frequencies), 1, _SCAN_COST) if is_scanned(model) else 1)
    most = max(_GROWTH, (cheap / last) ** 1.2)
    for n, factor in enumerate((most, most, most**0.8, most**0.6, 3, 2, 1.4)):
        growth = (factor, 3 * factor if n == 0 else factor)
        recipe = plan(state.design, graded, degree, estimate.cells, target, allowed, growth)
        size = recipe.rough_size()
        if n == 0 and size > max(_LONGEST_LEAP * last, 2 * cheap):
            ceiling = max(size / 6, 4 * last)
        if size <= ceiling or factor < 2:
            yield _Next(recipe, recipe.space(), state.cells_per_circle, extra)


def _first_pass(analysis: Analysis, options: RunOptions, deadline: float) -> tuple[_Next, RunOptions]:
    model = analysis.model
    with options.stages.timing("meshing"):
        recipe, space = first_space(
            analysis, layered=not options.tetrahedra and options.solver != "iterative"
        )
        found = within_memory(analysis, space, options, None)
    if isinstance(found, Shortfall):
        remedy = "use a symmetry plane, `order: 2` or --solver iterative"
        raise SolveError("memory", f"the first pass does not fit: {found.reason}; {remedy}")
    goal = accuracy(model)
    begun = time.perf_counter()
    if (
        isinstance(recipe, LayeredRecipe)
        and (errors := analysis.pilot_errors(space, goal, found)) is not None
    ):
        is_late = begun + _PILOTS_PER_PASS * (time.perf_counter() - begun) > deadline
        if errors.sum() > _AIM * goal and not agreed(Shortfall("") if is_late else None, options):
            with options.stages.timing("refinement"):
                finer = plan_degrees(recipe, errors, _PILOT_AIM * goal, _PILOT_GROWTH)
                if isinstance(
                    fits := within_memory(analysis, own := finer.space(), options, None), RunOptions
                ):
                    recipe, space, found = finer, own, fits
    return _Next(recipe, space, CELLS_PER_CIRCLE, first_extra_modes(space)), replace(found, is_first=True)


def _next_pass(
    analysis: Analysis, state: State, options: RunOptions, seconds: float
) -> tuple[_Next, RunOptions] | str:
    """The next pass and its options, given the seconds that are left, or the reason why there is none."""
    model = analysis.model
    spec, last = model.adapt, state.passes[-1]
    if len(state.passes) >= spec.max_passes:
        return f"max_passes ({spec.max_passes}) was reached"
    problem = ""
    for candidate in _candidates(analysis, state):
        vectors = state.step.solution.basis.shape[1] + len(model.ports) * candidate.extra_modes
        found = within_memory(analysis, candidate.space, options, vectors)
        expected = last.seconds * candidate.space.size / last.unknowns
        late = f"it would take about {expected:.0f} s and end after max_time ({spec.max_time or 0:g} s)"
        if isinstance(found, RunOptions):
            found = agreed(Shortfall(late) if expected > seconds else None, options) or found
        if isinstance(found, RunOptions):
            return candidate, found
        problem = found.reason
    return f"the next pass does not fit: {problem}"


def _change(model: Model, old: SolvedPass, new: SolvedPass) -> float | None:
    """The largest change of the results, at `adapt.frequencies` if any are given."""
    if old.values.shape != new.values.shape:
        return None
    rows = np.searchsorted(new.points, model.adapt.frequencies) if model.adapt.frequencies else slice(None)
    return float(np.abs(new.values[rows] - old.values[rows]).max())


def _advanced(analysis: Analysis, state: State | None, options: RunOptions, deadline: float) -> State:
    """The state after one more pass; or the same one, with the limit that forbids another."""
    model = analysis.model
    begun = time.perf_counter()
    if state is None:
        chosen, options = _first_pass(analysis, options, deadline)
    else:
        with options.stages.timing("refinement"):
            found = _next_pass(analysis, state, options, deadline - begun)
        if isinstance(found, str):
            return replace(state, limit=found)
        chosen, options = found
    step = solve_pass(
        analysis, chosen.space, accuracy(model), chosen.extra_modes, options, state.step if state else None
    )
    if state is not None:
        step = checked_against(model, state.step, step, accuracy(model))
    record = Pass(
        tetrahedra=chosen.space.cell_count,
        unknowns=chosen.space.size,
        delta_s=None if state is None else _change(model, state.step, step),
        error_estimate=step.estimate.total,
        seconds=time.perf_counter() - begun,
        peak_memory=peak_memory(),
    )
    passes = (*(state.passes if state else ()), record)
    return State(
        chosen.recipe,
        step,
        passes,
        chosen.cells_per_circle,
        chosen.extra_modes,
        _has_converged(model, passes, step),
    )


def adapt(
    analysis: Analysis,
    options: RunOptions,
    on_pass: Callable[[State], None],
    state: State | None = None,
) -> State:
    """Run the loop, from an earlier `state` if given. `on_pass` sees each pass as it ends."""
    model = analysis.model
    saving_time = None
    if state is not None:
        state, saving_time = (
            replace(state, converged=_has_converged(model, state.passes, state.step), limit=None),
            0.0,
        )
    # The work is many small products on our own threads, which idle BLAS threads would only disturb.
    with threadpool_limits(1, "blas"):
        while state is None or not state.converged:
            watch = watch_for(model, options, saving_time)
            try:
                with watching(watch):
                    state = _advanced(analysis, state, options, watch.deadline)
            except OutOfTime:
                number = len(state.passes) + 1 if state else 1
                stopped = f"max_time ({model.adapt.max_time:g} s) ran out in pass {number}"
                if state is None:
                    raise SolveError("time", f"{stopped}, so there is no result yet; raise it") from None
                state = replace(state, limit=stopped)
            if state.limit:
                doubt = state.step.estimate.doubt
                return replace(state, limit=f"{state.limit}, and {doubt}") if doubt else state
            ended = time.perf_counter()
            on_pass(state)
            saving_time = time.perf_counter() - ended
    return state
