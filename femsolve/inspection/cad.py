"""The inventory of a STEP, IGES or BREP file."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from femsolve.inspection.inventory import Inventory, ListedBody, Pickable, PickableGroup, enclosing, rounded
from femsolve.inspection.phrases import entry_name, lengths, scalar
from femsolve.meshing.kernel.child import run_in_child
from femsolve.meshing.kernel.facets import FacetedBody, FacetedFace, FacetedFile


def inventory(path: Path, with_picture: bool) -> Inventory:
    file: FacetedFile = run_in_child("facets", str(path), with_picture)
    bodies = [ListedBody(body.name, body.volume, body.bounds) for body in file.bodies]
    groups = [_group(path, file, body) for body in file.bodies] if with_picture else []
    bounds = enclosing([body.bounds for body in bodies])
    return Inventory(path, "CAD file", file.unit, bounds, bodies, warnings=file.warnings, groups=groups)


def _group(path: Path, file: FacetedFile, body: FacetedBody) -> PickableGroup:
    entry = entry_name(path)
    selector = f"{entry}/{body.name}"
    choice = f"{scalar(body.name)}: {'vacuum' if body.volume else 'pec'}"
    reading = f'- name: {entry}\n  import:\n    file: {scalar(path.as_posix())}\n    bodies: {{{choice}, "*": omit}}'
    snippets = [
        ("All faces of this body", f"faces: {scalar(selector)}"),
        ("This body alone, under geometry; give it its own material", reading),
    ]
    faces = [_face(face, body, selector, file.unit) for face in body.faces]
    return PickableGroup(body.name, faces, snippets)


def _face(face: FacetedFace, body: FacetedBody, selector: str, unit: str | None) -> Pickable:
    size, snippets = np.ptp(body.bounds, axis=0).max(), []
    if face.inner_point is not None:
        snippets.append(("This face", f"face: {{at: {lengths(rounded(face.inner_point, size, 7), unit)}}}"))
    for (end, axis), level in np.ndenumerate(body.bounds):
        if (
            np.abs(face.points[:, axis] - level).max() < 1e-7 * size
            and np.ptp(body.bounds[:, axis]) > 1e-7 * size
        ):
            side = f"{selector}.{'xyz'[axis]}{('min', 'max')[end]}"
            snippets.append(("The body's flat faces on this side", f"face: {scalar(side)}"))
    return Pickable(f"Face ({face.kind.lower()})", face.points, face.triangles, snippets)
