"""Several processes that each hold a share of the element matrices and a whole copy of every vector."""

from __future__ import annotations

from typing import Any, Protocol, TypeVar

import numpy as np

Value = TypeVar("Value")


class Ranks(Protocol):
    """Every rank must make the same calls in the same order."""

    @property
    def index(self) -> int: ...

    @property
    def count(self) -> int: ...

    @property
    def comm(self) -> Any:
        """The mpi4py communicator."""

    def gather(self, value: Value) -> list[Value]:
        """Every rank's value."""

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum over the ranks, the same on each."""
