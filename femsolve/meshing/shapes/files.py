"""The named bodies of a CAD file."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import gmsh
import numpy as np

from femsolve.base.errors import InputError
from femsolve.base.names import printable
from femsolve.importers.iges import read_iges
from femsolve.importers.step import StepBody, read_step
from femsolve.meshing.bodies.sewing import connected, fill
from femsolve.meshing.kernel import session
from femsolve.meshing.kernel.session import Entity
from femsolve.meshing.shapes.primitives import ShapeError
from femsolve.project.parsing.units import UNITS

occ = gmsh.model.occ
_SEWING_GAP = 1e-3
"""The edges of IGES faces are joined across gaps up to this, in working units."""
FORMATS = {".step": "step", ".stp": "step", ".iges": "iges", ".igs": "iges", ".brep": "brep", ".brp": "brep"}
_MAX_BYTES = 200_000_000
"""The kernel needs minutes and gigabytes for a file of this size."""
_NAME_LENGTH = 120
"""Leaves room for the entry's name and a side in a selector."""
_SAME_VERTEX = 1e-5
"""How far the kernel may have moved a vertex as it read the file, over the size of the model."""


@dataclass(frozen=True)
class FileBody:
    name: str
    """Unique within the file, whatever the letter case."""
    entities: list[Entity]
    """One solid, or the faces of a sheet."""
    is_broken: bool = False
    """Whether the file calls it a solid, though its faces do not close."""


@dataclass(frozen=True)
class CadFile:
    unit: str | None
    """The unit that the file's numbers were read in, such as "mm"; None if neither it nor `units` names one."""
    bodies: list[FileBody]
    warnings: tuple[str, ...] = ()


def read_bodies(
    path: Path, units: str | None = None, scale: float = 1.0, length_unit: float = 1e-3
) -> CadFile:
    """Import a STEP, IGES or BREP file into the present Gmsh model, and synchronize. Raises ShapeError.

    `units` overrides the file's unit. The model gets `scale` units per `length_unit` metres, so millimetres by
    default. BREP has no unit, and is read in `length_unit`.

    If the entry of `geometry` that imports the file is named ENTRY, then `ENTRY/BODY` selects the faces of the
    body named BODY, and `ENTRY/BODY.zmin` those of one side. BODY itself is a pattern for `bodies`.
    """
    kind = FORMATS.get(path.suffix.lower())
    if kind is None:
        raise ShapeError(f"{path.name} is not a STEP, IGES or BREP file; use one of {', '.join(FORMATS)}")
    stated, listed, labels = _read_structure(path, kind)
    # The kernel converts STEP and IGES to millimetres.
    kernel_unit = length_unit if kind == "brep" else 1e-3
    metres = UNITS["length"][units] if units else stated
    stretch = (metres or 1.0) / (stated or kernel_unit) if units else 1.0
    per_metre = scale / length_unit * stretch
    solids, faces = _import(path, kind, per_metre * kernel_unit)
    warnings = []
    if kind == "iges":
        shells = len(connected(faces))
        filled, faces, _ = fill(faces)
        if hollows := shells - len(filled) - len(connected(faces)):
            warnings.append(
                f"{path.name} does not say whether a shell within a solid is a hollow or another body. "
                f"{hollows} became hollows; export STEP if that is wrong."
            )
        groups = [[solid] for solid in solids + filled] + connected(faces)
        named = list(map(FileBody, _iges_names(path, labels, groups, per_metre * kernel_unit), groups))
    else:
        named, lost = _match(listed, solids, faces, per_metre)
        if lost:
            warnings.append(
                f"The CAD kernel could not read these bodies of {path.name}: {', '.join(lost[:30])}."
            )
    names = _unique(b.name or ("body" if b.entities[0][0] == 3 or b.is_broken else "sheet") for b in named)
    bodies = [replace(body, name=name) for name, body in zip(names, named, strict=True)]
    return CadFile(_unit_name(metres), bodies, tuple(warnings))


def _unit_name(metres: float | None) -> str | None:
    if metres is None:
        return None
    known = (name for name, size in UNITS["length"].items() if math.isclose(size, metres, rel_tol=1e-6))
    return next(known, f"{metres:g} m")


def _read_structure(path: Path, kind: str) -> tuple[float | None, list[StepBody], list[str]]:
    """The file's unit in metres, the bodies of a STEP file, and the names of the faces of an IGES file."""
    if not path.is_file():
        raise ShapeError(f"the file {path} does not exist")
    if (size := path.stat().st_size) > _MAX_BYTES:
        raise ShapeError(
            f"{path.name} has {size:,} bytes, and the limit is {_MAX_BYTES:,}; export less of it"
        )
    if kind == "brep":
        return None, [], []
    data = path.read_bytes()
    try:
        if kind == "iges":
            unit, labels = read_iges(data.decode("latin-1"))
            return unit, [], labels
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
        return *read_step(text), []
    except InputError as error:
        raise ShapeError(
            f"{path.name} cannot be read as {kind.upper()}: {error.message}; export it again"
        ) from error


