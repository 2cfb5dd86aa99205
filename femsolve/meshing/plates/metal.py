"""Reads the metal's shapes from a `Stacking`, for `meshing.metal`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np

from femsolve.meshing.mesh import Surface
from femsolve.meshing.metal.sections import Sections, lossy_faces
from femsolve.meshing.metal.shapes import MetalPatch, Solid
from femsolve.meshing.plates.stacking import Stacking, connected
from femsolve.meshing.topology import unique_rows
from femsolve.project.boundaries import Trait

_ARC_SHARES = np.linspace(0, 1, 7)
_MANY = 16
"""Of more congruent pieces than this, such as vias and their pads, one is measured for all."""
_ALIKE = 1e-3
"""Faces whose areas differ by less than about this share may count as congruent."""


class _Patches:
    """An edge is a curve in one plane, or else a point through one slab."""

    def __init__(self, stack: Stacking) -> None:
        self._stack, plan = stack, stack.plan
        padded = np.pad(stack.wall, ((0, 0), (1, 1)), constant_values=-1)
        curve, slab = np.nonzero(stack.wall >= 0)
        self._level_count = len(plan.curves) * len(stack.heights)
        uprights = self._level_count + plan.curves[curve] * len(stack.heights) + slab[:, None]
        rows, place = unique_rows(np.c_[stack.wall[curve, slab].repeat(2), uprights.ravel()])
        found = [rows[np.bincount(place) == 1]]
        for one, other in (stack.floor[plan.sides.T], (padded[:, 1:], padded[:, :-1])):
            for own in (one, other):
                edges = np.flatnonzero((one != other) & (own >= 0))
                found.append(np.c_[own.ravel()[edges], edges])
        rows = np.vstack(found)
        faces, self._edges = rows[np.argsort(rows[:, 0], kind="stable")].T
        self._starts = np.searchsorted(faces, np.arange(len(stack.contact) + 1))
        areas = np.zeros(len(stack.contact) + 1)
        np.add.at(areas, stack.floor, plan.areas[:, None])
        np.add.at(areas, stack.wall, np.outer(plan.lengths, np.diff(stack.heights)))
        self.areas = areas[:-1]
        self.radii = np.r_[np.zeros(stack.level_count), plan.radii[stack.curve[stack.level_count :]]]

    def of(self, faces: list[int]) -> MetalPatch:
        """Of faces in one plane or of one radius, together."""
        plan, heights = self._stack.plan, self._stack.heights
        edges = np.concatenate([self._edges[self._starts[face] : self._starts[face + 1]] for face in faces])
        level, upright = edges[edges < self._level_count], edges[edges >= self._level_count]
        point, slab = np.divmod(upright - self._level_count, len(heights))
        across, up, numbers = (
            [plan.points[point].repeat(2)],
            [heights[slab[:, None] + [0, 1]].ravel()],
            [upright],
        )
        is_bent = plan.sweeps[level // len(heights)] != 0
        for own, shares in ((level[~is_bent], _ARC_SHARES[[0, -1]]), (level[is_bent], _ARC_SHARES)):
            across.append(plan.at(own // len(heights), shares.repeat(2)[1:-1]).ravel())
            numbers.append(own.repeat(len(shares) - 1))
            up.append(heights[numbers[-1] % len(heights)].repeat(2))
        ends = np.concatenate(across)
        segments = np.stack([ends.real, ends.imag, np.concatenate(up)], 1).reshape(-1, 2, 3)
        plane, radius = self._stack.plane_of(faces[0]), float(self.radii[faces[0]])
        return MetalPatch(float(self.areas[faces].sum()), plane, segments, np.concatenate(numbers), radius)


def _pieces(stack: Stacking, kinds: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """The volume and the faces, by ascending `kinds` (faces,), of each connected piece of a metal solid."""
    piece = connected(np.where(stack.is_field[stack.winner], -1, stack.winner), stack.plan.sides, True)
    volumes = np.bincount(piece.ravel() + 1, np.outer(stack.plan.areas, np.diff(stack.heights)).ravel())[1:]
    padded, found = np.pad(piece, ((0, 0), (1, 1)), constant_values=-1), []
    for faces, (one, other) in (
        (stack.floor, (padded[:, 1:], padded[:, :-1])),
        (stack.wall, piece[stack.plan.sides.T]),
    ):
        found += [
            np.c_[own[at := (one != other) & (own >= 0)], kinds[faces[at]], faces[at]] for own in (one, other)
        ]
    rows = unique_rows(np.vstack(found))[0]
    starts = np.searchsorted(rows[:, 0], np.arange(len(volumes) + 1))
    return ((float(volume), rows[starts[n] : starts[n + 1], 2]) for n, volume in enumerate(volumes))


def _is_post(stack: Stacking, face: int) -> bool:
    """Whether a round face has the field outside it, and goes all the way round."""
    sweeps, curve = stack.plan.sweeps, stack.curve[face]
    outside = stack.plan.sides[curve, int(sweeps[curve] > 0)]
    is_whole = np.abs(sweeps[(stack.wall == face).any(1)]).sum() > 1.999 * np.pi
    return bool(is_whole and stack.is_field[stack.winner[outside, stack.level[face]]])


def size_stacked_metal(stack: Stacking, surfaces: dict[int, Surface]) -> tuple[dict[int, Surface], list[str]]:
    """The `surfaces` with the `section` of each lossy one, and warnings."""
    if not lossy_faces(surfaces):
        return surfaces, []
    patches, count = _Patches(stack), len(stack.contact)
    conditions, numbers = np.zeros(count, int), dict[int, int]()
    conditions[list(surfaces)] = [
        numbers.setdefault(id(s.condition), len(numbers)) + 1 for s in surfaces.values()
    ]
    sizes = np.log(np.c_[patches.areas, patches.radii].clip(1e-300)) / _ALIKE
    is_level = np.arange(count) < stack.level_count
    kinds = unique_rows(np.c_[stack.contact, conditions, is_level, stack.level, sizes.round().astype(int)])[1]

    pieces = list(_pieces(stack, kinds))
    copies, firsts = Counter(kinds[faces].tobytes() for _, faces in pieces), dict[bytes, np.ndarray]()
    stands_for, members, measured = np.arange(count), dict[int, list[int]](), []
    for volume, faces in pieces:
        key = kinds[faces].tobytes()
        if copies[key] > _MANY and firsts.setdefault(key, faces) is not faces:
            stands_for[faces] = stands_for[firsts[key]]
            continue
        groups: list[list[int]] = []
        for own in np.split(
            faces, np.flatnonzero(np.diff(kinds[faces])) + 1
        ):  # as the holes in a ground plane
            is_many = len(own) > _MANY and (is_level[own[0]] or patches.radii[own[0]])
            groups += [own.tolist()] if is_many else own[:, None].tolist()
        for group in groups:
            if group[0] in surfaces:
                stands_for[group], members[group[0]] = group[0], group
        measured.append((volume, groups))

    patch = cache(lambda face: patches.of(members.get(face, [face])))
    chosen = {face: surface for face, surface in surfaces.items() if stands_for[face] == face}
    sections = Sections(stack.job, chosen, patch, 1.0, 2 * stack.plan.tiny)
    is_shared = (
        np.bincount(np.concatenate([np.zeros(0, int), *(faces for _, faces in pieces)]), minlength=count) > 1
    )
    for volume, groups in measured:
        if any(group[0] in chosen and chosen[group[0]].has(Trait.SKIN_EFFECT) for group in groups):
            skin = {
                group[0]: patch(group[0]) if group[0] in chosen else patches.of(group) for group in groups
            }
            sections.add_solid(Solid(volume, skin, frozenset(face for face in skin if is_shared[face])))
    sections.add_sheets(np.flatnonzero(stack.fields == 2).tolist())
    sections.add_walls(lambda face: _is_post(stack, face))
    sized = sections.surfaces()
    return {face: sized[stands_for[face]] for face in surfaces}, list(sections.warnings())
