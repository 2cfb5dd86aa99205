"""Adaptation on a layered mesh, which stays as it is while each cell's three degrees rise."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from femsolve.fem.constants import wavenumber
from femsolve.fem.layered import line_basis
from femsolve.fem.layered.line_basis import MAX_DEGREE
from femsolve.fem.layered.space import LayeredSpace, Skeleton, build_layered_space
from femsolve.meshing.job import refractive_index
from femsolve.meshing.layered.plane import PLAIN
from femsolve.meshing.mesh import Mesh
from femsolve.project.model import Model

_GRADED_GAIN = np.array([1, 1, 1, 0.45, 0.3, 0.35, 0.4, 0.43, 0.46, 0.48, 0.5, 0.5, 0.5])
"""By degree: the factor on a graded direction's estimate as it reaches that degree, as on a stripline."""
_PLAIN_GAIN = 0.14
"""The same for polynomials, at a quarter of the cell's size from a singularity."""
_STEPS = np.array(list(itertools.product(range(6), repeat=3)))
_COST_POWER = 1.3
"""A cell's share of the work grows as its unknowns to this power."""


@dataclass(frozen=True, eq=False)
class LayeredDesign:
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


def first_layered_design(skeleton: Skeleton, model: Model, frequency: float) -> LayeredDesign:
    """Degrees that resolve the waves at `frequency`, in Hz, and the sharp edges to a few parts in a thousand."""
    layers = skeleton.layers
    indices = np.array(
        [refractive_index(model.media[r.material], frequency) for r in layers.outlines.regions]
    )
    phases = (
        wavenumber(frequency) * indices[layers.region[layers.column, layers.slab], None] * layers.cell_sizes
    )
    is_graded = layers.cell_grading != PLAIN
    by_edges = np.where(is_graded, 2 + is_graded.sum(1, keepdims=True).clip(max=2), 2)
    return LayeredDesign(
        skeleton, np.maximum(by_edges, np.ceil(1.6 + phases).astype(int)).clip(max=MAX_DEGREE)
    )


def _by_direction(design: LayeredDesign, errors: np.ndarray) -> np.ndarray:
    """(cells, 3) from errors (tetrahedra,) booked as `directions.book` does."""
    return errors[design.skeleton.tetrahedra.first[:, None] + np.arange(3)]


def is_exhausted(design: LayeredDesign, errors: np.ndarray, target: float) -> bool:
    """Whether the error in directions that have the highest degree already is too much for `target`."""
    return bool(_by_direction(design, errors)[design.degrees == MAX_DEGREE].sum() > target)


def plan_degrees(design: LayeredDesign, errors: np.ndarray, target: float, growth: float) -> LayeredDesign:
    """The cheapest degrees that should bring `errors` (tetrahedra,) to `target`, within `growth` times the size.

    At a given price of error each cell picks its best steps alone. Bisection finds the price.
    """
    grading, errors = design.skeleton.layers.cell_grading[:, None], _by_direction(design, errors)[:, None]
    errors = errors + 1e-9 * max(errors.mean(), 1e-200)
    options = (design.degrees[:, None] + _STEPS).clip(max=MAX_DEGREE)
    remaining = np.cumprod(_GRADED_GAIN)
    gains = np.where(
        grading == PLAIN,
        _PLAIN_GAIN ** (options - options[:, :1]),
        remaining[options] / remaining[options[:, :1]],
    )
    predicted, sizes = (errors * gains).sum(2), _unknowns(grading, options)
    costs, cells = sizes**_COST_POWER, np.arange(len(options))

    low, high = np.log(costs[:, 0].sum() / errors.sum()) + np.array([-12, 20])
    for _ in range(20):
        middle = (low + high) / 2
        best = (np.exp(middle) * predicted + costs).argmin(1)
        is_enough = (
            predicted[cells, best].sum() <= target or sizes[cells, best].sum() > growth * sizes[:, 0].sum()
        )
        low, high = (low, middle) if is_enough else (middle, high)
    return replace(design, degrees=options[cells, (np.exp(high) * predicted + costs).argmin(1)])
