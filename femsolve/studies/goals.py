"""What a design should do, as numbers to make small."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from femsolve.base.errors import InputError
from femsolve.project.model import GoalSpec
from femsolve.project.project import Project
from femsolve.project.resolution.assembling import resolve
from femsolve.project.schema.settings import Goal, Optimize
from femsolve.results.s_parameters import Scattering

if TYPE_CHECKING:
    import skrf

Bound = str | Goal | Mapping[str, Any]
Function = Callable[["skrf.Network"], Any]
Goals = Bound | Sequence[Bound] | Function

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_SENTENCE = re.compile(
    rf"S(?:(?P<i>\d)(?P<j>\d)|\(?(?P<row>\d+), ?(?P<column>\d+)\)?) (?P<side>below|above) "
    rf"(?P<level>{_NUMBER}) ?dB(?: (?:from (?P<low>{_NUMBER}) ?(?P<own>\w?Hz)? to|at) "
    rf"(?P<high>{_NUMBER}) ?(?P<unit>\w?Hz)?)?",
    re.IGNORECASE,
)


def parse_goal(text: str) -> dict[str, Any]:
    """A sentence such as "S11 below -20 dB from 9.8 to 10.2 GHz" as an entry of `goals`."""
    found = _SENTENCE.fullmatch(" ".join(text.replace("\N{MINUS SIGN}", "-").split()))
    if found is None:
        raise InputError(f"expected a goal such as 'S11 below -20 dB from 9.8 to 10.2 GHz', not {text!r}")
    entry: dict[str, Any] = {
        "s": [int(found["i"] or found["row"]), int(found["j"] or found["column"])],
        found["side"].lower(): float(found["level"]),
    }
    if found["high"]:
        entry["from"] = f"{found['low'] or found['high']} {found['own'] or found['unit'] or ''}".strip()
        entry["to"] = f"{found['high']} {found['unit'] or found['own'] or ''}".strip()
    return entry


@dataclass(frozen=True, eq=False)
class Mask:
    """Bounds on entries of S, one for each goal and frequency: arrays (bounds,)."""

    index: tuple[np.ndarray, np.ndarray, np.ndarray]
    limit: np.ndarray
    sign: np.ndarray
    """1 for an upper bound, -1 for a lower one."""

    @classmethod
    def of(cls, goals: Sequence[GoalSpec], frequencies: np.ndarray) -> Mask:
        entries = [
            (n, goal.row, goal.column, level, sign)
            for goal in goals
            for level, sign in ((goal.below, 1), (goal.above, -1))
            if level is not None
            for n, f in enumerate(frequencies)
            if goal.band[0] * (1 - 1e-9) <= f <= goal.band[1] * (1 + 1e-9)
        ]
        n, row, column, level, sign = map(np.array, zip(*entries, strict=True))
        return cls((n, row, column), 10 ** (level / 20), sign)

    def __call__(self, data: Scattering) -> np.ndarray:
        """How far each bound is broken, as a share of the room that it leaves; negative if it holds."""
        room = np.where(self.sign > 0, self.limit, np.minimum(self.limit, 1 - self.limit).clip(1e-3))
        return self.sign * (np.abs(data.s[self.index]) - self.limit) / room

    def margin(self, data: Scattering) -> float:
        """In dB, to the nearest bound; negative if one is broken."""
        return float((20 * self.sign * np.log10(self.limit / np.abs(data.s[self.index]).clip(1e-15))).min())

    def holds_despite_error(self, data: Scattering) -> bool:
        room = self.sign * (self.limit - np.abs(data.s[self.index]))
        return bool((room >= data.errors[self.index[0]]).all())


@dataclass(frozen=True, eq=False)
class Custom:
    """The user's function of a network."""

    function: Function
    name: str

    def __call__(self, data: Scattering) -> np.ndarray:
        from femsolve.results.networks import to_network

        given = self.function(to_network(data, self.name))
        values = np.ravel(given)
        if values.dtype.kind not in "fiu" or not len(values) or not np.isfinite(values).all():
            raise InputError(f"a goal function must return finite real numbers, not {given!r:.60}")
        return values.astype(float)


def with_section(project: Project, name: str, section: Any) -> Project:
    """The project with another section, or with none."""
    data = {key: getattr(project, key) for key in project.model_fields_set if key != name}
    return project._build(data | ({} if section is None else {name: section}), project._source)


def objective(project: Project, goal: Goals | None) -> Mask | Custom:
    """Without `goal`, that of the project's `optimize` section. The largest of its values is the cost."""
    if callable(goal):
        return Custom(goal, project.name)
    if goal is not None:
        items = goal if isinstance(goal, list | tuple) else [goal]
        goals = [parse_goal(item) if isinstance(item, str) else item for item in items]
        section: dict[str, Any] = {"parameters": {next(iter(project.parameters)): [0, 1]}, "goals": goals}
        project = with_section(project, "optimize", Optimize(**section))
    model = resolve(project)
    if model.optimize is None:
        raise InputError("give a goal, or give the project an `optimize` section")
    return Mask.of(model.optimize.goals, model.frequencies)
