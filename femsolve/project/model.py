"""A project with every expression evaluated and every default filled in: what the solver reads.

Everything is in SI units and radians, except `Model.geometry` and the face selectors, which stay in the
project's length unit and in degrees because the CAD kernel's tolerances are absolute.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np

from femsolve.base.errors import Key
from femsolve.project.boundaries import KINDS, Trait

Point = tuple[float, float, float]
Line = tuple[Point, Point]
Selector = str | Mapping[str, Any]
"""`NAME`, `NAME.xmin`, `outer`, `{"z": 50.0}` or `{"at": [x, y, z]}`."""


class Medium(Protocol):
    """A material as a function of frequency, for exp(+jwt). `f` has shape (n,), in Hz, above zero."""

    @property
    def is_pec(self) -> bool: ...

    @property
    def is_metal(self) -> bool:
        """True for `pec` and for conductors whose inside is left out of the mesh."""

    @property
    def density(self) -> float | None:
        """In kg/m^3."""

    def permittivity(self, f: np.ndarray) -> np.ndarray:
        """Relative tensor (n, 3, 3), complex, with conduction and all other loss."""

    def permeability(self, f: np.ndarray) -> np.ndarray:
        """Relative tensor (n, 3, 3), complex."""

    def surface_impedance(self, f: np.ndarray) -> np.ndarray:
        """Of a metal, with roughness: (n,), complex, in ohms per square."""

    def penetration(self, f: np.ndarray) -> np.ndarray:
        """Of a metal: (n,) complex inward propagation constant, in 1/m."""


@dataclass(frozen=True)
class Measurement:
    """A part with two terminals, as its reflection against `reference` ohms at ascending frequencies."""

    reference: float
    frequencies: tuple[float, ...]
    reflection: tuple[complex, ...]
    misfit: tuple[float, ...]
    """How far the S of the part's file is from that of this one impedance."""


@dataclass(frozen=True)
class Condition:
    """A boundary condition. `key` locates it in the project, for messages."""

    kind: str
    """A key of `boundaries.KINDS`."""
    faces: tuple[Selector, ...] = ()
    material: str | None = None
    impedance: complex = 0j
    """Of an `impedance` sheet, in ohms per square."""
    resistance: float | None = None
    inductance: float | None = None
    """Of a lumped element, in henries; of an `impedance` sheet, per square and in series with `impedance`."""
    capacitance: float | None = None
    series: bool = False
    """Whether a lumped element's R, L and C are in series; otherwise they are in parallel."""
    line: Line | None = None
    key: Key = ()
    thickness: float | None = None
    """Of the foil that a `conductor` sheet stands for."""
    section: tuple[float, ...] = ()
    """Sizes that describe a solid metal body's cross-section."""
    measurement: Measurement | None = None
    """Of a lumped element that a Touchstone file describes."""
    parameters: tuple[Any, ...] = ()
    """Whatever else its kind needs, as tuples, numbers and names. Only that kind reads them."""

    def has(self, traits: Trait) -> bool:
        """Whether it has any of these."""
        return bool(KINDS[self.kind].traits & traits)

    def surface_impedance(self, media: Mapping[str, Medium], inside: Medium, f: np.ndarray) -> np.ndarray:
        """Of a condition with `Trait.IMPEDANCE`; see `BoundaryKind.impedance`."""
        return KINDS[self.kind].impedance(self, media, inside, f)

    @staticmethod
    def of_metal(material: str | None = None) -> Condition:
        """On the face of a metal body, which is perfect unless a material is given."""
        return Condition("pec") if material is None else Condition("conductor", material=material)


@dataclass(frozen=True)
class PortSpec:
    name: str
    kind: Literal["wave", "lumped", "floquet"]
    faces: tuple[Selector, ...]
    modes: int = 1
    deembed: float = 0.0
    lines: tuple[Line, ...] = ()
    """Integration lines of the first modes, one each; of a lumped port, one for each gap."""
    terminals: tuple[str, ...] = ()
    """Names of the metal shapes that are signal conductors; `modes` then equals their number."""
    definition: Literal["pi", "pv", "vi"] = "pi"
    resistance: float = 50.0
    """Of a lumped port, in ohms."""
    key: Key = ()
    own_inductance: tuple[float, ...] = ()
    """In henries, with each port of the model. It lies in series with a lumped port, and is taken out of S."""
    own_capacitance: tuple[float, ...] = ()
    """In farads, likewise: a row of the Maxwell matrix of what lies across the ports."""


