"""Boundaries that stand for the space beyond the model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from femsolve.base.constants import ETA0
from femsolve.project.boundaries.kind import BoundaryKind, Trait

if TYPE_CHECKING:
    from femsolve.project.model import Condition, Medium


class Radiation(BoundaryKind, name="radiation"):
    """The first-order absorbing condition."""

    traits = Trait.ABSORBING | Trait.OUTER_ONLY

    def impedance(
        self, condition: Condition, media: Mapping[str, Medium], inside: Medium, f: np.ndarray
    ) -> np.ndarray:
        mu, eps = (np.trace(t(f), axis1=1, axis2=2) for t in (inside.permeability, inside.permittivity))
        return ETA0 * np.sqrt(mu) / np.sqrt(eps)


class MatchedLayer(BoundaryKind, name="pml"):
    """`fem.absorber` stretches the cells that the mesher adds behind it."""

    traits = Trait.LAYER | Trait.OUTER_ONLY
