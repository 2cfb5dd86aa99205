"""The sections that say what to compute, as the user writes them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, PlainValidator, model_validator

from femsolve.base.names import InvalidEntry
from femsolve.project.parsing.units import UNITS, unit_of
from femsolve.project.schema import values
from femsolve.project.schema.part import Part, entry
from femsolve.project.schema.values import (
    Direction,
    File,
    List,
    Many,
    Name,
    Number,
    Pair,
    Vector,
    either,
    keyword,
)


class Units(Part):
    """The units of numbers that carry none."""

    length: Annotated[
        Name, AfterValidator(lambda text: unit_of("length", text)), either({"enum": list(UNITS["length"])})
    ] = entry("Unit of lengths.", "mm")
    frequency: Annotated[
        Name,
        AfterValidator(lambda text: unit_of("frequency", text)),
        either({"enum": list(UNITS["frequency"])}),
    ] = entry("Unit of frequencies.", "GHz")


class MeshSettings(Part):
    """A ready mesh instead of `geometry`, or a bound on the first mesh."""

    short = "file"
    file: File | None = entry("A tetrahedral mesh. Its physical names name volumes and faces.", None)
    materials: dict[Name, Name] = entry("The material of each volume that is not named after one.", {})
    max_size: Number | None = entry("Largest cell of the first mesh.", None, unit="length", rule="positive")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.materials:
            self._needs("file", "a mesh with materials")
        return self


class Sweep(Part):
    """The frequencies of the result: a range, or a list."""

    start: Number | None = entry(
        "Lowest frequency; it may be 0.", None, unit="frequency", rule="non-negative"
    )
    stop: Number | None = entry("Highest frequency.", None, unit="frequency", rule="positive")
    points: Number | None = entry("Number of frequencies; 201 by default.", None, unit="number", rule="count")
    spacing: Annotated[Literal["linear", "log"], keyword("linear", "log")] = entry("Their spacing.", "linear")
    frequencies: Many[Number] = entry(
        "A list, instead of a range.", (), unit="frequency", rule="non-negative"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.frequencies:
            self._only(("frequencies",), "a sweep with a list of frequencies")
        else:
            self._needs("start", "a sweep without a list of frequencies")
            self._needs("stop", "a sweep without a list of frequencies")
        return self


class Adapt(Part):
    """When to stop refining the mesh. Given both `tolerance` and `max_delta_s`, both must hold."""

    tolerance: Number | None = entry(
        "Bound on the estimated error of S (0.02 by default), "
        "or on the relative error of eigenfrequencies (1e-3).",
        None,
        unit="number",
        rule="positive",
    )
    frequency_tolerance: Number = entry(
        "A relative shift of frequency that is accepted: the true S need only lie within `tolerance` "
        "of the computed S at some frequency that near.",
        0,
        unit="number",
        rule="non-negative",
    )
    max_delta_s: Number | None = entry(
        "Bound on the change of S between passes.", None, unit="number", rule="positive"
    )
    frequency: Many[Number] = entry(
        "Where that change is measured; the whole sweep by default.", (), unit="frequency", rule="positive"
    )
    min_converged_passes: Number = entry("Passes in a row that must meet it.", 1, unit="number", rule="count")
    max_passes: Number | None = entry("Stop after so many passes.", None, unit="number", rule="count")
    max_memory: Number | None = entry(
        "Such as `4 GB`; by default, what is free.", None, unit="memory", rule="positive"
    )
    max_time: Number | None = entry("Such as `10 min`.", None, unit="time", rule="positive")
    order: Annotated[int | str, values.word_or(values.number, "auto"), either(values.NUMBER)] | None = entry(
        "Degree of the elements, 1 to 4, or by default `auto`.", None, unit="number", rule="count"
    )


class Scan(Part):
    """The direction of the wave over a periodic structure."""

    theta: Number = entry("Angle from the z axis, below 90.", 0, unit="angle")
    phi: Number = entry("Angle from the x axis toward y.", 0, unit="angle")


class Periodic(Part):
    """A lattice: E(r + vector) = E(r) exp(-j phase)."""

    vectors: List[Vector] = entry("One or two lattice vectors.", unit="length")
    phase: Many[Number] = entry("One phase for each vector; 0 by default.", (), unit="angle")
    scan: Scan | None = entry("Instead of `phase`: the phases follow from the frequency.", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.vectors) not in (1, 2):
            raise InvalidEntry("give one or two lattice vectors", ("vectors",))
        if self.phase and self.scan:
            raise InvalidEntry("give phase or scan, not both", ("scan",))
        if self.phase and len(self.phase) != len(self.vectors):
            raise InvalidEntry("give one phase for each lattice vector", ("phase",))
        return self


class Eigenmodes(Part):
    """Resonances, instead of a sweep."""

    short = "count"
    count: Number = entry("How many to find.", 1, unit="number", rule="count")
    above: Number = entry("Find the lowest above this frequency.", 0, unit="frequency", rule="non-negative")


def _polarization(value: Any) -> Any:
    if isinstance(value, str):
        raise InvalidEntry("expected three numbers, x, y, z, rhcp or lhcp")
    return values.vector(value)


class PlaneWave(Part):
    """An incident plane wave of 1 V/m."""

    direction: Direction = entry("Where it travels to.", unit="any", rule="non-zero")
    polarization: Annotated[
        Sequence[complex | str],
        values.word_or(_polarization, "rhcp", "lhcp", *values.AXES),
        either(values.VECTOR, {"enum": ["rhcp", "lhcp", *values.AXES]}),
    ] = entry(
        "E, perpendicular to `direction`, such as `[1, 1j, 0]`. Handedness is the IEEE's.",
        unit="complex",
        rule="non-zero",
    )


class FarField(Part):
    """Radiation patterns and radar cross sections."""

    short = "frequencies"
    frequencies: Many[Number] = entry(
        "Within the sweep; without one, they are the sweep.", unit="frequency", rule="positive"
    )


class Fields(Part):
    """Fields to write as VTU files."""

    short = "frequencies"
    frequencies: Many[Number] = entry(
        "Within the sweep. Leave out for eigenmodes.", (), unit="frequency", rule="positive"
    )


class Range(Part):
    """Evenly spaced values of a parameter."""

    start: Number = entry("The first value.", unit="any")
    stop: Number = entry("The last value.", unit="any")
    points: Number = entry("Number of values.", unit="number", rule="count")


def _axis(value: Any) -> Any:
    if isinstance(value, dict):
        return Range(**value)
    return (
        value if isinstance(value, Range) else values.items(value, values.number, None, "a list or a range")
    )


class Parametric(Part):
    """Solves the project for several values of its parameters."""

    grid: (
        dict[
            Name,
            Annotated[Any, PlainValidator(_axis), either(values.array(values.NUMBER), values.ref("Range"))],
        ]
        | None
    ) = entry("Values of each parameter; every combination is solved.", None, unit="any")
    points: List[dict[Name, Number]] = entry("Instead of `grid`: the combinations to solve.", (), unit="any")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("grid", "points")
        return self


class Goal(Part):
    """A bound on one entry of S over a band."""

    s: Pair = entry("Row and column, from 1.", unit="number", rule="count")
    below: Number | None = entry("Its magnitude must stay below this.", None, unit="level")
    above: Number | None = entry("Its magnitude must stay above this.", None, unit="level")
    from_: Number | None = entry(
        "Start of the band; by default the sweep's.",
        None,
        unit="frequency",
        rule="non-negative",
        alias="from",
    )
    to: Number | None = entry(
        "End of the band; by default the sweep's.", None, unit="frequency", rule="positive"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("below", "above")
        return self


class Optimize(Part):
    """Tunes parameters until the goals are met."""

    parameters: dict[Name, Pair] = entry("The bounds [low, high] of each parameter to tune.", unit="any")
    goals: Many[Goal] = entry("What to reach.")
    max_solves: Number = entry("Stop after so many solves.", 50, unit="number", rule="count")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._needs("goals", "an optimisation")
        if not self.parameters:
            raise InvalidEntry("name at least one parameter to tune", ("parameters",))
        return self
