"""The functions of a layered space: along a line, and as a field in cells that are curved and graded."""

import numpy as np
import pytest
from scipy.integrate import quad_vec

from femsolve.adapt.start import first_space
from femsolve.analysis.kinds import analysis_of
from femsolve.fem.layered import line_basis
from femsolve.fem.layered.sampling import sample_field
from femsolve.fem.layered.space import build_layered_space
from femsolve.meshing.curved.mapping import tangents
from femsolve.meshing.layered.plane import PLAIN, TO_BOTH, TO_HIGH, TO_LOW
from femsolve.meshing.mesh import FACES
from femsolve.project.resolution.assembling import resolve
from tests.meshing.boards import random_board

X = np.random.default_rng(0).uniform(0.02, 0.98, 30)


def test_bubbles_vanish_at_both_ends_and_have_the_slopes_that_are_listed():
    ends = line_basis.tabulate(np.array([0.0, 1.0]))[0]
    assert np.abs(ends[:, line_basis.LEVEL > 1]).max() < 1e-9
    differences = (line_basis.tabulate(X + 1e-6)[0] - line_basis.tabulate(X - 1e-6)[0]) / 2e-6
    assert differences == pytest.approx(line_basis.tabulate(X)[1], abs=1e-4)


def test_the_table_of_mirror_images_is_right():
    images = line_basis.tabulate(X)[0][:, line_basis.MIRRORED] * line_basis.MIRROR_SIGN
    assert line_basis.tabulate(1 - X)[0] == pytest.approx(images, abs=1e-9)


@pytest.mark.parametrize("grading", [PLAIN, TO_LOW, TO_HIGH, TO_BOTH])
def test_a_rule_integrates_the_products_of_its_functions(grading):
    chosen = np.r_[line_basis.RISING, line_basis.bubbles(grading, 6)]

    def product(x):
        values = line_basis.tabulate(np.array([x]))[0][0, chosen]
        return np.outer(values, values)

    _, weights, values, _ = line_basis.tabulated_rule(grading, 6, 0)
    exact = quad_vec(product, 0, 1, epsabs=1e-8)[0]
    assert values[:, chosen].T * weights @ values[:, chosen] == pytest.approx(exact, abs=1e-5)


def test_graded_bubbles_hold_the_potential_at_the_edge_of_a_sheet():
    """It is Im sqrt(x + jy). What the best fit lacks of its energy over the unit square must fall fast."""

    def error(grading, degree):
        x, weights, values, slopes = line_basis.tabulated_rule(TO_LOW, 12, 20)
        own = np.r_[line_basis.FALLING, line_basis.RISING, line_basis.bubbles(grading, degree)]
        values, slopes = (np.sqrt(weights)[:, None] * table[:, own] for table in (values, slopes))
        exact = np.sqrt(np.outer(weights, weights)) * 0.5 / np.sqrt(x[:, None] + 1j * x)
        wanted = np.r_[exact.imag.ravel(), exact.real.ravel()]
        basis = np.vstack([np.kron(slopes, values), np.kron(values, slopes)])
        return np.sum((basis @ np.linalg.lstsq(basis, wanted)[0] - wanted) ** 2) / np.sum(wanted**2)

    assert error(TO_LOW, 4) < error(PLAIN, 7)
    assert error(TO_LOW, 8) < error(TO_LOW, 4) / 15


@pytest.fixture(scope="module")
def field():
    """Random coefficients on a board with arcs, slots and vias, with random degrees in each direction."""
    generator = np.random.default_rng(2)
    first = first_space(analysis_of(resolve(random_board(4))))[1]
    space = build_layered_space(first.skeleton, generator.integers(2, 5, first.degrees.shape))
    coefficients = generator.normal(size=space.size)
    return space.mesh, lambda cells, places: sample_field(space, coefficients, np.zeros(0), cells, places)


def test_the_tangential_field_is_continuous(field):
    mesh, sample = field
    faces = np.sort(mesh.cells[:, FACES], 2).reshape(-1, 3)
    order = np.lexsort(faces.T)
    shared = np.flatnonzero((faces[order[1:]] == faces[order[:-1]]).all(1))[::23]
    found = []
    for cell, face in (np.divmod(order[shared + side], 4) for side in (0, 1)):
        rows, corners = np.arange(len(cell))[:, None], np.asarray(FACES)[face]
        corners = corners[rows, mesh.cells[cell[:, None], corners].argsort(1)]
        place = np.zeros((len(cell), 4))
        place[rows, corners] = [0.2, 0.3, 0.5]
        spans = np.pad(tangents(mesh, cell, place[:, None])[:, 0], ((0, 0), (1, 0), (0, 0)))
        sides = spans[rows, corners[:, 1:]] - spans[rows, corners[:, :1]]
        found.append((sides * sample(cell, place[:, None])[0]).sum(2))
    assert np.abs(found[0] - found[1]).max() < 0.01 * np.abs(found[0]).mean()


def test_the_curl_is_that_of_the_field(field):
    mesh, sample = field
    cells, step = np.arange(0, len(mesh.cells), 17), 1e-3
    moves = step * (np.eye(4)[1:] - np.eye(4)[0])
    places = 0.25 + np.vstack([np.zeros(4), moves, -moves])
    values, curls = sample(cells, places)
    spans = tangents(mesh, cells, places[:1])[:, 0]
    slopes = np.linalg.solve(spans, (values[:, 1:4] - values[:, 4:]) / (2 * step))
    by_differences = (slopes - slopes.swapaxes(1, 2))[:, [1, 2, 0], [2, 0, 1]]
    misses = np.linalg.norm(by_differences - curls[:, 0], axis=1) / np.linalg.norm(slopes, axis=(1, 2))
    assert np.quantile(misses, 0.95) < 1e-3
