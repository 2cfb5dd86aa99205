"""What is done about imported bodies once all shapes are drawn: gaps are closed, and doubts are voiced."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import gmsh
import numpy as np

from femsolve.base.errors import Key
from femsolve.meshing.bodies import gaps
from femsolve.meshing.bodies.gaps import Lump, Miss
from femsolve.meshing.bodies.parts import extent, listed
from femsolve.meshing.bodies.unit_doubts import against_others, length_text
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import TOLERANCE, Entity
from femsolve.meshing.shapes.body import Body
from femsolve.meshing.topology import components

_SUSPECT = 2e-3
"""An empty gap narrower than this share of the imported solids' size is more likely a slip than a metal wall."""


def review(job: Job, bodies: list[Body], scale: float, reaches: Mapping[Key, float]) -> list[Body]:
    """`reaches` holds the `heal` of each entry that imports a file, by its key and in working units."""
    warnings = list(_unit_doubts(job, bodies, scale))
    lumps = [
        [Lump(body.name, tag, body.key in reaches, reaches.get(body.key, 0.0)) for _, tag in body.entities]
        if body.is_solid
        else []
        for body in bodies
    ]
    every = [lump for own in lumps for lump in own]
    if any(lump.is_imported for lump in every):
        metal = {body.name for body in bodies if body.material in job.metals}
        with session.activity("looking for gaps between imported bodies", remedy="Try `heal: 0`."):
            warnings += _heal(job, every, metal, scale)
        bodies = [
            replace(body, entities=[(3, lump.tag) for lump in own] or body.entities)
            for body, own in zip(bodies, lumps, strict=True)
        ]
    return [replace(bodies[0], warnings=(*bodies[0].warnings, *warnings)), *bodies[1:]]


def _unit_doubts(job: Job, bodies: list[Body], scale: float) -> Iterator[str]:
    def measure(group: list[Body]) -> tuple[float, bool]:
        size = extent(entity for body in group for entity in body.entities) / scale if group else 0.0
        return size, any(body.material in job.cell_sizes for body in group)

    for entry in job.geometry if job.cell_sizes else ():
        key = tuple(entry.get("key", ()))
        own = [body for body in bodies if body.key == key]
        if "import" in entry and "units" not in entry["import"] and own:
            rest = [body for body in bodies if body.key != key]
            if doubt := against_others(*measure(own), *measure(rest), job):
                yield (
                    f"'{entry['name']}' {doubt}, so the unit of its file may be wrong. "
                    "Give `units` beside `file` to correct or confirm it."
                )


def _heal(job: Job, lumps: list[Lump], metal: set[str], scale: float) -> Iterator[str]:
    def told(misses: list[Miss]) -> str:
        widest = {(m.first.name, m.second.name, f"{m.width:.2g}"): m for m in reversed(misses)}
        texts = []
        for miss in reversed(widest.values()):
            place = ", ".join(f"{round(x, 6) / scale + 0.0:.5g}" for x in miss.at)
            first, second = miss.first.name, miss.second.name
            pair = f"within '{first}'" if first == second else f"between '{first}' and '{second}'"
            texts.append(f"{length_text(miss.width / scale, job)} {pair} at [{place}]")
        return listed(texts, "; ")

    reach = max(lump.reach for lump in lumps)
    mended = gaps.align_flat_faces(lumps) if reach else []
    wide = max(reach, _SUSPECT * extent((3, lump.tag) for lump in lumps if lump.is_imported))
    narrow, empty = [], []
    for miss in gaps.find_misses(lumps, wide):
        around = gaps.holders(lumps, miss.at) if miss.width > TOLERANCE else []
        is_empty = not around and not {miss.first.name, miss.second.name} <= metal
        if miss.width > max(miss.first.reach, miss.second.reach):
            empty += [miss] if is_empty else []
        elif not any(_is_film(lump, reach) for lump in around):
            narrow.append(miss)
    stuck = []
    links = np.array([(lumps.index(miss.first), lumps.index(miss.second)) for miss in narrow], int)
    labels = components(len(lumps), links.reshape(-1, 2))
    for label in np.flatnonzero(np.bincount(labels) > 1):
        group = [lumps[n] for n in np.flatnonzero(labels == label)]
        misses = [miss for miss in narrow if miss.first in group]
        if gaps.merge(group, max(miss.width for miss in misses)):
            mended += misses
        else:
            stuck += misses
    if mended:
        yield (
            f"Faces that missed each other were made to meet: {told(mended)}. "
            "If such a gap is meant, give the import a smaller `heal`, or 0."
        )
    if stuck:
        yield f"These narrow gaps or overlaps could not be healed: {told(stuck)}. Mend them in the CAD program."
    if empty:
        yield (
            f"Nothing fills these narrow gaps, so they are walls of the background's metal: {told(empty)}. "
            "If the bodies should touch, give the import a `heal` above that width."
        )


def _is_film(lump: Lump, reach: float) -> bool:
    area = sum(gmsh.model.occ.getMass(2, face) for face in session.below(3, lump.tag))
    return 2 * gmsh.model.occ.getMass(3, lump.tag) < reach * area


def overlaps(bodies: list[Body], pieces: list[list[Entity]]) -> Iterator[str]:
    """A file does not say which of two bodies fills the space that they share. `pieces` are those of each body."""
    holder: dict[tuple[Key, Entity], Body] = {}
    pairs = []
    for body, group in zip(bodies, pieces, strict=True):
        for piece in group if body.aliases and body.is_solid else ():
            if (other := holder.get((body.key, piece), body)).material != body.material:
                pairs.append(f"'{body.name}' over '{other.name}'")
            holder[body.key, piece] = body
    if pairs:
        yield f"Bodies of one file overlap, and the smaller wins: {listed(dict.fromkeys(pairs), '; ')}."
