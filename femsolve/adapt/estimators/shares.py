"""The error that remains in a cell, as a share of what its highest degree removed.

Where the field is smooth, the share follows from the rate at which that cell converges. At a sharp edge it follows
from the edge's exponent.
"""

from __future__ import annotations

import numpy as np

from femsolve.adapt.estimators.rates import Rates, at_unknowns
from femsolve.adapt.refinement.grading import vertex_exponents
from femsolve.fem.layered.space import LayeredSpace
from femsolve.fem.space import Space

SCALES = {"layered": 0.85, "tetrahedra": 1.12}
"""Factors on all shares. `python -m tests.corpus.fit` sets them, from half of the corpus's families."""

_MARGIN = 2.0
"""On the sum of a geometric series. A rate slows as the degree rises, and the diagonal understates it."""
_FASTEST, _SLOWEST, _SLOWEST_PLAIN = 0.02, 0.6, 0.2
"""The least that a smooth cell's rate is taken to be; the most in a tetrahedron; and the most in a layered cell,
which the mesher keeps away from singularities."""
_LEAST_OF_USUAL, _MOST_IF_BLIND = 0.6, 0.15
"""A rate below this share of the mesh's median is put down to symmetry, which can empty one degree and not the
next. The next is then predicted from the degree below, but no higher than at the second rate."""
_STALLED = (0.5, 0.8)
"""From the first rate on, a tetrahedron on a sharp edge is slower than its exponent allows: it spans a narrow gap."""
_LAYER_SHARE = np.array([0, 1, 0.25, 0.27, 0.35, 0.42])
"""By degree: the most that it is in the layers around sharp edges, as measured on stepped guides."""
_SMOOTH_SHARE = 0.3
"""The most that it is in other tetrahedra whose rate is not known. It is measured around thin wires and posts."""
_PLAIN_SHARE = 0.22
"""The same along a plain direction of a layered cell, whose error the mesher makes fall fivefold a degree."""
_GRADED_SHARE = np.array([0, 1, 0.7, 0.7, 0.8, 0.8, 0.9, 1, 1.05, 1.1, 1.15, 1.2, 1.2])
"""By degree, along a graded direction. A stripline's exact capacitance set it."""
_IN_FAN = 0.65
"""The factor on that along the radii of a fan, which resolve an upright edge without help from another direction."""


def _graded_directions(space: LayeredSpace) -> np.ndarray:
    """(tetrahedra,) in how many directions the layered cell of each is graded."""
    return (space.layers.cell_grading > 0).sum(1)[space.skeleton.tetrahedra.cell]


def cell_exponents(space: Space) -> np.ndarray:
    """(cells,) the exponent of the sharpest edge that each cell touches; 1 if none."""
    if isinstance(space, LayeredSpace):
        return np.where(_graded_directions(space) > 1, 0.5, 1)
    return vertex_exponents(space.mesh)[space.mesh.cells].min(1)


def in_layers(space: Space) -> np.ndarray:
    """(cells,) whether each is a slice of a layer."""
    if isinstance(space, LayeredSpace):
        return _graded_directions(space) > 0
    return np.zeros(len(space.degree), bool) if space.mesh.layered is None else space.mesh.layered


def _series(ratio: np.ndarray) -> np.ndarray:
    return ratio / (1 - ratio)


def _smooth(rates: Rates | None, is_smooth: np.ndarray, otherwise: np.ndarray, slowest: float) -> np.ndarray:
    """All are (cells, directions)."""
    if rates is None or not (is_known := is_smooth & np.isfinite(rates.ratio)).any():
        return otherwise
    ratio, usual = rates.ratio.clip(1e-12, slowest), _LEAST_OF_USUAL * np.median(rates.ratio[is_known])
    ratio = np.maximum(ratio, (usual**2 / ratio).clip(_FASTEST, _MOST_IF_BLIND))
    return np.where(is_known, _MARGIN * _series(ratio), otherwise)


def _layered(space: LayeredSpace, rates: Rates | None) -> tuple[np.ndarray, np.ndarray]:
    """(cells, 3) twice: the share of plain functions, and the factor on _GRADED_SHARE."""
    layers = space.layers
    is_graded = layers.cell_grading > 0
    is_radial = layers.plane.is_triangle[layers.column] & (is_graded == [False, True, False]).all(1)
    plain = _smooth(rates, ~is_graded, np.full(is_graded.shape, _PLAIN_SHARE), _SLOWEST_PLAIN)
    graded = np.tile(np.where(is_radial, _IN_FAN, 1)[:, None], 3)
    return SCALES["layered"] * plain, SCALES["layered"] * graded


def unknown_shares(space: LayeredSpace, rates: Rates | None) -> np.ndarray:
    """(unknowns,) zero but for those of the highest degree in some direction."""
    own, (plain, graded) = space.unknowns, (at_unknowns(space, part) for part in _layered(space, rates))
    return (own.is_top * np.where(own.grading > 0, graded * _GRADED_SHARE[own.levels], plain)).max(1)


def cell_shares(space: Space, rates: Rates | None) -> np.ndarray:
    """(tetrahedra,). On a sharp edge of tetrahedra the error falls as degree^(-4 exponent)."""
    if isinstance(space, LayeredSpace):
        plain, graded = _layered(space, rates)
        shares = np.where(space.layers.cell_grading > 0, graded * _GRADED_SHARE[space.degrees], plain)
        shares = shares.max(1) if rates is None else (shares * rates.weight).sum(1)
        return shares[space.skeleton.tetrahedra.cell]
    exponent, degree = cell_exponents(space), space.degree
    sharp = _series(((degree - 0.5) / (degree + 0.5)) ** (4 * exponent)) * np.where(degree <= 2, 2.6, 1.1)
    if rates is not None:
        sharp *= _series(np.nan_to_num(rates.ratio[:, 0]).clip(*_STALLED)) / _series(np.array(_STALLED[0]))
    usual = np.minimum(_LAYER_SHARE[degree], np.where(in_layers(space), 1, _SMOOTH_SHARE))
    smooth = _smooth(rates, (exponent >= 1)[:, None], usual[:, None], _SLOWEST)[:, 0]
    smooth = np.where(in_layers(space), np.minimum(smooth, usual), smooth)
    return SCALES["tetrahedra"] * np.maximum(np.where(exponent < 1, sharp, 0), smooth)
