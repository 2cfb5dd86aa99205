"""The functions of the plane from which the space is built, each a product A(u) B(v) of line functions.

With Z a function of the height, f a scalar function of the plane and N a vector one, the space holds

    GRADIENT: grad(f Z),        AXIAL: f Z' z,        TRANSVERSE: N Z.

The N are Whitney's functions and, within a cell, one for each curl. On a triangle those taper toward its tip.
The gradients are functions of their own, so that their curl is exactly zero however low the frequency.

Saved results hold coefficients in this basis: changing it needs a new storage format.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from femsolve.fem.layered.line_basis import FALLING, LEVEL, MIRROR_SIGN, MIRRORED, ONE, RISING, bubbles

GRADIENT, AXIAL, TRANSVERSE = range(3)

SHAPE = np.dtype([
    ("kind", int), ("a", int), ("b", int),
    ("along_u", float), ("along_v", float), ("scalar", float), ("taper", float), ("twist", float),
])  # fmt: skip
"""The vector part is (along_u A' B du + along_v A B' dv)(1 - taper v) + twist v (1 - v) du, the scalar part
is scalar A B."""

Tables = tuple[np.ndarray, np.ndarray]
"""Values and slopes (..., functions) of all line functions."""


def _scalars(pairs: list[tuple[int, int]]) -> list[tuple[float, ...]]:
    return [(kind, a, b, 1 - kind, 1 - kind, 1, 0, 0) for a, b in pairs for kind in (GRADIENT, AXIAL)]


@cache
def corner_shapes(corner: int, is_triangle: bool) -> np.ndarray:
    return np.array(_scalars([(ONE if is_triangle and corner > 1 else corner % 2, corner // 2)]), SHAPE)


@cache
def side_shapes(side: int, grading: int, degree: int, is_reversed: bool, is_triangle: bool) -> np.ndarray:
    """Whitney's function and then the bubbles of an edge, as a cell sees them on one of its SIDES."""
    axis, blend = divmod(side, 2)
    own = bubbles(grading, degree)
    signs = np.r_[-1, MIRROR_SIGN[own].repeat(2)] if is_reversed else 1
    twist = is_triangle * axis * (1 - 2 * blend)
    whitney = (TRANSVERSE, RISING, blend, 1, 0, 0, is_triangle and not axis, twist)
    shapes = np.array(
        [whitney, *_scalars([(a, blend) for a in (MIRRORED[own] if is_reversed else own)])], SHAPE
    )
    if axis:
        shapes["a"], shapes["b"] = shapes["b"].copy(), shapes["a"].copy()
        shapes["along_u"], shapes["along_v"] = shapes["along_v"].copy(), shapes["along_u"].copy()
    for name in ("along_u", "along_v", "scalar", "twist"):
        shapes[name] *= signs
    return shapes


@cache
def inner_shapes(gradings: tuple[int, int], degrees: tuple[int, int], is_triangle: bool) -> np.ndarray:
    first, second = (bubbles(*own).tolist() for own in zip(gradings, degrees, strict=True))
    curls = [(TRANSVERSE, a, b, 1, 0, 0, is_triangle, 0) for a in (RISING, *first) for b in second]
    curls += [(TRANSVERSE, a, RISING, 0, 1, 0, is_triangle, 0) for a in first]
    return np.array(_scalars([(a, b) for a in first for b in second]) + curls, SHAPE)


def levels(shapes: np.ndarray) -> np.ndarray:
    """(n, 2) the degrees along u and v at which each joins the basis."""
    return np.c_[LEVEL[shapes["a"]], LEVEL[shapes["b"]]]


def vector_parts(shapes: np.ndarray, first: Tables, second: Tables) -> tuple[np.ndarray, np.ndarray]:
    """The components (..., n) along du and dv, from tables at u and at v that broadcast."""
    a, da = (table[..., shapes["a"]] for table in first)
    b, db = (table[..., shapes["b"]] for table in second)
    v = second[0][..., [RISING]]
    taper = 1 - shapes["taper"] * v
    along_u = da * (b * shapes["along_u"] * taper)
    if len(twisted := np.flatnonzero(shapes["twist"])):
        along_u[..., twisted] += shapes["twist"][twisted] * v * second[0][..., [FALLING]]
    return along_u, a * (db * shapes["along_v"] * taper)


def scalar_parts(shapes: np.ndarray, first: Tables, second: Tables) -> np.ndarray:
    """(..., n)."""
    return first[0][..., shapes["a"]] * (second[0][..., shapes["b"]] * shapes["scalar"])


def curls(shapes: np.ndarray, first: Tables, second: Tables) -> np.ndarray:
    """(..., n) of the vector parts, as multiples of du dv."""
    (b, db), v = (table[..., shapes["b"]] for table in second), second[0][..., [RISING]]
    across = (shapes["along_v"] - shapes["along_u"]) * (1 - shapes["taper"] * v) * db
    result = first[1][..., shapes["a"]] * (across + shapes["along_u"] * shapes["taper"] * b)
    if len(twisted := np.flatnonzero(shapes["twist"])):
        result[..., twisted] -= shapes["twist"][twisted] * (1 - 2 * v)
    return result


def rotating_parts(shapes: np.ndarray) -> np.ndarray:
    """Shapes whose vector parts N give the curl in the plane, which is Z' z x N."""
    result = shapes.copy()
    for name in ("along_u", "along_v"):
        result[name] -= shapes["scalar"]
    return result
