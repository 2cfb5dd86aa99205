"""Adaptation on a layered mesh, which stays as it is while each cell's three degrees rise."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np
import shapely

from femsolve.adapt.refinement.sparing import at_live_edges, far_from_outlines, thin_directions
from femsolve.base.constants import wavenumber
from femsolve.fem.layered import line_basis
from femsolve.fem.layered.line_basis import MAX_DEGREE
from femsolve.fem.layered.space import LayeredSpace, Skeleton, build_layered_space
from femsolve.meshing.job import refractive_index
from femsolve.meshing.layered.mesh import LayeredMesh
from femsolve.meshing.layered.plane import PLAIN, SIDES, TO_HIGH, TO_LOW
from femsolve.meshing.mesh import Mesh
from femsolve.project.model import Model

_GRADED_GAIN = np.array([1, 1, 1, 0.45, 0.3, 0.35, 0.4, 0.43, 0.46, 0.48, 0.5, 0.5, 0.5])
"""By degree: the factor on a graded direction's estimate as it reaches that degree, as on a stripline."""
_PLAIN_GAIN = 0.1
"""The same for polynomials, at a quarter of the cell's size from a singularity."""
_LEAST_GROWTH, _MOST_MARGIN = 1.3, 3.0
"""A pass costs what the last did in any case. So it aims lower, by up to this margin, while it grows less."""
_AMPLE_GROWTH = 2.2
"""Where a miss is dear, the margin fades out only at this growth."""
_ACROSS_EDGE, _AT_CORNER = 0.55, 0.08
"""A direction's hidden error over another's shown one, at equal detail: across an edge, and at a corner."""
_FIRST_DETAIL = 0.35
"""Of the width of a board's first rows: the detail that the first degrees resolve across its edges.

A row then starts at degree 4, as in other models. On an interdigital filter, the cells at edges that this leaves at
degree 2 held a fifth of the unknowns and under 1% of the error."""
_STEPS = np.array(list(itertools.product(range(6), repeat=3)))
_COST_POWER = 1.3
"""A cell's share of the work grows as its unknowns to this power."""


@dataclass(frozen=True, eq=False)
class LayeredRecipe:
    skeleton: Skeleton
    degrees: np.ndarray
    """(cells, 3) along u, v and the axis."""

    @property
    def mesh(self) -> Mesh:
        return self.skeleton.tetrahedra.mesh

    def rough_size(self) -> float:
        """About how many unknowns it has."""
        return float(_unknowns(self.skeleton.layers.cell_grading, self.degrees).sum())

    def space(self) -> LayeredSpace:
        return build_layered_space(self.skeleton, self.degrees)


