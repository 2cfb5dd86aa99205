"""Materials as the user writes them. The formulas are in `media`."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from femsolve.project.schema import values
from femsolve.project.schema.part import Part, entry
from femsolve.project.schema.values import List, Many, Number, PerAxis, Tensor, Vector, either, ref


class Debye(Part):
    """A relaxation. It adds delta_eps / (1 + j w tau) to the permittivity."""

    delta_eps: Number = entry("What it adds at 0 Hz.", unit="number", rule="non-negative")
    tau: Number | None = entry("Relaxation time.", None, unit="time", rule="positive")
    frequency: Number | None = entry(
        "1 / (2 pi tau), instead of `tau`.", None, unit="frequency", rule="positive"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("tau", "frequency")
        return self


class Lorentz(Part):
    """A resonance. It adds delta_eps f0^2 / (f0^2 - f^2 + j f damping) to the permittivity."""

    delta_eps: Number = entry("What it adds at 0 Hz.", unit="number", rule="non-negative")
    frequency: Number = entry("The resonant frequency f0.", unit="frequency", rule="positive")
    damping: Number = entry("Full width of the line.", 0, unit="frequency", rule="non-negative")


class Drude(Part):
    """Free charges. They add -fp^2 / (f^2 - j f damping) to the permittivity."""

    frequency: Number = entry("The plasma frequency fp.", unit="frequency", rule="positive")
    damping: Number = entry("Collision rate over 2 pi.", 0, unit="frequency", rule="non-negative")


class Plasma(Drude):
    """A cold electron plasma in a static magnetic field."""

    bias: Vector = entry("The static flux density.", (0, 0, 0), unit="magnetic field")


class Ferrite(Part):
    """A saturated ferrite, with Polder's permeability tensor."""

    saturation: Number = entry("4 pi Ms, in gauss.", unit="magnetic field", rule="non-negative")
    bias: Vector = entry("The internal static field, in oersted.", unit="magnetic field", rule="non-zero")
    linewidth: Number = entry(
        "Full width of the resonance, in oersted.", 0, unit="magnetic field", rule="non-negative"
    )
    g: Number = entry("The Landé factor.", 2, unit="number", rule="positive")


class Huray(Part):
    """Roughness as spherical nodules on a flat foil."""

    radius: Number = entry("Of a nodule.", unit="length", rule="positive")
    ratio: Number = entry(
        "The nodules' surface over the flat area that they stand on.", unit="number", rule="non-negative"
    )


class Table(Part):
    """A material table written in place, one list for each column."""

    frequency: List[Number] = entry("Two or more frequencies.", unit="frequency", rule="non-negative")
    eps_r: List[Number] = entry("Real part of the relative permittivity.", (), unit="number")
    tan_delta: List[Number] = entry("Electric loss tangent.", (), unit="number")
    eps_imag: List[Number] = entry("eps'' in eps' - j eps'', instead of `tan_delta`.", (), unit="number")
    mu_r: List[Number] = entry("Real part of the relative permeability.", (), unit="number")
    mu_tan_delta: List[Number] = entry("Magnetic loss tangent.", (), unit="number")
    mu_imag: List[Number] = entry("mu'' in mu' - j mu'', instead of `mu_tan_delta`.", (), unit="number")
    sigma: List[Number] = entry("Conductivity.", (), unit="conductivity")


def _table(value: Any) -> Table | str:
    if isinstance(value, dict):
        return Table(**value)
    return value if isinstance(value, Table) else values.file(value)


class Material(Part):
    """A material. Its terms add up; [Materials](materials.md) has the formulas and the built-in names."""

    eps_r: Tensor = entry(
        "Relative permittivity; with dispersion, its high-frequency limit.", 1, unit="complex"
    )
    mu_r: Tensor = entry("Relative permeability.", 1, unit="complex")
    tan_delta: PerAxis = entry("Electric loss tangent, or one for each axis.", 0, unit="number")
    mu_tan_delta: PerAxis = entry("Magnetic loss tangent, or one for each axis.", 0, unit="number")
    measured_at: Number | None = entry(
        "Where `eps_r` and `tan_delta` hold. It makes the material a causal laminate.",
        None,
        unit="frequency",
        rule="positive",
    )
    sigma: Tensor = entry("Conductivity. From 1e5 S/m the material is a metal.", 0, unit="conductivity")
    roughness: Number = entry("RMS roughness of a metal.", 0, unit="length", rule="non-negative")
    huray: Many[Huray] = entry("Nodules on a metal, instead of `roughness`.", ())
    london_depth: Number | None = entry(
        "It makes the material a superconductor, which is a metal.", None, unit="length", rule="positive"
    )
    density: Number | None = entry("In kg/m^3, for SAR.", None, unit="number", rule="positive")
    debye: Many[Debye] = entry("Relaxations.", ())
    lorentz: Many[Lorentz] = entry("Resonances.", ())
    drude: Many[Drude] = entry("Free charges.", ())
    plasma: Plasma | None = entry("A magnetised plasma.", None)
    ferrite: Ferrite | None = entry("A biased ferrite.", None)
    table: Annotated[Table | str, PlainValidator(_table), either({"type": "string"}, ref("Table"))] | None = (
        entry("Values against frequency: a CSV file, or its columns.", None)
    )
