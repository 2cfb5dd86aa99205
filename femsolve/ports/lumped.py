"""Lumped ports and elements: one current through a sheet, and the voltage that does work on it."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from femsolve.fem.space import Space
from femsolve.fem.topology import surfaces_of_kind
from femsolve.ports.feed import Feed, PortData
from femsolve.ports.pencil import factorize_2d
from femsolve.ports.section import Section
from femsolve.project.errors import InputError, Key
from femsolve.project.model import Condition, Line, PortSpec


def _conductor_at(section: Section, point: np.ndarray, reach: float) -> int | None:
    """The conductor on the sheet's rim that passes within `reach` of a point."""
    corners = section.space.mesh.points[section.corners[:, section.sides]]
    samples = section.rim.trace.positions.reshape(*corners.shape[:2], -1, 3)
    path = np.concatenate([corners[:, :, :1], samples, corners[:, :, 1:]], 2)
    start, step = path[:, :, :-1], np.diff(path, axis=2)
    share = (((point - start) * step).sum(-1) / (step**2).sum(-1).clip(1e-300)).clip(0, 1)
    distance = np.linalg.norm(start + share[..., None] * step - point, axis=-1).min(2)
    nearest = [
        distance[piece[:, section.sides[:, 0]] & section.metal_sides].min() for piece in section.conductors
    ]
    return int(np.argmin(nearest)) if nearest and min(nearest) < reach else None


def _voltage(section: Section, line: Line, key: Key) -> np.ndarray:
    """(unknowns,) the functional that gives the voltage along `line`, averaged over the sheet.

    Between two conductors the current spreads as in a resistive film, which suits a coaxial ring as well as a
    strip. Otherwise it is uniform along the line.
    """
    start, end = np.array(line)
    length = float(np.linalg.norm(end - start))
    trace = section.trace
    first, second = (_conductor_at(section, point, 0.05 * length) for point in (start, end))
    if first is not None and second not in (None, first):
        sides = section.metal_sides
        held = np.abs(section.rim.values @ section.rim.along[..., None])[..., 0].max(2) * sides[..., None]
        on_rim = abs(section.spread).T @ (held.max(1) > 1e-6 * np.abs(trace.values).max((1, 3))).ravel() > 0
        free = section.gradient[:, np.flatnonzero(abs(section.gradient).T @ on_rim < 1e-9)]
        field = -section.local_gradient @ section.hats(section.conductors[[first]])
        field = field - free @ factorize_2d(free.T @ section.mass @ free)(free.T @ (section.mass @ field))
        weak = (section.mass @ field)[:, 0]
        return weak / (weak @ field[:, 0])
    direction = (end - start) / length
    corners = section.space.mesh.points[section.corners]
    extent = np.ptp(corners @ direction)
    if np.abs(trace.normals @ direction).max() > 0.1 or abs(extent - length) > 0.05 * length:
        raise InputError(
            "`line` must run along the sheet, from one of its edges to the opposite one", (*key, "line")
        )
    local = (trace.values @ direction * trace.weights[..., None]).sum(1)
    return section.spread.T @ local.ravel() * extent / section.area


def _feed(
    space: Space, surfaces: Collection[int], line: Line, key: Key, admittance: np.ndarray, listed: int
) -> Feed:
    section = Section(space, surfaces)
    voltage = _voltage(section, line, key) if len(section.unknowns) else np.zeros(0)
    if not voltage.any():
        raise InputError("the lumped sheet lies on metal, which shorts it", key)
    drive = np.sqrt(admittance * section.symmetry_ratio + 0j)[:, None, None]
    return Feed(section.unknowns, voltage[:, None], drive, drive, listed)


def lumped_port(
    space: Space, port: PortSpec, surfaces: Collection[int], frequencies: np.ndarray
) -> tuple[Feed, PortData]:
    resistance = np.full((len(frequencies), 1), port.resistance + 0j)
    feed = _feed(space, surfaces, port.lines[0], port.key, 1 / resistance[:, 0], 1)
    return feed, PortData(port.name, port.kind, ("1",), np.zeros_like(resistance), resistance)


def element_admittance(element: Condition, frequencies: np.ndarray) -> np.ndarray:
    """(frequencies,) in siemens."""
    s = 2j * np.pi * frequencies
    parts = []
    if element.resistance is not None:
        parts.append(np.full(len(s), element.resistance + 0j))
    if element.inductance is not None:
        parts.append(s * element.inductance)
    if element.capacitance is not None:
        parts.append(1 / (s * max(element.capacitance, 1e-30)))
    impedances = np.array([np.sum(parts, 0)] if element.series else parts)
    return (1 / np.where(np.abs(impedances) < 1e-7, 1e-7, impedances)).sum(0)


def lumped_elements(space: Space, frequencies: np.ndarray) -> Iterator[Feed]:
    """A feed that nothing excites for each `lumped` boundary."""
    groups: dict[Key, tuple[Condition, list[int]]] = {}
    for n in surfaces_of_kind(space.mesh, ["lumped"]):
        if (element := space.mesh.surfaces[n].condition) is not None:
            groups.setdefault(element.key, (element, []))[1].append(n)
    for element, surfaces in groups.values():
        assert element.line is not None
        yield _feed(space, surfaces, element.line, element.key, element_admittance(element, frequencies), 0)
