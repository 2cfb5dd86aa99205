"""A hierarchical Nédélec basis of the first kind, with explicit gradients, on the reference tetrahedron.

Each edge, face and the interior gets, degree by degree, the gradients of its bubbles l^a and then
rotational functions l^a (l_i grad l_j - l_j grad l_i), where l are barycentric coordinates. Gram-Schmidt on
the entity itself, in a fixed order, picks independent ones and conditions them. A function depends only on
its entity's vertices in ascending order, so neighbouring cells agree with no sign handling.

Saved results hold coefficients in this basis: changing it needs a new storage format.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from femsolve.fem.elements.quadrature import simplex_rule
from femsolve.meshing.mesh import EDGES, FACES

MAX_DEGREE = 5
ENTITY_VERTICES = [*map(tuple, EDGES.tolist()), *map(tuple, FACES.tolist()), (0, 1, 2, 3)]
"""A cell's eleven entities: six edges, four faces and the interior."""
TRIANGLE_ENTITIES = np.array([0, 1, 3, 9])
"""The edges 01, 02, 12 and the face of the triangle 012, on which traces are taken."""

_SLOPES = np.vstack([-np.ones(3), np.eye(3)])
_Generator = tuple[tuple[int, ...], tuple[int, int] | None]
"""Powers of the four coordinates, and the Whitney form that they multiply, or None for their gradient."""


