"""Frozen dataclasses as a JSON tree and named arrays, and back. Only listed classes can be built.

Each class is saved under a tag that never changes, so a class may be renamed or moved. Its fields' names are part of
the format. A new field with a default keeps old files readable; any other change needs a new `storage.FORMAT`.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from femsolve.adapt.estimators.estimate import Estimate
from femsolve.adapt.estimators.shift import Shift
from femsolve.adapt.loop import Pass, State
from femsolve.adapt.protocol import SolvedPass
from femsolve.adapt.refinement.layered import LayeredRecipe
from femsolve.adapt.refinement.tetrahedral import TetrahedralRecipe
from femsolve.analysis.kinds import all_kinds
from femsolve.fem.layered.space import LayeredSpace, Skeleton, build_layered_space
from femsolve.fem.space import TetrahedralSpace, build_space
from femsolve.meshing.layered.mesh import LayeredMesh
from femsolve.meshing.layered.outlines import Outlines
from femsolve.meshing.layered.plane import PlaneMesh
from femsolve.meshing.mesh import Mesh, Mirrors, Region, Surface
from femsolve.project import model
from femsolve.project.materials import media
from femsolve.project.project import Project
from femsolve.results.record import BoundaryError, Costs, Record

CLASSES: dict[str, type] = {
    "Record": Record,
    "BoundaryError": BoundaryError,
    "Costs": Costs,
    "State": State,
    "Pass": Pass,
    "Estimate": Estimate,
    "Shift": Shift,
    "Mesh": Mesh,
    "Mirrors": Mirrors,
    "Region": Region,
    "Surface": Surface,
    "Skeleton": Skeleton,
    "LayeredMesh": LayeredMesh,
    "PlaneMesh": PlaneMesh,
    "Outlines": Outlines,
    "LayeredSpace": LayeredSpace,
    "Project": Project,
    "Design": TetrahedralRecipe,
    "LayeredDesign": LayeredRecipe,
    "Step": SolvedPass,
    "Space": TetrahedralSpace,
    "Measurement": model.Measurement,
    "Condition": model.Condition,
    "PortSpec": model.PortSpec,
    "AdaptSpec": model.AdaptSpec,
    "PeriodicSpec": model.PeriodicSpec,
    "EigenSpec": model.EigenSpec,
    "PlaneWaveSpec": model.PlaneWaveSpec,
    "ParametricSpec": model.ParametricSpec,
    "GoalSpec": model.GoalSpec,
    "OptimizeSpec": model.OptimizeSpec,
    "Model": model.Model,
    "ColdPlasma": media.ColdPlasma,
    "SaturatedFerrite": media.SaturatedFerrite,
    "Substance": media.Substance,
    **{tag: cls for kind in all_kinds() for tag, cls in kind.saved.items()},
}
"""By their tags."""
_TAGS = {cls: tag for tag, cls in CLASSES.items()}
_BUILDERS: dict[str, Callable[..., Any]] = {
    **CLASSES,
    "Space": build_space,
    "LayeredSpace": build_layered_space,
    "Project": Project.from_dict,
}


def _arguments(value: Any) -> dict[str, Any]:
    """What the builder of this value's class takes."""
    if isinstance(value, LayeredSpace):
        return {"skeleton": value.skeleton, "degrees": value.degrees, "starts": value.starts}
    if isinstance(value, TetrahedralSpace):
        return {"mesh": value.mesh, "degree": value.degree, "starts": value.starts}
    if isinstance(value, Project):
        return {"data": value.to_dict(), "name": value.name}
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}


def encode(value: Any, keep: Callable[[str, np.ndarray], Any], path: str = "") -> Any:
    """JSON-able data. `keep` takes each array, with a path such as "/state/step/values", and names it."""
    if isinstance(value, np.ndarray):
        return {"array": keep(path, value)}
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, list | tuple):
        items = [encode(item, keep, f"{path}/{n}") for n, item in enumerate(value)]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, Mapping):
        return {"mapping": encode([list(pair) for pair in value.items()], keep, path)}
    if (tag := _TAGS.get(type(value))) is None:
        raise TypeError(f"{type(value).__name__} cannot be saved; list it in femsolve.results.io.codec")
    fields = {name: encode(item, keep, f"{path}/{name}") for name, item in _arguments(value).items()}
    return {"class": tag, "fields": fields}


def decode(node: Any, fetch: Callable[[Any], np.ndarray]) -> Any:
    """The value that `encode` took. `fetch` gives the array for each name that `keep` returned."""
    match node:
        case list():
            return [decode(item, fetch) for item in node]
        case {"array": name}:
            return fetch(name)
        case {"complex": [real, imaginary]}:
            return complex(real, imaginary)
        case {"tuple": items}:
            return tuple(decode(items, fetch))
        case {"mapping": pairs}:
            return dict(decode(pairs, fetch))
        case {"class": name, "fields": fields}:
            return _BUILDERS[name](**{key: decode(item, fetch) for key, item in fields.items()})
    return node
