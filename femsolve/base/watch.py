"""The clock and the progress display of a run, within reach of every long loop."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import TypeVar

Output = TypeVar("Output")
OnProgress = Callable[[str, float], None]
"""Is told what is being done, and the share of it that is done, from 0 to 1."""


class OutOfTime(Exception):
    """The deadline has passed. Whoever set it catches this."""


@dataclass(frozen=True)
class Watch:
    deadline: float = math.inf
    """By `time.perf_counter`."""
    on_progress: OnProgress = lambda doing, share: None
    any_rank: Callable[[bool], bool] | None = None
    """Under MPI, whether any rank says yes. Ranks stop together, and so only in `report`."""


_IDLE = Watch()
_WATCH = ContextVar("watch", default=_IDLE)


@contextmanager
def watching(watch: Watch) -> Iterator[None]:
    token = _WATCH.set(watch)
    try:
        yield
    finally:
        _WATCH.reset(token)


def time_left() -> float:
    """In seconds, for work that one process may abandon alone."""
    watch = _WATCH.get()
    return math.inf if watch.any_rank else watch.deadline - time.perf_counter()


def check_time() -> None:
    if time_left() < 0:
        raise OutOfTime


def show(doing: str, share: float) -> None:
    """Show progress that one process makes alone."""
    _WATCH.get().on_progress(doing, min(max(share, 0.0), 1.0))


def report(doing: str, share: float) -> None:
    """Show progress, and stop if the time is up. Under MPI every rank must call this at the same points."""
    watch = _WATCH.get()
    show(doing, share)
    is_late = time.perf_counter() > watch.deadline
    if watch.any_rank(is_late) if watch.any_rank else is_late:
        raise OutOfTime


def portion(index: int, count: int) -> AbstractContextManager[None]:
    """For one of `count` equal parts of some work, so that its shares are shown as shares of the whole."""
    watch = _WATCH.get()
    return watching(
        replace(watch, on_progress=lambda doing, share: watch.on_progress(doing, (index + share) / count))
    )


def in_background(work: Callable[[], Output]) -> Callable[[], Output]:
    """`work`, made ready for another thread. The deadline holds there, and no progress is shown."""
    watch = replace(_WATCH.get(), on_progress=_IDLE.on_progress)

    def watched() -> Output:
        with watching(watch):
            return work()

    return watched
