"""A solved problem with one parameter changed a little: its model, and its space on the moved mesh."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femsolve.adapt.loop import adapt
from femsolve.adapt.protocol import RunOptions
from femsolve.adapt.refinement.tetrahedral import TetrahedralRecipe
from femsolve.adapt.stages import Stages
from femsolve.analysis.kinds import analysis_of
from femsolve.base.errors import InputError
from femsolve.driver.resuming import fingerprint
from femsolve.fem.layered.space import LayeredSpace, Skeleton
from femsolve.fem.space import Space
from femsolve.meshing.build import build_outlines
from femsolve.meshing.layered.motion import LayeredMotion, layered_motion
from femsolve.meshing.mesh import Surface
from femsolve.meshing.metal.motion import SectionMotion
from femsolve.project.model import Model
from femsolve.project.resolution.assembling import resolve
from femsolve.results.record import Record
from femsolve.studies.sensitivity.deformation import Deformer, Motion

_STEP = 3e-4
"""Relative to the parameter, and the strain to aim at where that gives one outside _STRAINS."""
_STRAINS = (3e-6, 1e-2)
"""Of the mesh in one step. A smaller one drowns in rounding, and a larger one is not linear."""
_CONDITION_VALUES = ("impedance", "resistance", "inductance", "capacitance", "line", "thickness")


@dataclass(frozen=True, eq=False)
class Variant:
    offset: float
    """Of the parameter, from the solved value."""
    model: Model
    space: Space


class LayersCannotFollow(Exception):
    """A parameter moves the model in a way that its layered mesh cannot follow."""


def _updated(surfaces: tuple[Surface, ...], model: Model) -> tuple[Surface, ...]:
    """A mesh carries its own copy of the conditions; these become the model's."""
    conditions = {condition.key: condition for condition in model.conditions}

    def updated(surface: Surface) -> Surface:
        if surface.condition is None or surface.condition.key not in conditions:
            return surface
        values = {name: getattr(conditions[surface.condition.key], name) for name in _CONDITION_VALUES}
        return replace(surface, condition=replace(surface.condition, **values))

    return tuple(map(updated, surfaces))


def _varied(
    space: Space, model: Model, motion: Motion | LayeredMotion | None, sections: SectionMotion, factor: float
) -> Space:
    """The space on the mesh that has moved by `factor` times `motion`, with the model's conditions and lattice."""
    periods = np.array(model.periodic.vectors) if model.periodic else space.mesh.periods
    surfaces = _updated(sections.apply(space.mesh.surfaces, factor), model)
    if not isinstance(space, LayeredSpace):
        mesh = motion.apply(space.mesh, factor) if isinstance(motion, Motion) else space.mesh
        return replace(space, mesh=replace(mesh, surfaces=surfaces, periods=periods))
    layers = motion.apply(space.layers, factor) if isinstance(motion, LayeredMotion) else space.layers
    outlines = replace(layers.outlines, surfaces=surfaces, periods=periods @ layers.frame[:2].T)
    skeleton = Skeleton(replace(layers, outlines=outlines))
    return replace(space, mesh=skeleton.tetrahedra.mesh, topology=skeleton.topology, skeleton=skeleton)


def on_tetrahedra(record: Record) -> Record:
    """The same problem solved again on tetrahedra, which can follow any change of shape."""
    state = adapt(analysis_of(record.model), RunOptions(None, Stages(), tetrahedra=True), lambda state: None)
    return replace(record, state=state)


class Variations:
    def __init__(self, record: Record) -> None:
        self._record, self._values = record, record.project.parameter_values()
        self._geometry = fingerprint(record.model)["geometry"]

    @cached_property
    def _deformer(self) -> Deformer:
        design = self._record.state.design
        assert isinstance(design, TetrahedralRecipe)
        return Deformer(design, self._record.driven.space.mesh)

    def _model(self, name: str, offset: float) -> Model:
        model = resolve(self._record.project.with_parameters({name: self._values[name] + offset}))
        if not np.array_equal(model.frequencies, self._record.model.frequencies):
            raise InputError("it changes the sweep; give the sweep parameters of its own")
        return replace(model, pml_depth=self._record.model.pml_depth)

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

    def _pair(
        self, name: str, step: float
    ) -> tuple[list[tuple[float, Model]], Motion | LayeredMotion | None]:
        models = self._models(name, step)
        foils = [[c.thickness for c in model.conditions] for model in (models[0][1], self._record.model)]
        if fingerprint(models[0][1])["geometry"] == self._geometry and foils[0] == foils[1]:
            return models, None
        if not isinstance(space := self._record.driven.space, LayeredSpace):
            return models, self._deformer.motion(self._record.model, models[0][1])
        moved = build_outlines(models[0][1], analysis_of(models[0][1]).band().high)
        if moved is None or (motion := layered_motion(space.layers, moved)) is None:
            raise LayersCannotFollow(name)
        return models, motion

    def around_each(self, scales: Mapping[str, float]) -> list[list[Variant]]:
        return [self.around(name, scale) for name, scale in scales.items()]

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
        space = self._record.driven.space
        sections = (
            SectionMotion.between(space.mesh, self._record.model, models[0][1]) if motion else SectionMotion()
        )
        return [
            Variant(offset, model, _varied(space, model, motion, sections, offset / models[0][0]))
            for offset, model in models
        ]
