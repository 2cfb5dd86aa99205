"""When real factors, which leave out the loss, should precondition a complex operator."""

from __future__ import annotations

from femsolve.fem.space import Space

_MILD_LOSS = 0.06
"""The largest loss tangent that is left out. Each step of the iteration cuts the error by about so much."""
_WORTH_ITERATING = 3e6
"""Entries of the factors above which a cheaper factorisation pays for a few more steps."""


def loss_is_mild(factor: complex, form: str) -> bool:
    """Whether a term's real part stands in for it. A good conductor's does, at a phase of 45 degrees."""
    return abs(factor.imag) <= (1.1 if form == "surface" else _MILD_LOSS) * abs(factor.real)


def is_worth_iterating(space: Space) -> bool:
    return space.dissection.factor_entries(space.counts()) > _WORTH_ITERATING
