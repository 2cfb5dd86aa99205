"""What a driven run shows: S, patterns and echoes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from femsolve.fem.absorber import Absorber
from femsolve.fem.media import Band
from femsolve.fem.topology import surfaces_with
from femsolve.project.boundaries import Trait
from femsolve.results.checks import passivity, reciprocity, unresolved_resistance
from femsolve.results.far_field.echo import echo_at
from femsolve.results.far_field.requested import echo_frequencies, far_fields
from femsolve.results.far_field.sphere import decibels
from femsolve.results.fields.excitation import driven_field, respond
from femsolve.results.fields.sampling import Sampler
from femsolve.results.io.folder import Content
from femsolve.results.open_boundary.driven import errors_of_echo, errors_of_s
from femsolve.results.open_boundary.estimate import Boundaries, Samples
from femsolve.results.presentation import Presentation
from femsolve.results.wording import file_name, hertz, one_line

if TYPE_CHECKING:
    from femsolve.results.report.parts import ReportSection

_MOST = 5
"""Frequencies in the closing summary."""


class DrivenPresentation(Presentation):
    def summary(self) -> dict[str, Any]:
        record = self.record
        data: dict[str, Any] = {}
        if record.has_ports:
            data["ports"] = record.scattering.names
        far = far_fields(record)
        if far.patterns:
            for name in ("peak_directivity", "peak_gain", "peak_realized_gain", "radiation_efficiency"):
                data[name] = [getattr(patterns[0], name) for patterns in far.patterns]
        if len(far.monostatic_rcs):
            data["monostatic_rcs"] = far.monostatic_rcs.tolist()
        return data

    def highlights(self) -> Iterator[str]:
        record = self.record
        far = far_fields(record)
        for pattern, *_ in far.patterns[:_MOST]:
            yield (
                f"Port {one_line(record.scattering.names[0])} at {hertz(pattern.frequency)}: "
                f"directivity {decibels(pattern.peak_directivity):.2f} dBi, "
                f"realised gain {decibels(pattern.peak_realized_gain):.2f} dBi, "
                f"radiation efficiency {pattern.radiation_efficiency:.1%}."
            )
        if len(far.monostatic_rcs) <= _MOST:
            for frequency, rcs in zip(echo_frequencies(record), far.monostatic_rcs, strict=True):
                yield f"Monostatic cross section at {hertz(frequency)}: {decibels(rcs):.2f} dBsm."

    def warnings(self) -> Iterator[str]:
        record = self.record
        model, step = record.model, record.state.step
        mesh = step.solution.space.mesh
        if surfaces_with(mesh, Trait.LAYER):
            lowest = Absorber.of(mesh, Band(*model.frequencies[[0, -1]])).lowest
            if model.frequencies[0] < lowest * (1 - 1e-9):
                yield (
                    f"the PML absorbs less and less below {hertz(lowest, 3)}; "
                    "if the part radiates there, solve that band separately"
                )
        if record.has_ports:
            # A PML is passive only as far as its cells and the sweep resolve it.
            yield from passivity(
                record.driven, step.estimate.total if surfaces_with(mesh, Trait.LAYER) else 0
            )
            yield from reciprocity(model, record.driven)
            yield from unresolved_resistance(record)

    def sections(self) -> Iterator[ReportSection | None]:
        from femsolve.results.report import far_field, field_cut, inductor, port_modes, s_parameters

        builders = (
            s_parameters.section,
            inductor.section,
            far_field.pattern_section,
            far_field.echo_section,
            field_cut.section,
            port_modes.section,
        )
        return (build(self.record) for build in builders)

    def files(self, stem: str) -> Iterator[tuple[str, Content]]:
        from femsolve.results.io.touchstone import touchstone_files

        if self.record.has_ports:
            yield from touchstone_files(self.record, stem).items()
        for ending, content in far_fields(self.record).files():
            yield f"{stem}.{ending}", content

    def saved_fields(self) -> Iterator[tuple[str, Sampler]]:
        record = self.record
        for frequency in record.model.field_frequencies:
            start = hertz(frequency, 12).replace(" ", "")
            if record.model.plane_wave is not None:
                yield f"{start}.plane-wave", echo_at(record, frequency)._sampler
            if record.has_ports:
                response = respond(record, frequency)
                for row, name in enumerate(record.scattering.names):
                    yield (
                        f"{start}.{row + 1}-{file_name(name, 60)}",
                        driven_field(record, response, {row: 1.0}),
                    )

    def boundary_errors(self, boundaries: Boundaries) -> Samples:
        if self.record.has_ports:
            yield from errors_of_s(self.record, boundaries)
        if self.record.model.plane_wave is not None:
            yield from errors_of_echo(self.record, boundaries)

    def frequency_error(self) -> float | None:
        shift = self.record.state.step.estimate.shift
        return None if shift is None else shift.size

    def telling_frequency(self) -> float:
        from femsolve.results.report.field_cut import telling_frequency

        return telling_frequency(self.record)
