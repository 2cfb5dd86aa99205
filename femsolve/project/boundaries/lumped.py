"""A resistor, inductor, capacitor or measured part across a gap. `ports.lumped` makes its term."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from femsolve.base.errors import Key
from femsolve.project.boundaries.kind import BoundaryKind, Lookups, Trait

if TYPE_CHECKING:
    pass


class LumpedElement(BoundaryKind, name="lumped"):
    traits = Trait.LUMPED
    one_of = ("r", "l", "c", "touchstone")
    needs = ("line",)
    may_have = ("series",)

    def resolve(self, data: Mapping[str, Any], key: Key, lookups: Lookups) -> dict[str, Any]:
        file = data.get("touchstone")
        return {
            "resistance": data.get("r"),
            "inductance": data.get("l"),
            "capacitance": data.get("c"),
            "series": data["series"],
            "line": lookups.line(data["line"], (*key, "line")),
            "measurement": None if file is None else lookups.part(file, (*key, "touchstone")),
        }
