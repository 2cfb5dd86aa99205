"""Progress on standard error: a line for each pass, and a live bar if that is a terminal."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from femsolve.adapt.loop import Pass
from femsolve.base.watch import Watch, watching
from femsolve.results.wording import PASS_HEADS, one_line, pass_cells

_WIDTHS = (4, 10, 11, 9, 11, 9, 9)
_STAGES = ("meshing", "refinement", "ports", "assembly", "solution", "estimate", "saving")
_HEARTBEAT = 10.0
"""Seconds between the plain lines that tell of a long stage."""
_MESHING_BEATS = 4
"""Meshing is told of this many times as often while it moves on, since nothing has been shown before it."""


def _row(cells: Sequence[str]) -> str:
    return " ".join(cell.rjust(width) for cell, width in zip(cells, _WIDTHS, strict=True))


class Silent:
    def __init__(self) -> None:
        self._has_heads = False

    def line(self, text: str) -> None:
        """Show a line that stays."""

    def stage(self, name: str) -> None:
        """Show that a stage has begun."""

    def progress(self, doing: str, share: float) -> None:
        """Show what the stage is doing, if that is not "", and the share of it that is done."""

    def passed(self, passes: tuple[Pass, ...]) -> None:
        """Show the last pass; and before the first that is shown, the heads and any resumed passes."""
        if not self._has_heads:
            self.line(_row(PASS_HEADS))
        for index in range(len(passes) - 1 if self._has_heads else 0, len(passes)):
            self.line(_row(pass_cells(index + 1, passes[index])))
        self._has_heads = True

    def close(self) -> None:
        """Remove what does not stay."""


class Plain(Silent):
    def __init__(self) -> None:
        super().__init__()
        self._stage, self._doing, self._closed = ("starting", time.monotonic()), "", threading.Event()
        threading.Thread(target=self._beat, daemon=True).start()

    def _beat(self) -> None:
        beats, told = 0, ""
        while not self._closed.wait(_HEARTBEAT / _MESHING_BEATS):
            (name, begun), doing, beats = self._stage, self._doing, beats + 1
            seconds = time.monotonic() - begun
            has_news = (
                name == "meshing" and doing not in ("", told) and seconds > _HEARTBEAT / 2 / _MESHING_BEATS
            )
            if has_news or beats == _MESHING_BEATS:
                self.line(f"     ... {name}, for {seconds:.0f} s{doing}")
                beats, told = 0, doing

    def progress(self, doing: str, share: float) -> None:
        self._doing = doing and f": {one_line(doing)}, {share:.0%} done"

    def line(self, text: str) -> None:
        click.echo(text, err=True)

    def stage(self, name: str) -> None:
        self._stage = name, time.monotonic()

    def close(self) -> None:
        self._closed.set()


class Live(Silent):
    """The bar runs through the stages of one pass."""

    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        super().__init__()
        columns = (
            progress.TextColumn("{task.description:<11}"),
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[doing]}", markup=False),
        )
        self._bar = progress.Progress(
            progress.SpinnerColumn(),
            *columns,
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=5,
        )
        self._task = self._bar.add_task("starting", total=len(_STAGES), doing="")
        self._bar.start()

    def line(self, text: str) -> None:
        self._bar.console.print(text, markup=False, highlight=False)

    def stage(self, name: str) -> None:
        self._bar.update(
            self._task, description=name, completed=_STAGES.index(name) if name in _STAGES else None
        )

    def progress(self, doing: str, share: float) -> None:
        self._bar.update(self._task, doing=doing and f"{one_line(doing)}, {share:.0%} done")

    def close(self) -> None:
        self._bar.stop()


@contextmanager
def progress_display(quiet: bool) -> Iterator[Silent]:
    display = Silent() if quiet else Live() if sys.stderr.isatty() else Plain()
    try:
        yield display
    finally:
        display.close()


@contextmanager
def shown_stage(name: str) -> Iterator[None]:
    """Show the progress of one stage that is not part of a run."""
    with progress_display(quiet=False) as display, watching(Watch(on_progress=display.progress)):
        display.stage(name)
        yield
