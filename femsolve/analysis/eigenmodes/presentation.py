"""What an eigenmode run shows: each resonance with its Q and its field."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from femsolve.base.constants import EPS0, wavenumber
from femsolve.results.fields.sampling import Sampler
from femsolve.results.modes import MODE_HEADS, eigenmodes, mode_field, mode_rows, q_errors
from femsolve.results.open_boundary.estimate import Boundaries, FieldCase, Samples
from femsolve.results.presentation import Presentation

if TYPE_CHECKING:
    from femsolve.results.report.parts import ReportSection

_LARGE_Q_ERROR = 0.05
"""From this relative error of Q on, the user is warned."""
_DEGENERATE = 1e-2
"""The relative distance within which modes may have mixed."""


class EigenmodePresentation(Presentation):
    def summary(self) -> dict[str, Any]:
        names = ("frequency", "q", "error_estimate", "q_error_estimate")
        return {
            "eigenmodes": [{name: getattr(mode, name) for name in names} for mode in eigenmodes(self.record)]
        }

    def highlights(self) -> Iterator[str]:
        for row in (MODE_HEADS, *mode_rows(self.record)):
            yield "{:>4} {:>15} {:>11} {:>10} {:>11}".format(*row)

    def warnings(self) -> Iterator[str]:
        record = self.record
        errors = [error or 0 for error in q_errors(record)]
        worst = int(np.argmax(errors))
        if errors[worst] > _LARGE_Q_ERROR:
            own = record.state.step.estimate.q_errors
            is_meshs = own is not None and own[worst] > errors[worst] / 2
            yield (
                f"the Q of mode {worst + 1} may be wrong by {errors[worst]:.0%}"
                + (
                    "; the tolerance bounds only the frequency, so lower it"
                    if is_meshs
                    else ", mostly through what the open boundary reflects; move it out"
                )
            )

    def sections(self) -> Iterator[ReportSection | None]:
        from femsolve.results.report.eigenmodes import section

        yield section(self.record)

    def saved_fields(self) -> Iterator[tuple[str, Sampler]]:
        if self.record.model.write_fields:
            for n in range(len(self.record.eigen.frequencies)):
                yield f"mode-{n + 1}", mode_field(self.record, n)

    def boundary_errors(self, boundaries: Boundaries) -> Samples:
        record = self.record
        frequencies = record.eigen.frequencies.real
        gaps = np.flatnonzero(np.diff(np.log(frequencies)) > _DEGENERATE) + 1
        for group in np.split(np.arange(len(frequencies)), gaps):
            f = frequencies[group].mean()
            (errors,) = boundaries.errors([FieldCase(f, record.eigen.basis[:, group])])
            yield from zip(frequencies[group], errors.T * EPS0 / (2 * wavenumber(f)) ** 2, strict=True)

    def frequency_error(self) -> float:
        return self.record.state.step.estimate.total
