"""Stacks the prisms over their overlay, and finds the faces between them, as a CAD kernel would."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from femsolve.meshing.assign import idle_warnings
from femsolve.meshing.faces import POINT_REACH, FaceLayout, ModelFace
from femsolve.meshing.job import Job
from femsolve.meshing.plates.overlay import Overlay
from femsolve.meshing.plates.prisms import Prism
from femsolve.meshing.plates.snapping import as_lines
from femsolve.meshing.topology import unique_rows

_SHARES = np.linspace(0, 1, 33)


@dataclass(frozen=True)
class Contact:
    """What meets at a face. Prisms are given by their numbers."""

    fields: int
    """The number of its sides that are meshed."""
    visible: frozenset[int]
    """The solids that win on just one side, and its sheets."""
    owners: frozenset[str]
    metal: tuple[str, str] | None
    size: float


def connected(kinds: np.ndarray, neighbours: np.ndarray, along_rows: bool) -> np.ndarray:
    """Number the patches of like entries in `kinds` (n, m), and keep the -1 that marks a gap.

    Patches spread between the `neighbours` (pairs, 2) among the rows, and also `along_rows` if so told.
    """
    is_there = kinds >= 0
    number = np.cumsum(is_there).reshape(kinds.shape) - 1
    pairs: list[tuple[Any, Any]] = [(neighbours[:, 0], neighbours[:, 1])]
    pairs += [(np.s_[:, 1:], np.s_[:, :-1])] * along_rows
    links = np.hstack(
        [np.array([number[a][own := is_there[a] & (kinds[a] == kinds[b])], number[b][own]]) for a, b in pairs]
    )
    graph = sparse.coo_array((np.ones(links.shape[1], bool), tuple(links)), (is_there.sum(),) * 2)
    result = np.full(kinds.shape, -1)
    result[is_there] = connected_components(graph, directed=False)[1]
    return result


class Stacking:
    """Planes lie at the `heights`, and slabs between them. A face is flat or round, and hangs together."""

    def __init__(self, job: Job, prisms: list[Prism], order: list[int], plan: Overlay) -> None:
        """`order` lists the prisms so that later ones win."""
        self.job, self.prisms, self.plan = job, prisms, plan
        self._rank = np.argsort(order).tolist()
        spans = np.array([(prism.bottom, prism.top) for prism in prisms])
        self.heights = (ordered := np.sort(spans.ravel()))[np.diff(ordered, prepend=-np.inf) > plan.tiny]
        self._spans = (np.searchsorted(self.heights, spans, "right") - 1).tolist()
        self._numbers: dict[tuple[int, ...], int] = {(): 0}
        solids, level_sheets = self._columns()
        upright_sheets = self._upright_sheets()
        groups = list(self._numbers)

        self.winner = np.array([self._winner(group) for group in groups])[solids[:, 1:-1]]
        """(areas, slabs) a prism, or -1."""
        self.is_field = np.array([p.is_solid and p.material not in job.metals for p in prisms] + [False])
        """(prisms + 1,)."""
        left, right = solids[plan.sides.T, 1:-1]
        tables = [(solids[:, :-1], solids[:, 1:], level_sheets), (left, right, upright_sheets)]
        masks = [(one != other) | (sheets > 0) for one, other, sheets in tables]
        rows = np.vstack(
            [np.stack([x[own] for x in table], 1) for table, own in zip(tables, masks, strict=True)]
        )
        rows[:, :2].sort(1)
        rows, place = unique_rows(rows)
        self.contacts = [self._contact(*(groups[n] for n in row)) for row in rows.tolist()]
        floors, walls = (np.full(own.shape, -1) for own in masks)
        floors[masks[0]], walls[masks[1]] = np.split(place, [masks[0].sum()])

        self.floor = connected(floors, plan.sides, False)
        """(areas, planes) a face, or -1."""
        self.level_count = int(self.floor.max()) + 1
        """The level faces come first."""
        self.wall = np.where(walls < 0, -1, connected(walls, self._continuations(), True) + self.level_count)
        """(curves, slabs) a face, or -1."""
        self.contact, self.level, self.curve = np.zeros((3, max(self.wall.max() + 1, self.level_count)), int)
        """(faces,) each: its place in `contacts`, a plane or slab in which it lies, and a curve or area of it."""
        for faces, kinds in ((self.floor, floors), (self.wall, walls)):
            own = faces[faces >= 0]
            self.contact[own], (self.curve[own], self.level[own]) = kinds[faces >= 0], np.nonzero(faces >= 0)
        self.fields = np.array([contact.fields for contact in self.contacts])[self.contact]
        """(faces,) as in a `Contact`."""

    def _number(self, group: list[int]) -> int:
        return self._numbers.setdefault(tuple(group), len(self._numbers))

    def _columns(self) -> tuple[np.ndarray, np.ndarray]:
        """The groups of solids (areas, slabs + 2), with a slab of none at each end, and of sheets (areas, planes)."""
        planes = range(len(self.heights))

        @cache
        def column(cover: tuple[int, ...]) -> list[int]:
            spans = [(n, *self._spans[n]) for n in cover]
            solids = [self._number([n for n, low, high in spans if low <= slab < high]) for slab in planes]
            return [
                0,
                *solids,
                *(self._number([n for n, low, high in spans if low == high == k]) for k in planes),
            ]

        table = np.array([column(cover) for cover in self.plan.covers])
        return table[:, : len(planes) + 1], table[:, len(planes) + 1 :]

    def _upright_sheets(self) -> np.ndarray:
        """(curves, slabs) their groups."""
        found: dict[tuple[int, int], list[int]] = {}
        for prism, curves in sorted(self.plan.stands.items()):
            for curve in curves.tolist():
                for slab in range(*self._spans[prism]):
                    found.setdefault((curve, slab), []).append(prism)
        groups = np.zeros((len(self.plan.curves), len(self.heights) - 1), int)
        for place, group in found.items():
            groups[place] = self._number(group)
        return groups

    def _winner(self, group: tuple[int, ...]) -> int:
        return max(group, key=self._rank.__getitem__, default=-1)

    def _contact(self, one: tuple[int, ...], other: tuple[int, ...], sheets: tuple[int, ...]) -> Contact:
        first, second = self._winner(one), self._winner(other)
        visible = (({first} ^ {second}) - {-1}) | set(sheets)
        metals = tuple(n for n in visible if self.prisms[n].material in self.job.metals)
        top = self.prisms[self._winner(metals)]
        return Contact(
            int(self.is_field[[first, second]].sum()),
            frozenset(visible),
            frozenset(self.prisms[n].name for n in (*(set(one) ^ set(other)), *sheets, *metals)),
            (top.name, str(top.material)) if metals else None,
            min((self.prisms[n].mesh_size for n in visible), default=np.inf),
        )

    def _continuations(self) -> np.ndarray:
        """(n, 2) pairs of curves of which one goes on along the other's line or circle."""
        plan = self.plan
        leaving = np.angle(
            plan.chords[:, None] * np.exp(0.5j * np.outer(plan.sweeps, [-1, 1])) * [1, -1]
        ).ravel()
        bending = np.outer(plan.sweeps / plan.lengths, [1, -1]).ravel()
        points = plan.curves.ravel()
        order, pairs = np.argsort(points, kind="stable"), [np.zeros((0, 2), int)]
        for step in range(1, np.bincount(points).max()):
            one, other = order[:-step], order[step:]
            is_smooth = (points[one] == points[other]) & (np.cos(leaving[one] - leaving[other]) < 1e-14 - 1)
            pairs.append(
                np.c_[one, other][is_smooth & np.isclose(bending[one], -bending[other], 1e-6, 0)] // 2
            )
        return np.vstack(pairs)

    @cached_property
    def planes(self) -> np.ndarray:
        """(faces, 4) as in a `ModelFace`; zero for a round one."""
        planes, curve = np.zeros((len(self.contact), 4)), self.curve[self.level_count :]
        planes[: self.level_count, 2], planes[: self.level_count, 3] = (
            1,
            self.heights[self.level[: self.level_count]],
        )
        normals = (
            1j * self.plan.chords[curve] / np.abs(self.plan.chords[curve]) * (self.plan.sweeps[curve] == 0)
        )
        offsets = (normals.conj() * self.plan.points[self.plan.curves[curve, 0]]).real
        planes[self.level_count :, [0, 1, 3]] = np.c_[normals.real, normals.imag, offsets]
        return planes

    def plane_of(self, face: int) -> np.ndarray | None:
        return (
            self.planes[face] if face < self.level_count or not self.plan.sweeps[self.curve[face]] else None
        )

    def warnings(self) -> list[str]:
        seen = set().union(*(contact.visible for contact in self.contacts))
        touching = set().union(*(contact.visible for contact in self.contacts if contact.fields))
        return [
            warning
            for n, prism in enumerate(self.prisms)
            if prism.paths
            for warning in idle_warnings(prism.name, prism.is_solid, n in seen, n in touching)
        ]

    def layout(self) -> FaceLayout:
        faces = {}
        for face in np.flatnonzero(self.fields).tolist():
            own = self.contacts[self.contact[face]]
            faces[face] = ModelFace(own.fields == 1, self.plane_of(face), own.owners, own.metal)
        return FaceLayout(
            faces=faces,
            axes=dict.fromkeys((prism.name for prism in self.prisms), np.eye(3)),
            sheets=frozenset(prism.name for prism in self.prisms if not prism.is_solid),
            reach=self._reach,
            locate=self._locate,
            scale=1.0,
            tolerance=10 * self.plan.tiny,
        )

    def _reach(self, name: str, direction: np.ndarray) -> float:
        number, prism = next((n, prism) for n, prism in enumerate(self.prisms) if prism.name == name)
        is_under = np.array([number in cover for cover in self.plan.covers])
        points = self.plan.at(self.plan.stands.get(number, is_under[self.plan.sides].any(1)), _SHARES)
        across = (points.real * direction[0] + points.imag * direction[1]).max()
        return float(across + max(prism.bottom * direction[2], prism.top * direction[2]))

    def _locate(self, point: np.ndarray) -> list[int]:
        place, rises = shapely.Point(point[:2]), self.heights - point[2]
        to_areas = np.append(shapely.distance(place, self.plan.polygons), np.inf)
        to_curves = shapely.distance(place, as_lines(self.plan.at(slice(None), _SHARES)))
        to_slabs = np.maximum(rises[:-1], -rises[1:]).clip(0)
        gaps = np.full(len(self.contact) + 1, np.inf)
        np.minimum.at(gaps, self.floor, np.hypot(to_areas[:, None], rises))
        np.minimum.at(gaps, self.wall, np.hypot(to_curves[:, None], to_slabs))
        gaps = np.where(self.fields > 0, gaps[:-1], np.inf)
        size = max(np.ptp(self.plan.points.real), np.ptp(self.plan.points.imag), np.ptp(self.heights))
        return np.flatnonzero(gaps <= min(POINT_REACH * size, gaps.min() + self.plan.tiny)).tolist()
