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


def share_of(
    cells: np.ndarray, place: np.ndarray | None, ranks: Ranks | None, is_paired: bool
) -> tuple[np.ndarray, float]:
    """This rank's share of some cells, neighbours by `place` (all cells,), and the weight of their matrices.

    Every rank must end up with the same terms, so each holds all of a small group or of a paired side.
    """
    if ranks is None or place is None:
        return cells, 1.0
    if len(cells) < ranks.count or is_paired:
        return cells, 1 / ranks.count
    return np.array_split(cells[np.argsort(place[cells], kind="stable")], ranks.count)[ranks.index], 1.0
