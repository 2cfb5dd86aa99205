"""Metal under thin dielectric coats, which are not meshed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from femsolve.base.constants import ETA0, wavenumber
from femsolve.base.errors import Key
from femsolve.project.boundaries.kind import BoundaryKind, Lookups, Trait

if TYPE_CHECKING:
    from femsolve.project.model import Condition, Medium


class CoatedMetal(BoundaryKind, name="coated"):
    """Each coat is a transmission line for a wave that crosses it squarely, and the metal is the last one's load."""

    traits = Trait.METAL | Trait.LOSSY_METAL | Trait.OUTER_ONLY
    needs = ("layers",)
    may_have = ("material",)

    def resolve(self, data: Mapping[str, Any], key: Key, lookups: Lookups) -> dict[str, Any]:
        metal = lookups.metal(data.get("material", "pec"), "the metal under a coat", (*key, "material"))
        coats = tuple(
            (
                lookups.dielectric(layer["material"], "a coat", (*key, "layers", n, "material")),
                layer["thickness"] * lookups.metres,
            )
            for n, layer in enumerate(data["layers"])
        )
        return {"material": metal, "parameters": coats}

    def impedance(
        self, condition: Condition, media: Mapping[str, Medium], inside: Medium, f: np.ndarray
    ) -> np.ndarray:
        metal = media[str(condition.material)]
        load = np.zeros(len(f), complex) if metal.is_pec else metal.surface_impedance(f)
        for name, thickness in condition.parameters:
            eps, mu = (
                tensor(f)[:, 0, 0] + 0j for tensor in (media[name].permittivity, media[name].permeability)
            )
            index = np.sqrt(eps * mu)
            own, turn = ETA0 * mu / index, 1j * np.tan(wavenumber(f) * index * thickness)
            load = own * (load + own * turn) / (own + load * turn)
        return load
