"""The impedance of a metal's face at any skin depth, from the size and shape of the metal behind it.

Every form is analytic in the metal's inward propagation constant, and so causal and true of superconductors too.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from femsolve.base.constants import MU0

if TYPE_CHECKING:
    from femsolve.project.model import Condition, Medium

_THICK = 300.0
"""Beyond this many decay lengths, an exponential is zero and a ratio of Bessel functions is its expansion."""
_SINGULAR = 0.3333
_ONSET, _BROAD, _NARROW = (8.02, 3.524), (0.1119, 0.2852), (0.3653, -0.0278)
"""For one corner and for two. They are fitted to rectangular bars by benchmarks/fit_corners.py."""


class MetalFace(NamedTuple):
    """What `Condition.section` holds. Lengths are in metres. The defaults are those of endless metal."""

    depth: float = np.inf
    """Of the metal whose direct current this face carries. Of a sheet, its thickness."""
    roundness: float = 0.0
    """From 0 for a slab to 1 for a round wire."""
    opposite: float = 1.0
    """The current on the far side of a slab or sheet, over that on this side."""
    corners: float = 0.0
    """How many right-angled edges add their loss to this face."""
    width: float = 0.0
    """Of the face, between those edges."""
    area: float = 0.0
    """Of the body's cross-section; zero if unknown."""
    is_sheet: bool = False
    """Whether it carries the current of both sides."""

    @classmethod
    def of(cls, condition: Condition) -> MetalFace:
        if condition.section:
            return cls(*condition.section)  # type: ignore[arg-type]
        return cls(condition.thickness or np.inf)


def _slab(across: np.ndarray, opposite: float) -> np.ndarray:
    """coth + opposite csch, of the decay lengths `across` the slab."""
    decay = np.exp(-across)
    return (1 + decay * (decay + 2 * opposite)) / -np.expm1(-2 * across)


def _wire(decays: np.ndarray, roundness: float) -> np.ndarray:
    """I_n / I_(n + 1), of the decay lengths in `MetalFace.depth`. The order n runs from -1/2 to 0."""
    from scipy.special import ive

    order, radius = (roundness - 1) / 2, (1 + roundness) * decays
    is_thick = np.abs(radius) > _THICK
    near = np.where(is_thick, 1, radius)
    return np.where(is_thick, 1 + roundness / (2 * radius), ive(order, near) / ive(order + 1, near))


def corner_factor(decays: np.ndarray, corners: float) -> np.ndarray:
    """What sharp edges add to a face's impedance, over that of flat metal, given the decay lengths in its width.

    Within a skin depth of an edge, the fields that enter by its two faces overlap. A surface impedance misses
    that, by an amount that falls only as the cube root of the skin depth.
    """
    onset, broad, narrow = (a + (b - a) * (min(corners, 2) - 1) for a, b in (_ONSET, _BROAD, _NARROW))
    x = decays / onset
    fade = 1 / (1 + x**2)
    return corners * x * (_SINGULAR / np.cbrt(onset) * fade ** (2 / 3) + fade * (broad + narrow * fade))


def face_impedance(medium: Medium, face: MetalFace, f: np.ndarray) -> np.ndarray:
    """(n,) in ohms per square, at frequencies (n,) above zero."""
    thick, inward = medium.surface_impedance(f), medium.penetration(f)
    smooth = 2j * np.pi * f * MU0 * medium.permeability(f)[:, 0, 0] / inward
    opposite = face.opposite
    if face.is_sheet:
        alone = (1 + opposite**2) / (1 + opposite) ** 2
        finite = _slab(inward * face.depth, 1 / alone - 1) if np.isfinite(face.depth) else 1
        return alone * (thick + smooth * (finite - 1))
    if not np.isfinite(face.depth):
        return thick
    if face.roundness:
        finite = _wire(inward * face.depth, face.roundness)
    else:
        finite = _slab(inward * face.depth * (1 + opposite), opposite)
    return thick * (1 + corner_factor(inward * face.width, face.corners)) + smooth * (finite - 1)
