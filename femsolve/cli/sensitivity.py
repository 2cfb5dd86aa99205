"""The options `--derivative` and `--spread`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from femsolve.base.errors import InputError
from femsolve.base.names import clean, unknown
from femsolve.cli.failures import Activity
from femsolve.project.project import Project
from femsolve.results.io.folder import Folder

if TYPE_CHECKING:
    from femsolve.results.result import Result


@dataclass(frozen=True)
class Sensitivity:
    derivatives: Sequence[str]
    tolerances: Mapping[str, float]

    @classmethod
    def of(cls, project: Project, derivatives: Sequence[str], spreads: Sequence[str]) -> Sensitivity:
        """Checks the options, so that a mistake does not cost a solve."""
        amounts = {name.strip(): amount for name, _, amount in (text.partition("=") for text in spreads)}
        for name in (*derivatives, *amounts):
            if clean(name) not in project.parameters:
                raise InputError(unknown("parameter", name, project.parameters))
            if not project.ports:
                raise InputError("--derivative and --spread apply to S, which needs ports")
        tolerances = {}
        for name, amount in amounts.items():
            advice = f"--spread takes NAME=AMOUNT with an amount above zero, such as --spread {name}=0.02"
            try:
                tolerances[name] = project._scope().real(amount, "any", ())
            except InputError:
                raise InputError(advice) from None
            if tolerances[name] <= 0:
                raise InputError(advice)
        return cls(derivatives, tolerances)

    def write(self, activity: Activity, result: Result, path: Path) -> None:
        if not self.derivatives and not self.tolerances:
            return
        from femsolve.studies.sensitivity.local_model import derivatives
        from femsolve.studies.spread import manufacturing_spread
        from femsolve.studies.tables import entry_table

        activity.stage, folder = "derivatives", Folder(path, result.project.name)
        if self.derivatives:
            columns = {
                f"d{{}}/d{name} {part}": getattr(slope, part)
                for name, slope in derivatives(result, self.derivatives).items()
                for part in ("real", "imag")
            }
            folder.write({"derivatives.csv": entry_table(result._record.scattering, columns)})
        if self.tolerances:
            spread = manufacturing_spread(result, self.tolerances)
            folder.write({"spread.csv": spread._csv()})
            verdict = "" if spread.passing is None else f"; {spread.passing:.0%} of the parts meet the goals"
            click.echo(
                f"Within the tolerances |S| spans up to {(spread.high - spread.low).max():.2g}{verdict}."
            )
