"""Lumped ports and elements: one current through a sheet, and the voltage that does work on it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from scipy.linalg import helmert

from femsolve.base.errors import InputError, Key
from femsolve.fem.space import Space
from femsolve.fem.topology import surfaces_with
from femsolve.ports.coupling import Coupling, PortData
from femsolve.ports.lumped.gaps import Gap, find_gaps
from femsolve.ports.lumped.measured import check_measurement, measured_impedance
from femsolve.ports.lumped.wiring import check_wiring
from femsolve.project.boundaries import Trait
from femsolve.project.model import Condition, Model, PortSpec

_TIE = 1e6
"""The conductance that makes the voltages of parallel gaps equal, over the port's own."""
_SEVERAL_GAPS = (
    "To drive a line against both grounds, give `lines` in place of `line`: one across each gap, "
    "from the line to the ground"
)


def _coupling(gaps: Sequence[Gap], key: Key, admittance: np.ndarray, listed: int) -> Coupling:
    """Its first mode is the gaps' mean voltage. The others, their differences, are shorted."""
    unknowns = np.unique(np.concatenate([gap.section.unknowns for gap in gaps]))
    voltages = np.zeros((len(unknowns), len(gaps)))
    for column, gap in zip(voltages.T, gaps, strict=True):
        column[np.searchsorted(unknowns, gap.section.unknowns)] = gap.voltage()
        if not column.any():
            raise InputError("the lumped sheet lies on metal, which shorts it", key)
    modes = np.c_[np.full(len(gaps), 1 / len(gaps)), np.sqrt(_TIE) * helmert(len(gaps)).T]
    ratio = min(gap.section.symmetry_ratio for gap in gaps)
    drive = np.sqrt(admittance * ratio + 0j)[:, None, None] * modes
    return Coupling(unknowns, voltages, drive, drive, listed)


def lumped_port(
    model: Model, space: Space, port: PortSpec, surfaces: Collection[int], frequencies: np.ndarray
) -> tuple[Coupling, PortData, list[str]]:
    """With its warnings."""
    gaps = find_gaps(space, surfaces, port.lines, port.key)
    warnings = check_wiring(model, gaps, f"lumped port {port.name!r}", _SEVERAL_GAPS)
    resistance = np.full((len(frequencies), 1), port.resistance + 0j)
    own = np.multiply.outer(2j * np.pi * frequencies, [port.own_inductance, port.own_capacitance])
    data = PortData(
        port.name,
        port.kind,
        ("1",),
        np.zeros_like(resistance),
        resistance,
        parasitics=own if own.size else None,
    )
    return _coupling(gaps, port.key, 1 / resistance[:, 0], 1), data, warnings


def element_admittance(element: Condition, frequencies: np.ndarray) -> np.ndarray:
    """(frequencies,) in siemens."""
    s = 2j * np.pi * frequencies
    parts = [] if element.measurement is None else [measured_impedance(element.measurement, frequencies)]
    if element.resistance is not None:
        parts.append(np.full(len(s), element.resistance + 0j))
    if element.inductance is not None:
        parts.append(s * element.inductance)
    if element.capacitance is not None:
        parts.append(1 / (s * max(element.capacitance, 1e-30)))
    impedances = np.array([np.sum(parts, 0)] if element.series else parts)
    return (1 / np.where(np.abs(impedances) < 1e-7, 1e-7, impedances)).sum(0)


def _elements(space: Space) -> Iterator[tuple[Condition, list[Gap]]]:
    groups: dict[Key, tuple[Condition, list[int]]] = {}
    for n in surfaces_with(space.mesh, Trait.LUMPED):
        if (element := space.mesh.surfaces[n].condition) is not None:
            groups.setdefault(element.key, (element, []))[1].append(n)
    for element, surfaces in groups.values():
        assert element.line is not None
        yield element, find_gaps(space, surfaces, [element.line], element.key)


def lumped_elements(space: Space, frequencies: np.ndarray) -> Iterator[Coupling]:
    """A coupling that nothing excites for each `lumped` boundary."""
    for element, gaps in _elements(space):
        yield _coupling(gaps, element.key, element_admittance(element, frequencies), 0)


def check_elements(model: Model, space: Space) -> list[str]:
    """The warnings of the `lumped` boundaries. Raises InputError for one that has no meaning."""
    warnings = []
    for element, gaps in _elements(space):
        names = ", ".join(repr(face) for face in element.faces if isinstance(face, str))
        what = f"the lumped element on {names}" if names else "a lumped element"
        warnings += check_wiring(model, gaps, what, "Give each gap an element of its own")
        if element.measurement is not None:
            warnings += check_measurement(model, element, what)
    return warnings
