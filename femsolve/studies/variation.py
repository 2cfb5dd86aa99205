"""A solved problem with one parameter changed a little: its model, and its space on the moved mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femsolve.fem.space import Space
from femsolve.meshing.mesh import Mesh, Surface
from femsolve.project.errors import InputError
from femsolve.project.model import Model
from femsolve.project.resolution import resolve
from femsolve.results.record import Record
from femsolve.results.resuming import fingerprint
from femsolve.studies.deformation import Deformer, Motion

_STEP = 3e-4
"""Relative to the parameter, and the strain to aim at where that gives one outside _STRAINS."""
_STRAINS = (3e-6, 1e-2)
_CONDITION_VALUES = ("impedance", "resistance", "inductance", "capacitance", "line")


@dataclass(frozen=True, eq=False)
class Variant:
    offset: float
    """Of the parameter, from the solved value."""
    model: Model
    space: Space


def _with_values(mesh: Mesh, model: Model) -> Mesh:
    """A mesh carries its own copy of the conditions and the lattice; these become the model's."""
    conditions = {condition.key: condition for condition in model.conditions}

    def updated(surface: Surface) -> Surface:
        if surface.condition is None or surface.condition.key not in conditions:
            return surface
        values = {name: getattr(conditions[surface.condition.key], name) for name in _CONDITION_VALUES}
        return replace(surface, condition=replace(surface.condition, **values))

    periods = np.array(model.periodic.vectors) if model.periodic else mesh.periods
    return replace(mesh, surfaces=tuple(map(updated, mesh.surfaces)), periods=periods)


class Variations:
    def __init__(self, record: Record) -> None:
        self._record, self._values = record, record.project.parameter_values()
        self._geometry = fingerprint(record.model)["geometry"]

    @cached_property
    def _deformer(self) -> Deformer:
        return Deformer(self._record.state.design, self._record.driven.space.mesh)

    def _model(self, name: str, offset: float) -> Model:
        model = resolve(self._record.project.with_parameters({name: self._values[name] + offset}))
        if not np.array_equal(model.frequencies, self._record.model.frequencies):
            raise InputError("it changes the sweep; give the sweep parameters of its own")
        return model

    def _models(self, name: str, step: float) -> list[tuple[float, Model]]:
        """A step to either side; at the end of a parameter's range, the solved model stands in for one."""
        models, errors = [], []
        for offset in (step, -step):
            try:
                models.append((offset, self._model(name, offset)))
            except InputError as error:
                errors.append(error)
        if not models:
            raise errors[0]
        return [*models, (0.0, self._record.model)][:2]

    def _pair(self, name: str, step: float) -> tuple[list[tuple[float, Model]], Motion | None]:
        models = self._models(name, step)
        if fingerprint(models[0][1])["geometry"] == self._geometry:
            return models, None
        return models, self._deformer.motion(self._record.model, models[0][1])

    def around(self, name: str, scale: float = 0.0) -> list[Variant]:
        """Two variants for a difference quotient. `scale` is the parameter's size if its value is smaller."""
        step = _STEP * (max(abs(self._values[name]), scale) or 1.0)
        try:
            try:
                models, motion = self._pair(name, step)
            except InputError:  # a position may be large beside the details that it moves
                self._models(name, step)
                models, motion = self._pair(name, step := step / 30)
            if motion and motion.strain > 1e-12 and not _STRAINS[0] < motion.strain < _STRAINS[1]:
                models, motion = self._pair(name, step * min(_STEP / motion.strain, 1e3))
        except InputError as error:
            reason = error.message.removesuffix("; use a smaller step")
            message = f"S has no derivative with respect to {name!r} at {self._values[name]:g}: {reason}"
            raise InputError(message, error.key, error.file, error.line) from None
        space, variants = self._record.driven.space, []
        for offset, model in models:
            mesh = motion.apply(space.mesh, offset / models[0][0]) if motion else space.mesh
            variants.append(Variant(offset, model, replace(space, mesh=_with_values(mesh, model))))
        return variants
