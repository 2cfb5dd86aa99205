"""Turn every way of ending early into a message and an exit status."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NoReturn

import click

from femsolve.base.errors import FemsolveError, InputError

if TYPE_CHECKING:
    from femsolve.fem.ranks import Ranks

_INTERRUPTED = 130


@dataclass
class Activity:
    """What the command is doing, for the message if it stops there."""

    stage: str = "reading"
    on_interrupt: str = ""
    ranks: Ranks | None = None
    started: float = field(default_factory=time.perf_counter)

    def stop(self, message: str, status: int) -> NoReturn:
        """End this process, and every other MPI rank, which would otherwise wait for it for ever."""
        if self.ranks is not None and self.ranks.index:
            time.sleep(2)  # if the first rank has failed alike, its message is enough
            message = f"rank {self.ranks.index}: {message}"
        click.echo(message, err=True)
        if self.ranks is not None:
            time.sleep(0.2)  # for the launcher to pass the message on
            self.ranks.comm.Abort(status)
        sys.exit(status)


@contextmanager
def reported(activity: Activity) -> Iterator[None]:
    """With FEMSOLVE_DEBUG set in the environment, an unforeseen error keeps its traceback."""
    try:
        yield
    except FemsolveError as error:
        activity.stop(f"error: {error}", 2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        activity.stop(f"interrupted{activity.on_interrupt}", _INTERRUPTED)
    except MemoryError:
        activity.stop(
            f"error: {activity.stage}: out of memory; set adapt.max_memory, or loosen the tolerance", 1
        )
    except BrokenPipeError:
        raise  # click ends quietly
    except Exception as error:
        if os.environ.get("FEMSOLVE_DEBUG"):
            raise
        advice = "" if isinstance(error, OSError) else " (a fault in femsolve; FEMSOLVE_DEBUG=1 shows where)"
        activity.stop(f"error: {activity.stage}: {type(error).__name__}: {error}{advice}", 1)
