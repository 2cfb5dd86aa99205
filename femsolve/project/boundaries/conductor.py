"""The face of a lossy metal, or a sheet that stands for a foil."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from femsolve.base.errors import Key
from femsolve.project.boundaries.kind import BoundaryKind, Lookups, Trait
from femsolve.project.materials.skin_effect import MetalFace, face_impedance

if TYPE_CHECKING:
    from femsolve.project.model import Condition, Medium


class Conductor(BoundaryKind, name="conductor"):
    traits = Trait.METAL | Trait.LOSSY_METAL | Trait.SKIN_EFFECT
    one_of = ("material",)
    may_have = ("thickness",)

    def resolve(self, data: Mapping[str, Any], key: Key, lookups: Lookups) -> dict[str, Any]:
        return {
            "material": lookups.metal(data["material"], "a conductor's material", (*key, "material")),
            "thickness": data["thickness"] * lookups.metres if "thickness" in data else None,
        }

    def impedance(
        self, condition: Condition, media: Mapping[str, Medium], inside: Medium, f: np.ndarray
    ) -> np.ndarray:
        return face_impedance(media[str(condition.material)], MetalFace.of(condition), f)
