"""A drawn shape."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femsolve.base.errors import Key
from femsolve.meshing.kernel.session import Entity


@dataclass(frozen=True)
class Body:
    """One entry of the geometry, drawn; or one body of the file that it imports."""

    name: str
    key: Key
    material: str | None
    entities: list[Entity]
    axes: np.ndarray
    """(3, 3): its own x, y and z as columns."""
    mesh_size: float
    """In working units; infinite if unset."""
    aliases: tuple[str, ...] = ()
    """Other names that select it, which it may share with other bodies of its file."""
    warnings: tuple[str, ...] = ()

    @property
    def is_solid(self) -> bool:
        return self.entities[0][0] == 3