def entity_size(dimension: np.ndarray | int, degree: np.ndarray | int) -> np.ndarray:
    """The number of functions that an edge (1), a face (2) or an interior (3) owns up to `degree`."""
    p = np.asarray(degree)
    return np.choose(np.asarray(dimension) - 1, [p, p * (p - 1), p * (p - 1) * (p - 2) // 2])


def cell_size(degree: int) -> int:
    """The number of functions on a cell: 6, 20, 45, 84, 140."""
    return degree * (degree + 2) * (degree + 3) // 2


def _monomials(powers: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values (points, n) and reference gradients (points, n, 3) of l^powers."""
    table = points[:, :, None] ** np.arange(MAX_DEGREE + 2)
    axes = np.arange(4)

    def product(exponents: np.ndarray) -> np.ndarray:
        return table[:, axes, exponents].prod(-1)

    partial = [powers[:, i] * product(np.maximum(powers - (axes == i), 0)) for i in axes]
    return product(powers), np.stack(partial, -1) @ _SLOPES


def _generate(generators: list[_Generator], points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values and curls (points, n, 3), and the potentials (points, n) of those that are gradients."""
    powers = np.array([g[0] for g in generators])
    is_gradient = np.array([g[1] is None for g in generators])
    i, j = np.array([g[1] or (0, 0) for g in generators]).T
    potential, gradient = _monomials(powers, points)
    at_i, slope_i = _monomials(powers + np.eye(4, dtype=int)[i], points)
    at_j, slope_j = _monomials(powers + np.eye(4, dtype=int)[j], points)
    whitney = at_i[..., None] * _SLOPES[j] - at_j[..., None] * _SLOPES[i]
    curls = np.cross(slope_i, _SLOPES[j]) - np.cross(slope_j, _SLOPES[i])
    return np.where(is_gradient[:, None], gradient, whitney), curls, potential * is_gradient


def _candidates(dimension: int, degree: int, gradients: bool) -> list[_Generator]:
    """Generators of one degree that belong to the simplex 0..dimension, the most balanced first."""
    vertices = range(dimension + 1)
    forms = [None] if gradients else list(itertools.combinations(vertices, 2))
    total = degree if gradients else degree - 1
    found: list[_Generator] = [
        (powers + (0,) * (3 - dimension), form)
        for powers in itertools.product(range(total + 1), repeat=dimension + 1)
        if sum(powers) == total
        for form in forms
        if all(powers[v] or v in (form or ()) for v in vertices)
    ]
    return sorted(found, key=lambda g: sum((p + (v in (g[1] or ()))) ** 2 for v, p in enumerate(g[0])))


@cache
def _family(dimension: int, gradients: bool) -> tuple[list[_Generator], np.ndarray, list[int]]:
    """An entity's gradient or rotational functions: generators, combinations (rows) and degrees."""
    if dimension == 1 and not gradients:
        return [((0, 0, 0, 0), (0, 1))], np.ones((1, 1)), [1]
    points, weights = simplex_rule(dimension, MAX_DEGREE)
    regular = np.linalg.cholesky((np.eye(dimension) + 1) / 2)  # edge vectors of the regular simplex
    offered = [(g, p) for p in range(2, MAX_DEGREE + 1) for g in _candidates(dimension, p, gradients)]
    values, curls, _ = _generate([g for g, _ in offered], points)
    if gradients:
        samples = values[..., :dimension] @ np.linalg.inv(regular).T
    else:
        samples = curls[..., 2:] if dimension == 2 else curls @ regular
    columns = (samples * np.sqrt(weights)[:, None, None]).transpose(0, 2, 1).reshape(-1, len(offered))
    kept: list[int] = []
    span = columns[:, :0]
    for n, column in enumerate(columns.T):
        rest = column - span @ (span.T @ column)
        if np.linalg.norm(rest) > 1e-6 * np.linalg.norm(column):
            kept.append(n)
            span = np.c_[span, rest / np.linalg.norm(rest)]
    combinations = np.tril(np.linalg.inv(np.triu(span.T @ columns[:, kept])).T)
    return [offered[n][0] for n in kept], combinations, [offered[n][1] for n in kept]


@dataclass(frozen=True, eq=False)
class BasisLayout:
    """What each of the 140 functions is. They are sorted by degree, so a lower basis is a leading slice."""

    entity: np.ndarray
    degree: np.ndarray
    rank: np.ndarray
    """Its place among its entity's functions."""
    is_gradient: np.ndarray
    generators: list[_Generator]
    combinations: np.ndarray


def _placed(generator: _Generator, vertices: tuple[int, ...]) -> _Generator:
    powers, form = generator
    moved = tuple(powers[vertices.index(v)] if v in vertices else 0 for v in range(4))
    return moved, None if form is None else (vertices[form[0]], vertices[form[1]])


@cache
def layout() -> BasisLayout:
    total = cell_size(MAX_DEGREE)
    generators: list[_Generator] = []
    labels: list[tuple[int, int, bool]] = []
    combinations = np.zeros((total, total))
    for (entity, vertices), gradients in itertools.product(enumerate(ENTITY_VERTICES), (False, True)):
        own, rows, degrees = _family(len(vertices) - 1, gradients)
        place = slice(len(generators), len(generators) + len(own))
        combinations[place, place] = rows
        generators += [_placed(g, vertices) for g in own]
        labels += [(p, entity, gradients) for p in degrees]
    order = sorted(range(total), key=labels.__getitem__)
    degree, entities, is_gradient = np.array(labels)[order].T
    rank = np.tril(entities[:, None] == entities, -1).sum(1)
    ordered = [generators[n] for n in order]
    return BasisLayout(entities, degree, rank, is_gradient == 1, ordered, combinations[np.ix_(order, order)])


def tabulate(degree: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The basis at barycentric points (n, 4), in reference coordinates.

    Returns values (n, functions, 3), curls (n, functions, 3) and potentials (n, functions), the last being
    the bubbles of which the gradient functions are the gradients, and zero for the others.
    """
    size = cell_size(degree)
    values, curls, potentials = _generate(layout().generators[:size], points)
    combinations = layout().combinations[:size, :size]
    return combinations @ values, combinations @ curls, potentials @ combinations.T


@cache
def trace_functions(degree: int) -> np.ndarray:
    """The functions whose tangential trace on the triangle 012 is not zero."""
    return np.flatnonzero(np.isin(layout().entity[: cell_size(degree)], TRIANGLE_ENTITIES))


def tabulate_trace(degree: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `tabulate`, on a triangle: values (n, functions, 2), and curls and potentials (n, functions)."""
    values, curls, potentials = tabulate(degree, points)
    own = trace_functions(degree)
    return values[:, own, :2], curls[:, own, 2], potentials[:, own]