def _import(path: Path, kind: str, factor: float) -> tuple[list[Entity], list[Entity]]:
    """The file's solids, and the faces that bound none."""
    options = {"Geometry.OCCScaling": factor, "Geometry.OCCImportLabels": 0}
    if kind == "iges":
        options |= {"Geometry.OCCSewFaces": 1, "Geometry.Tolerance": _SEWING_GAP}
    defaults = {name: gmsh.option.getNumber(name) for name in options}
    session.set_options(options)
    try:
        entities = list(dict.fromkeys(occ.importShapes(str(path), highestDimOnly=False, format=kind)))
    except Exception as error:
        raise ShapeError(f"{path.name} cannot be read as {kind.upper()}; export it again") from error
    finally:
        session.set_options(defaults)
    occ.synchronize()
    free = [entity for entity in entities if not len(gmsh.model.getAdjacencies(*entity)[0])]
    if strays := [entity for entity in free if entity[0] < 2]:
        occ.remove(strays, recursive=True)
        occ.synchronize()
    if len(strays) == len(free):
        raise ShapeError(f"{path.name} holds no solid or sheet; export it again as solids")
    return [entity for entity in free if entity[0] == 3], [entity for entity in free if entity[0] == 2]


def _vertices(entity: Entity) -> np.ndarray:
    tags = {entity[1]}
    for dim in range(entity[0], 0, -1):
        tags = {lower for tag in tags for lower in session.below(dim, tag)}
    return np.reshape([gmsh.model.getValue(0, tag, []) for tag in sorted(tags)], (-1, 3))


def _match(
    listed: list[StepBody], solids: list[Entity], faces: list[Entity], per_metre: float
) -> tuple[list[FileBody], list[str]]:
    """The bodies, under the file's own names, and the listed ones that are missing.

    A listed body is known by its vertices. Order breaks a tie.
    """
    owner: dict[Entity, int] = {}
    if len(listed) == 1 and (len(solids), bool(faces)) in ((1, False), (0, True)):
        owner = dict.fromkeys(solids + faces, 0)
    elif listed:
        from scipy.spatial import KDTree

        points = np.concatenate([body.vertices for body in listed]) * per_metre
        counts = [len(body.vertices) for body in listed]
        holder, tree = np.repeat(np.arange(len(listed)), counts), KDTree(points)
        reach = _SAME_VERTEX * np.ptp(session.bounds(solids + faces), axis=0).max()

        def shared(entity: Entity) -> tuple[Counter[int], int]:
            near = tree.query_ball_point(_vertices(entity), reach)
            return Counter(n for hits in near for n in set(holder[hits].tolist())), len(near)

        fits = []
        for solid in solids:
            hits, total = shared(solid)
            fits += [
                (-common / max(total, counts[n]) - common / counts[n], n, solid) for n, common in hits.items()
            ]
        taken = set()
        for _, n, solid in sorted(fits):
            if solid not in owner and n not in taken:
                owner[solid] = n
                taken.add(n)
        filled = Counter[int]()
        for face in faces:
            hits = shared(face)[0]
            if ranks := [(-k, filled[n] >= listed[n].faces, n) for n, k in hits.items() if n not in taken]:
                owner[face] = min(ranks)[2]
                filled[owner[face]] += 1
    groups: dict[int, list[Entity]] = {}
    for entity in sorted(owner, key=lambda entity: (owner[entity], entity)):
        groups.setdefault(owner[entity], []).append(entity)
    named = [
        FileBody(listed[n].name, group, listed[n].is_solid and group[0][0] == 2)
        for n, group in groups.items()
    ]
    named += [FileBody("", [solid]) for solid in solids if solid not in owner]
    named += [FileBody("", shell) for shell in connected([face for face in faces if face not in owner])]
    missing = [repr(body.name or "body") for n, body in enumerate(listed) if n not in groups]
    return sorted(named, key=lambda body: -body.entities[0][0]), missing if len(named) < len(listed) else []


def _iges_names(path: Path, labels: list[str], groups: list[list[Entity]], factor: float) -> list[str]:
    """The label that most faces of each body have, or "". The faces are in the file's order until they are sewn."""
    centres, model = [], gmsh.model.getCurrent()
    if any(labels):
        gmsh.model.add("unsewn")
        try:
            occ.importShapes(str(path), highestDimOnly=False, format="iges")
            centres = [occ.getCenterOfMass(*face) for face in sorted(occ.getEntities(2))]
        finally:
            gmsh.model.remove()
            gmsh.model.setCurrent(model)
    if len(centres) != len(labels) or not labels:
        return [""] * len(groups)
    names, places = [], factor * np.array(centres)
    for group in groups:
        faces = session.below(*group[0]) if group[0][0] == 3 else [face for _, face in group]
        gaps = (np.abs(places - occ.getCenterOfMass(2, face)).max(1) for face in faces)
        nearest = (n for gap in gaps for n in np.flatnonzero(gap <= gap.min() + session.TOLERANCE))
        label, count = Counter(labels[n] for n in nearest).most_common(1)[0]
        names.append(label if 2 * count > len(faces) else "")
    return names


def _unique(names: Iterable[str]) -> list[str]:
    """Fit for a project file. Names that repeat are numbered: `screw#1`, `screw#2`."""
    plain = [printable(name[:_NAME_LENGTH]) or "body" for name in names]
    counts = Counter(name.casefold() for name in plain)
    taken, numbers, result = set(counts), Counter[str](), []
    for stem in plain:
        name = stem
        while counts[stem.casefold()] > 1 and name.casefold() in taken:
            numbers[stem.casefold()] += 1
            name = f"{stem}#{numbers[stem.casefold()]}"
        taken.add(name.casefold())
        result.append(name)
    return result
