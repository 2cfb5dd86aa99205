"""Choose the cheapest recipe that should bring the error down to a target.

Each base cell, each layer and each sharp vertex has a menu of steps, with a predicted error and a cost in
unknowns. At a given price of error each picks its best step alone; bisection finds the price that meets the target.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femsolve.adapt.refinement.grading import DEPTHS, MAX_LAYERS, Graded
from femsolve.adapt.refinement.tetrahedral import UNKNOWNS_PER_CELL, TetrahedralRecipe
from femsolve.adapt.refinement.thin import chords_to_split
from femsolve.fem.topology import periodic_images

_COST = UNKNOWNS_PER_CELL**1.35
"""Of a cell of each degree: its share of the unknowns, and of the work that grows faster than they do."""
_SMOOTH_GAIN, _LAYER_GAIN = 0.16, 0.22
"""The factor on the error from one degree more, in a smooth field and in a layer."""
_NEW_LAYER = 0.1
"""The error of a new layer over that of the cells that it replaces, both of degree 3."""
_BISECTION_COST = 3.0
"""The factor by which one round of bisection multiplies a cell's unknowns."""
_CLOSURE_COST = 6.0
"""A cell that is halved takes its neighbours, and their layers, with it: so use up the degrees first."""
_LEAST_RETURN = 0.12
"""Per degree allowed: the relative fall of the error, over the relative rise of the cost, that is still worth it."""
_SURE_REDUCTION = 40
"""A larger fall of the error is predicted less well, so the plan keeps a margin."""
_SLACK = 1.3
"""The target may be missed by this factor, if that is clearly cheaper."""
_MOST_BISECTIONS = 3
"""Of one cell, in one pass."""
_MOST_NEW_LAYERS = 5
"""At one sharp edge, in one pass."""
_CELLS_PER_LAYER = 2.6
"""For each cell that touches the vertex and is counted toward it."""


@dataclass(frozen=True, eq=False)
class _Errors:
    """The error, and the number of cells, of each unit that the plan can change."""

    cell: np.ndarray
    cell_count: np.ndarray
    layer: np.ndarray
    layer_count: np.ndarray
    core: np.ndarray
    """(vertices,) of the cells that touch each sharp vertex."""
    core_count: np.ndarray
    core_degree: np.ndarray


def _gather(
    recipe: TetrahedralRecipe, graded: Graded, degree: np.ndarray, errors: np.ndarray, master: np.ndarray
) -> _Errors:
    exponent = recipe.exponents
    sharp = exponent < 1
    origin = graded.origin[graded.mesh.cells]
    is_old = origin < len(sharp)
    origin = master[origin * is_old]
    touches = is_old & sharp[origin]
    in_core = touches.any(1)
    portion = touches / touches.sum(1, keepdims=True).clip(1)

    def at_vertices(values: np.ndarray) -> np.ndarray:
        return np.bincount(origin.ravel(), (portion * values[:, None]).ravel(), len(sharp))

    # A cell on a mild edge that has no layers yet owes much of its error to the wave, as any other cell does.
    mildness = (np.where(touches, exponent[origin], 1).min(1) - 0.68) / 0.3
    outer = (graded.level == 0) * np.where(in_core, mildness.clip(0, 0.8), 1)
    corners = master[recipe.mesh.cells[graded.parent]]
    wraps = (recipe.layers[corners] > graded.level[:, None]) & (~in_core & (graded.level > 0))[:, None]
    part = wraps / wraps.sum(1, keepdims=True).clip(1)
    slots = (corners * (MAX_LAYERS + 1) + graded.level[:, None]).ravel()

    def in_layers(values: np.ndarray) -> np.ndarray:
        total = np.bincount(slots, (part * values[:, None]).ravel(), recipe.layer_degree.size)
        return total.reshape(recipe.layer_degree.shape)

    ones = np.ones(len(errors))
    cell, cell_count = (
        np.bincount(graded.parent, x, len(recipe.degree)) for x in (errors * outer, graded.level == 0)
    )
    core_degree = np.rint(at_vertices(degree) / at_vertices(ones).clip(1e-9)).astype(int).clip(1)
    return _Errors(
        cell,
        cell_count,
        in_layers(errors),
        in_layers(ones),
        at_vertices(errors * (1 - outer)),
        at_vertices(ones),
        core_degree,
    )


