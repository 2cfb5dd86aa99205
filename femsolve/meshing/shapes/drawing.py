"""Turns the project's geometry into CAD shapes, at a scale that suits the kernel's tolerances."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import gmsh
import numpy as np

from femsolve.base.errors import InputError, Key
from femsolve.meshing.bodies.parts import FilePart, Importer
from femsolve.meshing.bodies.review import review
from femsolve.meshing.bodies.selectors import aliases, body_patterns
from femsolve.meshing.job import Job
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import Entity
from femsolve.meshing.shapes import finishing, swept, transforms
from femsolve.meshing.shapes.body import Body
from femsolve.meshing.shapes.primitives import PRIMITIVES, ShapeError, Spec
from femsolve.meshing.shapes.wires import WIRES
from femsolve.project.bodies import materials_of

occ = gmsh.model.occ
_BOOLEANS = ("unite", "subtract", "intersect")
_FINISHES = {"fillet": finishing.fillet, "chamfer": finishing.chamfer, "shell": finishing.shell}
_WORKING_SIZE = 300.0


def draw(job: Job, scale: float | None = None) -> tuple[list[Body], float]:
    """Draw every shape into an empty model. Also returns `scale`, the working units per project unit."""
    is_guess = scale is None
    scale = scale or _scale_for(max(_sizes(job.geometry), default=0.0)) or job.length_unit * 1e3
    draughtsman = _Draughtsman(job, scale)
    bodies = draughtsman.draw_all()
    if is_guess:
        size = float(np.ptp(session.bounds(e for body in bodies for e in body.entities), axis=0).max())
        if not _WORKING_SIZE / 100 < size < _WORKING_SIZE * 100:
            return draw(job, scale * _scale_for(size))
    return review(job, bodies, scale, draughtsman.reaches) if draughtsman.reaches else bodies, scale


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
        self.warnings: list[str] = []
        self.reaches: dict[Key, float] = {}
        """The `heal` of each entry that imports a file, in working units."""

    def draw_all(self) -> list[Body]:
        name = gmsh.model.getCurrent()
        gmsh.model.remove()
        gmsh.model.add(name)
        tools = set(_tool_names(self.job.geometry))
        entries = [e for e in self.job.geometry if materials_of(e) or e["name"] not in tools]
        if not entries:
            raise InputError("there is nothing to mesh; draw a solid and give it a material", ("geometry",))
        bodies = [self._checked(body) for entry in entries for body in self._bodies(entry)]
        occ.synchronize()
        return [replace(bodies[0], warnings=tuple(self.warnings)), *bodies[1:]]

    def _bodies(self, entry: Spec) -> list[Body]:
        name, key, material = entry["name"], tuple(entry.get("key", ())), entry.get("material")
        blank = Body(name, key, material, [], np.eye(3), entry.get("mesh_size", np.inf) * self.scale)
        with session.activity(f"drawing '{name}'", key, "Check its dimensions."):
            try:
                if "import" in entry:
                    return self._imported(entry, blank)
                entities, axes = self._shape(entry, (name,), self.scale)
            except ShapeError as error:
                raise InputError(f"'{name}': {error}", key) from error
        return [replace(blank, entities=entities, axes=axes)]

    def _imported(self, entry: Spec, blank: Body) -> list[Body]:
        """One body, unless the project tells those of the file apart."""
        name, scale = blank.name, transforms.drawing_scale(entry, self.scale)
        importer = Importer(entry["import"], self.job, scale, self.warnings)
        parts, patterns = importer.parts(blank.material, is_entry=True), body_patterns(self.job, name)
        self.reaches[blank.key] = importer.reach
        if "bodies" not in entry["import"] and not patterns:
            entities, axes = self._modified(
                list(dict.fromkeys(e for p in parts for e in p.entities)), entry, (name,), self.scale
            )
            return [replace(blank, entities=entities, axes=axes)]
        if len(parts) > 1:
            parts = self._trimmed(parts, entry, scale)
            entry = {key: value for key, value in entry.items() if key not in _BOOLEANS}
        bodies = []
        for part, others in zip(parts, aliases(name, patterns, parts), strict=True):
            entities, axes = self._modified(part.entities, entry, (name,), self.scale)
            own = f"{name}/{part.name}"
            if own in self.entries:
                raise ShapeError(f"its body '{own}' has the name of another shape; rename that")
            bodies.append(
                replace(blank, name=own, material=part.material, entities=entities, axes=axes, aliases=others)
            )
        return bodies

    def _trimmed(self, parts: list[FilePart], entry: Spec, scale: float) -> list[FilePart]:
        """What `subtract` and `intersect` leave of each. They are copies, as a file's bodies may share faces."""
        for key in ("unite", *_FINISHES):
            if entry.get(key):
                raise ShapeError(f"`{key}` needs one body; import that body alone, with the others as `omit`")
        spent = [entity for part in parts for entity in part.entities]
        parts = [replace(part, entities=occ.copy(part.entities)) for part in parts]
        for operation, combine in (("subtract", occ.cut), ("intersect", occ.intersect)):
            for spec in entry.get(operation, ()):
                tool, left = self._tool(spec, (entry["name"],), scale), []
                spent += tool
                for part in parts:
                    dim = part.entities[0][0]
                    if tool[0][0] < dim:
                        raise ShapeError(f"`{operation}` cannot combine a solid with a sheet")
                    if entities := [e for e in combine(part.entities, occ.copy(tool))[0] if e[0] == dim]:
                        left.append(replace(part, entities=entities))
                if not (parts := left):
                    raise ShapeError(f"nothing is left after `{operation}`; check where its shapes lie")
        occ.remove(spent, recursive=True)
        return parts

    def _checked(self, body: Body) -> Body:
        name, key, material = body.name, body.key, body.material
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
        return self._modified(
            self._basic(spec, within, transforms.drawing_scale(spec, scale)), spec, within, scale
        )

    def _modified(
        self, entities: list[Entity], spec: Spec, within: tuple[str, ...], outer: float
    ) -> tuple[list[Entity], np.ndarray]:
        scale = transforms.drawing_scale(spec, outer)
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

            return read_outlines(spec["dxf"], scale, self.job.length_unit, self.warnings)
        parts = Importer(spec["import"], self.job, scale, self.warnings).parts(None, is_entry=False)
        return [entity for part in parts for entity in part.entities]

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
