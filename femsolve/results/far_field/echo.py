"""What a model does to its plane wave."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from femsolve.analysis.driven.solution import DrivenSolution
from femsolve.analysis.open_space.incidence import scattered
from femsolve.base.errors import InputError
from femsolve.fem.elements.blocks import real_times
from femsolve.results.far_field.sphere import FarFieldSphere, decibels, degrees_of, polarized
from femsolve.results.fields.field import Field
from femsolve.results.fields.sampling import Sampler
from femsolve.results.io.folder import write_file
from femsolve.results.io.tables import Columns, angle_grid, csv_bytes, field_columns
from femsolve.results.record import Record
from femsolve.results.s_parameters import row_names
from femsolve.results.wording import hertz


@dataclass(frozen=True, eq=False, repr=False)
class Echo:
    """The response to the project's plane wave of 1 V/m, at one frequency. Cross sections are in m^2.

    Angles and `polarization` are as for a `Pattern`. Over a ground plane, what the bare plane would reflect
    does not count as scattered.
    """

    _record: Record
    _solution: DrivenSolution
    _row: int

    def __repr__(self) -> str:
        return f"<Echo at {hertz(self.frequency)}>"

    @property
    def frequency(self) -> float:
        """In Hz."""
        return float(self._solution.field_frequencies[self._row])

    @property
    def field(self) -> Field:
        """The total field, incident and scattered."""
        return Field(self._sampler)

    @property
    def monostatic_rcs(self) -> float:
        """Back toward the source, in both polarisations together."""
        assert self._record.model.plane_wave is not None
        return float(self.bistatic_rcs(*degrees_of(-np.array(self._record.model.plane_wave.direction))))

    @property
    def scattering_cross_section(self) -> float:
        """All the scattered power over the incident power density."""
        return self._sphere.integral(len(self._record.enclosure.ground_images))

    @property
    def received(self) -> dict[str, complex]:
        """The wave that leaves through each port's face, in root watts, by row name."""
        assert self._solution.received is not None
        waves = self._solution.received[self._row] * np.sqrt(self._record.enclosure.copies / 2)
        return dict(zip(row_names(self._solution.ports), waves.tolist(), strict=True))

    def e(self, theta: ArrayLike, phi: ArrayLike) -> np.ndarray:
        """(..., 2) the theta and phi components of the scattered r exp(jkr) E, in volts."""
        return self._sphere.e(theta, phi)

    def bistatic_rcs(self, theta: ArrayLike, phi: ArrayLike, polarization: str = "total") -> np.ndarray:
        return 4 * np.pi * polarized(self.e(theta, phi), phi, polarization)

    def write_csv(self, path: str | os.PathLike[str], step: float = 5.0) -> Path:
        """Write E and the bistatic cross section in dBsm, every `step` degrees."""
        return write_file(path, csv_bytes([echo_columns(self, step)]))

    @cached_property
    def _sampler(self) -> Sampler:
        solution = self._solution
        assert solution.plane_wave is not None
        coefficients = real_times(solution.basis, solution.plane_wave[self._row, :, None])[:, 0]
        return Sampler(self._record.model, solution.space, self.frequency, coefficients)

    @cached_property
    def _sphere(self) -> FarFieldSphere:
        enclosure = self._record.enclosure
        return FarFieldSphere.of(enclosure, scattered(enclosure, self.frequency, self._sampler.coefficients))


def echo_columns(echo: Echo, step: float) -> Columns:
    theta, phi = angle_grid(step, echo._sphere)
    e = echo.e(theta, phi)
    return field_columns(echo.frequency, theta, phi, e) | {
        f"{heading}_dbsm": decibels(4 * np.pi * polarized(e, phi, name))
        for heading, name in (("rcs", "total"), ("rcs_theta", "theta"), ("rcs_phi", "phi"))
    }


def echo_at(record: Record, frequency: float) -> Echo:
    if record.model.plane_wave is None:
        raise InputError("this result has no plane wave; add `plane_wave` to the project")
    if not isinstance(frequency, Real):
        raise InputError(f"the frequency must be a number, in Hz, not {frequency!r}")
    solution = record.swept
    solved = solution.field_frequencies
    row = int(np.abs(solved - frequency).argmin())
    if not abs(solved[row] - frequency) <= 1e-9 * solved[row]:
        raise InputError(
            f"the plane wave was not solved at {hertz(float(frequency))}; the nearest frequency is "
            f"{hertz(solved[row], 12)}. Give one of the sweep, in Hz, or list it under `far_field`"
        )
    return Echo(record, solution, row)