def _unknowns(grading: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    return 3 * line_basis.size(grading, degrees).prod(-1)


def _at_wave_ports(skeleton: Skeleton, model: Model) -> np.ndarray:
    """(cells,) whether each has a face on one. An error there counts again in the mode's impedance and gamma."""
    mesh = skeleton.tetrahedra.mesh
    ports = [
        n for n, s in enumerate(mesh.surfaces) if s.port is not None and model.ports[s.port].kind == "wave"
    ]
    return np.logical_or.reduceat(np.isin(mesh.surface, ports).any(1), skeleton.tetrahedra.first)


def _across_edges(layers: LayeredMesh) -> np.ndarray:
    """(cells, 3, 3) whether two directions span the plane across a sharp edge of the cell."""
    grading, plane = layers.cell_grading, layers.plane
    on_outline = (np.r_[layers.curve, -1][plane.cell_edges] >= 0)[layers.column]
    crosses = (grading[:, :2] & on_outline[:, [2, 3, 0, 1]].reshape(-1, 2, 2) @ [TO_LOW, TO_HIGH]) > 0
    crosses[:, 1] |= plane.is_triangle[layers.column]
    pairs = np.zeros((len(grading), 3, 3), bool)
    pairs[:, :2, 2], pairs[:, 0, 1] = crosses, grading[:, 2] == PLAIN
    return (pairs | pairs.transpose(0, 2, 1)) & (grading != PLAIN)[:, :, None] & (grading != PLAIN)[:, None]


def _runs_around_arc(layers: LayeredMesh) -> np.ndarray:
    """(cells, 3) whether a plain direction is symmetric about a radius of an arc.

    A field that is the same all round is then even in it. An odd degree adds nothing, and so shows no error.
    """
    centres, plane = layers.outlines.arcs[1], layers.plane
    is_even = np.zeros((len(plane.cells), 3), bool)
    if len(centres):
        corners = plane.points[plane.cells]
        cell, arc = shapely.STRtree(shapely.points(centres)).query_nearest(shapely.points(corners.mean(1)))
        radii = np.linalg.norm(corners[cell] - centres[arc, None], axis=2)[:, SIDES]
        lengths = np.linalg.norm(np.diff(corners[cell][:, SIDES], axis=2), axis=3)
        is_level = (np.abs(np.diff(radii)) <= 0.1 * lengths).reshape(-1, 2, 2).all(2)
        np.logical_or.at(is_even[:, :2], cell, is_level)
    return is_even[layers.column] & (layers.cell_grading == PLAIN)


def _is_thin(layers: LayeredMesh, degrees: np.ndarray, is_far: np.ndarray) -> np.ndarray:
    """(n, 3) where degree 1 will do, beside these `degrees` (n, 3) of the first n cells."""
    own = slice(len(degrees))
    by_plain = np.sqrt(_PLAIN_GAIN) ** (degrees - 2).clip(0)
    detail = np.where(layers.cell_grading[own] == PLAIN, by_plain, np.cumprod(_GRADED_GAIN)[degrees])
    return thin_directions(layers, layers.cell_sizes[own] * detail, is_far)


def first_layered_recipe(
    skeleton: Skeleton, model: Model, frequency: float, rough: bool = False
) -> LayeredRecipe:
    """Degrees that resolve the waves at `frequency`, in Hz, and the sharp edges to a few parts in a thousand.

    A `rough` recipe has a degree less for the waves. So has a board, except beside the edges near its signals.
    """
    layers = skeleton.layers
    indices = np.array(
        [refractive_index(model.media[r.material], frequency) for r in layers.outlines.regions]
    )
    phases = (
        wavenumber(frequency) * indices[layers.region[layers.column, layers.slab], None] * layers.cell_sizes
    )
    is_graded = layers.cell_grading != PLAIN
    by_edges = 2 + (is_graded & (is_graded.sum(1, keepdims=True) > 1)) + _across_edges(layers).any(2)
    is_radial = layers.plane.is_triangle[layers.column] & is_graded[:, 1]
    by_edges[is_radial, 1] = by_edges[is_radial, 1].clip(3 if layers.grading.any() else 4)
    is_spared = np.full((len(phases), 1), rough)
    if layers.live_edges is not None:
        is_live = at_live_edges(layers)[:, None]
        steps = (
            layers.cell_sizes[..., None] * np.cumprod(_GRADED_GAIN)[2:4] > _FIRST_DETAIL * layers.live_width
        ).sum(2)
        by_edges, is_spared = 2 + steps * (_across_edges(layers).any(2) & is_live), is_spared | ~is_live
    by_edges += is_graded & _at_wave_ports(skeleton, model)[:, None]
    degrees = np.maximum(by_edges, np.ceil(1.6 - is_spared + phases).astype(int)).clip(max=MAX_DEGREE)
    degrees += degrees % 2 * _runs_around_arc(layers)
    if layers.live_edges is not None:
        degrees[_is_thin(layers, degrees, far_from_outlines(layers))] = 1
    return LayeredRecipe(skeleton, np.tile(degrees[: len(degrees) // layers.copies], (layers.copies, 1)))


def _by_direction(recipe: LayeredRecipe, errors: np.ndarray) -> np.ndarray:
    """(cells of one mirror copy, 3) from errors over its tetrahedra, or all, booked as `directions.book` does."""
    first, copies = recipe.skeleton.tetrahedra.first, recipe.skeleton.layers.copies
    errors = errors.reshape(-1, len(recipe.mesh.cells) // copies).sum(0)
    return errors[first[: len(first) // copies, None] + np.arange(3)]


def _with_hidden(recipe: LayeredRecipe, errors: np.ndarray) -> np.ndarray:
    """`errors` (cells, 3), raised to what each direction will show once the others are resolved.

    Across a sharp edge, only the coarser of two graded directions shows an error. That of the finer one is
    smaller in proportion to the detail that it resolves.
    """
    layers, own = recipe.skeleton.layers, slice(len(errors))
    is_graded = layers.cell_grading[own] != PLAIN
    coupling = np.where(
        _across_edges(layers)[own], _ACROSS_EDGE, _AT_CORNER * is_graded[:, :, None] * is_graded[:, None]
    )
    detail = layers.cell_sizes[own] * np.cumprod(_GRADED_GAIN)[recipe.degrees[own]]
    return np.maximum(
        errors, (coupling * (detail[:, :, None] / detail[:, None]).clip(max=1) * errors[:, None]).max(2)
    )


def is_exhausted(recipe: LayeredRecipe, errors: np.ndarray, target: float) -> bool:
    """Whether the error in directions that have the highest degree already is too much for `target`."""
    errors = _by_direction(recipe, errors)
    return bool(errors[recipe.degrees[: len(errors)] == MAX_DEGREE].sum() > target)


def plan_degrees(
    recipe: LayeredRecipe, errors: np.ndarray, target: float, growth: float, is_dear: bool = False
) -> LayeredRecipe:
    """The cheapest degrees that should bring `errors` (tetrahedra,) to `target`, within `growth` times the size.

    At a given price of error each cell picks its best steps alone. Bisection finds the price.
    `is_dear` says that a further pass would cost much, however little it grew.
    """
    shown = _by_direction(recipe, errors)
    errors = _with_hidden(recipe, shown)[:, None]
    grading, degrees = (
        recipe.skeleton.layers.cell_grading[: len(errors), None],
        recipe.degrees[: len(errors), None],
    )
    errors = errors + 1e-9 * max(errors.mean(), 1e-200)
    options = (degrees + _STEPS).clip(max=MAX_DEGREE)
    options += options % 2 * (options > 1) * _runs_around_arc(recipe.skeleton.layers)[: len(errors), None]
    remaining = np.cumprod(_GRADED_GAIN)
    gains = np.where(
        grading == PLAIN,
        _PLAIN_GAIN ** (options - options[:, :1]),
        remaining[options] / remaining[options[:, :1]],
    )
    predicted, sizes = (errors * gains).sum(2), _unknowns(grading, options)
    predicted[:, 0] = shown.sum(1)
    costs, cells = sizes**_COST_POWER, np.arange(len(options))

    low, high = np.log(costs[:, 0].sum() / errors.sum()) + np.array([-12, 20])
    for _ in range(20):
        middle = (low + high) / 2
        best = (np.exp(middle) * predicted + costs).argmin(1)
        error, grown = predicted[cells, best].sum(), sizes[cells, best].sum() / sizes[:, 0].sum()
        margin = _MOST_MARGIN if grown <= _LEAST_GROWTH else (_AMPLE_GROWTH / grown) ** 2 if is_dear else 1
        is_enough = error * np.clip(margin, 1, _MOST_MARGIN) <= target or grown > growth
        low, high = (low, middle) if is_enough else (middle, high)
    chosen = options[cells, (np.exp(high) * predicted + costs).argmin(1)]
    if (chosen == 1).any():
        is_far = (chosen == degrees[:, 0]).all(1) & (chosen[:, :2] == 1).all(1)
        chosen[(chosen == 1) & ~_is_thin(recipe.skeleton.layers, chosen, is_far)] = 2
    return replace(recipe, degrees=np.tile(chosen, (recipe.skeleton.layers.copies, 1)))