@dataclass(frozen=True)
class AdaptSpec:
    tolerance: float | None = 0.02
    """None when `max_delta_s` alone decides."""
    max_delta_s: float | None = None
    frequencies: tuple[float, ...] = ()
    """Where `max_delta_s` is measured; empty for the whole sweep."""
    min_converged_passes: int = 1
    max_passes: int = 12
    max_memory: float | None = None
    """In bytes."""
    max_time: float | None = None
    """In seconds."""
    order: int | None = None
    """None for `auto`."""
    frequency_tolerance: float = 0.0
    """The relative shift of frequency that does not count toward `tolerance`."""


@dataclass(frozen=True)
class PeriodicSpec:
    """E(r + vectors[i]) = E(r) exp(-j phase[i]). With `scan`, the phases follow from the frequency."""

    vectors: tuple[Point, ...]
    phase: tuple[float, ...] | None = None
    scan: tuple[float, float] | None = None
    """Theta and phi."""


@dataclass(frozen=True)
class EigenSpec:
    count: int
    above: float = 0.0


@dataclass(frozen=True)
class PlaneWaveSpec:
    """E = polarization exp(-jk direction . r), in V/m; both vectors have unit length."""

    direction: Point
    polarization: tuple[complex, complex, complex]


@dataclass(frozen=True)
class ParametricSpec:
    points: tuple[Mapping[str, float], ...]
    """Arguments for `Project.with_parameters`, in the project's units. A grid's last name varies fastest."""


@dataclass(frozen=True)
class GoalSpec:
    """A bound in dB on the magnitude of S[row, column], counted from 0. One of the two bounds is set."""

    row: int
    column: int
    band: tuple[float, float]
    below: float | None = None
    above: float | None = None


@dataclass(frozen=True)
class OptimizeSpec:
    bounds: Mapping[str, tuple[float, float]]
    """Of each parameter, in the project's units."""
    goals: tuple[GoalSpec, ...]
    max_solves: int = 50


@dataclass(frozen=True)
class Model:
    length_unit: float
    """The project's length unit, in metres."""
    media: Mapping[str, Medium]
    """Every material in use, by the name that `geometry`, `background` and `conditions` give it."""
    geometry: tuple[Mapping[str, Any], ...]
    """Shapes as plain data, with the project file's keys, and "key", their place in the project."""
    background: str = "pec"
    conditions: tuple[Condition, ...] = ()
    ports: tuple[PortSpec, ...] = ()
    frequencies: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """The sweep, ascending; empty for eigenmodes."""
    adapt: AdaptSpec = AdaptSpec()
    renormalize: float | None = None
    periodic: PeriodicSpec | None = None
    eigenmodes: EigenSpec | None = None
    plane_wave: PlaneWaveSpec | None = None
    far_field_frequencies: tuple[float, ...] = ()
    field_frequencies: tuple[float, ...] = ()
    mesh_file: str | None = None
    mesh_materials: Mapping[str, str] = field(default_factory=dict)
    """The material of each named volume of `mesh_file`."""
    max_cell_size: float | None = None
    write_fields: bool = False
    """Whether the project has a `fields` section; with eigenmodes it has no frequencies."""
    parametric: ParametricSpec | None = None
    optimize: OptimizeSpec | None = None
    warnings: tuple[str, ...] = ()
    """Doubts about the input, to be shown with the results."""
    pml_depth: float = 1.0
    """How many times its usual thickness a PML goes on for, with the same stretch. The run raises it if need be."""
    notes: tuple[str, ...] = ()
    """What was assumed or simplified in making the model."""

    @property
    def has_sweep(self) -> bool:
        """Whether the project gives the frequencies."""
        return len(self.frequencies) > 0

    @property
    def finds_frequencies(self) -> bool:
        """Whether they are what the analysis looks for."""
        return self.eigenmodes is not None

    @property
    def search_floor(self) -> float:
        """The frequency above which it looks, in Hz."""
        return self.eigenmodes.above if self.eigenmodes else 0.0
