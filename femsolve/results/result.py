"""The answer of a run."""

from __future__ import annotations

import cmath
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Complex, Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from femsolve.adapt.loop import Pass
from femsolve.base.errors import InputError
from femsolve.project.project import Project
from femsolve.results.checks import gather_warnings
from femsolve.results.io.folder import Folder, write_file
from femsolve.results.record import Record
from femsolve.results.s_parameters import CIRCUIT_IMPEDANCE, port_index, row_index

if TYPE_CHECKING:
    import skrf

    from femsolve.results.far_field.echo import Echo
    from femsolve.results.far_field.pattern import Pattern
    from femsolve.results.fields.field import Field
    from femsolve.results.inductor import Inductor
    from femsolve.results.modes import Eigenmode

_NEAR_MODE = 0.05
"""How far, relatively, a frequency may lie from the eigenmode that it picks."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `solve` and `load_result` return. It never changes: each method gives a new object.

    Frequencies are in Hz, lengths in the project's unit, and all else in SI units.
    """

    _record: Record

    def __repr__(self) -> str:
        status = "converged" if self.converged else "not converged"
        return f"<Result of {self.project.name!r}: {status}, estimated error {self.error_estimate:.2g}>"

    @property
    def project(self) -> Project:
        """The project that was solved."""
        return self._record.project

    @property
    def converged(self) -> bool:
        """Whether the run met the project's `adapt` settings."""
        return self._record.state.converged

    @property
    def error_estimate(self) -> float:
        """The estimated largest error of any complex entry of `network.s`, over the whole sweep.

        Where a far field is asked for, its relative error counts too. Of eigenmodes it is the largest
        relative error of a frequency. A shift within `adapt.frequency_tolerance` does not count.
        """
        return self._record.error_estimate

    @property
    def frequency_error_estimate(self) -> float | None:
        """The estimated relative error of the frequencies at which resonances and band edges lie.

        Of eigenmodes it is `error_estimate`. It is None for a sweep saved by a release that did not estimate it.
        """
        return self._record.frequency_error_estimate

    @property
    def boundary_error_estimate(self) -> float | None:
        """The estimated error from what open boundaries reflect, measured as `error_estimate`, which leaves it out.

        It is None for a closed model, and for a result that was saved without it.
        """
        return self._record.boundary_error_estimate

    @property
    def error_band(self) -> np.ndarray:
        """(frequencies,) `error_estimate` at each frequency."""
        return self._record.scattering.errors.copy()

    @property
    def passes(self) -> tuple[Pass, ...]:
        return self._record.state.passes

    @property
    def solver(self) -> str:
        """The linear solver of the last pass."""
        return self._record.state.step.solver

    @property
    def warnings(self) -> tuple[str, ...]:
        return gather_warnings(self._record)

    @property
    def network(self) -> skrf.Network:
        """S by port and then by mode, with `z0`, `gamma` (frequencies, rows) in 1/m, and `port_names`.

        Its waves are scikit-rf's "traveling" ones, as HFSS's are. `network.z` and `network.y` give Z and Y.
        """
        from femsolve.results.networks import to_network

        return to_network(self._record.scattering, self.project.name)

    @property
    def eigenmodes(self) -> tuple[Eigenmode, ...]:
        """By ascending frequency, each with `frequency`, `q`, `error_estimate`, `q_error_estimate` and `field`."""
        from femsolve.results.modes import eigenmodes

        return eigenmodes(self._record)

    def deembed(self, distances: Mapping[str, float]) -> Result:
        """Move the reference planes of some ports further into the structure, from where they are now.

        Distances are in the project's unit. A negative one moves a plane outward.
        """
        record = self._record
        ports, planes = record.driven.ports, list(record.deembed)
        if not isinstance(distances, Mapping):
            raise InputError(f"give a distance for each port to move, such as {{{ports[0].name!r}: 5.0}}")
        for name, distance in distances.items():
            index = port_index(ports, name)
            if not isinstance(distance, Real) or not math.isfinite(distance):
                raise InputError(f"the distance for port {name!r} must be a finite number, not {distance!r}")
            if distance and ports[index].kind == "lumped":
                raise InputError(f"port {name!r} is lumped, so it has no line to move a plane along")
            planes[index] += float(distance) * record.model.length_unit
        return Result(record.referred(tuple(planes), record.impedance))

    def renormalize(self, impedance: float | None) -> Result:
        """Refer every port to a real impedance, in ohms. None refers each mode to itself again."""
        if impedance is not None and not (isinstance(impedance, Real) and 0 < impedance < math.inf):
            raise InputError(f"the impedance must be a positive number of ohms, not {impedance!r}")
        record = self._record
        return Result(record.referred(record.deembed, None if impedance is None else float(impedance)))

    def field(
        self,
        frequency: float,
        port: str | Mapping[str, complex] | None = None,
        mode: int | str | None = None,
    ) -> Field:
        """The field at any frequency of the band, in Hz, with the other ports matched to their `z0`.

        Without ports it is the plane wave's total field, or that of the eigenmode nearest the frequency.

        Args:
            port: The port into which 1 W goes, by default the first. Or complex amplitudes in root watts, by
                the names in `network.port_names`. Phases refer to the reference planes.
            mode: The mode's number, from 1, or the terminal's name. By default the first.
        """
        from femsolve.results.fields.excitation import driven_field, respond
        from femsolve.results.fields.field import Field

        record = self._record
        if not record.model.has_sweep:
            return self._nearest_mode(frequency, port is None and mode is None).field
        if not record.has_ports and port is None and mode is None:
            return self.echo(frequency).field
        amplitudes = self._amplitudes(port, mode)
        return Field(driven_field(record, respond(record, frequency), amplitudes))

    def far_field(
        self,
        frequency: float | None = None,
        port: str | Mapping[str, complex] | None = None,
        mode: int | str | None = None,
    ) -> Pattern:
        """The radiation pattern at any frequency of the band, in Hz; by default the first of `far_field`.

        `port` and `mode` are as for `field`.
        """
        from femsolve.results.far_field.pattern import radiation_pattern
        from femsolve.results.fields.excitation import respond

        record = self._record
        if not record.has_ports and record.model.plane_wave is not None:
            raise InputError("this result has no ports; `result.echo()` has the plane wave's far field")
        amplitudes = self._amplitudes(port, mode)
        return radiation_pattern(record, respond(record, self._far_frequency(frequency)), amplitudes)

    def echo(self, frequency: float | None = None) -> Echo:
        """The plane wave's response at a solved frequency, in Hz; by default the first of `far_field`."""
        from femsolve.results.far_field.echo import echo_at

        return echo_at(self._record, self._far_frequency(frequency))

    @property
    def monostatic_rcs(self) -> np.ndarray:
        """In m^2, at each frequency of `far_field`, or else of the sweep."""
        from femsolve.results.far_field.requested import far_fields

        if self._record.model.plane_wave is None:
            raise InputError("this result has no plane wave; add `plane_wave` to the project")
        return far_fields(self._record).monostatic_rcs.copy()

    def mixed_mode(self, pairs: Sequence[tuple[str, str]] | None = None) -> skrf.Network:
        """Mixed-mode S: the pairs' differential rows, then their common rows, then all other rows.

        Each pair is (plus, minus) from `network.port_names`. By default each port with two terminals is one.
        """
        from femsolve.results.networks import mixed_mode

        return mixed_mode(self.network, self._record.driven.ports, pairs)

    def inductor(self, port: str | None = None) -> Inductor:
        """Inductance, resistance and Q over the sweep, into one port of one or two; by default the first.

        The other port is shorted, so the impedance is 1 / Y11.
        """
        from femsolve.results.inductor import inductor

        return inductor(self._record, row_index(self._record.driven.ports, port))

    def tdr(self, port: str | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Round-trip times (n,) in seconds, and the impedance (n,) in ohms that a step into `port` sees.

        The sweep must start at or near 0 Hz. If any `z0` varies or is complex, all are referred to 50 ohms.
        """
        from femsolve.results.networks import tdr

        return tdr(self._circuit(), row_index(self._record.driven.ports, port))

    def write_touchstone(self, path: str | os.PathLike[str], version: int = 1) -> Path:
        """Write S as Touchstone 1 (name it `.sNp`), or as version 2 with `[Reference]` (`.ts` or `.sNp`).

        Version 2 needs real, constant impedances. If any `z0` is not, all ports are referred to 50 ohms.
        """
        from femsolve.results.io.touchstone import touchstone, touchstone_2

        if version not in (1, 2):
            raise InputError(f"the Touchstone version must be 1 or 2, not {version!r}")
        return write_file(path, (touchstone if version == 1 else touchstone_2)(self._record).encode("ascii"))

    def write_spice(self, path: str | os.PathLike[str]) -> float:
        """Write a passive SPICE subcircuit with a pin for each row of S. Returns the fit's largest error."""
        from femsolve.results.io.spice import write_spice

        errors: list[float] = []
        write_file(path, lambda file: errors.append(write_spice(self._circuit(), file)))
        return errors[0]

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write all that the command line writes, including the file that `load_result` reads."""
        from femsolve.results.io.saving import save_result

        save_result(self._record, Folder(folder, self.project.name))
        return Path(folder)

    def _amplitudes(
        self, port: str | Mapping[str, complex] | None, mode: int | str | None
    ) -> dict[int, complex]:
        """By row of S."""
        waves = port.items() if isinstance(port, Mapping) else [(port, 1 + 0j)]
        amplitudes: dict[int, complex] = {}
        for name, amplitude in waves:
            if not isinstance(amplitude, Complex) or not cmath.isfinite(amplitude):
                raise InputError(f"the amplitude for {name!r} must be a finite number, not {amplitude!r}")
            row = row_index(self._record.driven.ports, name, mode)
            amplitudes[row] = amplitudes.get(row, 0) + complex(amplitude)
        return amplitudes

    def _nearest_mode(self, frequency: float, is_plain: bool) -> Eigenmode:
        modes: tuple[Eigenmode, ...] = self.eigenmodes if is_plain and isinstance(frequency, Real) else ()
        near = [mode for mode in modes if abs(frequency / mode.frequency - 1) < _NEAR_MODE]
        if not near:
            raise InputError("give a mode's frequency, in Hz, and no port; or use result.eigenmodes[0].field")
        return min(near, key=lambda mode: abs(mode.frequency - frequency))

    def _far_frequency(self, frequency: float | None) -> float:
        model = self._record.model
        if frequency is None and not model.far_field_frequencies and len(model.frequencies) != 1:
            raise InputError("give a frequency, in Hz, as the project has no `far_field`")
        return (*model.far_field_frequencies, *model.frequencies[:1])[0] if frequency is None else frequency

    def _circuit(self) -> skrf.Network:
        """The network with real, constant reference impedances."""
        z0 = self._record.scattering.z0
        return (self if (z0 == z0[0].real).all() else self.renormalize(CIRCUIT_IMPEDANCE)).network


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a result from its folder or its HDF5 file. It needs none of the project's own files."""
    from femsolve.results.io.saving import load_record

    return Result(load_record(path))
