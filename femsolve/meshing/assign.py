"""Decides which port, boundary or metal each face belongs to."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from femsolve.base.errors import InputError
from femsolve.meshing.faces import FaceLayout, coplanar, select, shape_named
from femsolve.meshing.job import Job
from femsolve.meshing.mesh import Surface
from femsolve.project.boundaries import Trait
from femsolve.project.model import Condition, PortSpec, Selector

BACKGROUND = "background"
LAYER_WALL = Surface(BACKGROUND, Condition.of_metal())
"""Behind an absorbing layer."""


def idle_warnings(name: str, is_solid: bool, is_visible: bool, touches_mesh: bool) -> list[str]:
    """For a shape that has no effect."""
    if is_solid and not is_visible:
        return [f"The solid '{name}' is wholly hidden by later solids; move it down the list."]
    kind = "solid" if is_solid else "sheet"
    return [f"The {kind} '{name}' touches no meshed volume and has no effect."] * (
        is_visible and not touches_mesh
    )


def misplaced_layer(names: str, centre: np.ndarray, surface: Surface) -> InputError:
    """For a face of these solids, around `centre` (3,), that has a `pml` and is no side of the model."""
    return InputError(
        f"the face of {names} around {(np.round(centre, 9) + 0.0).tolist()} cannot take a `pml`, "
        "which needs flat faces on the model's bounding box, normal to x, y or z. "
        "Enclose the model in a box, or use `radiation`",
        (*surface.condition.key, "faces") if surface.condition else (),
    )


def assign(
    layout: FaceLayout, job: Job, pairs: Iterable[tuple[int, int]], warnings: list[str]
) -> dict[int, Surface]:
    """The Surface of every face that has one. `pairs` are the faces that the periods map onto each other."""
    pairs = list(pairs)
    paired = {tag for pair in pairs for tag in pair}
    surfaces = {
        tag: Surface(face.metal[0], job.metals[face.metal[1]])
        for tag, face in layout.faces.items()
        if face.metal is not None
    }
    ports = _assign_ports(layout, job.ports, paired, warnings)
    for condition in job.conditions:
        if job.finds_modes and condition.measurement is not None:
            message = "eigenmodes have complex frequencies, which a file does not cover; give r, l and c"
            raise InputError(message, (*condition.key, "touchstone"))
        for tag in _boundary_faces(layout, condition, paired | set(ports), paired, warnings):
            surfaces[tag] = Surface(_name(layout, condition, tag), condition)
    surfaces.update(ports)

    for first, second in pairs:
        surfaces[first] = surfaces.get(first) or surfaces.get(second) or Surface(BACKGROUND)
        surfaces.setdefault(second, surfaces[first])
    rest = [tag for tag, face in layout.faces.items() if face.outer and tag not in surfaces]
    default = job.background
    for condition in job.conditions:
        if any(_is_outer(layout, selector) for selector in condition.faces):
            if not rest:
                raise InputError(
                    "`outer` selects nothing: every outer face is already assigned. Remove this boundary",
                    (*condition.key, "faces"),
                )
            _check_planar(layout, condition, rest)
            default = condition
    surfaces.update(dict.fromkeys(rest, Surface(BACKGROUND, default)))
    return dict(sorted(surfaces.items()))


def _is_outer(layout: FaceLayout, selector: Selector) -> bool:
    return isinstance(selector, str) and selector.lower() == "outer" and selector not in layout.axes


def _name(layout: FaceLayout, condition: Condition, tag: int) -> str:
    """A shape that a boundary turns into metal is named as a metal shape is, so that it can be a terminal."""
    face = layout.faces[tag]
    if face.metal is not None:
        return face.metal[0]
    named = [s for s in condition.faces if isinstance(s, str) and s in face.owners & layout.sheets]
    return (
        named[0] if named and condition.has(Trait.METAL) and not condition.has(Trait.GROUND) else BACKGROUND
    )


def _assign_ports(
    layout: FaceLayout, ports: tuple[PortSpec, ...], paired: set[int], warnings: list[str]
) -> dict[int, Surface]:
    owner: dict[int, int] = {}
    for number, port in enumerate(ports):
        key = (*port.key, "face")
        if any(_is_outer(layout, selector) for selector in port.faces):
            raise InputError(f"port '{port.name}' needs a face of its own, not `outer`", key)
        tags = sorted({tag for selector in port.faces for tag in select(layout, selector, key, warnings)})
        if port.kind != "lumped":
            if not coplanar(layout, tags):
                raise InputError(
                    f"port '{port.name}' is not planar; choose one flat face, such as NAME.zmin", key
                )
            if not all(layout.faces[tag].outer for tag in tags):
                raise InputError(
                    f"port '{port.name}' lies inside the model. Move it to an outer face, "
                    "back it with a metal solid, or make it `type: lumped`",
                    key,
                )
            if paired.intersection(tags):
                raise InputError(f"port '{port.name}' lies on a periodic side; choose another face", key)
        elif len(port.lines) > 1:  # one sheet may be drawn over all the gaps and the strip between them
            tags = [tag for tag in tags if not _is_metal_sheet(layout, tag)] or tags
        for tag in tags:
            if owner.setdefault(tag, number) != number:
                raise InputError(
                    f"ports '{ports[owner[tag]].name}' and '{port.name}' share a face; "
                    "give each its own face, or draw a sheet for each",
                    key,
                )
    return {tag: Surface(BACKGROUND, port=number) for tag, number in owner.items()}


def _is_metal_sheet(layout: FaceLayout, tag: int) -> bool:
    metal = layout.faces[tag].metal
    return metal is not None and metal[0] in layout.sheets


def _boundary_faces(
    layout: FaceLayout, condition: Condition, taken: set[int], paired: set[int], warnings: list[str]
) -> list[int]:
    key, result = (*condition.key, "faces"), []
    for selector in condition.faces:
        if _is_outer(layout, selector):
            continue
        name = shape_named(layout, selector)
        chosen = select(layout, selector, key, warnings)
        tags = [tag for tag in chosen if tag not in taken or (tag in paired and name in layout.sheets)]
        if not (isinstance(selector, dict) and "at" in selector):
            tags = [tag for tag in tags if not _stays_metal(layout, tag, condition, name)]
        if not tags:
            warnings.append(
                f"The {condition.kind} boundary on {selector!r} has no effect: "
                "its faces belong to ports, metal shapes or periodic sides."
            )
        if condition.has(Trait.OUTER_ONLY) and not all(layout.faces[tag].outer for tag in tags):
            raise InputError(
                f"{selector!r} includes a face inside the model, where `{condition.kind}` cannot hold. "
                "Choose outer faces only, for instance with `outer` or {z: ...}",
                key,
            )
        _check_planar(layout, condition, tags)
        result += tags
    return result


def _stays_metal(layout: FaceLayout, tag: int, condition: Condition, name: str | None) -> bool:
    """A strip in a symmetry plane, or the ground under an air box, is not meant by selecting that plane."""
    metal = layout.faces[tag].metal
    if metal is None or metal[0] == name or name in layout.sheets:
        return False
    return metal[0] in layout.sheets or condition.has(Trait.OPEN)


def _check_planar(layout: FaceLayout, condition: Condition, tags: list[int]) -> None:
    if condition.has(Trait.FLAT) and any(layout.faces[tag].plane is None for tag in tags):
        raise InputError(
            f"`{condition.kind}` needs flat faces, but a curved one is selected; use `pec` or `pmc` there",
            (*condition.key, "faces"),
        )
