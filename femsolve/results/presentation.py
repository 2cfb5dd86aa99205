"""What an analysis shows of its solution. Each has a subclass in the module `presentation` of its folder."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from femsolve.analysis.kinds import analysis_of

if TYPE_CHECKING:
    from femsolve.results.fields.sampling import Sampler
    from femsolve.results.io.folder import Content
    from femsolve.results.open_boundary.estimate import Boundaries, Samples
    from femsolve.results.record import Record
    from femsolve.results.report.parts import ReportSection


@dataclass(frozen=True, eq=False)
class Presentation:
    """By default an analysis adds nothing to what every run shows."""

    record: Record

    def summary(self) -> dict[str, Any]:
        """Its entries of summary.json, in SI units."""
        return {}

    def highlights(self) -> Iterable[str]:
        """Its lines in the command's closing summary."""
        return ()

    def warnings(self) -> Iterable[str]:
        return ()

    def sections(self) -> Iterable[ReportSection | None]:
        """Its part of the report, in order. None stands for a section that does not apply."""
        return ()

    def files(self, stem: str) -> Iterable[tuple[str, Content]]:
        """Its files besides the fields, by name."""
        return ()

    def saved_fields(self) -> Iterable[tuple[str, Sampler]]:
        """The fields that the project asks to be written, each with a label for its file."""
        return ()

    def boundary_errors(self, boundaries: Boundaries) -> Samples:
        """What the open boundaries add to its error, at some frequencies."""
        return ()

    def frequency_error(self) -> float | None:
        """The relative error in frequency, where that has a meaning."""
        return None

    def telling_frequency(self) -> float:
        """At which to show a field, if the user names none."""
        return float(self.record.state.step.points[0])


def presentation_of(record: Record) -> Presentation:
    folder = type(analysis_of(record.model)).__module__.rpartition(".")[0]
    module = importlib.import_module(f"{folder}.presentation")
    (kind,) = (kind for kind in Presentation.__subclasses__() if kind.__module__ == module.__name__)
    return kind(record)
