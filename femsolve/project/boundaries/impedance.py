"""A sheet with a given resistance, reactance and inductance per square."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from femsolve.base.errors import InputError, Key
from femsolve.project.boundaries.kind import BoundaryKind, Lookups, Trait

if TYPE_CHECKING:
    from femsolve.project.model import Condition, Medium


class Film(BoundaryKind, name="impedance"):
    traits = Trait.FILM
    one_of = ("resistance", "reactance", "inductance")

    def resolve(self, data: Mapping[str, Any], key: Key, lookups: Lookups) -> dict[str, Any]:
        impedance = complex(data.get("resistance", 0), data.get("reactance", 0))
        if not impedance and "inductance" not in data:
            raise InputError("an impedance of zero is a perfect conductor; use type: pec", key)
        return {"impedance": impedance, "inductance": data.get("inductance")}

    def impedance(
        self, condition: Condition, media: Mapping[str, Medium], inside: Medium, f: np.ndarray
    ) -> np.ndarray:
        return condition.impedance + 2j * np.pi * f * (condition.inductance or 0)
