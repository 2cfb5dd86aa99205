"""Turn every way of ending early into a message and an exit status."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NoReturn

import click

from femsolve.project.errors import FemsolveError, InputError

_INTERRUPTED = 130


@dataclass
class Activity:
    """What the command is doing, for the message if it stops there."""

    stage: str = "reading"
    on_interrupt: str = ""


def _stop(message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(status)


@contextmanager
def reported(activity: Activity) -> Iterator[None]:
    """With FEMSOLVE_DEBUG set in the environment, an unforeseen error keeps its traceback."""
    try:
        yield
    except FemsolveError as error:
        _stop(f"error: {error}", 2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        _stop(f"interrupted{activity.on_interrupt}", _INTERRUPTED)
    except MemoryError:
        _stop(f"error: {activity.stage}: out of memory; set adapt.max_memory, or loosen the tolerance", 1)
    except BrokenPipeError:
        raise  # click ends quietly
    except Exception as error:
        if os.environ.get("FEMSOLVE_DEBUG"):
            raise
        advice = "" if isinstance(error, OSError) else " (a fault in femsolve; FEMSOLVE_DEBUG=1 shows where)"
        _stop(f"error: {activity.stage}: {type(error).__name__}: {error}{advice}", 1)
