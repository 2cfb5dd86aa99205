"""Finds lumped ports and elements that are not connected as they are meant to be."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from femsolve.base.errors import InputError
from femsolve.fem.topology import surfaces_with
from femsolve.meshing.assign import BACKGROUND
from femsolve.ports.lumped.gaps import NEAR, Gap
from femsolve.project.boundaries import Trait
from femsolve.project.model import Model

_LIKE_METAL = 1e3
"""A relative permittivity from which a solid carries a sheet's current on."""


def _name(gap: Gap, conductor: int) -> str:
    """Of the shapes that make up a conductor, for messages."""
    mesh = gap.section.space.mesh
    metals = surfaces_with(mesh, Trait.ELECTRIC)
    for name in dict.fromkeys(mesh.surfaces[n].name for n in metals if mesh.surfaces[n].name != BACKGROUND):
        sides = gap.section.sides_on([n for n in metals if mesh.surfaces[n].name == name])
        if (sides & gap.conductor_sides[conductor]).any():
            return repr(name)
    return "the wall"


def _stray_conductor(gap: Gap, conductor: int, what: str, remedy: str) -> InputError:
    shares = gap.shares[gap.section.conductors[conductor]]
    if shares.max() > NEAR and shares.min() < 1 - NEAR:
        cause = "crosses a separate conductor, {}, so it would drive the metal on its two sides against each other"
        cause += " (on a coplanar line, the slot mode)"
    else:
        cause = "also touches a separate conductor, {}, which belongs to neither end of its line"
    return InputError(f"{what} {cause.format(_name(gap, conductor))}. {remedy}", gap.key)


def _leads_on(model: Model, gap: Gap) -> np.ndarray:
    """(faces, sides) whether current can leave the sheet there."""
    section = gap.section
    mesh, topology = section.space.mesh, section.space.topology
    others = [n for n, s in enumerate(mesh.surfaces) if s.port is not None]
    others += surfaces_with(mesh, Trait.ELECTRIC | Trait.FILM | Trait.LUMPED)
    lowest = model.frequencies[model.frequencies > 0][:1]
    eps = [
        model.media[r.material].permittivity(lowest if len(lowest) else np.ones(1))[0] for r in mesh.regions
    ]
    conducts = np.array([np.abs(e).max() > _LIKE_METAL or -e.trace().imag > e.trace().real for e in eps])
    in_solids = np.isin(section.edges, topology.master[topology.entities[conducts[mesh.region], :6]])
    periodic = [n for n, s in enumerate(mesh.surfaces) if s.port is None and s.condition is None]
    return in_solids | section.sides_on([n for n in (*others, *periodic) if n not in section.surfaces])


def _check_uniform(model: Model, gap: Gap, what: str, remedy: str) -> Iterator[str]:
    """Of a gap whose line does not join two conductors."""
    section, shares = gap.section, gap.shares - gap.shares.min()
    at_ends = np.array([shares < NEAR, shares > shares.max() - NEAR])
    reaches = (section.conductors[:, None] & at_ends).any((2, 3))
    for conductor in np.flatnonzero(~reaches.any(1)).tolist():
        raise _stray_conductor(gap, conductor, what, remedy)
    shorts = np.flatnonzero(reaches.all(1)).tolist()
    if len(shorts) > 1:
        message = (
            f"the line of {what} runs along the conductors; it must run across the gap, from one to the other"
        )
        raise InputError(message, gap.key)
    for conductor in shorts:
        yield (
            f"{what} is shorted: {_name(gap, conductor)} runs along its sheet from one end of its line to the "
            "other. Keep metal off the sheet's sides"
        )
    is_open = ~(at_ends[:, :, section.sides].any(3) & _leads_on(model, gap)).any((1, 2))
    for end in np.array(gap.lines[0])[is_open]:
        place = ", ".join(f"{x:.6g}" for x in end / model.length_unit)
        yield (
            f"{what} touches no metal at [{place}], so no current can flow on from there. "
            "Make the sheet's edge lie on the conductor"
        )


def _check_polarity(gaps: Sequence[Gap], what: str) -> None:
    """Gaps in parallel cannot have one conductor at the start of a line and at the end of another."""
    lines = [(gap, ends) for gap in gaps if gap.ends is not None for ends in gap.ends]
    for label in (lambda gap, n: gap.bodies[n], _name):
        pairs = [(label(gap, start), label(gap, end)) for gap, (start, end) in lines]
        if all(start != end for start, end in pairs):
            ends = {end for _, end in pairs}
            for gap, own in (line for line, (start, _) in zip(lines, pairs, strict=True) if start in ends):
                message = (
                    f"the lines of {what} disagree: one starts on {_name(gap, own[0])} and another ends there. "
                    "Start every line on the signal conductor"
                )
                raise InputError(message, gap.key)
            return


def check_wiring(model: Model, gaps: Sequence[Gap], what: str, remedy: str) -> list[str]:
    """The warnings of one port or element. `what` names it, and `remedy` says how to span several gaps."""
    warnings: list[str] = []
    for gap in (gap for gap in gaps if len(gap.section.unknowns)):
        if gap.ends is None:
            warnings += _check_uniform(model, gap, what, remedy) if gap.runs_along else ()
            continue
        for conductor in np.flatnonzero(gap.poles < 0).tolist():
            raise _stray_conductor(gap, conductor, what, remedy)
        if not np.isin(gap.parts, gap.parts[gap.section.metal_sides.any(1)]).all():
            raise InputError(f"one of the sheets of {what} touches no metal; leave it out", gap.key)
    if sum(len(gap.lines) for gap in gaps) > 1:
        _check_polarity(gaps, what)
    if len({len(gap.section.symmetry_planes(Trait.PERFECT_ELECTRIC)) for gap in gaps}) > 1:
        message = f"an electric symmetry plane halves only some gaps of {what}, so they cannot be in parallel"
        raise InputError(message, gaps[0].key)
    return warnings
