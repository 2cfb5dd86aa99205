"""Turns the project's geometry into CAD shapes, at a scale that suits the kernel's tolerances."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import gmsh
import numpy as np

from femsolve.base.errors import InputError, Key
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import Entity
from femsolve.meshing.shapes import files, finishing, swept, transforms
from femsolve.meshing.shapes.primitives import PRIMITIVES, ShapeError, Spec
from femsolve.meshing.shapes.wires import WIRES

occ = gmsh.model.occ
_BOOLEANS = ("unite", "subtract", "intersect")
_FINISHES = {"fillet": finishing.fillet, "chamfer": finishing.chamfer, "shell": finishing.shell}
_WORKING_SIZE = 300.0


@dataclass(frozen=True)
class Body:
    """One entry of the geometry, drawn."""

    name: str
    key: Key
    material: str | None
    entities: list[Entity]
    axes: np.ndarray
    """(3, 3): its own x, y and z as columns."""
    mesh_size: float
    """In working units; infinite if unset."""

    @property
    def is_solid(self) -> bool:
        return self.entities[0][0] == 3


def draw(job: Job, scale: float | None = None) -> tuple[list[Body], float]:
    """Draw every shape into an empty model. Also returns `scale`, the working units per project unit."""
    if scale is not None:
        return _Draughtsman(job, scale).draw_all(), scale
    scale = _scale_for(max(_sizes(job.geometry), default=0.0)) or job.length_unit * 1e3
    bodies = _Draughtsman(job, scale).draw_all()
    size = float(np.ptp(session.bounds(e for body in bodies for e in body.entities), axis=0).max())
    if not _WORKING_SIZE / 100 < size < _WORKING_SIZE * 100:
        return draw(job, scale * _scale_for(size))
    return bodies, scale


def _scale_for(size: float) -> float:
    return float(10.0 ** np.round(np.log10(_WORKING_SIZE / size))) if size > 0 else 0.0


def _sizes(value: Any) -> Iterator[float]:
    """The sizes of the primitives anywhere in the geometry."""
    if isinstance(value, Mapping):
        if "min" in value and "max" in value:
            yield float(np.abs(np.subtract(value["max"], value["min"])).max())
        if "polygons" in value:
            yield from (float(np.ptp(rings[0], axis=0).max()) for rings in value["polygons"])
            return
        if "points" in value:
            yield float(np.ptp(value["points"], axis=0).max())
        if "radius" in value and ("base" in value or "center" in value):
            yield 2 * float(np.max(value["radius"]))
        if "base" in value:
            yield float(np.abs(value["axis"]).max())
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _sizes(item)


def _tool_names(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping) and "plate" not in value:
        yield from (tool for key in _BOOLEANS for tool in value.get(key, ()) if isinstance(tool, str))
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _tool_names(item)


class _Draughtsman:
    def __init__(self, job: Job, scale: float) -> None:
        self.job, self.scale = job, scale
        self.entries = {entry["name"]: entry for entry in job.geometry}

    def draw_all(self) -> list[Body]:
        name = gmsh.model.getCurrent()
        gmsh.model.remove()
        gmsh.model.add(name)
        tools = set(_tool_names(self.job.geometry))
        entries = [e for e in self.job.geometry if "material" in e or e["name"] not in tools]
        if not entries:
            raise InputError("there is nothing to mesh; draw a solid and give it a material", ("geometry",))
        bodies = [self._body(entry) for entry in entries]
        occ.synchronize()
        return bodies

    def _body(self, entry: Spec) -> Body:
        name, key, material = entry["name"], tuple(entry.get("key", ())), entry.get("material")
        with session.activity(f"drawing '{name}'", key, "Check its dimensions."):
            try:
                entities, axes = self._shape(entry, (name,), self.scale)
            except ShapeError as error:
                raise InputError(f"'{name}': {error}", key) from error
        body = Body(name, key, material, entities, axes, entry.get("mesh_size", np.inf) * self.scale)
        if body.is_solid and material is None:
            raise InputError(f"the solid '{name}' needs a `material`", key)
        if not body.is_solid and material is not None and material not in self.job.metals:
            raise InputError(
                f"the sheet '{name}' has no thickness, so its material must be a metal; "
                "remove `material`, or draw a solid",
                (*key, "material"),
            )
        return body

    def _shape(self, spec: Spec, within: tuple[str, ...], scale: float) -> tuple[list[Entity], np.ndarray]:
        """`within` holds the names of the entries that are being drawn, outermost first."""
        outer, scale = scale, transforms.drawing_scale(spec, scale)
        entities = self._basic(spec, within, scale)
        for operation in _BOOLEANS:
            if spec.get(operation):
                entities = self._combine(
                    operation, entities, [self._tool(t, within, scale) for t in spec[operation]]
                )
        for name, finish in _FINISHES.items():
            if name in spec:
                if entities[0][0] != 3:
                    raise ShapeError(f"`{name}` needs a solid, not a sheet")
                misfit = ShapeError(f"the {name} does not fit the shape; make it smaller")
                try:
                    entities = finish(entities, spec[name], scale)
                except ShapeError:
                    raise
                except Exception as error:
                    raise misfit from error
                if not finishing.is_sound(entities):
                    raise misfit
        return transforms.place(entities, spec, outer)

    def _basic(self, spec: Spec, within: tuple[str, ...], scale: float) -> list[Entity]:
        for kind, builder in (PRIMITIVES | WIRES).items():
            if kind in spec:
                return builder(spec[kind], scale)
        for kind, mover in (("extrude", swept.extrude), ("revolve", swept.revolve), ("sweep", swept.sweep)):
            if kind in spec:
                return mover(spec[kind], self._profile(spec[kind]["profile"], within, scale), scale)
        if "loft" in spec:
            return swept.loft(
                spec["loft"], [self._profile(p, within, scale) for p in spec["loft"]["profiles"]]
            )
        if "plate" in spec:
            from femsolve.meshing.plates.drawing import plate  # Shapely is slow to import.

            return plate(spec["plate"], scale)
        if "dxf" in spec:
            from femsolve.meshing.shapes.dxf import read_outlines  # ezdxf is slow to import.

            return read_outlines(spec["dxf"], scale, self.job.length_unit)
        return files.import_shape(spec["import"], scale, self.job.length_unit)

    def _profile(self, spec: Spec, within: tuple[str, ...], scale: float) -> list[Entity]:
        entities = self._tool(spec, within, scale)
        if entities[0][0] != 2:
            raise ShapeError("a profile must be a sheet, such as a polygon or a disk")
        return entities

    def _tool(self, tool: Spec | str, within: tuple[str, ...], scale: float) -> list[Entity]:
        if not isinstance(tool, str):
            return self._shape(tool, within, scale)[0]
        if tool not in self.entries:
            raise ShapeError(f"no shape is named '{tool}'")
        if tool in within:
            raise ShapeError(f"'{tool}' is built from itself ({' > '.join([*within, tool])})")
        return self._shape(self.entries[tool], (*within, tool), scale)[0]

    @staticmethod
    def _combine(operation: str, entities: list[Entity], tools: list[list[Entity]]) -> list[Entity]:
        dim = entities[0][0]
        if any(tool[0][0] < dim or (operation == "unite" and tool[0][0] != dim) for tool in tools):
            raise ShapeError(f"`{operation}` cannot combine a solid with a sheet")
        if operation == "intersect":
            for tool in tools:
                entities = occ.intersect(entities, tool)[0] if entities else []
        else:
            combine = occ.fuse if operation == "unite" else occ.cut
            entities = combine(entities, [entity for tool in tools for entity in tool])[0]
        entities = [entity for entity in entities if entity[0] == dim]
        if not entities:
            raise ShapeError(f"nothing is left after `{operation}`; check where its shapes lie")
        return entities