def _pick(errors: np.ndarray, costs: np.ndarray, price: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From menus along the last axis: the best entry, its error and its cost."""
    best = (price * errors + costs).argmin(-1)[..., None]
    return (
        best[..., 0],
        np.take_along_axis(errors, best, -1)[..., 0],
        np.take_along_axis(costs, best, -1)[..., 0],
    )


@dataclass(frozen=True, eq=False)
class _Choice:
    degree: np.ndarray
    bisections: np.ndarray
    layers: np.ndarray
    layer_degree: np.ndarray
    error: float
    cost: float


def _degree_menu(
    error: np.ndarray,
    count: np.ndarray,
    degree: np.ndarray,
    gain: np.ndarray | float,
    top: int,
    closure: float,
) -> tuple[np.ndarray, ...]:
    """Raise the degree by up to two and, past the top, bisect: degrees, bisections, errors and costs."""
    steps = np.arange(3 + _MOST_BISECTIONS)
    raised = np.minimum(degree[..., None] + np.minimum(steps, 2), top)
    bisections = ((steps - (raised - degree[..., None])) * (raised == top)).clip(0, _MOST_BISECTIONS)
    errors = (
        error[..., None]
        * np.asarray(gain)[..., None] ** (raised - degree[..., None])
        * 2 ** (-0.45 * raised * bisections)
    )
    splitting = _BISECTION_COST**bisections * np.where(bisections > 0, closure, 1)
    return raised, bisections, errors, count[..., None] * _COST[raised] * splitting


def _choose(
    recipe: TetrahedralRecipe, units: _Errors, exponent: np.ndarray, allowed: range, price: float
) -> _Choice:
    top = allowed[-1]
    at_top = units.cell[recipe.degree == top].sum() + units.layer[recipe.layer_degree == top].sum()
    closure = _CLOSURE_COST if at_top < 0.3 * (units.cell.sum() + units.layer.sum()) else 1

    def settle(menu: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray, float, float]:
        best, error, cost = _pick(menu[2], menu[3], price)
        degree, bisections = (np.take_along_axis(x, best[..., None], -1)[..., 0] for x in menu[:2])
        return degree, bisections, error.sum(), cost.sum()

    corners = recipe.mesh.cells
    gain = np.where((recipe.layers[corners] > 0).any(1), _LAYER_GAIN, _SMOOTH_GAIN)
    degree, bisections, error, cost = settle(
        _degree_menu(units.cell, units.cell_count, recipe.degree, gain, top, closure)
    )
    table, thinner, *totals = settle(
        _degree_menu(units.layer, units.layer_count, recipe.layer_degree, _LAYER_GAIN, top, closure)
    )
    error, cost = error + totals[0], cost + totals[1]
    bisections = np.maximum(bisections, thinner.max(1)[corners].max(1))

    added, new_degrees, core_error, core_cost = _choose_layers(recipe, units, exponent, allowed, price)
    levels = np.arange(MAX_LAYERS + 1) - recipe.layers[:, None]
    chosen = np.take_along_axis(new_degrees, np.where(levels < added[:, None], levels.clip(0), -1), 1)
    table = np.where(levels < 0, table, chosen)
    return _Choice(degree, bisections, recipe.layers + added, table, error + core_error, cost + core_cost)


def _choose_layers(
    recipe: TetrahedralRecipe, units: _Errors, exponent: np.ndarray, allowed: range, price: float
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """At each vertex: how many layers to add, their degrees and then the core's, the error and the cost."""
    degrees, exponent, count = np.array(allowed), exponent[:, None], units.core_count[:, None, None]
    levels = recipe.layers[:, None] + np.arange(_MOST_NEW_LAYERS + 1)
    shrink = DEPTHS[levels.clip(0, MAX_LAYERS)] / DEPTHS[recipe.layers, None]
    cubic = (
        units.core[:, None]
        * ((units.core_degree[:, None] + 0.5) / 3.5) ** (4 * exponent)
        * shrink ** (2 * exponent)
    )

    layer_errors = _NEW_LAYER * cubic[:, :-1, None] * _LAYER_GAIN ** (degrees - 3.0)
    layer_costs = np.broadcast_to(_CELLS_PER_LAYER * count * _COST[degrees], layer_errors.shape)
    layer, layer_error, layer_cost = _pick(layer_errors, layer_costs, price)

    core_errors = cubic[..., None] * ((3.5 / (degrees + 0.5)) ** (4 * exponent))[:, None]
    core_costs = np.broadcast_to(count * _COST[degrees], core_errors.shape).copy()
    core_costs[:, 0][degrees < units.core_degree[:, None]] = np.inf
    core, errors, costs = _pick(core_errors, core_costs, price)
    errors[:, 1:] += layer_error.cumsum(1)
    costs[:, 1:] += layer_cost.cumsum(1)
    added, error, cost = _pick(errors, np.where(levels > recipe.most_layers[:, None], np.inf, costs), price)
    return added, degrees[np.c_[layer, core[np.arange(len(core)), added]]], error.sum(), cost.sum()


def plan(
    recipe: TetrahedralRecipe,
    graded: Graded,
    degree: np.ndarray,
    errors: np.ndarray,
    target: float,
    allowed: range,
    growth: tuple[float, float],
) -> TetrahedralRecipe:
    """The next recipe, from the `errors` (cells,) of the realised one.

    `allowed` are the degrees to use. The cost grows by at most the second factor of `growth` if that reaches
    the target, and otherwise by at most the first; but always somewhat.
    """
    master = periodic_images(recipe.mesh.points, recipe.mesh.periods)[0]
    errors = errors.reshape(-1, len(degree)).sum(0)  # over mirror copies
    errors = errors + 1e-9 * max(errors.mean(), 1e-200)
    units = _gather(recipe, graded, degree, errors, master)
    exponent = recipe.exponents
    present = _choose(recipe, units, exponent, allowed, 0.0)
    is_far = present.error > _SURE_REDUCTION * target
    target *= 0.8 if is_far else 1

    def cheapest(is_enough: Callable[[_Choice, float], bool]) -> _Choice:
        low, high = np.log(present.cost / present.error) + np.array([-12, 12])
        for _ in range(14):
            price = np.exp(middle := (low + high) / 2)
            choice = _choose(recipe, units, exponent, allowed, price)
            stops = is_enough(choice, price) or choice.error <= target
            low, high = (low, middle) if stops and choice.error < 0.9 * present.error else (middle, high)
        return _choose(recipe, units, exponent, allowed, np.exp(high))

    # Where the menus run out, the last of the error costs more than a further pass with fresh ones.
    choice = cheapest(lambda choice, price: False)
    modest = cheapest(lambda choice, price: choice.error <= _SLACK * target)
    choice = modest if choice.cost > 1.15 * modest.cost and not is_far else choice
    thrifty = cheapest(lambda choice, price: choice.cost < _LEAST_RETURN * allowed[-1] * price * choice.error)
    choice = choice if choice.cost < 2 * thrifty.cost and choice.error <= _SLACK * target else thrifty
    if choice.cost > growth[1] * present.cost:  # a pass on the way is worth it only if it is much cheaper
        most = min(growth[0] * present.cost, max(choice.cost / 5, 1.4 * present.cost))
        choice = cheapest(lambda choice, price: choice.cost >= most)
    layers, table = choice.layers[master], choice.layer_degree[master]
    is_new = (recipe.layers == 0) & (exponent < 1)
    outermost = np.maximum(choice.degree, (table[:, 0] * is_new)[recipe.mesh.cells].max(1))
    chosen, bisections = TetrahedralRecipe(recipe.mesh, outermost, layers, table), choice.bisections
    if (parting := chords_to_split(recipe.mesh, recipe.layers * (layers > recipe.layers))).any():
        chosen, parent = chosen.split(parting)
        bisections = bisections[parent]
    chosen = chosen.bisected(bisections).without_chords()
    return chosen if chosen.mesh is recipe.mesh else chosen.with_gaps_resolved()
