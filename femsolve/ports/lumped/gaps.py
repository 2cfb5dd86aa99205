"""The gaps of a lumped port or element: which conductors each joins, and its voltage."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femsolve.base.errors import InputError, Key
from femsolve.fem.space import Space
from femsolve.fem.topology import edges_on, periodic_images, surfaces_with
from femsolve.meshing.topology import components
from femsolve.ports.wave.pencil import factorize_2d
from femsolve.ports.wave.section import CrossSection
from femsolve.project.boundaries import Trait
from femsolve.project.model import Line

NEAR = 0.05
"""Of a line's length: how far its end may be from what it is meant to touch."""


def _distances(section: CrossSection, point: np.ndarray) -> np.ndarray:
    """(faces, sides) from a point."""
    corners = section.space.mesh.points[section.corners[:, section.sides]]
    samples = section.rim.trace.positions.reshape(*corners.shape[:2], -1, 3)
    path = np.concatenate([corners[:, :, :1], samples, corners[:, :, 1:]], 2)
    start, step = path[:, :, :-1], np.diff(path, axis=2)
    share = (((point - start) * step).sum(-1) / (step**2).sum(-1).clip(1e-300)).clip(0, 1)
    return np.linalg.norm(start + share[..., None] * step - point, axis=-1).min(2)


def _length(line: Line) -> float:
    return float(np.linalg.norm(np.subtract(*line)))


def _parts(section: CrossSection, joins: np.ndarray) -> np.ndarray:
    """(faces,) the connected part of each, where the sides marked in `joins` (faces, sides) connect."""
    ends = section.corners[:, section.sides]
    face, side = np.nonzero(joins & (ends[..., 0] != ends[..., 1]))
    count = len(section.corners)
    edges = np.unique(section.edges[face, side], return_inverse=True)[1]
    return components(count + len(edges), np.c_[face, count + edges])[:count]


@dataclass(frozen=True, eq=False)
class Gap:
    """A sheet with one voltage. Conductors are numbered as in `section.conductors`."""

    section: CrossSection
    lines: tuple[Line, ...]
    key: Key
    """Of its lines, for messages."""

    @cached_property
    def conductor_sides(self) -> np.ndarray:
        """(conductors, faces, sides) whether each side lies on each conductor."""
        return self.section.conductors[:, :, self.section.sides[:, 0]] & self.section.metal_sides

    @cached_property
    def ends(self) -> np.ndarray | None:
        """(lines, 2) the conductors at the lines' ends; None unless each line joins two."""
        if not len(self.conductor_sides):
            return None
        found = np.zeros((len(self.lines), 2), int)
        for n, end in np.ndindex(found.shape):
            distances = _distances(self.section, np.array(self.lines[n][end]))
            nearest = np.where(self.conductor_sides, distances, np.inf).min((1, 2))
            found[n, end] = nearest.argmin() if nearest.min() < NEAR * _length(self.lines[n]) else -1
        return found if found.min() >= 0 and (found[:, 0] != found[:, 1]).all() else None

    @cached_property
    def parts(self) -> np.ndarray:
        """(faces,) the connected part of the sheet to which each belongs."""
        return _parts(self.section, np.ones(self.section.edges.shape, bool))

    @cached_property
    def bodies(self) -> np.ndarray:
        """(conductors,) a number that is the same for those which metal joins anywhere in the model."""
        mesh, topology = self.section.space.mesh, self.section.space.topology
        master = periodic_images(mesh.points, mesh.periods)[0]
        links = master[topology.edges[edges_on(mesh, topology, surfaces_with(mesh, Trait.ELECTRIC))]]
        labels = components(len(master), links)[master[self.section.corners]]
        return np.array([labels[piece][0] for piece in self.section.conductors])

    @cached_property
    def shares(self) -> np.ndarray:
        """(faces, corners) how far along the first line each lies, from 0 at its start to 1 at its end."""
        start, end = np.array(self.lines[0])
        corners = self.section.space.mesh.points[self.section.corners]
        return (corners - start) @ (end - start) / _length(self.lines[0]) ** 2

    @cached_property
    def poles(self) -> np.ndarray:
        """(conductors,) 0 for those that go with the lines' starts, 1 with their ends, and -1 with neither.

        A further conductor goes with the end to which metal joins it. If that is both, and it lies behind one
        end, then that end is a signal line with a return on each side.
        """
        assert self.ends is not None
        poles = np.full(len(self.conductor_sides), -1)
        poles[self.ends] = [0, 1]
        for n in np.flatnonzero(poles < 0):
            is_joined = (self.bodies[self.ends] == self.bodies[n]).any(0)
            if is_joined.all() and not self.parts.any():
                shares = self.shares[self.section.conductors[n]]
                is_joined = np.array([shares.min() > 1 - NEAR, shares.max() < NEAR])
            if is_joined.sum() == 1:
                poles[n] = is_joined.argmax()
        return poles

    @cached_property
    def runs_along(self) -> bool:
        """Whether it has one line, which lies along the sheet and is as long."""
        direction = np.subtract(*self.lines[0]) / _length(self.lines[0])
        is_tangent = np.abs(self.section.trace.normals @ direction).max() <= 0.1
        return bool(len(self.lines) == 1 and is_tangent and abs(np.ptp(self.shares) - 1) <= NEAR)

    def voltage(self) -> np.ndarray:
        """(unknowns,) the functional that gives the voltage along the lines, averaged over the sheet.

        Between conductors the current spreads as in a resistive film, which suits a coaxial ring as well as a
        strip. Otherwise it is uniform along the line.
        """
        section, trace = self.section, self.section.trace
        if not len(section.unknowns):
            return np.zeros(0)
        if self.ends is not None:
            return _film_voltage(section, section.conductors[self.poles == 0].any(0))
        if len(self.lines) > 1:
            message = (
                "several lines lie on one sheet, but not each runs from one conductor to another; "
                "draw a sheet for each gap, between the conductors only"
            )
            raise InputError(message, self.key)
        if not self.runs_along:
            raise InputError(
                "`line` must run along the sheet, from one of its edges to the opposite one", self.key
            )
        start, end = np.array(self.lines[0])
        local = (trace.values @ (end - start) * trace.weights[..., None]).sum(1)
        return section.spread.T @ local.ravel() * np.ptp(self.shares) / section.area


