"""Time and memory by stage of a run."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from femsolve.base.watch import OnProgress, report
from femsolve.linalg.machine import peak_memory


class Stages:
    """`on_stage` is told the name of each stage as it begins, and `on_progress` how far it is."""

    def __init__(
        self,
        on_stage: Callable[[str], None] = lambda name: None,
        on_progress: OnProgress = lambda doing, share: None,
    ) -> None:
        self.started, self.on_progress = time.perf_counter(), on_progress
        self.seconds: dict[str, float] = {}
        self.peak_memory: dict[str, int] = {}
        """Of the process, in bytes, when each stage last ended."""
        self._on_stage = on_stage

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        self._on_stage(name)
        report("", 0)
        begun = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - begun
            self.peak_memory[name] = peak_memory()
