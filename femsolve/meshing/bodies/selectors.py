"""The selectors `ENTRY/BODY` of a project, and the faces of names that stand for several bodies."""

from __future__ import annotations

from collections.abc import Iterable

from femsolve.base.errors import InputError, Key
from femsolve.meshing.bodies.parts import FilePart, matches, names_of
from femsolve.meshing.faces import SIDES
from femsolve.meshing.job import Job


def body_patterns(job: Job, entry: str) -> dict[str, Key]:
    """What follows `entry/` in ports and boundaries, without any side, and where it is written."""
    uses = [(face, (*item.key, "faces")) for item in job.conditions for face in item.faces]
    uses += [(face, (*port.key, "face")) for port in job.ports for face in port.faces]
    uses += [(name, (*port.key, "terminals")) for port in job.ports for name in port.terminals]
    shapes, found = {shape["name"] for shape in job.geometry}, {}
    for text, key in uses:
        if isinstance(text, str) and text.startswith(f"{entry}/"):
            stem, _, side = text.rpartition(".")
            if (name := stem if side in SIDES else text) not in shapes:
                found[name.removeprefix(f"{entry}/")] = key
    return found


def aliases(entry: str, patterns: dict[str, Key], parts: list[FilePart]) -> Iterable[tuple[str, ...]]:
    """For each part, the names other than its own that select it."""
    for pattern, key in patterns.items():
        if not any(matches(pattern, part.name) for part in parts):
            raise InputError(
                f"no body of '{entry}' matches '{pattern}'; those in use are {names_of(parts)}", key
            )
    for part in parts:
        yield (
            entry,
            *(f"{entry}/{text}" for text in patterns if text != part.name and matches(text, part.name)),
        )