def _film_voltage(section: CrossSection, live: np.ndarray) -> np.ndarray:
    """From the metal at the corners `live` (faces, corners) to all other metal."""
    sides = section.metal_sides
    held = np.abs(section.rim.values @ section.rim.along[..., None])[..., 0].max(2) * sides[..., None]
    on_rim = (
        abs(section.spread).T @ (held.max(1) > 1e-6 * np.abs(section.trace.values).max((1, 3))).ravel() > 0
    )
    free = section.gradient[:, np.flatnonzero(abs(section.gradient).T @ on_rim < 1e-9)]
    field = -section.local_gradient @ section.hats(live[None])
    field = field - free @ factorize_2d(free.T @ section.mass @ free)(free.T @ (section.mass @ field))
    weak = (section.mass @ field)[:, 0]
    return weak / (weak @ field[:, 0])


def find_gaps(space: Space, surfaces: Collection[int], lines: Sequence[Line], key: Key) -> list[Gap]:
    """Of the port or element at `key`. One line makes one gap; several share out the parts of the sheet."""
    whole = CrossSection(space, surfaces)
    if len(lines) == 1:
        return [Gap(whole, tuple(lines), (*key, "line"))]
    parts = _parts(whole, ~whole.metal_sides)
    labels, owners = np.unique(parts), []
    for n, line in enumerate(lines):
        distances = np.array([_distances(whole, np.array(point)).min(1) for point in line])
        misses = [distances[:, parts == label].min(1).max() for label in labels]
        if min(misses) > NEAR * _length(line):
            message = "this line does not cross any of the port's sheets from edge to edge"
            raise InputError(message, (*key, "lines", n))
        owners.append(labels[np.argmin(misses)])
    gaps = []
    for label in labels:
        own = tuple(line for line, owner in zip(lines, owners, strict=True) if owner == label)
        section = CrossSection(
            space, surfaces, faces=(whole.trace.cells[parts == label], whole.trace.faces[parts == label])
        )
        if not own:
            raise InputError(
                "one of the port's sheets has no line; give a line for each gap", (*key, "lines")
            )
        gaps.append(Gap(section, own, (*key, "lines")))
    return gaps
