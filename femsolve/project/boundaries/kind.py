"""What every kind of boundary states: its keys, its traits and its term in the operator."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Flag, auto
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

from femsolve.base.errors import Key

if TYPE_CHECKING:
    from femsolve.project.model import Condition, Line, Measurement, Medium


class Trait(Flag):
    """What the mesher and the solver need to know of a boundary. A union means any one of its members."""

    OUTER_ONLY = auto()
    """It cannot hold on a face with cells on both sides."""
    FLAT = auto()
    """Its faces must be planes."""
    PERFECT_ELECTRIC = auto()
    """The tangential E vanishes."""
    PERFECT_MAGNETIC = auto()
    """The tangential H vanishes."""
    METAL = auto()
    """It is the surface of real metal, which carries a current and lets no field through."""
    LOSSY_METAL = auto()
    """It is metal with a surface impedance."""
    SKIN_EFFECT = auto()
    """Its impedance follows the size of the metal behind it, down to 0 Hz."""
    FILM = auto()
    """It has a surface impedance, and the field passes through it."""
    LUMPED = auto()
    """It carries one current, along its line."""
    SYMMETRY = auto()
    """The model is one piece of a part that is mirrored in it."""
    GROUND = auto()
    """It goes on without end beyond the open boundary."""
    ABSORBING = auto()
    """It stands for open space by the impedance of the material inside it."""
    LAYER = auto()
    """It stands for open space by a perfectly matched layer, which the mesher adds."""

    OPEN = ABSORBING | LAYER
    ELECTRIC = PERFECT_ELECTRIC | LOSSY_METAL
    """The tangential E vanishes or nearly does."""
    RESISTIVE = LOSSY_METAL | FILM
    """It may turn power into heat."""
    IMPEDANCE = RESISTIVE | ABSORBING
    """It adds a term to the operator, through `BoundaryKind.impedance`."""


class Lookups(Protocol):
    """What a kind may use to resolve its keys. Each `key` is the value's place in the project, for messages."""

    @property
    def metres(self) -> float:
        """The project's length unit."""

    def metal(self, name: str, what: str, key: Key) -> str:
        """The canonical name of a metal."""

    def dielectric(self, name: str, what: str, key: Key) -> str:
        """The canonical name of an isotropic material that is no metal."""

    def line(self, ends: list[list[float]], key: Key) -> Line:
        """In metres."""

    def part(self, path: str, key: Key) -> Measurement:
        """The two-terminal part in a Touchstone file."""


KINDS: dict[str, BoundaryKind] = {}
"""By the project's `type`, which is also what a saved result holds."""


class BoundaryKind:
    """Subclass it in a module of this package, as `class Film(BoundaryKind, name="film")`."""

    traits: ClassVar[Trait]
    one_of: ClassVar[tuple[str, ...]] = ()
    """Keys of `Boundary`, of which at least one must be given."""
    needs: ClassVar[tuple[str, ...]] = ()
    may_have: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, name: str) -> None:
        KINDS[name] = cls()

    def resolve(self, data: Mapping[str, Any], key: Key, lookups: Lookups) -> dict[str, Any]:
        """The fields of its `Condition`, from its evaluated keys."""
        return {}

    def impedance(
        self, condition: Condition, media: Mapping[str, Medium], inside: Medium, f: np.ndarray
    ) -> np.ndarray:
        """(n,) in ohms per square, for exp(+jwt), at frequencies (n,) in Hz. `inside` fills the cells beside it."""
        raise NotImplementedError
